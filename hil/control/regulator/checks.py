"""Mistakes in `[regulator]` that only the rest of the rig shows."""

from hil.control.regulator.table import RegulatorTable
from hil.errors import InputError
from hil.rig.schema import Rig
from hil.rig.validate.references import require, require_sensor


def check_regulator(rig: Rig) -> None:
    if (table := rig.find_table(RegulatorTable)) is None:
        return
    require_sensor(rig, "regulator.battery_sensor", table.battery_sensor, "voltage")
    require_sensor(rig, "regulator.temperature_sensor", table.temperature_sensor, "temperature")
    require("regulator.field", table.field, rig.output, "output")
    if rig.output[table.field].kind != "solid_state":
        raise InputError(
            f"output.{table.field}.kind",
            "the field switches many times a second, which would wear out a relay within hours",
            'Drive it by a transistor, and set kind = "solid_state".',
        )
    _check_limits(table)


def _check_limits(table: RegulatorTable) -> None:
    """Here and not in the table, because the keys that are left out follow from the battery."""
    if not table.under_v < table.safe_v < table.over_v:
        limits = f"under_v and over_v, {table.under_v:g} and {table.over_v:g} V"
        raise InputError("regulator.safe_v", f"is not between {limits}", "Change one of the three.")
    rows = table.correction.volts if table.correction else ()
    if (largest_v := max((abs(volts) for row in rows for volts in row), default=0)) > table.limit_v:
        raise InputError(
            "regulator.correction.volts",
            f"reaches {largest_v:g} V, but limit_v would hold it at {table.limit_v:g} V",
            "Raise regulator.limit_v, or correct the entry.",
        )
