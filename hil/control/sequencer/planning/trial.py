"""A precharge and a discharge, tried on the twin's own solver, with the rig's loads and converters."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from hil.plant.clock import microseconds
from hil.plant.plant import Plant
from hil.plant.segments import Controls
from hil.plant.solver import round_step_us
from hil.rig.electrical.graph import Potentials, Switches
from hil.rig.inputs import Inputs
from hil.rig.schema import Rig
from hil.rig.tables.parts import Battery, Capacitor, Converter, Load, Part, Resistor

if TYPE_CHECKING:
    from hil.control.sequencer.planning.plan import Plan

# Steps in one time constant, and the time constants after which nothing moves any more.
_STEPS = 32
_SETTLED = 30
# A bus that takes longer than this to fall has nothing to discharge it.
_NEVER_S = 1e6
# A part that takes this share of the largest load's power is named beside it.
_NAMED_SHARE = 0.25
REQUEST = Inputs(ready=True)


@dataclass(frozen=True)
class Figures:
    """One precharge. The current and energy are the hardest-worked resistor's, or the converter's."""

    battery_v: float
    # Infinite if the gap is never reached.
    time_s: float
    peak_amps: float
    joules: float


class Trial:
    """From an empty bus. `pack_v` gives each of the pack's batteries a voltage in place of the file's."""

    def __init__(
        self,
        plan: "Plan",
        rise_s: float,
        pack_v: Callable[[Battery], float] | None = None,
        inputs: Inputs = REQUEST,
    ) -> None:
        self._plan, self._inputs = plan, inputs
        self._step_us = round_step_us(max(1, microseconds(rise_s / _STEPS)))
        self._settled_us = round_step_us(2 * _SETTLED * _STEPS * self._step_us)
        parts = {name: _prepared(part) for name, part in _concerned(plan).items()}
        if pack_v:
            for name, part in plan.pack.items():
                flat = ((0, pack_v(part)), (1, pack_v(part)))
                parts[name] = part.model_copy(update={"ocv": flat, "amp_hours": None})
        self._rig: Rig = plan.rig.model_copy(update={"part": parts, "rate_hz": 1e6 / self._step_us})
        sensors = (plan.table.battery_sensor, *plan.table.bus_sensors)
        self._buses = slice(1, len(sensors))
        heated = [name for name in plan.resistors if name in parts]
        self._plant = Plant(self._rig, [plan.circuit.sensor_nodes(each) for each in sensors], {}, heated)

    @property
    def bus_v(self) -> float:
        return min(self._plant.values[self._buses])

    @property
    def gap_v(self) -> float:
        return self._plant.values[0] - self.bus_v

    @property
    def blown(self) -> list[str]:
        return [name for name, fuse in self._plant.fuses.items() if fuse.melted >= 1]

    def switch(self, on: Switches) -> None:
        """Close these contacts and enable these converters, and no others."""
        self._plant.rewire(on | self._plan.resting)
        self._plant.control(Controls(on | self._plan.resting, self._inputs))

    def run(self, duration_s: float) -> None:
        self._plant.run(microseconds(duration_s))

    def charge(self, links: Switches, on: Switches, done_gap_v: float) -> Figures:
        """Close `links` and then `on`, until every bus is within `done_gap_v` of the battery."""
        plant, step_s = self._plant, self._step_us * 1e-6
        if links:
            # Capacitors at the pack's terminals fill before the resistor is asked to.
            self.switch(links)
            plant.run(self._step_us)
        battery_v = plant.values[0]
        for heat in plant.heat.values():
            heat.joules = heat.peak_amps = 0.0
        self.switch(links | on)
        time_s = joules = 0.0
        gap_v, from_v = self.gap_v, self.bus_v
        while gap_v > done_gap_v:
            if time_s > _SETTLED * _STEPS * step_s or self.blown:
                time_s = math.inf
                break
            before_v = gap_v
            plant.run(self._step_us)
            gap_v = self.gap_v
            share = 1.0 if gap_v > done_gap_v else (before_v - done_gap_v) / (before_v - gap_v)
            time_s += share * step_s
            joules += share * (max((heat.joules for heat in plant.heat.values()), default=0.0) - joules)
        if converter := self._plan.converter:
            # At a steady current, a capacitor takes that current times its mean voltage.
            joules = converter.amps * (from_v + battery_v - done_gap_v) / 2 * time_s
            return Figures(battery_v, time_s, converter.amps, joules)
        return Figures(battery_v, time_s, max(heat.peak_amps for heat in plant.heat.values()), joules)

    def plateau_v(self) -> float:
        """Let the precharge go on for ever, and give the gap that is left."""
        self._plant.run(self._settled_us)
        return max(0.0, self.gap_v)

    def loads(self) -> list[str]:
        """The parts across the bus that now take the most power, the precharge's own aside."""
        plant, watts = self._plant, {}
        for name, part in self._rig.part.items():
            if isinstance(part, Converter) and part.supply and part is not self._plan.converter:
                branch, nodes = f"{name} supply", part.supply
                # One that has pulled the bus down to its cut-out draws only in bursts.
                if math.isclose(plant.measure(nodes), part.min_supply_v, rel_tol=0.02):
                    return [name]
            elif isinstance(part, Load | Resistor) and name not in self._plan.resistors:
                branch, nodes = name, part.between
            else:
                continue
            if abs(abs(volts := plant.measure(nodes)) - self.bus_v) < self.bus_v / 2:
                watts[name] = volts * plant.measure(branch)
        return [name for name, each in watts.items() if each > _NAMED_SHARE * max(watts.values())]

    def fall_s(self, on: Switches, low_v: float) -> float | None:
        """How long every bus takes to fall to `low_v` with only `on` closed; None if one never does."""
        plant, time_us = self._plant, 0
        self.switch(on)
        volts = max(plant.values[self._buses])
        while volts > low_v:
            if time_us > _NEVER_S * 1e6:
                return None
            before_v, step_us = volts, round_step_us(max(self._step_us, time_us // _STEPS))
            plant.run(step_us)
            volts = max(plant.values[self._buses])
            time_us += step_us if volts > low_v else round(step_us * (before_v - low_v) / (before_v - volts))
        return time_us * 1e-6


def power_loads(plan: "Plan") -> list[Load | Converter]:
    """The parts that may draw a constant power during a precharge."""
    parts = _concerned(plan).values()
    return [part for part in parts if isinstance(part, Load) or (isinstance(part, Converter) and part.supply)]


def _concerned(plan: "Plan") -> dict[str, Part]:
    """The parts that can act on a precharge. A 12 V side that nothing joins to it would only cost time."""
    on = plan.precharge | plan.first | plan.last | plan.resting
    parts = {
        name: part
        for name, part in plan.rig.part.items()
        if part.kind not in ("coil", "comparator")
        and not (isinstance(part, Converter | Load) and part.enable and part.enable not in on)
    }
    joined = Potentials()
    for part in parts.values():
        joined.join(*part.between)
        if isinstance(part, Converter) and part.supply:
            joined.join(part.supply[0], part.between[0])
    pole = plan.circuit.sensor_nodes(plan.table.battery_sensor)[0]
    return {name: part for name, part in parts.items() if joined.across(part.between[0], pole) is not None}


def _prepared(part: Part) -> Part:
    """A capacitor without the charge that the file starts it with, and a battery whose charge stays."""
    if isinstance(part, Capacitor) and part.volts:
        return Capacitor(kind="capacitor", between=part.between, farads=part.farads, ohms=part.ohms)
    if isinstance(part, Battery) and part.amp_hours:
        return part.model_copy(update={"amp_hours": None})
    return part
