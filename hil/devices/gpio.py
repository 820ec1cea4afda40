"""The Pi's own pins, through gpiozero."""

import contextlib
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from gpiozero import InputDevice, OutputDevice

from hil.devices.outputs import Line
from hil.errors import HardwareError
from hil.rig.schema import Rig
from hil.rig.tables.pins import InputPin


@contextlib.contextmanager
def _claiming(name: str, pin: int) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # lgpio's errors share no base with gpiozero's
        raise HardwareError(
            f"GPIO {pin} ({name})",
            f"cannot be claimed ({error})",
            "Stop the daemon or program that has it; `gpioinfo` names it. An overlay in config.txt can too.",
        ) from error


@contextlib.contextmanager
def open_output(factory: Any, name: str, line: Line) -> Iterator[Any]:
    """A gpiozero output that is off from the moment it is claimed, and off when it is left."""
    with _claiming(name, line.pin):
        device = OutputDevice(line.pin, active_high=line.active == "high", pin_factory=factory)
    with device:
        try:
            yield device
        finally:
            device.off()


def aux_pins(rig: Rig) -> dict[str, InputPin]:
    return {name: output.aux for name, output in rig.output.items() if output.aux}


def coil_pins(rig: Rig) -> dict[str, InputPin]:
    return rig.external.coil if rig.external else {}


class InputPins:
    def __init__(self, factory: Any, pins: Mapping[str, InputPin], stack: contextlib.ExitStack) -> None:
        self._pins = {}
        for name, each in pins.items():
            # gpiozero ties the active level to the pull, which a normally closed button does not.
            pull: dict[str, Any] = {"pull_up": each.pull == "up"}
            if each.pull == "none":
                pull = {"pull_up": None, "active_state": True}
            with _claiming(name, each.pin):
                device = stack.enter_context(InputDevice(each.pin, pin_factory=factory, **pull))
            self._pins[name] = device.pin, each.active == "high"
        # gpiozero refers to its callbacks weakly.
        self._callbacks: list[Callable[[float, int], None]] = []

    def read(self) -> dict[str, bool]:
        on = {}
        for name, (pin, active) in self._pins.items():
            on[name] = pin.state == active
        return on

    def on_edge(self, name: str, callback: Callable[[], None]) -> None:
        """Call back, on another thread, each time that the input turns on."""
        pin, active = self._pins[name]
        self._callbacks.append(lambda ticks, state: callback())
        pin.edges = "rising" if active else "falling"
        pin.when_changed = self._callbacks[-1]
