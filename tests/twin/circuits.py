"""Small rigs for the twin's tests."""

from hil.rig.injection import Injection
from hil.rig.load import rig_from_data
from hil.twin.twin import Twin


def part(kind, plus, minus, **values):
    return {"kind": kind, "between": [plus, minus], **values}


def rig_of(outputs=(), tables=None, **parts):
    """Every switch, and each of `outputs`, is driven with no delay."""
    names = [*outputs, *(name for name, each in parts.items() if each["kind"] == "switch")]
    output = {name: {"pin": pin, "kind": "solid_state"} for pin, name in enumerate(names, 16)}
    return rig_from_data(
        {"name": "test", "returns": ["0"], "part": parts, "output": output, **(tables or {})}
    )


def twin_of(outputs=(), tables=None, **parts):
    return Twin(rig_of(outputs, tables, **parts))


def inject(twin, name, fault, value=None):
    twin.inject(Injection(part=name, fault=fault, value=value))
