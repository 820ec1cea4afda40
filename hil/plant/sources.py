"""The parts that have an EMF: batteries, diodes, alternators and converters."""

import math
from typing import assert_never

from hil.plant.load import LoadSource
from hil.plant.segments import LEAK_OHMS, Controls, Segment, Source
from hil.rig.tables.parts import (
    Alternator,
    Battery,
    Converter,
    Part,
)

# A converter's input gives way over this many volts above its least supply.
_BROWNOUT_V = 0.01
_BROWNOUT_OHMS = 1e-6
# A battery's charge and a converter's draw are followed in steps of these, which spares most ticks the work.
_SOC_STEP = 1e-5
_DRAW_STEP_A = 1e-6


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
    def slow(self) -> tuple[float, ...]:
        return self.soc, self.volts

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
    def slow(self) -> tuple[float, ...]:
        return (self._field,)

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
        self._enabled = self._running = False
        self._drawn_amps = 0.0
        super().__init__(part.between, *self._output(0.0))
        self.intake = Source(part.supply, *self._draw(0.0, 0.0)) if part.supply else None

    @property
    def slow(self) -> tuple[float, ...]:
        # One that is turned off does not care how its DC link decays.
        if self.intake and self._enabled:
            return self._drawn_amps, self.volts, self.intake.volts
        return 0.0, 0.0, 0.0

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
        self._enabled = (part.enable is None or part.enable in controls.on) and controls.allow(part)
        running = self._enabled and (intake is None or intake.volts > part.min_supply_v + _BROWNOUT_V)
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
    match part.kind:
        case "battery":
            return {name: BatterySource(part)}
        case "diode":
            blocking = Segment(LEAK_OHMS, part.volts, part.volts)
            return {name: Source(part.between, blocking, Segment(part.ohms, part.volts))}
        case "alternator":
            return {name: AlternatorSource(part)}
        case "converter":
            output = ConverterSource(part)
            return {name: output, f"{name} supply": output.intake} if output.intake else {name: output}
        case "load":
            return {name: LoadSource(part)}
        case "resistor" | "capacitor" | "switch" | "comparator" | "fuse" | "coil" | "insulation_monitor":
            return {}
        case _:
            assert_never(part)
