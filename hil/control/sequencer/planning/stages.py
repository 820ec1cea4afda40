"""Each stage's limits, from the circuit and from what its sensors can tell."""

import math
from dataclasses import replace
from itertools import combinations
from typing import TYPE_CHECKING

from hil.control.sequencer.planning.battery import beyond_tolerance
from hil.control.sequencer.planning.rc_response import Lead, Precharging, lead_to
from hil.control.sequencer.planning.reach import REACH, ramp_of, reach
from hil.control.sequencer.planning.route import Bus, Pair, Stage
from hil.control.sequencer.planning.witnesses import same_points, sources_v, witnesses
from hil.control.timing import RELAY_SLACK_S
from hil.errors import InputError
from hil.rig.electrical.graph import Circuit, Switches
from hil.rig.tables.sequencer import StageTable

if TYPE_CHECKING:
    from hil.control.sequencer.planning.plan import Plan

# Defaults allow for this much noise on each sensor, and for two that disagree by this much, as shares of
# the battery, whatever the rig claims.
LEAST_NOISE = 0.0005
LEAST_MISMATCH = 0.01
_GAP_SHARE = 0.025
_SIGMAS = 4


class Stages:
    """Builds the stages of a plan whose switches have their roles."""

    def __init__(self, plan: "Plan") -> None:
        self._plan, self._rig, self._table = plan, plan.rig, plan.table
        self._circuit = Circuit(plan.rig)

    def build(self, name: str, own: StageTable | None) -> Stage:
        plan, table = self._plan, self._table
        key = f"staging.stage.{name}" if own else "sequencer"
        links = frozenset(own.links if own else ())
        charging, connected = links | plan.first | plan.precharge, links | plan.first | plan.last
        volts = self._check_path(key, links, charging)
        buses, amps_per_v, watts_per_v2, sag_per_v = self._respond(links, volts)
        chosen_v = (own and own.done_gap_v) or table.done_gap_v
        under, over = beyond_tolerance(self._rig, table)
        signs = witnesses(self._rig, connected, table.battery_sensor, self._no_witnesses(links, connected))
        # The trials need these, and give the limits that are left at zero.
        stage = Stage(
            name=name,
            links=links,
            volts=volts,
            tolerance_v=table.battery_tolerance * volts,
            done_gap_v=chosen_v or _GAP_SHARE * volts,
            drop_gap_v=0.0,
            timeout_s=0.0,
            buses=buses,
            amps_per_v=amps_per_v,
            watts_per_v2=watts_per_v2,
            parallel=self._parallel(links),
            under_v=under * volts,
            over_v=over * volts,
            witnesses=signs,
            sag_per_v=sag_per_v,
            leads=self._leads(connected, signs),
        )
        stage = self._with_limits(
            stage, key if own and own.done_gap_v else "sequencer", chosen=bool(chosen_v)
        )
        return replace(stage, timeout_s=(own and own.timeout_s) or table.timeout_s or stage.timeout_s)

    def _respond(self, links: Switches, volts: float) -> tuple[dict[str, Bus], float, float, float]:
        """The buses, and the stage's `amps_per_v`, `watts_per_v2` and `sag_per_v`."""
        plan, sensors = self._plan, self._table.bus_sensors
        if plan.converter:
            # No resistor sets a pace, so a wait for the bus is only one for the relays.
            linear = Precharging(self._rig, plan.last, plan.last)
            buses = {name: self._bus(linear, links, name, volts) for name in sensors}
            return {name: replace(bus, rise_s=RELAY_SLACK_S) for name, bus in buses.items()}, 0.0, 0.0, 0.0
        branch = plan.precharge or frozenset(plan.resistors)
        linear = Precharging(self._rig, links | plan.first | plan.precharge, branch)
        buses = {name: self._bus(linear, links, name, volts) for name in sensors}
        quickest = min(sensors, key=lambda name: buses[name].rise_s)
        by_gap = linear.by_gap(plan.resistors, self._table.battery_sensor, quickest)
        return buses, max(map(linear.first_amps, plan.resistors)) / volts, *by_gap

    def _with_limits(self, stage: Stage, key: str, *, chosen: bool) -> Stage:
        plan, done_gap_v = self._plan, stage.done_gap_v
        worst = reach(plan, stage, key)
        added_v = max(0.0, worst.plateau_v - stage.plateau_v)
        buses = {name: replace(bus, loaded_v=bus.plateau_v + added_v) for name, bus in stage.buses.items()}
        for bus in buses.values():
            self._check_accuracy(key, bus, done_gap_v, stage.volts)
        # A gap that the user chose is a limit. Our own leaves room for sensors that disagree.
        worst_v = max(REACH * bus.widest_v + bus.mismatch_v + _SIGMAS * bus.noise_v for bus in buses.values())
        worst_v = min(worst_v, self._rig.interlock.max_gap_v or math.inf)
        spare_gap_v = 0.0 if chosen else max(0.0, worst_v - done_gap_v)
        joules = stage.joules(stage.volts)
        return replace(
            stage,
            buses=buses,
            spare_gap_v=spare_gap_v,
            drop_gap_v=self._table.drop_gap_v or done_gap_v + spare_gap_v,
            timeout_s=self._timeout_s(buses, stage, worst.time_s),
            heat_factor=worst.joules / joules if joules else 1.0,
            blocked_by=worst.blocked_by,
            ramp=ramp_of(plan, stage, plan.converter) if plan.converter else None,
        )

    def _no_witnesses(self, links: Switches, connected: Switches) -> set[str]:
        """The sensors that have another job."""
        plan, table = self._plan, self._table
        # A sensor on a fixed battery is a second battery sensor, not a module's.
        taken = {
            table.battery_sensor,
            *table.bus_sensors,
            *table.module_sensors,
            *(plan.modules if links else ()),
        }
        if plan.strings:
            wires, poles = self._circuit.wires(connected), self._circuit.sensor_nodes(table.battery_sensor)
            for name, sensor in self._rig.sensor.items():
                if any(
                    all(wires.across(end, pole) is None for pole in poles) for end in sensor.between or ()
                ):
                    taken.add(name)
        return taken

    def _check_path(self, key: str, links: Switches, charging: Switches) -> float:
        """The battery's rated voltage, once it is sure to reach every bus through a resistor only."""
        plan, circuit, sensor = self._plan, self._circuit, self._table.battery_sensor
        if circuit.shorts(charging | plan.last):
            raise InputError(key, "these switches short a battery", "Check the switches and their nodes.")
        volts = circuit.source_v(links, sensor)
        if volts is None or volts < 0:
            raise InputError(
                key,
                f"{sensor} does not read the battery, positive node first",
                "Check that sensor's nodes, and the links if there are any.",
            )
        way, means = (
            (plan.last, "the contactors") if plan.converter else (plan.resistors, "a precharge resistor")
        )
        for bus in self._table.bus_sensors:
            if circuit.source_v(charging, bus) or circuit.source_v(charging, bus, way) != volts:
                raise InputError(
                    "sequencer.bus_sensors",
                    f"the battery does not reach {bus} through {means}",
                    "Check that sensor's nodes, and that every contactor on the way is listed.",
                )
            if not circuit.has_capacitor(bus):
                raise InputError(
                    "sequencer.bus_sensors", f"{bus} is across no capacitor", "Add the capacitor."
                )
        return volts

    def _check_accuracy(self, table: str, bus: Bus, done_gap_v: float, volts: float) -> None:
        error_v = self._stated_mismatch(bus.sensor) * volts
        if done_gap_v <= (needed_v := REACH * bus.widest_v + error_v):
            raise InputError(
                f"{table}.done_gap_v",
                f"a gap of {done_gap_v:.3g} V cannot be met with the stated accuracy: "
                f"{self._table.battery_sensor} and {bus.sensor} may disagree by {error_v:.3g} V, "
                f"and the bus's load holds it {bus.widest_v:.3g} V short",
                f"Allow more than {needed_v:.3g} V, or use more accurate sensors.",
            )

    def _stated_mismatch(self, sensor: str) -> float:
        return self._rig.sensor[self._table.battery_sensor].accuracy + self._rig.sensor[sensor].accuracy

    def _timeout_s(self, buses: dict[str, Bus], stage: Stage, tried_s: float) -> float:
        """The slowest curve that the tolerance allows, its plateau kept short of the threshold."""
        tolerance, plateau_v = self._table.rc_tolerance, max(bus.widest_v for bus in buses.values())
        left_v = max(stage.done_gap_v - plateau_v * tolerance, (stage.done_gap_v - plateau_v) / 4)
        curve_s = stage.rise_s * math.log(1 + stage.volts / left_v)
        # A converter also pauses between its bursts.
        slowest_s = curve_s + tried_s if self._plan.converter else max(curve_s, tried_s)
        return tolerance * slowest_s + RELAY_SLACK_S + 5 * self._rig.period_s

    def _bus(self, precharging: Precharging, links: Switches, sensor: str, volts: float) -> Bus:
        pair = self._rig.sensor[self._table.battery_sensor], self._rig.sensor[sensor]
        allowed_v = math.hypot(*(max(each.noise_v, LEAST_NOISE * volts) for each in pair))
        discharging = links | self._plan.first | self._plan.discharge
        return Bus(
            **vars(precharging.response(self._table.battery_sensor, sensor)),
            sensor=sensor,
            noise_v=math.hypot(*(each.noise_v for each in pair)),
            margin_v=_SIGMAS * allowed_v + max(each.resolution for each in pair),
            mismatch_v=max(self._stated_mismatch(sensor), LEAST_MISMATCH) * volts,
            discharge_s=precharging.decay_s(sensor, discharging) if self._plan.discharge else None,
            sources_v=sources_v(self._rig, sensor),
        )

    def _leads(self, connected: Switches, signs: dict[str, int]) -> dict[str, Lead]:
        rig, pack = self._rig, self._table.battery_sensor
        across = (*self._table.bus_sensors, *(name for name, sign in signs.items() if sign))
        leads = {name: lead_to(rig, connected, pack, name) for name in across}
        # A sensor across a contactor sees a part of the same drop.
        worst = max(leads.values(), key=lambda each: each.ohms)
        leads |= {name: worst for name, sign in signs.items() if not sign}
        if rig.staging and (inlet := rig.staging.inlet_sensor):
            joining = (frozenset(mode.close) for mode in rig.staging.mode.values())
            options = [lead_to(rig, connected | each, pack, inlet) for each in joining]
            leads[inlet] = max(options, key=lambda each: each.ohms)
        return leads

    def _parallel(self, links: Switches) -> tuple[Pair, ...]:
        rig, nodes = self._rig, self._circuit.sensor_nodes
        chosen_v = rig.staging.module_gap_v if rig.staging else None
        pairs = []
        for (sensor, one), (other_sensor, other) in combinations(self._plan.modules.items(), 2):
            if same_points(self._circuit, links, nodes(sensor), nodes(other_sensor)):
                share = _GAP_SHARE + rig.sensor[sensor].accuracy + rig.sensor[other_sensor].accuracy
                pairs.append(
                    Pair((one.name, other.name), (sensor, other_sensor), chosen_v or share * one.volts)
                )
        return tuple(pairs)
