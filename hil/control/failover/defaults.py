"""The keys in volts that `[failover]` leaves out, fitted to the rig's two batteries."""

from typing import Any

from hil.control.failover.table import FailoverTable
from hil.rig.schema import Rig
from hil.rig.supply import filled, generator_v, supply_at
from hil.rig.tables.parts import Converter


def with_defaults(rig: Rig) -> FailoverTable:
    table = rig.table(FailoverTable)
    one, two = supply_at(rig, table.system_1_sensor), supply_at(rig, table.system_2_sensor, table.backup)
    table = filled(table, {"threshold_v": table.threshold_v * one.blocks})
    changes: dict[str, Any] = {}
    if table.generator:
        changes["generator"] = filled(table.generator, {"volts": generator_v(one, two)})
    if table.system_2_threshold_v is None and round(one.blocks) != round(two.blocks):
        changes["system_2_threshold_v"] = round(table.threshold_v * two.blocks / one.blocks, 9)
    # A converter may be named by its part, but it is its output that the failover drives.
    for key in ("tie", "tie_back"):
        if isinstance(part := rig.part.get(getattr(table, key)), Converter) and part.enable:
            changes[key] = part.enable
    return table.model_copy(update=changes)
