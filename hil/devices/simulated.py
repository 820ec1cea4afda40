"""The same drivers as on a bench, over chip models and mock pins that are wired to the twin."""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

from hil.control.snapshot import Reading
from hil.devices.adc_chips import ADC_CHIPS
from hil.devices.clock import ModelClock
from hil.devices.devices import Devices
from hil.devices.gpio import coil_pins
from hil.devices.injection import Injected
from hil.devices.outputs import Line, expander_addresses, lines_on, output_lines
from hil.rig.hardware.checks import check_scan
from hil.rig.hardware.unwired import missing_keys, require_wired
from hil.rig.injection import Injection
from hil.rig.inputs import Inputs
from hil.rig.schema import Rig
from hil.rig.tables.pins import InputPin
from hil.twin.i2c import I2cBus
from hil.twin.mcp23017 import Mcp23017
from hil.twin.pins import wired_factory
from hil.twin.twin import Twin

# Conversions this close together share one step of the twin.
_STEP_S = 0.001
# The scan keeps the twin up to date; the tick does that work itself only once the scan has stopped.
_NEGLECTED_PERIODS = 2
# Above every full scale, so that a lost sensor reads as invalid.
_OVER_RANGE_V = 10.0


class SimulatedBoard:
    """Everything below the drivers. Its chips, bus and pins can be given faults from outside."""

    def __init__(self, rig: Rig, twin: Twin) -> None:
        require_wired(rig)
        self._rig = rig
        self._twin = twin
        self._lock = threading.RLock()
        self._stepped_s = time.monotonic()
        self._origin_s = self._stepped_s - twin.now_s
        # Changes of outputs and inputs wait here, with their times, so that none waits for the solver.
        self._changes: deque[tuple[float, Callable[[], None]]] = deque()
        self._on: frozenset[str] = frozenset()

        self.clock = ModelClock()
        self.pin_factory = wired_factory()
        self._sensors = {(each.address, each.input): name for name, each in rig.sensor.items()}
        model = ADC_CHIPS[rig.i2c.adc].model
        self.adcs = {each: model(partial(self._adc_v, each), each) for each, _ in self._sensors}
        self.expanders = {each: self._wire_expander(each) for each in expander_addresses(output_lines(rig))}
        self.bus = I2cBus({**self.adcs, **self.expanders}, rig.i2c.clock_hz, self.clock)
        self._followers: list[tuple[InputPin, Callable[[], bool]]] = []
        self._wire_pins()

    def set_pin(self, pin: InputPin, on: bool) -> None:
        """Work a button or a contact."""
        self.pin_factory.pin(pin.pin).hold(on == (pin.active == "high"))

    def set_inputs(self, inputs: Inputs) -> None:
        self._changes.append((time.monotonic(), partial(self._twin.set_inputs, inputs)))

    @contextmanager
    def twin(self) -> Iterator[Twin]:
        """The twin, brought up to now, for this thread alone."""
        with self._lock:
            while self._changes:
                at_s, change = self._changes.popleft()
                self._twin.advance(at_s - self._origin_s)
                change()
            self._stepped_s = time.monotonic()
            self._twin.advance(self._stepped_s - self._origin_s)
            yield self._twin
            for pin, is_on in self._followers:
                self.set_pin(pin, is_on())

    @property
    def insulation_tripped(self) -> bool:
        """As of the scan's last step. A monitor's contact is in the loop, whether or not that has a pin."""
        return self._twin.insulation_tripped

    def truth(self) -> dict[str, float]:
        """As of the scan's last step."""
        self._catch_up(_NEGLECTED_PERIODS * self._rig.period_s)
        with self._lock:
            return self._twin.truth()

    def _catch_up(self, older_than_s: float) -> None:
        if time.monotonic() - self._stepped_s > older_than_s:
            with self.twin():
                pass

    def _adc_v(self, address: int, its_input: int | str) -> float:
        name = self._sensors.get((address, its_input))  # type: ignore[arg-type]
        if name is None:
            return 0.0
        self._catch_up(0 if self._changes else _STEP_S)
        with self._lock:
            volts = self._twin.adc_v(name)
        return _OVER_RANGE_V if volts is None else volts

    def _note(self, name: str, line: Line, level: bool | None) -> None:
        # A pin that floats is off, as the bench's pull resistors make it.
        self._changes.append((time.monotonic(), partial(self._drive, name, level == (line.active == "high"))))

    def _drive(self, name: str, on: bool) -> None:
        self._on = self._on | {name} if on else self._on - {name}
        self._twin.drive(self._on)

    def _wire_expander(self, address: int) -> Mcp23017:
        lines = lines_on(address, output_lines(self._rig))
        levels: dict[str, bool | None] = {}

        def changed() -> None:
            for name, line in lines.items():
                if (level := chip.level(line.pin)) != levels.get(name):
                    levels[name] = level
                    self._note(name, line, level)

        chip = Mcp23017(changed)
        return chip

    def _wire_output(self, name: str, line: Line) -> None:
        pin = self.pin_factory.pin(line.pin)
        pin.changed = lambda: self._note(name, line, pin.level)

    def _follow(self, pin: InputPin, is_on: Callable[[], bool]) -> None:
        self._followers.append((pin, is_on))
        self.set_pin(pin, is_on())
        neglected_s = _NEGLECTED_PERIODS * self._rig.period_s
        self.pin_factory.pin(pin.pin).sampled = partial(self._catch_up, neglected_s)

    def _wire_pins(self) -> None:
        rig, twin = self._rig, self._twin
        for name, line in lines_on(None, output_lines(rig)).items():
            if name in rig.output:
                self._wire_output(name, line)
        for pin in (*rig.input.values(), *coil_pins(rig).values()):
            self.set_pin(pin, False)
        for name, output in rig.output.items():
            if output.aux:
                self._follow(output.aux, partial(lambda name: twin.aux_contacts()[name], name))
        if "comparator" in rig.input and any(part.kind == "comparator" for part in rig.part.values()):
            self._follow(rig.input["comparator"], lambda: twin.comparator)


class SimulatedDevices(Devices):
    simulated = True

    def __init__(self, rig: Rig, board: SimulatedBoard) -> None:
        super().__init__(rig, board.pin_factory, lambda: board.bus, board.clock)
        self.board = board
        self._told = Inputs()
        self._after_reset: dict[str, Reading] = {}

    def readings(self) -> dict[str, Reading]:
        readings = Devices.readings(self)
        if self._after_reset:
            self._after_reset = {
                name: each
                for name, each in self._after_reset.items()
                if readings[name].at_s < each.at_s + _STEP_S
            }
            readings |= self._after_reset
        return readings

    def pins(self) -> dict[str, bool]:
        pins = Devices.pins(self)
        return pins | {"loop_open": True} if self.board.insulation_tripped else pins

    def inject(self, injection: Injection) -> None:
        super().inject(injection)
        with self.board.twin() as twin:
            twin.inject(injection)

    def set_inputs(self, inputs: Inputs) -> None:
        if inputs is not self._told and inputs != self._told:
            self.board.set_inputs(inputs)
        self._told = inputs

    def truth(self) -> dict[str, float]:
        return self.board.truth()

    def reset(self) -> None:
        """Start the circuit afresh, with no injected fault and no reading from before."""
        self._injected = Injected(self._rig, on_hardware=False)
        with self.board.twin() as twin:
            twin.reset()
            now_s = time.monotonic()
            self._after_reset = {name: Reading(value, now_s) for name, (value, _) in twin.readings().items()}


def open_simulated(rig: Rig, twin: Twin) -> SimulatedDevices:
    if missing_keys(rig):
        from hil.devices.direct import DirectDevices

        return DirectDevices(rig, twin)
    check_scan(rig)
    return SimulatedDevices(rig, SimulatedBoard(rig, twin))
