"""Each stage's limits, from the circuit and from what its sensors can tell."""

import math
from itertools import combinations
from typing import TYPE_CHECKING

from hil.control.sequencer.planning.battery import beyond_tolerance
from hil.control.sequencer.planning.rc_response import Lead, Precharging, lead_to
from hil.control.sequencer.planning.route import Bus, Pair, Stage
from hil.control.sequencer.planning.witnesses import same_points, sources_v, witnesses
from hil.control.timing import RELAY_SLACK_S
from hil.errors import InputError
from hil.rig.electrical.graph import Circuit, Switches
from hil.rig.tables.parts import Resistor
from hil.rig.tables.sequencer import StageTable

if TYPE_CHECKING:
    from hil.control.sequencer.planning.plan import Plan

# Defaults allow for this much noise on each sensor, and for two that disagree by this much, as shares of
# the battery, whatever the rig claims.
LEAST_NOISE = 0.0005
LEAST_MISMATCH = 0.01
_GAP_SHARE = 0.025
_SIGMAS = 4
# A gap counts as within reach if the bus settles this factor short of it.
_REACH = 1.05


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
        precharging = Precharging(self._rig, charging, plan.precharge)
        buses = {sensor: self._bus(precharging, links, sensor, volts) for sensor in table.bus_sensors}

        chosen_v = (own and own.done_gap_v) or table.done_gap_v
        done_gap_v = chosen_v or _GAP_SHARE * volts
        for bus in buses.values():
            self._check_reach(key if own and own.done_gap_v else "sequencer", bus, done_gap_v, volts)
        # A gap that the user chose is a limit. Our own leaves room for sensors that disagree.
        worst_v = max(
            _REACH * each.plateau_v + each.mismatch_v + _SIGMAS * each.noise_v for each in buses.values()
        )
        worst_v = min(worst_v, self._rig.interlock.max_gap_v or math.inf)
        spare_gap_v = 0.0 if chosen_v else max(0.0, worst_v - done_gap_v)

        ohms = {name: part.ohms for name, part in self._rig.part.items() if isinstance(part, Resistor)}
        amps = {name: precharging.first_amps(name) / volts for name in plan.resistors}
        under, over = beyond_tolerance(self._rig, table)
        # A sensor on a fixed battery is a second battery sensor, not a module's.
        taken = {
            table.battery_sensor,
            *table.bus_sensors,
            *table.module_sensors,
            *(plan.modules if links else ()),
        }
        signs = witnesses(self._rig, connected, table.battery_sensor, taken)
        return Stage(
            name=name,
            links=links,
            volts=volts,
            tolerance_v=table.battery_tolerance * volts,
            done_gap_v=done_gap_v,
            drop_gap_v=table.drop_gap_v or done_gap_v + spare_gap_v,
            timeout_s=(own and own.timeout_s) or table.timeout_s or self._timeout_s(buses, volts, done_gap_v),
            buses=buses,
            amps_per_v=max(amps.values()),
            watts_per_v2=max(each**2 * ohms[name] for name, each in amps.items()),
            parallel=self._parallel(links),
            under_v=under * volts,
            over_v=over * volts,
            spare_gap_v=spare_gap_v,
            witnesses=signs,
            leads=self._leads(connected, signs),
        )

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
        for bus in self._table.bus_sensors:
            if circuit.source_v(charging, bus) or circuit.source_v(charging, bus, plan.resistors) != volts:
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

    def _check_reach(self, table: str, bus: Bus, done_gap_v: float, volts: float) -> None:
        if done_gap_v <= _REACH * bus.plateau_v:
            raise InputError(
                f"{table}.done_gap_v",
                f"a gap of {done_gap_v:.3g} V is out of reach: "
                f"the bus's load holds it at {bus.plateau_v:.3g} V",
                "Allow a wider gap, or lower the precharge resistor or the load.",
            )
        error_v = self._stated_mismatch(bus.sensor) * volts
        if done_gap_v <= (needed_v := _REACH * bus.plateau_v + error_v):
            raise InputError(
                f"{table}.done_gap_v",
                f"a gap of {done_gap_v:.3g} V cannot be met with the stated accuracy: "
                f"{self._table.battery_sensor} and {bus.sensor} may disagree by {error_v:.3g} V, "
                f"and the bus's load holds it {bus.plateau_v:.3g} V short",
                f"Allow more than {needed_v:.3g} V, or use more accurate sensors.",
            )

    def _stated_mismatch(self, sensor: str) -> float:
        return self._rig.sensor[self._table.battery_sensor].accuracy + self._rig.sensor[sensor].accuracy

    def _timeout_s(self, buses: dict[str, Bus], volts: float, done_gap_v: float) -> float:
        """The slowest curve that the tolerance allows, its plateau kept short of the threshold."""
        tolerance, plateau_v = self._table.rc_tolerance, max(bus.plateau_v for bus in buses.values())
        left_v = max(done_gap_v - plateau_v * tolerance, (done_gap_v - plateau_v) / 4)
        slowest_s = max(bus.rise_s for bus in buses.values()) * tolerance
        return slowest_s * math.log(1 + volts / left_v) + RELAY_SLACK_S + 5 * self._rig.period_s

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
