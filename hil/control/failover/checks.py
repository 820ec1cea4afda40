"""Mistakes in `[failover]` that only the rest of the rig shows."""

from itertools import pairwise

from hil.control.failover.plan import converters, plan_failover, shortest_confirm_s
from hil.control.failover.recharge import LEAST_GAIN
from hil.control.failover.table import FailoverTable
from hil.errors import InputError
from hil.rig.electrical.graph import Circuit
from hil.rig.schema import Rig
from hil.rig.tables.parts import Converter
from hil.rig.validate.references import require, require_sensor


def check_failover(rig: Rig) -> None:
    if table := rig.find_table(FailoverTable):
        _check_switches(rig, table)
        _check_systems(rig, table)
        _check_converters(rig, table)
        _check_backup(rig, table)
        _check_times(rig, table)
        _check_recharge(table)


def _check_switches(rig: Rig, table: FailoverTable) -> None:
    by_converter = table.tie not in rig.switches and any(
        isinstance(part, Converter) and table.tie in (name, part.enable) for name, part in rig.part.items()
    )
    switches = [("backup", table.backup)] if by_converter else [("tie", table.tie), ("backup", table.backup)]
    switches += [("feeds", name) for name in table.feeds]
    switches += [("primary_feeds", name) for name in table.primary_feeds]
    signals = [
        (key, name) for key in ("tie_back", "lamp", "autonomy_output") if (name := getattr(table, key))
    ]
    if by_converter:
        if isinstance(part := rig.part.get(table.tie), Converter) and part.enable is None:
            raise InputError(f"part.{table.tie}.enable", "is missing", "Name the output that runs the tie.")
        signals.insert(0, ("tie", table.tie))
    for key, name in switches:
        require(f"failover.{key}", name, rig.switches, "switch")
        if name in rig.normally_closed:
            raise InputError(
                f"failover.{key}",
                f"{name} is normally closed, so a stop or a power cut would close it",
                "Use a normally open contact.",
            )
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
    if backup_v is not None and table.thresholds_v[1] >= backup_v:
        key = "system_2_threshold_v" if table.system_2_threshold_v else "threshold_v"
        raise InputError(
            f"failover.{key}", f"is not below the backup's {backup_v:g} V", "Lower it: all would be low."
        )


def _check_converters(rig: Rig, table: FailoverTable) -> None:
    if table.tie in rig.switches:
        if table.tie_back:
            raise InputError("failover.tie_back", "a switch as the tie conducts both ways", "Leave it out.")
        return
    one, two = (Circuit(rig).sensor_nodes(each)[0] for each in (table.system_1_sensor, table.system_2_sensor))
    for key, enable, source, load in (("tie", table.tie, one, two), ("tie_back", table.tie_back, two, one)):
        if enable and not converters(rig, enable, source, load):
            raise InputError(
                f"failover.{key}",
                f"{enable} runs no converter from {source} to {load}",
                f"Put the converter's supply on {source}, and its output, `between`, on {load}.",
            )
    for back in converters(rig, table.tie_back or table.tie, two, one):
        if table.generator and back.volts > table.generator.volts:
            raise InputError(
                "failover.generator.volts",
                f"is below the {back.volts:g} V that cross-feed gives, which would pass for a generator",
                "Raise it, or lower the volts of the converter from system 2.",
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
    plan = plan_failover(rig, table)
    if table.measure_every_s and not (plan.sag_ratio and (plan.rise_ratio or not table.recharge)):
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


def _check_recharge(table: FailoverTable) -> None:
    # One step of charge for a recharge to begin before autonomy goes, and one for it to run.
    least = round(table.autonomy_above + 2 * LEAST_GAIN, 6)
    if table.recharge and table.recharge_to < least:
        raise InputError(
            "failover.recharge_to",
            f"is too close to autonomy_above, {table.autonomy_above:g}, to keep the backup above it",
            f"Give at least {least:g}, or lower autonomy_above.",
        )
