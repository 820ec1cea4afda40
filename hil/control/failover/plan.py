"""What the failover derives from the rig: its times, its places' names and the backup's curve."""

from collections.abc import Iterable
from dataclasses import dataclass

from hil.rig.electrical.graph import Circuit
from hil.rig.schema import Rig
from hil.rig.tables.failover import FailoverTable
from hil.rig.tables.parts import Switch

_CONFIRM_S = 0.1
# Beyond this, the sensors' own errors would be magnified more than the sag is worth.
_LARGEST_SAG_RATIO = 10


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


def plan_failover(rig: Rig, table: FailoverTable) -> FailoverPlan:
    circuit = Circuit(rig)
    system_1, _ = circuit.sensor_nodes(table.system_1_sensor)
    system_2, _ = circuit.sensor_nodes(table.system_2_sensor)
    ends = {feed: rig.part[feed].between for feed in table.feeds}
    curve: tuple[tuple[float, float], ...] = ()
    sag_ratio = 0.0
    if table.charge_from == "voltage":
        battery, switch = circuit.batteries[table.backup_battery], rig.part[table.backup]
        assert isinstance(switch, Switch)
        curve = battery.ocv or tuple((soc, battery.open_circuit_v(soc)) for soc in (0, 1))
        sag_ratio = battery.ohms / switch.ohms
    return FailoverPlan(
        confirm_s=table.confirm_s or max(_CONFIRM_S, shortest_confirm_s(rig, table)),
        join_s=_lag_s(rig, table, (table.tie, table.backup)),
        feed_s=_lag_s(rig, table, table.feeds),
        overlap_s=rig.output[table.tie].closed_after_s,
        system_nodes=(system_1, system_2),
        load_nodes={feed: first if last == system_2 else last for feed, (first, last) in ends.items()},
        charge_curve=curve,
        sag_ratio=sag_ratio if sag_ratio <= _LARGEST_SAG_RATIO else 0.0,
    )


def shortest_confirm_s(rig: Rig, table: FailoverTable) -> float:
    """The time in which any of its switches has moved, and both systems have been read after that."""
    ticks = max(map(rig.ticks_per_reading, (table.system_1_sensor, table.system_2_sensor)))
    lag_s = _lag_s(rig, table, (table.tie, table.backup, *table.feeds))
    # A reading reaches the controller up to a tick after it is taken.
    return round(lag_s + (ticks + 1) * rig.period_s, 6)


def _lag_s(rig: Rig, table: FailoverTable, switches: Iterable[str]) -> float:
    outputs = (rig.output[name] for name in switches)
    settle_s = rig.period_s if table.settle_s is None else table.settle_s
    return max(max(each.closed_after_s, each.open_after_s) for each in outputs) + settle_s
