"""What the failover derives from the rig: its times, its places' names, and what its monitors go by."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from hil.control.failover.table import FailoverTable
from hil.rig.electrical.graph import Circuit
from hil.rig.schema import Rig
from hil.rig.supply import generator_v, lead_drops_v, supply_at, tolerance_v
from hil.rig.tables.parts import Alternator, Converter, Switch

_CONFIRM_S = 0.1
# How much later than its stated times a sound relay may move.
_RELAY_LATE_S = 0.03
# Beyond this, the sensors' own errors would be magnified more than the sag is worth.
_LARGEST_SAG_RATIO = 10
_USUAL_ACCURACY = 0.01
# A recharge that cannot be measured while it runs stops for a reading after this charge, or this time.
_BURST_CHARGE = 0.03
_LONGEST_BURST_S = 10


class Starter(NamedTuple):
    """What must be on for one of system 1's generators to run."""

    input: str | None
    output: str | None


class Joint(NamedTuple):
    """A switch with a sensor on each side, and what may lie between their readings while it is closed."""

    switch: str
    sensors: tuple[str, str]
    tolerance_v: float
    # The further drop for each volt by which the batteries are pulled below `full_v`.
    drop_per_v: float
    full_v: float


@dataclass(frozen=True)
class FailoverPlan:
    confirm_s: float
    # From a command until readings show its effect: for the tie and the backup, and for the feeds.
    join_s: float
    feed_s: float
    # How long the backup must outlast the command to close the tie, so that system 2 has no gap.
    overlap_s: float
    system_nodes: tuple[str, str]
    # The node behind each feed.
    load_nodes: dict[str, str]
    # The backup's resting voltage, as (charge, volts); empty where the charge comes over CAN.
    charge_curve: tuple[tuple[float, float], ...]
    # The volts lost inside the backup for each volt across its switch; 0 where that is too little to read.
    sag_ratio: float
    # The same while it is being charged.
    rise_ratio: float = 0
    # How far the two sensors that give that current may differ.
    mismatch_v: float = 0
    burst_s: float = math.inf
    # From a command to `backup` until its charge has been read.
    gauge_s: float = 0
    # The time between readings of the slower system sensor.
    reading_s: float = 0
    # From a command until even a late feed has closed.
    feed_closed_s: float = 0
    can_cross_feed: bool = True
    joints: tuple[Joint, ...] = ()
    starters: tuple[Starter, ...] = ()
    # Only a generator holds system 1 above the first, or lifts it by the second while its battery is low.
    generator_v: float = math.inf
    generator_lift_v: float = math.inf


def plan_failover(rig: Rig, table: FailoverTable) -> FailoverPlan:
    circuit = Circuit(rig)
    system_1, _ = circuit.sensor_nodes(table.system_1_sensor)
    system_2, _ = circuit.sensor_nodes(table.system_2_sensor)
    one, two = supply_at(rig, table.system_1_sensor), supply_at(rig, table.system_2_sensor, table.backup)
    ends = {feed: rig.part[feed].between for feed in table.feeds}
    joining = tuple(filter(None, (table.tie, table.tie_back, table.backup)))
    generators = _generators(rig, table)
    amps = [_amps(each, one.charging_v) for each in generators]
    curve: tuple[tuple[float, float], ...] = ()
    sag_ratio = rise_ratio = mismatch_v = gauge_s = 0.0
    join_s = _lag_s(rig, table, joining) + _late_s(rig, joining)
    burst_s = math.inf
    if table.charge_from == "voltage":
        battery, switch = circuit.batteries[table.backup_battery], rig.part[table.backup]
        assert isinstance(switch, Switch)
        curve, charge_ohms = battery.curve, battery.charge_ohms or battery.ohms
        sag_ratio, rise_ratio = (_readable(ohms / switch.ohms) for ohms in (battery.ohms, charge_ohms))
        sensors = (rig.sensor[table.backup_sensor], rig.sensor[table.system_2_sensor])
        mismatch_v = curve[-1][1] * sum(max(each.accuracy, _USUAL_ACCURACY) for each in sensors)
        ticks = max(map(rig.ticks_per_reading, (table.backup_sensor, table.system_2_sensor)))
        # The middle of three readings, the last of which may be a tick on its way.
        gauge_s = join_s + (3 * ticks + 1) * rig.period_s
        if not rise_ratio:
            most_amps = (two.charging_v - two.flat_v) / charge_ohms
            burst_s = min(
                _LONGEST_BURST_S, _BURST_CHARGE * (battery.amp_hours or math.inf) * 3600 / most_amps
            )
    late_s = _late_s(rig, (*joining, *table.feeds))
    return FailoverPlan(
        confirm_s=table.confirm_s or max(_CONFIRM_S, round(shortest_confirm_s(rig, table) + late_s, 6)),
        join_s=join_s,
        feed_s=_lag_s(rig, table, table.feeds),
        overlap_s=_closed_s(rig, [table.tie]),
        system_nodes=(system_1, system_2),
        load_nodes={feed: first if last == system_2 else last for feed, (first, last) in ends.items()},
        charge_curve=curve,
        sag_ratio=sag_ratio,
        rise_ratio=rise_ratio,
        mismatch_v=mismatch_v,
        burst_s=burst_s,
        gauge_s=gauge_s,
        reading_s=_reading_s(rig, table),
        feed_closed_s=_closed_s(rig, table.feeds),
        can_cross_feed=table.tie in rig.switches
        or bool(converters(rig, table.tie_back or table.tie, system_2, system_1)),
        joints=_joints(rig, table, sum(amps)),
        starters=tuple(_starter(rig, each) for each in generators),
        generator_v=table.generator.volts if table.generator else generator_v(one, two),
        generator_lift_v=min(amps, default=math.inf) * one.charge_ohms / 2,
    )


def shortest_confirm_s(rig: Rig, table: FailoverTable) -> float:
    """The time in which any of its switches has moved, and both systems have been read after that."""
    lag_s = _lag_s(rig, table, (table.tie, table.backup, *table.feeds))
    # A reading reaches the controller up to a tick after it is taken.
    return round(lag_s + _reading_s(rig, table) + rig.period_s, 6)


def converters(rig: Rig, enable: str, source: str, load: str) -> list[Converter]:
    """Those that the output `enable` runs, from the node `source` to the node `load`."""
    wires = Circuit(rig).wires(frozenset())
    return [
        part
        for part in rig.part.values()
        if isinstance(part, Converter) and part.enable == enable and part.supply
        if wires.across(part.supply[0], source) is not None
        and wires.across(part.between[0], load) is not None
    ]


def _reading_s(rig: Rig, table: FailoverTable) -> float:
    return max(map(rig.ticks_per_reading, (table.system_1_sensor, table.system_2_sensor))) * rig.period_s


def _lag_s(rig: Rig, table: FailoverTable, switches: Iterable[str]) -> float:
    outputs = (rig.output[name] for name in switches)
    settle_s = rig.period_s if table.settle_s is None else table.settle_s
    return max(max(each.closed_after_s, each.open_after_s) for each in outputs) + settle_s


def _late_s(rig: Rig, switches: Iterable[str]) -> float:
    return _RELAY_LATE_S if any(rig.output[name].kind == "relay" for name in switches) else 0.0


def _closed_s(rig: Rig, switches: Iterable[str]) -> float:
    return max(rig.output[name].closed_after_s + _late_s(rig, [name]) for name in switches)


def _readable(ratio: float) -> float:
    return ratio if ratio <= _LARGEST_SAG_RATIO else 0.0


def _generators(rig: Rig, table: FailoverTable) -> list[Alternator | Converter]:
    """Those that reach system 1, but for the failover's own converters."""
    system_1, _ = Circuit(rig).sensor_nodes(table.system_1_sensor)
    return [
        part
        for part in rig.part.values()
        if isinstance(part, Alternator) or (isinstance(part, Converter) and part.enable not in table.outputs)
        if system_1 in lead_drops_v(rig, part.between[0], amps=0)
    ]


def _amps(generator: Alternator | Converter, volts: float) -> float:
    return (
        generator.amps
        if isinstance(generator, Converter)
        else max(generator.volts - volts, 0) / generator.ohms
    )


def _starter(rig: Rig, generator: Alternator | Converter) -> Starter:
    if isinstance(generator, Alternator):
        return Starter(generator.runs_on or ("ignition" if "regulator" in rig.controllers else None), None)
    # With no enable, one that draws from the high-voltage bus starts when the main contactor closes.
    contactors = rig.sequencer.contactors if rig.sequencer and generator.supply else ()
    return Starter(generator.runs_on, generator.enable or next(iter(contactors), None))


def _joints(rig: Rig, table: FailoverTable, generator_amps: float) -> tuple[Joint, ...]:
    sides = {table.tie: table.system_1_sensor}
    if table.charge_from == "voltage":
        sides[table.backup] = table.backup_sensor
    circuit, joints = Circuit(rig), []
    system_2, _ = circuit.sensor_nodes(table.system_2_sensor)
    for switch, sensor in sides.items():
        ohms = lead_drops_v(rig, circuit.sensor_nodes(sensor)[0], amps=1).get(system_2)
        if switch in rig.switches and ohms is not None:
            supply = supply_at(rig, sensor)
            within_v = tolerance_v(rig, sensor, table.system_2_sensor, supply.charging_v)
            # Twice the stated ratio, since neither resistance is known well.
            joints.append(
                Joint(
                    switch,
                    (sensor, table.system_2_sensor),
                    tolerance_v=within_v + generator_amps * ohms,
                    drop_per_v=2 * ohms / supply.ohms,
                    full_v=supply.full_v,
                )
            )
    return tuple(joints)
