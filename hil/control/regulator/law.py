"""The regulator's formulas (JP3594755). Temperatures are in °C and times in hours."""

import math
from collections.abc import Sequence

from hil.control.low_voltage.curves import interpolate
from hil.control.regulator.table import RegulatorTable


def clamp(value: float, least: float, most: float) -> float:
    return max(least, min(most, value))


def base_v(table: RegulatorTable, regulator_c: float) -> float:
    """The target of an ordinary regulator, which knows only its own temperature."""
    slope = table.base_v_per_c
    volts = table.base_v + slope * regulator_c
    for bend in table.base_bends:
        volts += (bend.v_per_c - slope) * max(0, regulator_c - bend.above_c)
        slope = bend.v_per_c
    return volts


def correction_v(table: RegulatorTable, settled_c: float, hours: float) -> float:
    """For the battery's lag behind the regulator, `hours` after both were at `settled_c`."""
    if grid := table.correction:
        by_row = [_along(grid.hours, row, hours) for row in grid.volts]
        return _along(grid.settled_c, by_row, settled_c)
    volts = table.drift_v_per_h * hours + table.cold_v_per_c * (table.reference_c - settled_c)
    if volts < 0:
        volts *= table.negative_share
    return clamp(volts, -table.limit_v, table.limit_v)


def _along(axis: Sequence[float], values: Sequence[float], at: float) -> float:
    return interpolate(tuple(zip(axis, values, strict=True)), at)


def estimate_settled_c(table: RegulatorTable, off_c: float, on_c: float, hours_off: float) -> float:
    """What the regulator would have cooled to, had the ignition stayed off."""
    return on_c + off_c * (
        math.exp(-table.settle_h / table.cooling_h) - math.exp(-hours_off / table.cooling_h)
    )
