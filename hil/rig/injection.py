"""Faults that can be made on purpose, and what each can be made on."""

from typing import Literal, get_args

from hil.errors import InputError, suggest
from hil.rig.schema import Rig
from hil.rig.table import Table

FaultKind = Literal[
    "none", "welded", "stuck_open", "short", "open", "force", "offset", "noise", "lost", "soc"
]
FAULT_KINDS: tuple[FaultKind, ...] = get_args(FaultKind)
_NEED_VALUE = ("force", "offset", "noise", "soc")


class Injection(Table):
    """A later injection on the same part replaces an earlier one; `none` ends it."""

    part: str
    fault: FaultKind
    value: float | None = None


def injectable(rig: Rig) -> dict[str, tuple[FaultKind, ...]]:
    """Each part, node and sensor, with the faults that it can be given."""
    extra: dict[str, tuple[FaultKind, ...]] = {"switch": ("welded", "stuck_open"), "battery": ("soc",)}
    kinds: dict[str, tuple[FaultKind, ...]] = {
        name: (*extra.get(part.kind, ()), "open") for name, part in rig.part.items()
    }
    for node in rig.nodes:
        if node not in rig.returns:
            kinds[node] = (*kinds.get(node, ()), "short")
    return kinds | dict.fromkeys(rig.sensor, ("force", "offset", "noise", "lost"))


def check_injection(rig: Rig, injection: Injection) -> None:
    part, fault, value = injection.part, injection.fault, injection.value
    kinds = injectable(rig)
    if part not in kinds:
        raise InputError("part", f"there is no part, node or sensor {part!r}", suggest(part, kinds))
    if fault != "none" and fault not in kinds[part]:
        raise InputError(
            "fault", f"{part} cannot be given {fault!r}", f"Choose from: {', '.join(kinds[part])}."
        )
    if value is None and fault in _NEED_VALUE:
        raise InputError("value", f"{fault!r} needs a value", "Add one.")
    if value is not None and fault == "soc" and not 0 <= value <= 1:
        raise InputError("value", f"{value:g} is no state of charge", "Give 0 to 1.")
    if value is not None and fault in ("noise", "short") and value < 0:
        raise InputError("value", f"{value:g} is negative", "Give the noise's rms, or the short's ohms.")
