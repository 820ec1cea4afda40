"""Everything that the sequencer needs to know about a rig, derived once from its circuit."""

import math
from copy import copy
from itertools import permutations

from hil.control.per_rig import per_rig
from hil.control.sequencer.planning.battery import ModuleSum, pack_batteries, sensed_modules
from hil.control.sequencer.planning.rc_response import Precharging
from hil.control.sequencer.planning.roles import String, find_converter, find_strings, live_poles
from hil.control.sequencer.planning.route import Route, Stage
from hil.control.sequencer.planning.routes import Routes
from hil.control.sequencer.planning.weld_tests import BusProof, DeadProof, bus_proof, bus_proofs
from hil.control.sequencer.planning.witnesses import PoleTest, pole_tests, same_points
from hil.control.timing import release_slack_s
from hil.errors import InputError
from hil.rig.electrical.graph import Circuit, Switches
from hil.rig.schema import Rig
from hil.rig.tables.sequencer import SequencerTable, WeldTable

# Below this share of the lowest stage a terminal counts as dead.
_DEAD_SHARE = 0.15
# Bounds the wait for an inlet whose capacitor has hardly anything to discharge it.
_LONGEST_FADE_S = 60
# The interlock holds a contactor back for two readings after a stray one, and strays may come in a row.
_WITHHELD_READINGS = 4
_NONE: Switches = frozenset()


class Plan:
    """Raises `InputError` where the circuit cannot do what the tables ask.

    With parallel strings it is the plan for a start from one of them, `string`. `by_string` has the others'.
    """

    def __init__(self, rig: Rig, table: SequencerTable, string: String | None = None) -> None:
        self.module_sum = ModuleSum(rig, table) if table.module_sensors else None
        self.rig = rig = self.module_sum.rig if self.module_sum else rig
        self.circuit, self.weld = Circuit(rig), rig.weld or WeldTable()
        self.strings = find_strings(rig, table)
        self.string = string or next((each for each in self.strings if each.precharge), None)
        self.table = _read_by(table, self.string) if self.string else table
        self.pack = pack_batteries(self.circuit, self.table.battery_sensor)
        self.modules = {} if self.strings else sensed_modules(rig, table.battery_sensor)
        self.inlet_sensor = rig.staging.inlet_sensor if rig.staging else None
        self._give_roles()
        builder = Routes(self)
        self.links, self.routes = builder.links, builder.by_mode()
        self._list_outputs()
        self._derive_limits()
        self._plan_weld_tests(next(iter(self.routes.values())).final)
        self.by_string: dict[str, Plan] = {}
        if string is None:
            self._plan_other_strings(table)

    def _give_roles(self) -> None:
        rig, table, circuit, string = self.rig, self.table, self.circuit, self.string
        self.discharge = frozenset([self.weld.discharge] if self.weld.discharge else ())
        # A normally closed discharge switch is held open by its coil. No other such switch is ours.
        self.discharges_at_rest = bool(self.discharge & rig.normally_closed)
        self.resting = rig.normally_closed - self.discharge
        self.bus_links = frozenset(rig.staging.bus_links if rig.staging else ())
        self.converter = find_converter(rig, table)
        self.resistors = () if self.converter else circuit.precharge_resistors()
        self.precharge = string.precharge if string else frozenset(table.precharge)
        mains = string.contactors if string else frozenset(table.contactors)
        # `last` end the precharge: those beside its branch, or all with a converter. `first` close for it.
        self.last = mains if self.converter else circuit.bridged(mains, self.precharge, self.resistors)
        self.first = mains - self.last | self.bus_links
        if not (self.converter or self.resistors):
            raise InputError(
                "sequencer.precharge",
                "no contactor has a precharge switch and a resistor beside it",
                "Put the two in series across a main contactor. For a resistor with no switch, give [].",
            )
        # A fixed resistor with no contactor in series keeps the bus charged.
        self.always_fed = not (self.precharge or self.first)

    def _list_outputs(self) -> None:
        table, weld, routes, outputs = self.table, self.weld, self.routes.values(), self.rig.output
        self.contactors = self.bus_links.union(
            table.contactors, table.precharge, self.links, *(route.closes for route in routes)
        )
        others = filter(None, (table.lamp, weld.discharge, weld.indicator, weld.keep_awake))
        self.outputs = self.contactors.union(others, *(route.enables for route in routes))
        self.with_aux = frozenset(name for name in self.contactors if outputs[name].aux)
        self.inlet_switches = _NONE.union(*(proof.proves for r in routes for proof in r.inlet_proofs))
        self.release_slack_s = max(release_slack_s(outputs[name]) for name in self.contactors)

    def _derive_limits(self) -> None:
        table, circuit, routes = self.table, self.circuit, self.routes.values()
        stages = [stage for route in routes for stage in route.stages]
        self.same_bus = [
            pair
            for pair in permutations(table.bus_sensors, 2)
            if same_points(circuit, _NONE, *map(circuit.sensor_nodes, pair))
        ]
        self.string_gap_v = table.string_gap_v or stages[-1].done_gap_v
        self.max_gap_v = self.rig.interlock.max_gap_v or max(route.final.reach_v for route in routes)
        self.dead_v = _DEAD_SHARE * min(stage.volts for stage in stages)
        # A 48 V bus is always safe to touch, and still has to be seen to fall.
        half_v = min(route.final.lowest_v for route in routes) / 2
        self.low_v = (
            self.weld.low_v if "low_v" in self.weld.model_fields_set else min(self.weld.low_v, half_v)
        )
        # A reading this close to its neighbours is no stray.
        self.quiet_v = min(bus.margin_v for stage in stages for bus in stage.buses.values())
        named = (table.battery_sensor, *table.bus_sensors, table.current_sensor, self.inlet_sensor)
        others = (*self.modules, *(name for stage in stages for name in stage.witnesses))
        self.sensors = tuple(dict.fromkeys(filter(None, (*named, *others))))
        slowest_s = self.rig.period_s * max(map(self.rig.ticks_per_reading, self.sensors))
        self.withheld_s = table.sensor_wait_s + _WITHHELD_READINGS * slowest_s
        # How long the inlet may stay live once its contactors have been told to open.
        self.inlet_fade_s = self.release_slack_s + max(map(self._fade_s, routes))

    def _plan_weld_tests(self, stage: Stage) -> None:
        gentle, sensors = self.first | self.precharge, self.table.bus_sensors
        self._proofs: dict[tuple[Switches, tuple[str, ...]], BusProof] = {}
        self.bus_proofs: tuple[BusProof, ...] = ()
        self.pole_tests: tuple[PoleTest, ...] = ()
        # Tests by the slope, on a charged bus. The first is made at each opening.
        self.slope_proofs: tuple[BusProof, ...]
        if self.converter:
            live = live_poles(self.rig, self.last, self.table.battery_sensor)
            order = sorted(self.last, key=lambda name: (name not in live, name))
            self.slope_proofs = tuple(self.proof_with(self.last - {name}, ()) for name in order)
        else:
            others = self.contactors if self.strings else _NONE
            self.bus_proofs = bus_proofs(
                self.circuit, stage.links, gentle, self.last, sensors, self.resistors, others
            )
            # A fixed resistor feeds the bus during the test, and is no suspect.
            self.slope_proofs = self.bus_proofs[:1] if self.precharge else (self.proof_with(self.first, ()),)
        if self.precharge and self.resistors:
            precharging = Precharging(self.rig, stage.links | gentle, self.precharge)
            switches = gentle | self.last
            self.pole_tests = pole_tests(self.rig, precharging, stage.links, switches, stage.witnesses)
        # The bus may be at any voltage, so what the terminals read does not tell these suspects apart.
        self.backfeed_proof = DeadProof(
            self.first, tuple((name, 0.0) for name in sorted(self.last | self.precharge))
        )

    def _plan_other_strings(self, table: SequencerTable) -> None:
        for string in self.strings:
            if string == self.string:
                plan = self
            elif string.precharge:
                plan = Plan(self.rig, table, string)
            else:
                # It starts nothing, and its one test is by the slope, with its return pole closed.
                plan = copy(self)
                held = string.contactors - live_poles(self.rig, string.contactors, string.sensor)
                plan.string, plan.table = string, _read_by(table, string)
                plan.bus_proofs, plan.slope_proofs = (), (self.proof_with(held, self.resistors),)
            plan.by_string = self.by_string
            self.by_string[string.name] = plan
        theirs = (
            name for each in self.by_string.values() for name in (each.table.battery_sensor, *each.sensors)
        )
        self.sensors = tuple(dict.fromkeys((*self.sensors, *theirs)))

    def proof_with(self, closed: Switches, resistors: tuple[str, ...]) -> BusProof:
        """The test of every contactor that would feed the bus with `closed` closed."""
        if (key := (closed, resistors)) not in self._proofs:
            suspects = self.contactors.intersection(self.rig.switches) - closed
            self._proofs[key] = bus_proof(self.circuit, closed, suspects, self.table.bus_sensors, resistors)
        return self._proofs[key]

    def settle_s(self, before: Switches, after: Switches) -> float:
        """How long the contacts take to follow a change of command."""
        outputs, resting = self.rig.output, self.discharge if self.discharges_at_rest else _NONE
        before, after = before ^ resting, after ^ resting
        times_s = [outputs[name].closed_after_s for name in after - before]
        return max(times_s + [outputs[name].open_after_s for name in before - after], default=0.0)

    def pack_is_open(self, links: Switches) -> bool:
        return self.circuit.source_v(links, self.table.battery_sensor) is None

    def _fade_s(self, route: Route) -> float:
        decay_s = route.inlet.response.decay_s if route.inlet else 0.0
        slowest_s = self.table.rc_tolerance * decay_s * math.log(route.final.highest_v / self.dead_v)
        return min(slowest_s, _LONGEST_FADE_S)


def _read_by(table: SequencerTable, string: String) -> SequencerTable:
    return table.model_copy(update={"battery_sensor": string.sensor})


@per_rig
def plan_for(rig: Rig) -> Plan:
    """The plan of a rig that has a sequencer."""
    assert rig.sequencer is not None
    return Plan(rig, rig.sequencer)
