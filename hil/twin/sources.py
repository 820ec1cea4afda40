"""The parts that have an EMF: batteries, diodes, alternators and converters.

Each is a few straight segments of current against voltage, which meet end to end. On one segment it is an
EMF behind a resistance, so the circuit stays linear. What changes slowly (a charge, a field, a converter's
draw) is held through a step and then brought up to date by `follow`.
"""

import math
from typing import NamedTuple

from hil.rig.inputs import Inputs
from hil.rig.tables.parts import Alternator, Battery, Converter, Diode, Generator, Part

# Stands for both a blocking diode and an ideal current source.
LEAK_OHMS = 1e9
# Keeps rounding from flipping a part that rests on a corner.
_SLACK_V = 1e-7
# A converter's input gives way over this many volts above its least supply.
_BROWNOUT_V = 0.01
_BROWNOUT_OHMS = 1e-6
# A battery's charge and a converter's draw are followed in steps of these, which spares most ticks the work.
_SOC_STEP = 1e-5
_DRAW_STEP_A = 1e-6


class Segment(NamedTuple):
    ohms: float
    emf_v: float
    up_to_v: float = math.inf


class Controls(NamedTuple):
    """What acts on the sources from outside the circuit."""

    # The outputs whose contacts are closed.
    on: frozenset[str]
    inputs: Inputs

    def allow(self, part: Generator) -> bool:
        runs = part.runs_on is None or getattr(self.inputs, part.runs_on)
        return runs and not (part.fails_on and getattr(self.inputs, part.fails_on))


class Source:
    def __init__(self, between: tuple[str, str], *segments: Segment) -> None:
        self.between = between
        # Across its terminals; the plant keeps it up to date.
        self.volts = 0.0
        self._index = 0
        self.shape(*segments)

    def shape(self, *segments: Segment) -> None:
        """Give it its segments, by rising voltage."""
        self._segments = segments
        self.segment = segments[self._index]
        self.low_v = segments[self._index - 1].up_to_v - _SLACK_V if self._index else -math.inf
        self.high_v = self.segment.up_to_v + _SLACK_V

    def shift(self) -> None:
        """Move one segment towards the present voltage."""
        self._index += 1 if self.volts > self.high_v else -1
        self.shape(*self._segments)

    @property
    def amps_out(self) -> float:
        return (self.segment.emf_v - self.volts) / self.segment.ohms

    @property
    def fixed(self) -> bool:
        """Whether it is one segment that never moves."""
        return False

    @property
    def held(self) -> float:
        """The slow quantity that `follow` brings up to date."""
        return 0.0

    def follow(self, elapsed_s: float, controls: Controls) -> bool:
        """Catch up with the time that has passed. True if that has changed its segments."""
        return False


class BatterySource(Source):
    def __init__(self, part: Battery) -> None:
        self._part = part
        self.soc = self._shaped_soc = part.soc
        super().__init__(part.between, *self._curve())

    def _curve(self) -> tuple[Segment, ...]:
        part = self._part
        emf_v = part.open_circuit_v(self.soc)
        if part.charge_ohms is None:
            return (Segment(part.ohms, emf_v),)
        return Segment(part.ohms, emf_v, emf_v), Segment(part.charge_ohms, emf_v)

    @property
    def fixed(self) -> bool:
        return self._part.amp_hours is None and self._part.charge_ohms is None

    @property
    def held(self) -> float:
        return self.soc

    def set_soc(self, soc: float) -> None:
        self.soc = self._shaped_soc = soc
        self.shape(*self._curve())

    def follow(self, elapsed_s: float, controls: Controls) -> bool:
        if not (elapsed_s and self._part.amp_hours):
            return False
        soc = self.soc - self.amps_out * elapsed_s / (3600 * self._part.amp_hours)
        self.soc = 0.0 if soc < 0 else 1.0 if soc > 1 else soc
        if moved := abs(self.soc - self._shaped_soc) > _SOC_STEP:
            self.set_soc(self.soc)
        return moved


def _rectified(ohms: float, emf_v: float) -> tuple[Segment, Segment]:
    return Segment(ohms, emf_v, emf_v), Segment(LEAK_OHMS, emf_v)


class AlternatorSource(Source):
    def __init__(self, part: Alternator) -> None:
        super().__init__(part.between, *_rectified(part.ohms, 0.0))
        self._part = part
        # The field current, as a share of its largest.
        self._field = 0.0

    @property
    def held(self) -> float:
        return self._field

    def follow(self, elapsed_s: float, controls: Controls) -> bool:
        part = self._part
        self._field += (self._field - (part.field in controls.on)) * math.expm1(-elapsed_s / part.field_s)
        emf_v = part.volts * self._field if controls.allow(part) else 0.0
        if moved := emf_v != self.segment.emf_v:
            self.shape(*_rectified(part.ohms, emf_v))
        return moved


class ConverterSource(Source):
    def __init__(self, part: Converter) -> None:
        self._part = part
        self._running = False
        self._drawn_amps = 0.0
        super().__init__(part.between, *self._output(0.0))
        self.intake = Source(part.supply, *self._draw(0.0, 0.0)) if part.supply else None

    @property
    def held(self) -> float:
        return self._drawn_amps

    def _output(self, emf_v: float) -> tuple[Segment, ...]:
        part = self._part
        knee_v = emf_v - part.amps * part.ohms
        return Segment(LEAK_OHMS, knee_v + part.amps * LEAK_OHMS, knee_v), *_rectified(part.ohms, emf_v)

    @staticmethod
    def _draw(amps: float, floor_v: float) -> tuple[Segment, ...]:
        """A steady current, which cannot pull its supply below `floor_v`."""
        knee_v = floor_v + amps * _BROWNOUT_OHMS
        return (
            Segment(LEAK_OHMS, floor_v, floor_v),
            Segment(_BROWNOUT_OHMS, floor_v, knee_v),
            Segment(LEAK_OHMS, knee_v - amps * LEAK_OHMS),
        )

    def follow(self, elapsed_s: float, controls: Controls) -> bool:
        part, intake = self._part, self.intake
        running = (
            (part.enable is None or part.enable in controls.on)
            and (intake is None or intake.volts > part.min_supply_v + _BROWNOUT_V)
            and controls.allow(part)
        )
        amps = 0.0
        if intake and running:
            amps = max(self.volts * self.amps_out, 0.0) / part.efficiency / intake.volts
        if running == self._running and abs(amps - self._drawn_amps) < _DRAW_STEP_A:
            return False
        self._running, self._drawn_amps = running, amps
        self.shape(*self._output(part.volts if running else 0.0))
        if intake:
            intake.shape(*self._draw(amps, part.min_supply_v if running else 0.0))
        return True


def sources_of(name: str, part: Part) -> dict[str, Source]:
    """A part's sources, by the names of their branches."""
    match part:
        case Battery():
            return {name: BatterySource(part)}
        case Diode():
            blocking = Segment(LEAK_OHMS, part.volts, part.volts)
            return {name: Source(part.between, blocking, Segment(part.ohms, part.volts))}
        case Alternator():
            return {name: AlternatorSource(part)}
        case Converter():
            output = ConverterSource(part)
            return {name: output, f"{name} supply": output.intake} if output.intake else {name: output}
    return {}
