"""The regulator's correction, fitted by least squares to drives with a measured battery temperature."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hil.analysis.reading.columns import quantity_column, time_column
from hil.analysis.reading.source import Source
from hil.analysis.reading.states import on_or_off
from hil.analysis.reading.table import Table
from hil.analysis.reading.units import CELSIUS
from hil.control.regulator.law import base_v, correction_v
from hil.control.regulator.table import RegulatorTable
from hil.errors import InputError
from hil.rig.electrical.nodal import Array

# Temperatures move over minutes, so closer samples add nothing but time.
_SAMPLE_S = 30
# A logger that pauses this long was off with the ignition.
_PAUSE_S = 600
# At a settled start the regulator and the battery agree within this.
_SETTLED_GAP_C = 5
_SHORTEST_H = 0.25
_LEAST_SPREAD_C = 5
_COLDEST_C, _HOTTEST_C = -60, 250
_BOUNDS = {"drift_v_per_h": (-10, 10), "reference_c": (_COLDEST_C, _HOTTEST_C), "cold_v_per_c": (-10, 10)}


class Columns(NamedTuple):
    time: str
    regulator: str
    battery: str
    ignition: str | None = None


class Sample(NamedTuple):
    settled_c: float
    hours: float
    regulator_c: float
    battery_c: float


@dataclass(frozen=True)
class Fit:
    coefficients: dict[str, float]
    # The target's rms distance from the ideal: `uncorrected`, by the `rig` as it is, and `fitted`.
    rms_v: dict[str, float]
    drives: int
    hours: float
    warnings: list[str]


def read_drives(source: Source, columns: Columns, time_unit_s: float | None = None) -> list[list[Sample]]:
    """The drives in a log that begin settled. Others are left out, with a warning."""
    drives: list[list[Sample]] = []
    drive: list[Sample] | None = None
    start_s = settled_c = 0.0
    unsettled = f"no row has a value in each of {', '.join(filter(None, columns))}"
    for line, starts, (time_s, regulator_c, battery_c) in _driving_rows(source, columns, time_unit_s):
        if starts:
            start_s, settled_c, drive = time_s, regulator_c, None
            if abs(regulator_c - battery_c) <= _SETTLED_GAP_C:
                drives.append(drive := [])
            else:
                unsettled = f"its first whole row, line {line}, has {regulator_c:g} and {battery_c:g} °C"
                source.warn(f"a drive that does not start settled was left out: {unsettled}")
        if drive is not None and (not drive or time_s - start_s >= drive[-1].hours * 3600 + _SAMPLE_S):
            drive.append(Sample(settled_c, (time_s - start_s) / 3600, regulator_c, battery_c))
    if not drives:
        raise InputError(
            str(source.path),
            f"has no drive that starts settled: {unsettled}",
            f"Log from ignition-on, after a rest that brings both temperatures within {_SETTLED_GAP_C} °C.",
        )
    return drives


def _driving_rows(
    source: Source, columns: Columns, time_unit_s: float | None
) -> Iterator[tuple[int, bool, tuple[float, float, float]]]:
    """Each whole row with the ignition on: its line, whether it starts a drive, and its values."""
    table = Table(source, [*filter(None, columns)])
    readers = [time_column(table, columns.time, time_unit_s)]
    readers += [quantity_column(table, name, CELSIUS) for name in (columns.regulator, columns.battery)]
    if columns.ignition:
        index = table.index(columns.ignition)
        readers.append((index, on_or_off(table.numbers(index))))
    last_s, starts = -math.inf, True
    for line, (time_s, regulator_c, battery_c, *ignition) in table.rows(readers):
        starts |= ignition == [0]
        if time_s is None or regulator_c is None or battery_c is None or not all(ignition):
            continue
        place = f"{source.path}: line {line}"
        if time_s < last_s:
            cause = f"time goes backwards, from {last_s:g} to {time_s:g} s"
            raise InputError(place, cause, "Give each drive its own file.")
        if not all(_COLDEST_C <= each <= _HOTTEST_C for each in (regulator_c, battery_c)):
            raise InputError(
                place,
                "has an impossible temperature",
                "Give °C, or put °F or K in the heading; leave a missing one empty.",
            )
        yield line, starts or time_s - last_s > _PAUSE_S, (time_s, regulator_c, battery_c)
        last_s, starts = time_s, False


def fit_correction(
    table: RegulatorTable, drives: Sequence[Sequence[Sample]], ideal_v: Callable[[float], float]
) -> Fit:
    """Bring the target closest to `ideal_v` of the battery's temperature. The base line and limits stay."""
    if max(drive[-1].hours for drive in drives) < _SHORTEST_H:
        raise InputError(
            "LOG",
            f"no drive lasts {_SHORTEST_H * 60:g} minutes",
            "Log for hours; or give the unit of the times with --time-unit.",
        )
    samples = [sample for drive in drives for sample in drive]
    wanted_v = np.array([ideal_v(each.battery_c) - base_v(table, each.regulator_c) for each in samples])
    keys, warnings = list(_BOUNDS), []
    if np.ptp([each.settled_c for each in samples]) < _LEAST_SPREAD_C:
        keys.remove("cold_v_per_c")
        warnings.append("cold_v_per_c is the rig's own: fitting it takes drives from two seasons")
    if (beyond := np.mean(np.abs(wanted_v) > table.limit_v)) > 0.5:
        warnings.append(f"{beyond:.0%} of the time the ideal is beyond limit_v; check it, and the base line")

    if table.correction:
        warnings.append("remove regulator.correction from the rig, or the fitted keys will have no effect")

    def errors_of(trial: RegulatorTable) -> Array:
        errors: Array = np.array([correction_v(trial, each.settled_c, each.hours) for each in samples])
        errors -= wanted_v
        return errors

    def errors_v(values: Array) -> Array:
        trial = dict(zip(keys, values.tolist(), strict=True))
        return errors_of(table.model_copy(update=trial | {"correction": None}))

    own = np.array([getattr(table, key) for key in keys], dtype=float)
    # Where the limit holds the correction there is no slope to follow, so a second start avoids it.
    level = np.array([0, np.mean([each.settled_c for each in samples]), table.limit_v / 100][: len(keys)])
    bounds = np.array([_BOUNDS[key] for key in keys], dtype=float)
    best = min((_descend(errors_v, each, bounds) for each in (own, level)), key=lambda x: _rms(errors_v(x)))
    fitted = {key: float(f"{value:.4g}") for key, value in zip(keys, best, strict=True)}
    return Fit(
        coefficients={key: fitted.get(key, getattr(table, key)) for key in sorted(_BOUNDS)},
        rms_v={
            "uncorrected": _rms(wanted_v),
            "rig": _rms(errors_of(table)),
            "fitted": _rms(errors_v(np.array([*fitted.values()]))),
        },
        drives=len(drives),
        hours=sum(drive[-1].hours for drive in drives),
        warnings=warnings,
    )


def _descend(errors: Callable[[Array], Array], values: Array, bounds: Array) -> Array:
    """Gauss-Newton. The correction has corners, so a step is halved until it helps."""
    nudge = 1e-6
    for _ in range(100):
        now = errors(values)
        slopes = np.array([(errors(values + each) - now) / nudge for each in nudge * np.eye(len(values))])
        step = np.linalg.lstsq(slopes.T, -now)[0]
        trials = (np.clip(values + step / 2**halvings, *bounds.T) for halvings in range(12))
        better = next((each for each in trials if _rms(errors(each)) < _rms(now) - 1e-9), None)
        if better is None:
            break
        values = better
    return values


def _rms(errors: Array) -> float:
    return float(np.sqrt(np.mean(errors**2)))
