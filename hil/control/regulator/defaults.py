"""The keys in volts that `[regulator]` leaves out, fitted to the size and chemistry of the rig's battery."""

from hil.control.regulator.table import RegulatorTable
from hil.rig.schema import Rig
from hil.rig.supply import filled, supply_at

_VOLTS = (
    "base_v",
    "base_v_per_c",
    "drift_v_per_h",
    "cold_v_per_c",
    "limit_v",
    "safe_v",
    "under_v",
    "over_v",
    "charge_gap_v",
)


def with_defaults(rig: Rig) -> RegulatorTable:
    table = rig.table(RegulatorTable)
    supply = supply_at(rig, table.battery_sensor)
    per_block = {key: supply.chemistry.regulator.get(key, getattr(table, key)) for key in _VOLTS}
    return filled(table, {key: volts * supply.blocks for key, volts in per_block.items()})
