"""`hil fit`"""

import json
import sys
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from hil.cli._options import JsonOption, SetOption, open_rig
from hil.errors import InputError

_RATED_C = 25
# Of one 12 V block.
_IDEAL_V, _IDEAL_V_PER_C = 14.4, -0.012


def command(
    logs: Annotated[list[Path], typer.Argument(metavar="LOG...", help="Tables of drives from a cold start.")],
    rig: Annotated[str, typer.Option(help="The rig whose base line and limits are kept.")] = "alternator",
    assignments: SetOption = None,
    ideal_v: Annotated[
        float | None,
        typer.Option(help="The battery's charging voltage at 25 °C. Default: 14.4 for each 12 V."),
    ] = None,
    ideal_v_per_c: Annotated[
        float | None, typer.Option(help="Its slope with temperature. Default: -0.012 for each 12 V.")
    ] = None,
    time: Annotated[str, typer.Option(help="The column of times.")] = "time_s",
    regulator: Annotated[str, typer.Option(help="The column of the regulator's °C.")] = "t_regulator",
    battery: Annotated[str, typer.Option(help="The column of the battery's °C.")] = "t_battery",
    ignition: Annotated[str | None, typer.Option(help="A column that is 0 between drives.")] = None,
    as_json: JsonOption = False,
    time_unit: Annotated[
        str | None, typer.Option(metavar="UNIT", help="The unit of the times: s, ms, min, h.")
    ] = None,
) -> None:
    """Fit the regulator's correction to logs that have the battery's true temperature."""
    from hil.analysis.fit import Columns, fit_correction, read_drives
    from hil.analysis.reading.source import open_source
    from hil.analysis.reading.units import time_unit_s
    from hil.control.regulator.table import RegulatorTable
    from hil.rig.supply import supply_at

    loaded = open_rig(rig, assignments)
    table = loaded.find_table(RegulatorTable)
    if table is None:
        raise InputError(rig, "has no regulator", "Name a rig with a [regulator] table.")
    blocks = supply_at(loaded, table.battery_sensor).blocks
    ideal_v = _IDEAL_V * blocks if ideal_v is None else ideal_v
    ideal_v_per_c = _IDEAL_V_PER_C * blocks if ideal_v_per_c is None else ideal_v_per_c
    if not 0 < ideal_v < 1000:
        raise InputError("--ideal-v", f"{ideal_v:g} is no charging voltage", "Give volts, such as 14.4.")
    if not abs(ideal_v_per_c) < 1:
        raise InputError("--ideal-v-per-c", f"{ideal_v_per_c:g} is too steep", "Give volts, such as -0.012.")
    drives, warnings = [], []
    for path in logs:
        with open_source(path) as source:
            drives += read_drives(source, Columns(time, regulator, battery, ignition), time_unit_s(time_unit))
            warnings += source.warnings
    fit = fit_correction(table, drives, lambda battery_c: ideal_v + ideal_v_per_c * (battery_c - _RATED_C))
    warnings += fit.warnings
    if as_json:
        print(json.dumps(asdict(fit) | {"warnings": warnings}, indent=2))
        return
    for warning in warnings:
        print(f"hil: warning: {warning}", file=sys.stderr)
    errors = ", ".join(f"{name} {volts * 1000:.0f} mV" for name, volts in fit.rms_v.items())
    print(f"# Drives: {fit.drives}, {fit.hours:.1f} h in all. Distance from the ideal, rms: {errors}.")
    print("[regulator]")
    for key, value in fit.coefficients.items():
        print(f"{key} = {value:g}")
