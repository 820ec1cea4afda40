"""Faults that can be made on purpose, and what each can be made on."""

from typing import Literal, assert_never, get_args

from hil.errors import InputError, suggest
from hil.rig.schema import Rig
from hil.rig.tables.parts import PartKind
from hil.validation import Table

# In the order of their numbers on CAN.
FaultKind = Literal[
    "none", "welded", "stuck_open", "short", "open", "force", "offset", "noise", "lost", "soc", "ohms",
    "slow", "gain", "stuck", "delay", "farads", "watts",
]  # fmt: skip
FAULT_KINDS: tuple[FaultKind, ...] = get_args(FaultKind)
NEED_VALUE = ("force", "offset", "noise", "soc", "ohms", "slow", "gain", "delay", "farads", "watts")
_SENSOR_FAULTS: tuple[FaultKind, ...] = ("force", "offset", "noise", "lost", "gain", "stuck", "delay")
_LARGEST_VALUE = 1e9
# The readings of that long are kept in memory.
_LONGEST_DELAY_S = 60
_NEVER_NEGATIVE = {
    "noise": "the noise's rms",
    "short": "the short's ohms",
    "ohms": "the new resistance",
    "slow": "the added delay in seconds",
    "delay": "the readings' age in seconds",
    "farads": "the new capacitance",
    "watts": "the new power",
}


class Injection(Table):
    """A later injection on the same part replaces an earlier one; `none` ends it."""

    part: str
    fault: FaultKind
    value: float | None = None


def _part_faults(kind: PartKind) -> tuple[FaultKind, ...]:
    match kind:
        case "switch":
            return "welded", "stuck_open", "slow", "ohms"
        case "battery":
            return ("soc",)
        case "resistor":
            return ("ohms",)
        case "capacitor":
            return ("farads",)
        case "load":
            return ("watts",)
        case "diode" | "alternator" | "converter" | "comparator" | "fuse" | "coil" | "insulation_monitor":
            return ()
        case _:
            assert_never(kind)


def injectable(rig: Rig) -> dict[str, tuple[FaultKind, ...]]:
    """Each part, output, node and sensor, with the faults that it can be given."""
    kinds: dict[str, tuple[FaultKind, ...]] = {
        name: (*_part_faults(part.kind), "open") for name, part in rig.part.items()
    }
    kinds |= {name: ("welded", "stuck_open") for name in rig.output if name not in rig.part}
    for node in rig.nodes:
        if node not in rig.returns:
            kinds[node] = (*kinds.get(node, ()), "short")
    return kinds | dict.fromkeys(rig.sensor, _SENSOR_FAULTS)


def check_injection(rig: Rig, injection: Injection) -> None:
    part, fault, value = injection.part, injection.fault, injection.value
    kinds = injectable(rig)
    if part not in kinds:
        raise InputError("part", f"there is no part, node or sensor {part!r}", suggest(part, kinds))
    if fault != "none" and fault not in kinds[part]:
        raise InputError(
            "fault", f"{part} cannot be given {fault!r}", f"Choose from: {', '.join(kinds[part])}."
        )
    if value is None and fault in NEED_VALUE:
        raise InputError("value", f"{fault!r} needs a value", "Add one.")
    if value is not None and fault == "soc" and not 0 <= value <= 1:
        raise InputError("value", f"{value:g} is no state of charge", "Give 0 to 1.")
    if value is not None and fault in _NEVER_NEGATIVE and value < 0:
        raise InputError("value", f"{value:g} is negative", f"Give {_NEVER_NEGATIVE[fault]}.")
    if value is not None and fault == "delay" and value > _LONGEST_DELAY_S:
        raise InputError(
            "value", f"{value:g} s is too long", f"Give at most {_LONGEST_DELAY_S} s, or use 'stuck'."
        )
    if value is not None and abs(value) > _LARGEST_VALUE:
        raise InputError("value", f"{value:g} is too large", f"Stay within ±{_LARGEST_VALUE:g}.")
