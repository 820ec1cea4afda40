"""`hil doctor --sim --fault PLACE=FAULT`: the faults that a simulated board can be given."""

from collections.abc import Callable
from functools import partial

from hil.devices.gpio import aux_pins
from hil.devices.simulated import SimulatedBoard
from hil.errors import InputError, suggest
from hil.rig.injection import FaultKind, Injection
from hil.rig.inputs import STOPS
from hil.rig.schema import Rig

# Each as an attribute of the model, and its value.
_ADC = {
    "lost": ("lost", True),
    "hung": ("hung", True),
    "reset": ("resetting", True),
    "noisy": ("noise_v", 0.01),
    "slow": ("speed", 0.5),
    "12bit": ("twelve_bit", True),
}


def model_faults(rig: Rig, board: SimulatedBoard) -> dict[str, Callable[[], None]]:
    """Each by its name, with what makes it."""

    def inject(part: str, fault: FaultKind) -> None:
        with board.twin() as twin:
            twin.inject(Injection(part=part, fault=fault))

    faults: dict[str, Callable[[], None]] = {
        "i2c=stuck": partial(setattr, board.bus, "stuck", True),
        "i2c=slow": partial(setattr, board.bus, "clock_hz", rig.i2c.clock_hz / 4),
    }
    for address, adc in board.adcs.items():
        faults |= {f"{address:#x}={name}": partial(setattr, adc, *change) for name, change in _ADC.items()}
    for address, expander in board.expanders.items():
        faults[f"{address:#x}=lost"] = partial(setattr, expander, "lost", True)
    faults |= {f"{name}=lost": partial(inject, name, "lost") for name in rig.sensor}
    for name in rig.input.keys() & STOPS:
        faults[f"{name}=on"] = partial(board.set_pin, rig.input[name], True)
    for name in aux_pins(rig):
        faults[f"{name}=welded"] = partial(inject, name, "welded")
        faults[f"{name}=stuck_open"] = partial(inject, name, "stuck_open")
    return faults


def give_fault(rig: Rig, board: SimulatedBoard, name: str) -> None:
    faults = model_faults(rig, board)
    make = {each.casefold(): make for each, make in faults.items()}.get(name.casefold())
    if make is None:
        raise InputError("--fault", f"this rig's models have no fault {name!r}", suggest(name, faults))
    make()
