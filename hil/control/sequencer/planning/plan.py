"""Everything that the sequencer needs to know about a rig, derived once from its circuit."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import permutations

from hil.control.sequencer.planning.battery import ModuleSum, sensed_modules
from hil.control.sequencer.planning.rc_response import Precharging
from hil.control.sequencer.planning.route import Bus, Inlet, Route, Stage
from hil.control.sequencer.planning.stages import LEAST_NOISE, Stages
from hil.control.sequencer.planning.weld_settings import SlopeSettings, derive_slope_settings
from hil.control.sequencer.planning.weld_tests import (
    DeadProof,
    bus_proof,
    bus_proofs,
    dead_proof,
    link_proofs,
    rechecks,
)
from hil.control.sequencer.planning.witnesses import pole_tests, same_points, sources_v
from hil.control.timing import release_slack_s
from hil.errors import InputError
from hil.rig.electrical.graph import Circuit, Switches
from hil.rig.inputs import MODES
from hil.rig.schema import Rig
from hil.rig.tables.sequencer import ModeTable, SequencerTable, WeldTable

# Below this share of the lowest stage a terminal counts as dead.
_DEAD_SHARE = 0.15
# Bounds the wait for an inlet whose capacitor has hardly anything to discharge it.
_LONGEST_FADE_S = 60


class Plan:
    """Raises `InputError` where the circuit cannot do what the tables ask."""

    def __init__(self, rig: Rig, table: SequencerTable) -> None:
        self.module_sum = ModuleSum(rig, table) if table.module_sensors else None
        self.rig = rig = self.module_sum.rig if self.module_sum else rig
        self.table, self.weld = table, rig.weld or WeldTable()
        self.circuit = circuit = Circuit(rig)
        staging, weld = rig.staging, self.weld
        self.inlet_sensor = staging.inlet_sensor if staging else None
        self.precharge = frozenset(table.precharge)
        self.discharge = frozenset([weld.discharge] if weld.discharge else ())
        # A normally closed discharge switch is held open by its coil.
        self.discharges_at_rest = bool(self.discharge & rig.normally_closed)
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
        self.modules = sensed_modules(rig, table.battery_sensor)
        self._plan_routes()

        routes = self.routes.values()
        stages = [stage for route in routes for stage in route.stages]
        self.contactors = self.first.union(self.last, self.precharge, self.links, *(r.closes for r in routes))
        others = filter(None, (table.lamp, weld.discharge, weld.indicator, weld.keep_awake))
        self.outputs = self.contactors.union(others, *(route.enables for route in routes))
        self.with_aux = frozenset(name for name in self.contactors if rig.output[name].aux)
        self.release_slack_s = max(release_slack_s(rig.output[name]) for name in self.contactors)
        self.same_bus = [
            pair
            for pair in permutations(table.bus_sensors, 2)
            if same_points(circuit, frozenset(), *map(circuit.sensor_nodes, pair))
        ]
        self.max_gap_v = rig.interlock.max_gap_v or max(route.final.reach_v for route in routes)
        self.dead_v = _DEAD_SHARE * min(stage.volts for stage in stages)
        # A reading this close to its neighbours is no stray.
        self.quiet_v = min(bus.margin_v for stage in stages for bus in stage.buses.values())
        named = (table.battery_sensor, *table.bus_sensors, table.current_sensor, self.inlet_sensor)
        witnesses = (name for stage in stages for name in stage.witnesses)
        self.sensors = tuple(dict.fromkeys(filter(None, (*named, *self.modules, *witnesses))))
        self.inlet_switches = frozenset().union(*(proof.proves for r in routes for proof in r.inlet_proofs))
        # How long the inlet may stay live once its contactors have been told to open.
        self.inlet_fade_s = self.release_slack_s + max(map(self._fade_s, routes))
        self._plan_weld_tests(next(iter(routes)).final)

    def settle_s(self, before: Switches, after: Switches) -> float:
        """How long the contacts take to follow a change of command."""
        outputs, resting = self.rig.output, self.discharge if self.discharges_at_rest else frozenset()
        before, after = before ^ resting, after ^ resting
        times_s = [outputs[name].closed_after_s for name in after - before]
        return max(times_s + [outputs[name].open_after_s for name in before - after], default=0.0)

    def pack_is_open(self, links: Switches) -> bool:
        return self.circuit.source_v(links, self.table.battery_sensor) is None

    def _plan_routes(self) -> None:
        staging, build = self.rig.staging, Stages(self).build
        stages = {name: build(name, each) for name, each in staging.stage.items()} if staging else {}
        self._link_sets = [stage.links for stage in stages.values()]
        self.links = frozenset().union(*self._link_sets)
        if staging:
            self.routes = {
                mode: self._route([stages[name] for name in each.stages][-1 if staging.direct else 0 :], each)
                for mode, each in staging.mode.items()
            }
        else:
            self.routes = dict.fromkeys(MODES, self._route([build("", None)], None))

    def _plan_weld_tests(self, stage: Stage) -> None:
        gentle, sensors = self.first | self.precharge, self.table.bus_sensors
        self.bus_proofs = bus_proofs(self.circuit, stage.links, gentle, self.last, sensors, self.resistors)
        precharging = Precharging(self.rig, stage.links | gentle, self.precharge)
        self.pole_tests = pole_tests(self.rig, precharging, stage.links, gentle | self.last, stage.witnesses)
        # The bus may be at any voltage, so what the terminals read does not tell these suspects apart.
        self.backfeed_proof = DeadProof(
            self.first, tuple((name, 0.0) for name in sorted(self.last | self.precharge))
        )

    def _route(self, stages: list[Stage], mode: ModeTable | None) -> Route:
        opens, closes, enables = map(
            frozenset, (mode.open, mode.close, mode.enable) if mode else ((), (), ())
        )
        final, circuit = stages[-1], self.circuit
        parted = (final.links | self.first | self.last) - opens
        inlet = self.inlet_sensor
        inlet_proofs = [
            dead_proof(circuit, parted | (closes - {name}), closes, inlet)
            for name in sorted(closes)
            if inlet and not circuit.source_v(parted | (closes - {name}), inlet)
        ]
        weld, proofs = self.rig.weld, self._link_proofs(self._link_sets, stages)
        route = Route(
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
        return replace(route, inlet=self._inlet(route, inlet)) if inlet and closes else route

    def _inlet(self, route: Route, sensor: str) -> Inlet:
        circuit, pack = self.circuit, self.table.battery_sensor
        # With the bus link open, the bus's capacitor cannot empty into a shorted inlet either.
        gentle = route.final.links | self.precharge | self.first - (route.opens or self.bus_links)
        joined = gentle | route.closes
        limited = circuit.source_v(joined, sensor, self.resistors) and not circuit.source_v(joined, sensor)
        charging = Precharging(self.rig, joined if limited else joined | self.last, route.closes)
        response = charging.response(pack, sensor)
        if not circuit.has_capacitor(sensor):
            response = replace(response, rise_s=0.0, decay_s=0.0)
        # Only one pole can be tested with no contactor closing anew; the one that is off the return matters.
        ground, wires = circuit.sensor_nodes(pack)[1], circuit.wires(gentle | self.last)

        def on_return(proof: DeadProof) -> bool:
            nodes = (node for name in proof.proves for node in self.rig.part[name].between)
            return any(wires.across(node, ground) is not None for node in nodes)

        parting = min(route.inlet_proofs, key=on_return, default=DeadProof(frozenset(), ()))
        has_charger = bool(sources_v(self.rig, sensor))
        return Inlet(sensor, gentle if limited else frozenset(), response, parting, has_charger)

    def _fade_s(self, route: Route) -> float:
        decay_s = route.inlet.response.decay_s if route.inlet else 0.0
        slowest_s = self.table.rc_tolerance * decay_s * math.log(route.final.highest_v / self.dead_v)
        return min(slowest_s, _LONGEST_FADE_S)

    def _link_proofs(self, link_sets: list[Switches], due: list[Stage]) -> tuple[DeadProof, ...]:
        # A sum of the modules' voltages shows nothing of the links between them.
        if not self.links or self.module_sum or not self.pack_is_open(frozenset()):
            return ()
        return link_proofs(self.circuit, link_sets, [each.links for each in due], self.table.battery_sensor)

    def _slope(self, weld: WeldTable, stage: Stage, bus: Bus) -> SlopeSettings:
        if bus.decay_s > 1e6:
            raise InputError(
                "weld", f"nothing discharges {bus.sensor}", "Add a bleed resistor across the bus."
            )
        names = self.table.battery_sensor, bus.sensor
        # Settings that the user chose are judged by the noise that the user declared.
        chosen = weld.n_sample or weld.n_open or weld.n_closed or weld.band or weld.band_shrinking
        return derive_slope_settings(
            weld,
            volts=stage.volts,
            decay_s=bus.decay_s,
            noise_v=bus.noise_v if chosen else max(bus.noise_v, math.sqrt(2) * LEAST_NOISE * stage.volts),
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
