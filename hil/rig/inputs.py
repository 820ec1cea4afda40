"""What can be asked of a rig, over CAN, by a pin or in a scenario."""

from dataclasses import dataclass, fields
from typing import Literal, get_args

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


FLAGS = tuple(field.name for field in fields(Inputs) if field.type is bool)
