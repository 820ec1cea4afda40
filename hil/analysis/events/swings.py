"""The gap's swings, wider and narrower, and the instant at which one began."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hil.analysis.events.track import BATTERY, Track, gap_v
from hil.analysis.spool import Array

_SWING_SHARE = 0.02
# The battery's signal may lead or lag the bus's by this much.
LAG_S = 2.0
# A slow battery signal can miss a pulse of load, but over this long it shows that the vehicle is driven.
DRIVEN_S = 10.0
# A rise from further below the battery than this is more than a late battery signal can explain.
DEEP_SHARE = 0.3


class Swing(NamedTuple):
    """From one extreme of the gap to the next, as rows of the track."""

    start: int
    end: int
    widens: bool
    # The log ends before the gap turns again.
    last: bool = False


class UnseenError(Exception):
    """The bus moved while the log was silent, between these two times."""


def least_swing_v(track: Track) -> float:
    return max(_SWING_SHARE * track.volts, 2.25 * track.resolution_v, 10 * track.noise_v)


def swings(track: Track) -> Iterator[Swing]:
    least_v = least_swing_v(track)
    # The extremes since the gap last turned.
    low_v, high_v, low, high = math.inf, -math.inf, 0, 0
    start, widens = 0, None
    for first, block in track.rows.blocks(0, len(track.rows)):
        for index, value_v in enumerate(gap_v(block).tolist(), first):
            if value_v <= low_v:
                low_v, low = value_v, index
            if value_v >= high_v:
                high_v, high = value_v, index
            if high_v - low_v > least_v and widens != (high > low):
                turn = min(low, high)
                if widens is not None:
                    yield Swing(start, turn, widens)
                start, widens = turn, high > low
            if widens is not None and index == (high if widens else low):
                low_v, high_v, low, high = value_v, value_v, index, index
    if widens is not None:
        yield Swing(start, high if widens else low, widens, last=True)


def sag_v(track: Track, start_s: float, stop_s: float, around_s: float = LAG_S) -> float:
    """The most that changes of load can have moved a closed contactor's gap, judged by the battery's range.

    A lagging signal shows the whole of the battery's movement as a gap, and the cables drop as much again.
    """
    battery_v = track.between(start_s - around_s, stop_s + around_s)[BATTERY]
    then_v = track.rows.row(track.rows.index(stop_s))[BATTERY]
    # A larger change is no load, but a pack that is switched in stages.
    return 2 * float(np.ptp(np.append(battery_v[abs(battery_v - then_v) < DEEP_SHARE * then_v], then_v)))


def check_seen(track: Track, times_s: Array) -> None:
    if len(times_s) > 1 and times_s[1] - times_s[0] > track.silence_s:
        raise UnseenError(float(times_s[0]), float(times_s[1]))


def onset(times_s: Array, values_v: Array, look_s: float, blur_v: float) -> tuple[int, float]:
    """For values that end on a rise: the last one before that rise, and when the rise began.

    Going back from the end, the rise lasts for as long as values were lower `look_s` earlier.
    """
    earlier = np.maximum(np.searchsorted(times_s, times_s - look_s, side="right") - 1, 0)
    foot = int(np.flatnonzero(values_v - values_v[earlier] <= blur_v)[-1])
    quiet_v = values_v[earlier[foot] : foot + 1]
    level_v = min(np.median(quiet_v), quiet_v.min() + blur_v)
    last = int(np.flatnonzero(values_v <= level_v + blur_v / 3)[-1])

    # The rise begins within one step of the sensor or between two frames, so a line is drawn back.
    risen_v = np.maximum.accumulate(values_v[last + 1 :]) - level_v
    fresh = np.flatnonzero(np.diff(risen_v, prepend=-math.inf))
    fresh = fresh[: max(2, int(np.searchsorted(risen_v[fresh], 4 * blur_v)))]
    if len(fresh) < 2:
        return last, float(times_s[last])
    per_v, start_s = line(risen_v[fresh], times_s[last + 1 + fresh])
    return last, float(np.clip(start_s, times_s[last] - per_v * blur_v / 2, times_s[last + 1]))


def line(x: Array, y: Array) -> tuple[float, float]:
    """Slope and intercept, by least squares."""
    dx = x - x.mean()
    slope = float(dx @ (y - y.mean()) / (dx @ dx))
    return slope, float(y.mean() - slope * x.mean())
