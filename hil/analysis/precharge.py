"""A narrowing of the gap, read as a precharge."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from hil.analysis.spool import Array
from hil.analysis.swings import DEEP_SHARE, Swing, check_seen, least_swing_v, onset, sag_v
from hil.analysis.track import BATTERY, BUS, TIME, Track, gap_v
from hil.rig.slope import CLOSED_SHARE

Result = Literal["complete", "stalled", "aborted"]

_DONE_SHARE = 0.025
_LOOK_S = 0.25
# A bus that waits this long on a plateau has stalled, even if a contactor then closes onto it.
_PLATEAU_S = 2.0
_FIT_POINTS = 200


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


@dataclass(frozen=True)
class _Curve:
    tau_s: float
    towards_v: float
    note: str = ""


def read_precharge(track: Track, swing: Swing, done_gap_v: float | None) -> Precharge | None:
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
        after = track.between(rows[TIME][-1], 1.5 * rows[TIME][-1] - start_s / 2 + _LOOK_S)
        if gap_v(after[:, :3]).min() < -CLOSED_SHARE * battery_v:
            return None  # no resistor lifts a bus above its battery
        least_v, top_v = 0, max(top_v, float(np.median(after[BUS])))
    end_s = rows[TIME][np.argmax(rows[BUS] >= min(top_v - 0.02 * (top_v - from_v), rows[BUS].max()))]
    # Further from the battery than any load pulls a connected bus, or else by more than the battery's own range.
    sag = sag_v(track, start_s, end_s) if from_v > (1 - DEEP_SHARE) * battery_v else 0
    if top_v - from_v < max(least_v, least_swing_v(track) + sag):
        return None
    if done is None:
        return _unfinished(track, rows, start_s, end_s, top_v, swing)
    return _finished(track, rows, start_s, top_v, float(np.median(gap_v(after))))


def _rise(track: Track, swing: Swing) -> tuple[int, float] | None:
    """The last row before the bus rose, and when it began to."""
    _, battery_v, low_v = track.rows.row(swing.start)
    high_v = track.rows.row(swing.end)[BUS]
    part_v = min((high_v - low_v) / 2, 0.15 * battery_v)
    risen = track.rows.first(swing.start, swing.end + 1, lambda rows: rows[BUS] >= low_v + part_v)
    if risen is None or high_v - low_v < least_swing_v(track) / 2:
        return None
    first = max(risen - 20_000, 0, track.rows.index(track.rows.row(risen - 1)[TIME] - 10))
    times_s, _, bus_v = track.rows.read(min(first, risen - 1), risen + 1)
    half_s = times_s[np.flatnonzero(bus_v <= max(low_v + part_v / 2, bus_v.min()))[-1]]
    last, start_s = onset(times_s, bus_v, max(_LOOK_S, times_s[-1] - half_s), max(track.blur_v, part_v / 20))
    check_seen(track, times_s[last:])
    return risen + 1 - len(times_s) + last, start_s


def _finished(track: Track, rows: Array, start_s: float, top_v: float, final_gap_v: float) -> Precharge:
    from_v, battery_v, duration_s = rows[BUS][0], rows[BATTERY][-1], rows[TIME][-1] - start_s
    # The main contactor may take the last tenth in one jump.
    curve = _fit(track, rows, top_v - 0.1 * (top_v - from_v), top_v, max(top_v, battery_v))
    if duration_s > 8 * curve.tau_s + _PLATEAU_S:
        plateau_v = float(np.median(gap_v(rows[:, rows[TIME] > start_s + duration_s / 2])))
        note = f"the bus reached the battery only at {rows[TIME][-1]:.2f} s"
        return Precharge(start_s, curve.tau_s, from_v, "stalled", battery_v, plateau_v, duration_s, note)
    return Precharge(start_s, curve.tau_s, from_v, "complete", battery_v, final_gap_v, duration_s, curve.note)


def _unfinished(
    track: Track, rows: Array, start_s: float, end_s: float, top_v: float, swing: Swing
) -> Precharge:
    from_v, battery_v = rows[BUS][0], float(np.interp(end_s, rows[TIME], rows[BATTERY]))
    curve = _fit(
        track, rows, top_v - max(0.02 * (top_v - from_v), track.blur_v), top_v, max(top_v, battery_v)
    )
    later_v = track.between(end_s, end_s + 1 + track.period_s)[BUS]
    # A stalled bus was heading for where it ended, and an aborted one for the battery.
    cut_short = curve.towards_v > (top_v + battery_v) / 2
    stalled = not cut_short and (end_s - start_s > 4 * track.period_s or later_v[-1] > top_v - track.blur_v)
    note = curve.note
    if not stalled and swing.last and track.end_s - end_s < curve.tau_s:
        note = "the log ends while the bus is still rising"
    result: Result = "stalled" if stalled else "aborted"
    return Precharge(
        start_s, curve.tau_s, from_v, result, battery_v, battery_v - top_v, end_s - start_s, note
    )


def _fit(track: Track, rows: Array, below_v: float, top_v: float, most_v: float) -> _Curve:
    """The RC curve through the readings that come before the bus passes `below_v`."""
    times_s, bus_v = rows[TIME] - rows[TIME][0], rows[BUS]
    # A value that repeats is one reading, sent again or held by whoever made the table.
    fresh = np.flatnonzero(np.diff(bus_v)) + 1
    rising = fresh[np.maximum.accumulate(bus_v)[fresh] < below_v]
    if len(rising) < 2:
        rising = fresh[np.maximum.accumulate(bus_v)[fresh] < top_v - 2 * track.blur_v][:3]
    if len(rising) < 2:
        first = fresh[0] if len(fresh) else len(bus_v) - 1
        left_v = max(top_v - bus_v[first], track.blur_v)
        tau_s = times_s[first] / math.log(max((top_v - bus_v[0]) / left_v, 1.1))
        return _Curve(tau_s, top_v, "the rise is too quick for this log's rate; tau_s is an upper bound")
    rising = rising[:: -(-len(rising) // _FIT_POINTS)]
    # Through fewer points any curve fits, so where it leads is not left free.
    limits_v = (bus_v[rising].max() - track.blur_v, most_v) if len(rising) > 3 else (top_v, top_v)
    return _best_curve(times_s[rising] - times_s[rising[0]], bus_v[rising], limits_v)


def _best_curve(times_s: Array, bus_v: Array, limits_v: tuple[float, float]) -> _Curve:
    """Least squares for `towards + depth * exp(-t / tau)`, which is linear but for tau."""
    low_s, high_s = times_s[1] / 10, times_s[-1] * 100
    for _ in range(3):
        taus_s = np.geomspace(low_s, high_s, 24)
        decays = np.exp(-times_s / taus_s[:, None])
        centred = decays - decays.mean(axis=1, keepdims=True)
        depths_v = centred @ bus_v / (centred**2).sum(axis=1)
        towards_v = np.clip(bus_v.mean() - depths_v * decays.mean(axis=1), *limits_v)
        left_v = bus_v - towards_v[:, None]
        depths_v = (decays * left_v).sum(axis=1) / (decays**2).sum(axis=1)
        best = int(((left_v - depths_v[:, None] * decays) ** 2).sum(axis=1).argmin())
        low_s, high_s = taus_s[max(best - 1, 0)], taus_s[min(best + 1, len(taus_s) - 1)]
    return _Curve(float(taus_s[best]), float(towards_v[best]))
