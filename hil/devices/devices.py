"""A bench's sensors, inputs and outputs, as the tick sees them. Once open, no call waits for anything."""

from collections.abc import Callable
from contextlib import ExitStack
from typing import Any, Self

from hil.control.engine import MadeFaults
from hil.control.snapshot import Reading
from hil.devices.clock import Clock
from hil.devices.debounce import Debouncer
from hil.devices.gpio import InputPins, aux_pins, coil_pins, open_output
from hil.devices.i2c_thread import I2cThread
from hil.devices.injection import Injected
from hil.devices.mcp23017 import Expander
from hil.devices.outputs import HEARTBEAT, expander_addresses, lines_on, output_lines
from hil.devices.scan import Scanner
from hil.rig.injection import Injection
from hil.rig.inputs import Inputs
from hil.rig.schema import Rig


class Devices:
    """A context manager: every output is off from the start, and however the block is left."""

    simulated = False

    def __init__(self, rig: Rig, pin_factory: Any, open_i2c: Callable[[], Any], clock: Clock) -> None:
        self._rig = rig
        self._period_s, self._stall_s = rig.period_s, rig.daemon.stall_s
        self._factory = pin_factory
        self._open_i2c = open_i2c
        self._clock = clock
        self._injected = Injected(rig, on_hardware=not self.simulated)
        self._on: frozenset[str] = frozenset()
        self._beats = 0
        self._edges = self._edges_seen = 0
        self._steady_inputs = Debouncer(rig.input, are_inputs=True)
        self._steady_aux, self._steady_coils = Debouncer(aux_pins(rig)), Debouncer(coil_pins(rig))
        self._progress = self._progress_beat = 0
        self._expander_failures: dict[str, int] = {}

    def __enter__(self) -> Self:
        rig, lines = self._rig, output_lines(self._rig)
        with ExitStack() as stack:
            # Outputs first: they must be off even if all else turns out to be missing.
            self._outputs = {
                name: stack.enter_context(open_output(self._factory, name, line))
                for name, line in lines_on(None, lines).items()
            }
            self._heartbeat_pin = self._outputs.pop(HEARTBEAT).pin if HEARTBEAT in lines else None
            addresses = expander_addresses(lines)
            i2c = self._open_i2c() if addresses or rig.sensor else None
            self._expanders = [Expander(i2c, each, lines_on(each, lines)) for each in addresses]
            self._inputs = InputPins(self._factory, rig.input, stack)
            self._aux = InputPins(self._factory, aux_pins(rig), stack)
            self._coils = InputPins(self._factory, coil_pins(rig), stack)
            self._scanner = Scanner(rig, i2c, self._clock)
            self._scanner.sweep()
            self._thread = I2cThread(self._scanner, self._expanders, self._clock)
            stack.callback(self._thread.stop)
            # Before the wait for that thread, which a stuck bus draws out.
            stack.callback(self.drive, frozenset())
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self._stack.close()

    def readings(self) -> dict[str, Reading]:
        """Each sensor's latest, stamped by `time.monotonic()` with the start of its conversion."""
        return self._injected.distorted(self._scanner.readings.copy())

    def pins(self) -> dict[str, bool]:
        """Whether each of the rig's inputs is on."""
        levels = self._inputs.read()
        if (edges := self._edges) != self._edges_seen:
            self._edges_seen, levels["comparator"] = edges, True
        return self._steady_inputs.steady(levels, self._ticked_s)

    def contacts(self) -> dict[str, bool]:
        """Whether each auxiliary contact is closed, by its switch."""
        return self._steady_aux.steady(self._aux.read(), self._ticked_s)

    def coils(self) -> dict[str, bool]:
        """Whether a device under test drives each coil, by output."""
        return self._steady_coils.steady(self._coils.read(), self._ticked_s)

    @property
    def _ticked_s(self) -> float:
        """Time by the ticks that have run, so that a late tick does not make two looks into a long level."""
        return self._beats * self._period_s

    def on_comparator(self, callback: Callable[[], None]) -> None:
        """Call back, on any thread, when the comparator fires. The next `pins` shows even a short pulse."""

        def fired() -> None:
            self._edges += 1
            callback()

        if "comparator" in self._rig.input:
            self._inputs.on_edge("comparator", fired)

    def drive(self, on: frozenset[str]) -> None:
        """Only for what the interlock has passed. Outputs turn off before others turn on."""
        if on == self._on:
            return
        before, self._on = self._on, on
        self._thread.drive(on)
        for name in (before - on) & self._outputs.keys():
            self._outputs[name].off()
        for name in (on - before) & self._outputs.keys():
            self._outputs[name].on()

    def beat(self, next_tick_s: float) -> None:
        """Once a tick: toggles the heartbeat, and times the scan to end just before the next."""
        self._beats += 1
        if self._heartbeat_pin is not None:
            self._heartbeat_pin.state = self._beats & 1 == 1
        self._scanner.align(next_tick_s)
        if self._thread.progress != self._progress:
            self._progress, self._progress_beat = self._thread.progress, self._beats

    def problems(self) -> list[tuple[str, str]]:
        """The faults that these devices have now, by name and place."""
        # Counted in ticks, so that a process that was frozen does not blame the bus.
        stuck = (self._beats - self._progress_beat - 1) * self._period_s > self._stall_s
        problems = []
        for place, fault in self._scanner.faults.items():
            if fault := "adc_hung" if stuck else fault:
                problems.append((fault, place))
        for expander in self._expanders:
            # One that was reset is mended at once, so its failures are counted for the tick to find.
            failures, seen = expander.failures, self._expander_failures.get(expander.place, 0)
            self._expander_failures[expander.place] = failures
            if stuck or expander.failing or failures != seen:
                problems.append(("expander_lost", expander.place))
        return problems

    def inject(self, injection: Injection) -> None:
        """Raises InputError for a fault that this bench cannot make."""
        self._injected.add(injection)

    @property
    def made(self) -> MadeFaults:
        """The injected switch faults, for the engine."""
        return self._injected.made

    def set_inputs(self, inputs: Inputs) -> None:
        """Some inputs act on a simulated circuit. A real one needs no telling."""

    def truth(self) -> dict[str, float]:
        """What no sensor reads, and only a simulation knows."""
        return {}
