"""What can be asked of a rig, over CAN, by a pin or in a scenario."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import lru_cache
from typing import Any, Literal, get_args

from hil.errors import InputError, suggest

Mode = Literal["drive", "charge_400", "charge_800", "charge_1200"]
MODES: tuple[Mode, ...] = get_args(Mode)


@dataclass(frozen=True, slots=True)
class Inputs:
    """The defaults ask for nothing."""

    ready: bool = False
    power_switch: bool = False
    brake: bool = False
    charge_gun: bool = False
    aircon: bool = False
    emergency_stop: bool = False
    ignition: bool = False
    generator_fault: bool = False
    clear_faults: bool = False
    # The high-voltage interlock loop is broken.
    loop_open: bool = False
    # The failover's hardware under-voltage comparator.
    comparator: bool = False
    mode: Mode = "drive"
    # The backup battery's charge, 0 to 1, where a battery monitor reports it.
    backup_soc: float | None = None
    # The starter is turning.
    cranking: bool = False


FLAGS = tuple(field.name for field in fields(Inputs) if field.type is bool)
# Nothing may close while one of these is on.
STOPS = ("emergency_stop", "loop_open")
# These act at the first sight of them: nothing debounces their onset.
URGENT = (*STOPS, "comparator")
# Each can ask for the DC link to be connected; `power_switch` needs `brake` with it.
STARTS = ("ready", "power_switch", "charge_gun", "aircon")
NOTHING = Inputs()


def input_values(inputs: Inputs) -> dict[str, Any]:
    return {name: getattr(inputs, name) for name in Inputs.__slots__}


def check_inputs(values: Mapping[str, Any]) -> None:
    """Refuse what the request messages cannot carry."""
    for name, value in values.items():
        if name not in Inputs.__slots__:
            raise InputError(name, "there is no such input", suggest(name, Inputs.__slots__))
        if name == "mode" and value not in MODES:
            raise InputError(name, f"there is no mode {value!r}", suggest(str(value), MODES))
        if name in FLAGS and value not in (True, False):
            raise InputError(name, f"{value!r} is not allowed", "Give true or false.")
        if name == "backup_soc" and not (
            value is None or (isinstance(value, int | float) and 0 <= value <= 1)
        ):
            raise InputError(name, f"{value!r} is no state of charge", "Give 0 to 1.")


def merge(*several: Inputs) -> Inputs:
    """All that any of them asks for. Where they differ in mode or charge, the first to give one counts."""
    asking = [each for each in several if each is not NOTHING]
    return _merge(*asking) if len(asking) > 1 else next(iter(asking), NOTHING)


# The same few are merged tick after tick.
@lru_cache(maxsize=16)
def _merge(*several: Inputs) -> Inputs:
    values: dict[str, Any] = {}
    for inputs in reversed(several):
        values |= {
            name: value for name, value in input_values(inputs).items() if value != getattr(NOTHING, name)
        }
    return Inputs(**values)
