"""A narrowing of the gap, read as a precharge."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from hil.analysis.events.curve import bound_curve, fit_curve, rising_points
from hil.analysis.events.swings import (
    DEEP_SHARE,
    DRIVEN_S,
    LAG_S,
    Swing,
    check_seen,
    least_swing_v,
    onset,
    sag_v,
)
from hil.analysis.events.track import BATTERY, BUS, TIME, Track, gap_v
from hil.analysis.spool import Array
from hil.control.sequencer.planning.weld_settings import CLOSED_SHARE

Result = Literal["complete", "stalled", "aborted"]

_DONE_SHARE = 0.025
_LOOK_S = 0.25
# A bus that waits this long on a plateau has stalled, even if a contactor then closes onto it.
_PLATEAU_S = 2.0
_LEVELLED_SHARE = 0.02
# Through so few points any curve fits, so where it leads cannot be left free.
_FEW_POINTS = 4
TOO_QUICK = "the rise is too quick for this log's rate, so the time constant is an upper bound"


@dataclass(frozen=True)
class Precharge:
    start_s: float
    tau_s: float
    from_v: float
    result: Result
    battery_v: float
    final_gap_v: float
    duration_s: float
    note: str = ""

    @property
    def passed(self) -> bool:
        return self.result == "complete"


def read_precharge(
    track: Track, swing: Swing, done_gap_v: float | None, seen_apart: bool
) -> Precharge | None:
    """None if the swing is a blip, a change of load, a battery that fell, or a signal gone wrong."""
    found = _rise(track, swing)
    if found is None:
        return None
    before, start_s = found
    _, battery_v, from_v = track.rows.row(before)
    done_v = done_gap_v or max(_DONE_SHARE * battery_v, 1.5 * track.resolution_v)
    done = track.rows.first(before + 1, swing.end + 1, lambda rows: gap_v(rows) <= done_v)
    rows = track.rows.thinned(before, (swing.end if done is None else done) + 1, 20_000)
    top_v = float(rows[BUS].max())
    if done is None:
        least_v = CLOSED_SHARE * battery_v
        top_v = float(np.median(rows[BUS][rows[BUS] >= top_v - 6 * track.noise_v]))
    else:
        settled = track.rows.index(rows[TIME][-1] + (rows[TIME][-1] - start_s) / 2 + _LOOK_S)
        after = track.rows.thinned(done, max(done, min(settled, swing.end)) + 1, 20_000)
        if gap_v(track.rows.read(done, done + 3)).min() < -CLOSED_SHARE * battery_v:
            return None  # no resistor lifts a bus above its battery
        least_v, top_v = 0, max(top_v, float(np.median(after[BUS])))
    end_s = rows[TIME][
        np.argmax(rows[BUS] >= min(top_v - _LEVELLED_SHARE * (top_v - from_v), rows[BUS].max()))
    ]
    # Near the battery, the rise may only be a load that ends.
    sag = (
        sag_v(track, start_s, end_s, LAG_S if seen_apart else DRIVEN_S)
        if from_v > (1 - DEEP_SHARE) * battery_v
        else 0
    )
    if top_v - from_v < max(least_v, least_swing_v(track) + sag):
        return None
    if done is None:
        return _unfinished(track, rows, start_s, end_s, top_v)
    return _finished(track, rows, start_s, top_v, float(np.median(gap_v(after))))


def _rise(track: Track, swing: Swing) -> tuple[int, float] | None:
    """The last row before the bus rose, and when it began to."""
    _, battery_v, low_v = track.rows.row(swing.start)
    high_v = track.rows.row(swing.end)[BUS]
    part_v = min((high_v - low_v) / 2, 0.15 * battery_v)
    risen = track.rows.first(swing.start, swing.end + 1, lambda rows: rows[BUS] >= low_v + part_v)
    if risen is None or high_v - low_v < least_swing_v(track) / 2:
        return None
    first = max(risen - 20_000, swing.start, track.rows.index(track.rows.row(risen - 1)[TIME] - 10))
    times_s, _, bus_v = track.rows.read(min(first, risen - 1), risen + 1)
    half_s = times_s[np.flatnonzero(bus_v <= max(low_v + part_v / 2, bus_v.min()))[-1]]
    last, start_s = onset(times_s, bus_v, max(_LOOK_S, times_s[-1] - half_s), max(track.blur_v, part_v / 20))
    check_seen(track, times_s[last:])
    return risen + 1 - len(times_s) + last, start_s


def _finished(track: Track, rows: Array, start_s: float, top_v: float, final_gap_v: float) -> Precharge:
    from_v, battery_v, end_s = rows[BUS][0], rows[BATTERY][-1], rows[TIME][-1]
    # The main contactor may take the last tenth in one jump.
    points = rising_points(rows, top_v - 0.1 * (top_v - from_v), track.blur_v)
    if points.shape[1] < 2:
        points = rising_points(rows, top_v - 2 * track.blur_v, track.blur_v)[:, :3]
    if points.shape[1] < 2:
        curve = bound_curve(rows, top_v, track.blur_v)
    elif points.shape[1] <= _FEW_POINTS:
        curve = fit_curve(points, from_v, start_s, (top_v, top_v))
    else:
        curve = fit_curve(points, from_v, start_s, (points[1].max() - track.blur_v, max(top_v, battery_v)))
    duration_s = end_s - curve.start_s
    result: Result = "complete"
    note = TOO_QUICK if points.shape[1] < 2 else ""
    if duration_s > 8 * curve.tau_s + _PLATEAU_S:
        result, note = "stalled", f"the bus reached the battery only at {end_s:.2f} s"
        final_gap_v = float(np.median(gap_v(rows[:, rows[TIME] > end_s - duration_s / 2])))
    return Precharge(curve.start_s, curve.tau_s, from_v, result, battery_v, final_gap_v, duration_s, note)


def _unfinished(track: Track, rows: Array, start_s: float, end_s: float, top_v: float) -> Precharge:
    """A stalled bus was heading for where it ended, and an aborted one for the battery."""
    from_v, battery_v = rows[BUS][0], float(np.interp(end_s, rows[TIME], rows[BATTERY]))
    near_v = max(_LEVELLED_SHARE * (top_v - from_v), track.blur_v)
    points = rising_points(rows, top_v - near_v, track.blur_v)
    note = ""
    if points.shape[1] < 2:
        curve, note = bound_curve(rows, top_v, track.blur_v), TOO_QUICK
        aborted = track.between(end_s, end_s + 1 + track.period_s)[BUS][-1] < top_v - near_v
    elif points.shape[1] == 2:
        curve = fit_curve(points, from_v, start_s, (top_v, top_v))
        # On that curve the bus could not have arrived so soon.
        if (
            aborted := (top_v - points[1, -1]) * math.exp((points[0, -1] - end_s) / curve.tau_s)
            > 1.5 * near_v
        ):
            curve = fit_curve(points, from_v, start_s, (battery_v, battery_v))
    else:
        curve = fit_curve(points, from_v, start_s, (top_v - near_v, max(top_v, battery_v)))
        aborted = curve.towards_v > (top_v + battery_v) / 2
        if points.shape[1] <= _FEW_POINTS:
            curve = fit_curve(points, from_v, start_s, (battery_v, battery_v) if aborted else (top_v, top_v))
    if aborted and track.end_s - end_s < curve.tau_s / 2:
        note = "the log ends while the bus is still rising"
    result: Result = "aborted" if aborted else "stalled"
    duration_s = end_s - curve.start_s
    return Precharge(
        curve.start_s, curve.tau_s, from_v, result, battery_v, battery_v - top_v, duration_s, note
    )
