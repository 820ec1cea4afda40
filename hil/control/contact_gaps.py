"""Which readings give the gap across a switch that is about to close, found from the circuit.

A switch needs judging if it completes a loop of batteries, capacitors and leads, with no resistor in it. Its
gap is the sum of the voltage sensors along any other way between its two ends.
"""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from typing import Self

from hil.control.failover.table import FailoverTable
from hil.control.per_rig import per_rig
from hil.control.sequencer.planning.plan import plan_for
from hil.rig.electrical.graph import Circuit, Potentials, Switches, is_insulation
from hil.rig.schema import Rig
from hil.rig.tables.parts import Capacitor

Nodes = tuple[str, str]
# Sensors, each with its sign.
Sum = Mapping[str, int]

_EXTRA_LOW_V = 60
# Without a sequencer: the limit as a share of the battery, and how far beyond empty and full it may read.
_GAP_SHARE = 0.025
_UNDER_EMPTY, _OVER_FULL = 0.95, 1.15


@dataclass(frozen=True)
class Rule:
    # With none, nothing shows the gap.
    sums: tuple[Sum, ...]
    # What each of their sensors must read that is across a battery.
    ranges_v: Mapping[str, tuple[float, float]]
    limit_v: float

    def verdicts(self, samples: Mapping[str, Iterable[float | None]]) -> list[list[bool]]:
        """For each sum, whether it is within the limit by each choice of one sample from every sensor."""
        return [
            [self._holds(each, chosen) for chosen in product(*(samples[name] for name in each))]
            for each in self.sums
        ] or [[False]]

    def _holds(self, signs: Sum, readings: Iterable[float | None]) -> bool:
        gap_v = 0.0
        for name, volts in zip(signs, readings, strict=True):
            low_v, high_v = self.ranges_v.get(name, (-math.inf, math.inf))
            if volts is None or not low_v <= volts <= high_v:
                return False
            gap_v += signs[name] * volts
        return abs(gap_v) <= self.limit_v


class Gaps:
    def __init__(self, rig: Rig) -> None:
        self._plan = plan = plan_for(rig) if rig.sequencer else None
        self._rig = rig = plan.rig if plan else rig
        self._circuit = circuit = Circuit(rig)
        self.guarded = self._find_guarded()
        self.sensors = {
            name: each.between for name, each in rig.sensor.items() if each.between and self.guarded
        }
        self._batteries = [part.between for part in circuit.batteries.values()]
        self._capacitors = self._find_capacitors()
        self.rule = lru_cache(maxsize=1024)(self._rule)
        if plan:
            stages = [stage for route in plan.routes.values() for stage in route.stages]
            self._shares = stages[-1].lowest_v / stages[-1].volts, stages[-1].highest_v / stages[-1].volts
            self.max_gap_v = plan.max_gap_v
            modules_v = (pair.allowed_v for stage in stages for pair in stage.parallel)
            self._pair_gap_v = plan.string_gap_v if plan.strings else max([self.max_gap_v, *modules_v])
        else:
            batteries = circuit.batteries.values()
            shares = [1, *(part.open_circuit_v(soc) / part.volts for part in batteries for soc in (0, 1))]
            self._shares = _UNDER_EMPTY * min(shares), _OVER_FULL * max(shares)
            rated_v = [abs(circuit.source_v(frozenset(), name) or 0) for name in self.sensors]
            highest_v = max([0, *rated_v, *(part.volts for part in batteries)])
            self.max_gap_v = self._pair_gap_v = rig.interlock.max_gap_v or _GAP_SHARE * highest_v

    def __deepcopy__(self, _: object) -> Self:
        return self

    def _find_guarded(self) -> Switches:
        """Not those whose job is to close across a gap, nor those of a plain 12 to 48 V supply."""
        rig, circuit, plan = self._rig, self._circuit, self._plan
        failover = rig.find_table(FailoverTable)
        exempt = rig.normally_closed.union(
            plan.discharge if plan else (), failover.outputs if failover else ()
        )
        switches = {name for name in rig.switches if not rig.output[name].shorts} - exempt
        side = {
            name: circuit.return_of(rig.part[name].between[0]) for name in (*switches, *circuit.batteries)
        }
        guarded_sides = {side[name] for name in switches.intersection(plan.contactors if plan else ())}
        for each in rig.returns:
            if (
                sum(part.volts for name, part in circuit.batteries.items() if side[name] == each)
                > _EXTRA_LOW_V
            ):
                guarded_sides.add(each)
        asked = rig.interlock.max_gap_v and not plan
        return frozenset(
            name for name in switches if asked or side[name] in guarded_sides or self._bypassed(name)
        )

    def _bypassed(self, switch: str) -> bool:
        """Whether a resistor, alone or behind another switch, is beside it: someone has feared its inrush."""
        bridged, parts = self._circuit.bridged, self._rig.part
        branches = (frozenset([name]) - {switch} for name in self._rig.switches)
        resistors = [name for name, part in parts.items() if part.kind == "resistor"]
        return any(
            bridged([switch], branch, [name]) and not bridged([switch], branch, ())
            for branch in branches
            for name in resistors
        )

    def _find_capacitors(self) -> list[Nodes]:
        """The DC links; neither Y-capacitors nor a charging inlet's filter, which is joined directly."""
        rig, plan = self._rig, self._plan
        to_inlet = (route.closes for route in plan.routes.values()) if plan else ()
        wires = self._circuit.wires(frozenset(rig.switches).difference(*to_inlet))
        poles = [node for each in self._batteries for node in each]
        capacitors = [
            part.between
            for part in rig.part.values()
            if isinstance(part, Capacitor)
            and not is_insulation(part)
            and not (
                plan and plan.inlet_sensor and any(_is_cut_off(wires, end, poles) for end in part.between)
            )
        ]
        return capacitors + [
            self._circuit.sensor_nodes(name) for name in (plan.table.bus_sensors if plan else ())
        ]

    def _joined(self, closed: Switches, *groups: Iterable[Nodes]) -> Potentials:
        joined = self._circuit.wires(closed)
        for group in groups:
            for nodes in group:
                joined.join(*nodes)
        return joined

    def _rule(self, switch: str, held: Switches, unsure: Switches, settled: Switches) -> Rule | None:
        """None if it may close whatever the readings.

        `held` stay closed, and of those `settled` have been so for long enough to show in the readings.
        `unsure` may be closed or not, so they can complete its loop and cannot take its gap away.
        """
        circuit, ends, closed = self._circuit, self._rig.part[switch].between, held
        for name in sorted(unsure):
            if not circuit.bridged([switch], closed | {name}, ()):
                closed |= {name}
        stores = self._batteries, self._capacitors
        if circuit.bridged([switch], held, ()) or self._joined(closed, *stores).across(*ends) is None:
            return None
        # A sensor between points that float says nothing of where they will be.
        steady = self._joined(settled, *stores)
        sensors = {name: nodes for name, nodes in self.sensors.items() if steady.across(*nodes) is not None}
        rated_v = {name: volts for name in sensors if (volts := circuit.source_v(settled, name))}
        wires, own = (
            circuit.wires(closed),
            {name: sensors[name] for name in self._own_sensors(switch) & set(sensors)},
        )
        sums = list(_ways(wires, *ends, own)) or list(_ways(wires, *ends, sensors))
        # Two inverters that close together are each held against the battery, not against each other.
        sums = [each for each in sums if each.keys() & rated_v.keys()] or sums

        before, after = (self._joined(each, self._batteries) for each in (held, closed | {switch}))
        charges = any(before.across(*c) is None and after.across(*c) is not None for c in self._capacitors)
        parallels = self._joined(closed, self._batteries).across(*ends) is not None
        if charges and all(each.keys() <= rated_v.keys() for each in sums):
            sums = []
        elif not (sums or charges) and self._plan and switch in self._plan.links:
            # A pack's own modules that have no sensors are taken to be balanced.
            return None
        ranges_v = {
            name: (min(span_v := [rated_v[name] * share for share in self._shares]), max(span_v))
            for name in rated_v
            if any(name in each for each in sums)
        }
        return Rule(tuple(sums), ranges_v, self._pair_gap_v if parallels else self.max_gap_v)

    def _own_sensors(self, switch: str) -> set[str]:
        """The sequencer's. Where they show a gap, no other sensor can refuse it."""
        if (plan := self._plan) is None:
            return set()
        # The pack's terminals say nothing of a link while other links are still moving.
        sources = plan.modules if switch in plan.links else [plan.table.battery_sensor]
        return {*sources, *plan.table.bus_sensors, *(each.sensor for each in plan.strings)}


def _is_cut_off(wires: Potentials, node: str, poles: Iterable[str]) -> bool:
    return all(wires.across(node, pole) is None for pole in poles)


def _ways(wires: Potentials, start: str, goal: str, sensors: Mapping[str, Nodes]) -> Iterator[Sum]:
    """Each chain of sensors from `start` to `goal` that comes to no point twice."""
    if wires.across(start, goal) is not None:
        yield {}
        return
    onward = {name: nodes for name, nodes in sensors.items() if _is_cut_off(wires, start, nodes)}
    for name, nodes in sensors.items():
        for sign, (near, far) in ((1, nodes), (-1, nodes[::-1])):
            if wires.across(start, near) is not None and wires.across(start, far) is None:
                yield from ({name: sign, **rest} for rest in _ways(wires, far, goal, onward))


@per_rig
def gaps_for(rig: Rig) -> Gaps:
    return Gaps(rig)
