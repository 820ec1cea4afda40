"""Mistakes in `[failover]` that only the rest of the rig shows."""

from itertools import pairwise

from hil.control.failover.plan import plan_failover, shortest_confirm_s
from hil.control.regulator.checks import check_regulator
from hil.errors import InputError
from hil.rig.electrical.graph import Circuit
from hil.rig.schema import Rig
from hil.rig.tables.failover import FailoverTable
from hil.rig.validate.references import require, require_sensor


def check_low_voltage(rig: Rig) -> None:
    check_failover(rig)
    check_regulator(rig)


def check_failover(rig: Rig) -> None:
    if rig.failover:
        _check_switches(rig, rig.failover)
        _check_systems(rig, rig.failover)
        _check_backup(rig, rig.failover)
        _check_times(rig, rig.failover)


def _check_switches(rig: Rig, table: FailoverTable) -> None:
    switches = [("tie", table.tie), ("backup", table.backup)]
    switches += [("feeds", name) for name in table.feeds]
    switches += [("primary_feeds", name) for name in table.primary_feeds]
    signals = [(key, name) for key in ("lamp", "autonomy_output") if (name := getattr(table, key))]
    for key, name in switches:
        require(f"failover.{key}", name, rig.switches, "switch")
    for key, name in signals:
        require(f"failover.{key}", name, rig.output, "output")
    taken: dict[str, str] = {}
    for key, name in switches + signals:
        if name in taken:
            raise InputError(f"failover.{key}", f"{name!r} is already in {taken[name]}", "Name it only once.")
        taken[name] = key
    for name in table.shed_below:
        require(f"failover.shed_below.{name}", name, table.feeds + table.primary_feeds, "feed")
    if Circuit(rig).shorts(frozenset(name for _, name in switches)):
        raise InputError(
            "failover",
            "closing all its switches shorts a battery",
            "Check their nodes and the batteries' volts.",
        )


def _check_systems(rig: Rig, table: FailoverTable) -> None:
    require_sensor(rig, "failover.system_1_sensor", table.system_1_sensor, "voltage")
    require_sensor(rig, "failover.system_2_sensor", table.system_2_sensor, "voltage")
    for node in table.critical:
        require("failover.critical", node, rig.nodes, "node")
    if table.system_1_sensor == table.system_2_sensor:
        raise InputError("failover.system_2_sensor", "is system 1's too", "Give each system its own sensor.")
    circuit = Circuit(rig)
    backup_v = circuit.source_v(frozenset([table.backup]), table.system_2_sensor)
    if backup_v is not None and table.threshold_v >= backup_v:
        raise InputError(
            "failover.threshold_v", f"is not below the backup's {backup_v:g} V", "Lower it: all would be low."
        )


def _check_backup(rig: Rig, table: FailoverTable) -> None:
    if table.charge_from != "voltage":
        return
    require_sensor(rig, "failover.backup_sensor", table.backup_sensor, "voltage")
    batteries = Circuit(rig).batteries
    require("failover.backup_battery", table.backup_battery, batteries, "battery")
    if any(low[1] == high[1] for low, high in pairwise(batteries[table.backup_battery].ocv or ())):
        raise InputError(
            f"part.{table.backup_battery}.ocv",
            "has a flat stretch, where voltage cannot tell the charge",
            'Let it rise throughout, or set failover.charge_from = "can".',
        )
    if table.measure_every_s and not plan_failover(rig, table).sag_ratio:
        raise InputError(
            "failover.measure_every_s",
            f"with {table.backup} closed the sensor would read the generator, not the backup",
            f"Give part.{table.backup} at least a tenth of the battery's ohms, so that its current shows.",
        )


def _check_times(rig: Rig, table: FailoverTable) -> None:
    least_s = shortest_confirm_s(rig, table)
    for key, value_s in (
        ("confirm_s", table.confirm_s),
        ("measure_s", table.measure_every_s and table.measure_s),
    ):
        if value_s and value_s < least_s:
            raise InputError(
                f"failover.{key}",
                f"{value_s:g} s ends before the switches have moved and been measured",
                f"Give at least {least_s:g} s.",
            )
    if table.measure_every_s and table.measure_every_s <= table.measure_s:
        raise InputError("failover.measure_every_s", "would keep backup closed", "Give more than measure_s.")
