"""The RC curve through a rising bus's readings."""

import math
from typing import NamedTuple

import numpy as np

from hil.analysis.events.track import BUS, TIME
from hil.analysis.spool import Array

_MOST_POINTS = 200


class Curve(NamedTuple):
    start_s: float
    tau_s: float
    towards_v: float


def rising_points(rows: Array, below_v: float, blur_v: float) -> Array:
    """The times and volts of the readings that lie between the first and `below_v`."""
    # A value that repeats is one reading, sent again or held by whoever made the table.
    fresh = np.flatnonzero(np.diff(rows[BUS])) + 1
    reached_v = np.maximum.accumulate(rows[BUS])[fresh]
    rising = fresh[(reached_v > rows[BUS][0] + blur_v) & (reached_v < below_v)]
    return rows[[TIME, BUS]][:, rising[:: len(rising) // _MOST_POINTS + 1]]


def fit_curve(points: Array, from_v: float, about_s: float, towards_v: tuple[float, float]) -> Curve:
    """Least squares, for a curve that left `from_v` at about `about_s` and leads to within `towards_v`."""
    times_s, bus_v = points[0] - points[0, 0], points[1]
    low_s, high_s = times_s[1] / 10, times_s[-1] * 100
    # `end + depth * exp(-t / tau)` is linear but for tau, which is searched on ever finer grids.
    for _ in range(3):
        taus_s = np.geomspace(low_s, high_s, 24)
        decays = np.exp(-times_s / taus_s[:, None])
        centred = decays - decays.mean(axis=1, keepdims=True)
        depths_v = centred @ bus_v / (centred**2).sum(axis=1)
        ends_v = np.clip(bus_v.mean() - depths_v * decays.mean(axis=1), *towards_v)
        left_v = bus_v - ends_v[:, None]
        depths_v = (decays * left_v).sum(axis=1) / (decays**2).sum(axis=1)
        best = int(((left_v - depths_v[:, None] * decays) ** 2).sum(axis=1).argmin())
        low_s, high_s = taus_s[max(best - 1, 0)], taus_s[min(best + 1, len(taus_s) - 1)]
    tau_s, end_v, depth_v = taus_s[best], ends_v[best], depths_v[best]
    # Between two readings the curve tells the start better than they do.
    if depth_v < 0 < end_v - from_v:
        start_s = points[0, 0] - tau_s * math.log((from_v - end_v) / depth_v)
        about_s = np.clip(start_s, about_s - times_s[1], points[0, 0])
    return Curve(float(about_s), float(tau_s), float(end_v))


def bound_curve(rows: Array, top_v: float, blur_v: float) -> Curve:
    """The slowest curve that fits a rise with at most one reading on the way."""
    times_s, bus_v = rows[TIME], rows[BUS]
    first = max(1, int(np.argmax(bus_v > bus_v[0] + blur_v)))
    left = max(top_v - bus_v[first], blur_v) / max(top_v - bus_v[0], blur_v)
    tau_s = (times_s[first] - times_s[0]) / -math.log(min(left, 0.9))
    return Curve(float(times_s[0] + times_s[first]) / 2, float(tau_s), top_v)
