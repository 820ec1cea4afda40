"""Mistakes in `[regulator]` that only the rest of the rig shows."""

from hil.errors import InputError
from hil.rig.schema import Rig
from hil.rig.validate.references import require, require_sensor


def check_regulator(rig: Rig) -> None:
    if (table := rig.regulator) is None:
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
