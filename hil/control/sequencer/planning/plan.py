"""Everything that the sequencer needs to know about a rig, derived once from its circuit."""

import math
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations, permutations

from hil.control.sequencer.planning.rc_response import Precharging
from hil.control.sequencer.planning.route import Bus, Module, Pair, Route, Stage
from hil.control.sequencer.planning.weld_settings import SlopeSettings, derive_slope_settings
from hil.control.sequencer.planning.weld_tests import (
    DeadProof,
    bus_proof,
    bus_proofs,
    dead_proof,
    link_proofs,
    rechecks,
)
from hil.errors import InputError
from hil.rig.electrical.graph import Circuit, Switches
from hil.rig.inputs import MODES
from hil.rig.schema import Rig
from hil.rig.tables.parts import Resistor
from hil.rig.tables.sequencer import ModeTable, SequencerTable, StageTable, WeldTable

_GAP_SHARE = 0.025
# Defaults allow for this much noise on each sensor, as a share of the battery, whatever the rig claims.
_LEAST_NOISE = 0.0005
_SIGMAS = 4
# A relay may be this much slower than its rig file says before that is taken for a fault.
RELAY_SLACK_S = 0.08


class Plan:
    """Raises `InputError` where the circuit cannot do what the tables ask."""

    def __init__(self, rig: Rig, table: SequencerTable) -> None:
        self.rig, self.table = rig, table
        self._circuit = circuit = Circuit(rig)
        staging = rig.staging
        self.inlet_sensor = staging.inlet_sensor if staging else None
        self.precharge = frozenset(table.precharge)
        self.resistors = circuit.precharge_resistors()
        self.bus_links = frozenset(staging.bus_links if staging else ())
        # `last` are the contactors beside a precharge branch; `first` close with that branch.
        self.last = circuit.bridged(table.contactors, self.precharge, self.resistors)
        self.first = frozenset(table.contactors) - self.last | self.bus_links
        if not self.resistors:
            raise InputError(
                "sequencer.precharge",
                "no contactor has a precharge switch and a resistor beside it",
                "Put the two in series across a main contactor.",
            )

        self.modules = self._sensed_modules()
        stages = {name: self._stage(name, each) for name, each in staging.stage.items()} if staging else {}
        self._link_sets = [stage.links for stage in stages.values()]
        self.links = frozenset().union(*self._link_sets)
        if staging:
            self.routes = {
                mode: self._route([stages[name] for name in each.stages][-1 if staging.direct else 0 :], each)
                for mode, each in staging.mode.items()
            }
        else:
            self.routes = dict.fromkeys(MODES, self._route([self._stage("", None)], None))

        routes = self.routes.values()
        self.contactors = self.first.union(self.last, self.precharge, self.links, *(r.closes for r in routes))
        weld = rig.weld or WeldTable()
        others = filter(None, (table.lamp, weld.discharge, weld.indicator, weld.keep_awake))
        self.outputs = self.contactors.union(others, *(route.enables for route in routes))
        self.same_bus = [
            pair for pair in permutations(table.bus_sensors, 2) if self._joined(*pair, frozenset())
        ]
        self.max_gap_v = rig.interlock.max_gap_v or max(route.final.done_gap_v for route in routes)
        # Below this a terminal counts as dead.
        self.dead_v = 0.15 * min(stage.volts for route in routes for stage in route.stages)
        links, gentle = next(iter(routes)).final.links, self.first | self.precharge
        self.bus_proofs = bus_proofs(circuit, links, gentle, self.last, table.bus_sensors, self.resistors)
        # The bus may be at any voltage, so what the terminals read does not tell these suspects apart.
        self.backfeed_proof = DeadProof(
            self.first, tuple((name, 0.0) for name in sorted(self.last | self.precharge))
        )

    def settle_s(self, before: Switches, after: Switches) -> float:
        """How long the contacts take to follow a change of command."""
        outputs = self.rig.output
        times_s = [outputs[name].closed_after_s for name in after - before]
        return max(times_s + [outputs[name].open_after_s for name in before - after], default=0.0)

    def pack_is_open(self, links: Switches) -> bool:
        return self._circuit.source_v(links, self.table.battery_sensor) is None

    def _sensed_modules(self) -> dict[str, Module]:
        """The pack's modules that have a sensor of their own, by that sensor."""
        circuit, pack = self._circuit, self.table.battery_sensor
        sensors = {each.between: name for name, each in self.rig.sensor.items() if name != pack}
        pack_return = circuit.return_of(circuit.sensor_nodes(pack)[0])
        return {
            sensors[part.between]: Module(name, part.volts)
            for name, part in circuit.batteries.items()
            if part.between in sensors and circuit.return_of(part.between[0]) == pack_return
        }

    def _joined(self, sensor: str, other: str, closed: Switches) -> bool:
        """Whether two sensors are across the same two points."""
        joined, nodes = self._circuit.wires(closed), self._circuit.sensor_nodes
        return all(joined.across(*ends) is not None for ends in zip(nodes(sensor), nodes(other), strict=True))

    def _stage(self, name: str, own: StageTable | None) -> Stage:
        table = self.table
        key = f"staging.stage.{name}" if own else "sequencer"
        links = frozenset(own.links if own else ())
        charging = links | self.first | self.precharge
        volts = self._check_path(key, links, charging)
        precharging = Precharging(self.rig, charging, self.precharge)
        buses = {sensor: self._bus(precharging, sensor, volts) for sensor in table.bus_sensors}
        done_gap_v = (own and own.done_gap_v) or table.done_gap_v or _GAP_SHARE * volts
        plateau_v = max(bus.plateau_v for bus in buses.values())
        if done_gap_v <= 1.05 * plateau_v:
            raise InputError(
                f"{key if own and own.done_gap_v else 'sequencer'}.done_gap_v",
                f"a gap of {done_gap_v:.3g} V is out of reach: the bus's load holds it at {plateau_v:.3g} V",
                "Allow a wider gap, or lower the precharge resistor or the load.",
            )
        # The slowest curve that the tolerance allows, its plateau kept short of the threshold.
        left_v = max(done_gap_v - plateau_v * table.rc_tolerance, (done_gap_v - plateau_v) / 4)
        slowest_s = max(bus.rise_s for bus in buses.values()) * table.rc_tolerance
        timeout_s = slowest_s * math.log(1 + volts / left_v) + RELAY_SLACK_S + 5 * self.rig.period_s
        amps = {name: precharging.first_amps(name) / volts for name in self.resistors}
        return Stage(
            name=name,
            links=links,
            volts=volts,
            tolerance_v=table.battery_tolerance * volts,
            done_gap_v=done_gap_v,
            drop_gap_v=table.drop_gap_v or done_gap_v,
            timeout_s=(own and own.timeout_s) or table.timeout_s or timeout_s,
            buses=buses,
            amps_per_v=max(amps.values()),
            watts_per_v2=max(amps[name] ** 2 * part.ohms for name, part in self._resistor_parts().items()),
            parallel=self._parallel(links),
        )

    def _resistor_parts(self) -> dict[str, Resistor]:
        parts = self.rig.part.items()
        return {name: part for name, part in parts if name in self.resistors and isinstance(part, Resistor)}

    def _check_path(self, key: str, links: Switches, charging: Switches) -> float:
        """The battery's rated voltage, once it is sure to reach every bus through a resistor only."""
        circuit, sensor = self._circuit, self.table.battery_sensor
        if circuit.shorts(charging | self.last):
            raise InputError(key, "these switches short a battery", "Check the switches and their nodes.")
        volts = circuit.source_v(links, sensor)
        if volts is None or volts < 0:
            raise InputError(
                key,
                f"{sensor} does not read the battery, positive node first",
                "Check that sensor's nodes, and the links if there are any.",
            )
        for bus in self.table.bus_sensors:
            if circuit.source_v(charging, bus) or circuit.source_v(charging, bus, self.resistors) != volts:
                raise InputError(
                    "sequencer.bus_sensors",
                    f"the battery does not reach {bus} through a precharge resistor",
                    "Check that sensor's nodes, and that every contactor on the way is listed.",
                )
            if not circuit.has_capacitor(bus):
                raise InputError(
                    "sequencer.bus_sensors", f"{bus} is across no capacitor", "Add the capacitor."
                )
        return volts

    def _bus(self, precharging: Precharging, sensor: str, volts: float) -> Bus:
        pair = self.rig.sensor[self.table.battery_sensor], self.rig.sensor[sensor]
        allowed_v = math.hypot(*(max(each.noise_v, _LEAST_NOISE * volts) for each in pair))
        return Bus(
            **vars(precharging.response(self.table.battery_sensor, sensor)),
            sensor=sensor,
            noise_v=math.hypot(*(each.noise_v for each in pair)),
            margin_v=_SIGMAS * allowed_v + max(each.resolution for each in pair),
        )

    def _parallel(self, links: Switches) -> tuple[Pair, ...]:
        allowed_v = self.rig.staging.module_gap_v if self.rig.staging else None
        return tuple(
            Pair((one.name, other.name), (sensor, other_sensor), allowed_v or _GAP_SHARE * one.volts)
            for (sensor, one), (other_sensor, other) in combinations(self.modules.items(), 2)
            if self._joined(sensor, other_sensor, links)
        )

    def _route(self, stages: list[Stage], mode: ModeTable | None) -> Route:
        opens, closes, enables = map(
            frozenset, (mode.open, mode.close, mode.enable) if mode else ((), (), ())
        )
        final, circuit = stages[-1], self._circuit
        parted = (final.links | self.first | self.last) - opens
        inlet = self.inlet_sensor
        inlet_proofs = [
            dead_proof(circuit, parted | (closes - {name}), closes, inlet)
            for name in sorted(closes)
            if inlet and not circuit.source_v(parted | (closes - {name}), inlet)
        ]
        weld, proofs = self.rig.weld, self._link_proofs(self._link_sets, stages)
        return Route(
            stages=tuple(stages),
            opens=opens,
            closes=closes,
            enables=enables,
            link_proofs=proofs,
            parting_link_proofs=self._link_proofs([final.links], stages),
            rechecks=tuple(
                rechecks(circuit, proofs, each.links, self.table.battery_sensor) for each in stages
            ),
            parting_proof=bus_proof(circuit, parted, opens, self.table.bus_sensors, self.resistors),
            inlet_proofs=tuple(inlet_proofs),
            slopes={name: self._slope(weld, final, bus) for name, bus in final.buses.items()} if weld else {},
        )

    def _link_proofs(self, link_sets: list[Switches], due: list[Stage]) -> tuple[DeadProof, ...]:
        if not self.links or not self.pack_is_open(frozenset()):
            return ()
        return link_proofs(self._circuit, link_sets, [each.links for each in due], self.table.battery_sensor)

    def _slope(self, weld: WeldTable, stage: Stage, bus: Bus) -> SlopeSettings:
        if bus.decay_s > 1e6:
            raise InputError(
                "weld", f"nothing discharges {bus.sensor}", "Add a bleed resistor across the bus."
            )
        names = self.table.battery_sensor, bus.sensor
        # Settings that the user chose are judged by the noise that the user declared.
        chosen = weld.n_sample or weld.n_open or weld.n_closed or weld.band
        return derive_slope_settings(
            weld,
            volts=stage.volts,
            decay_s=bus.decay_s,
            noise_v=bus.noise_v if chosen else max(bus.noise_v, math.sqrt(2) * _LEAST_NOISE * stage.volts),
            resolution_v=max(self.rig.sensor[name].resolution for name in names),
            period_s=self.rig.period_s * self.rig.ticks_per_reading(bus.sensor),
        )


def plan_for(rig: Rig) -> Plan:
    """The plan of a rig that has a sequencer. Campaigns build thousands of engines, hence the cache."""
    return _plan(_ByIdentity(rig))


@dataclass(frozen=True, eq=False)
class _ByIdentity:
    rig: Rig

    def __hash__(self) -> int:
        return id(self.rig)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _ByIdentity) and other.rig is self.rig


@lru_cache(maxsize=8)
def _plan(key: _ByIdentity) -> Plan:
    assert key.rig.sequencer is not None
    return Plan(key.rig, key.rig.sequencer)
