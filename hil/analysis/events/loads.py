"""What tells a bus that is on its own from one that a load pulls down.

A load's sag follows the driver's foot, and shows in the battery's reading or in other sags nearby.
A capacitor on its own falls smoothly beside a battery at rest, and only a precharge brings it back.
"""

import numpy as np

from hil.analysis.events.swings import line
from hil.analysis.events.track import BATTERY, BUS, TIME, Track
from hil.analysis.spool import Array

# Below half its voltage a battery gives less power for more current, so no load holds a bus there.
APART_SHARE = 0.5
# The most that a load takes from a connected bus for longer than a moment.
LOAD_SHARE = 0.35
# No driver's foot keeps to a capacitor's curve for this long.
UNMISTAKABLE_S = 8.0

_NEARBY_S = 30.0
_AVERAGED_S = 0.2
# Of a fall this long, the second half is enough to show its curve.
_LONG_S = 3.0
_BATTERY_LAG_S = 1.0


def battery_rests(track: Track, start_s: float, stop_s: float, fall_v: float) -> bool:
    """Whether the battery's reading holds while the bus moves by `fall_v`, and for its lag after."""
    battery_v = track.between(start_s, stop_s + _BATTERY_LAG_S, 2000)[BATTERY]
    parts = np.array_split(battery_v, min(6, max(len(battery_v), 1)))
    moved_v = np.ptp([np.median(each) for each in parts]) if battery_v.size else 0
    return bool(moved_v <= 0.06 * fall_v + track.battery_step_v + track.noise_v / 2 + 0.0005 * track.volts)


def hidden_sag_v(track: Track, at_s: float, towards_s: float = -np.inf) -> float:
    """The deepest sag shortly before, or after, if the battery's reading did not follow such sags."""
    far_s = float(np.clip(towards_s, at_s - _NEARBY_S, at_s + _NEARBY_S))
    rows = track.between(at_s, far_s) if far_s > at_s else track.between(far_s, at_s)[:, ::-1]
    apart = np.flatnonzero(rows[BUS] < (1 - APART_SHARE) * rows[BATTERY])
    # From the far end inwards, a precharge before or an opening after is a rise, and so no sag.
    _, battery_v, bus_v = rows[:, : apart[0] if apart.size else None][:, ::-1]
    # Averaged, so that noise is no sag.
    count = int(np.clip(_AVERAGED_S / track.period_s, 3, 50))
    if len(bus_v) < count:
        return 0
    bus_v = np.convolve(bus_v, np.full(count, 1 / count), "valid")
    sag_v = float((np.maximum.accumulate(bus_v) - bus_v).max())
    return sag_v if sag_v > max(track.blur_v, 0.01 * track.volts) and np.ptp(battery_v) < 0.6 * sag_v else 0


def wanders(track: Track, bus_v: Array) -> bool:
    """Whether the bus goes up again anywhere, which nothing makes it do while it is on its own."""
    return bool(bus_v.size and (bus_v - np.minimum.accumulate(bus_v)).max() > 2 * track.blur_v)


def falls_freely(track: Track, start_s: float, stop_s: float, slowest_s: float) -> bool:
    """Whether the bus keeps to an RC decay beside a battery at rest."""
    # At first the battery may still be recovering from a load, and the motor draining the bus.
    settled_s = (start_s + stop_s) / 2
    if stop_s - start_s >= _LONG_S:
        start_s = settled_s
    times_s, _, bus_v = track.between(start_s, stop_s, 2000)
    if len(times_s) < 3 or bus_v.min() <= 0 or wanders(track, bus_v):
        return False
    rate, intercept = line(times_s - start_s, np.log(bus_v))
    curve_v = np.exp(intercept + rate * (times_s - start_s))
    fall_v, stray_v = curve_v[0] - curve_v[-1], np.sqrt(np.mean((bus_v - curve_v) ** 2))
    return bool(
        fall_v > track.blur_v
        and -rate > 1 / (3 * slowest_s)
        and stray_v <= 0.04 * fall_v + track.blur_v / 3
        and battery_rests(track, settled_s, stop_s, fall_v / 2)
    )


def bus_rests(track: Track, start_s: float, stop_s: float) -> bool:
    """Whether the bus stands still at the battery's voltage."""
    rows = track.between(start_s, stop_s, 2000)
    if rows.shape[1] < 2:
        return False
    near = abs(np.median(rows[BATTERY] - rows[BUS])) < 0.04 * track.volts + track.blur_v
    return bool(near and np.ptp(rows[BUS]) <= 2 * track.blur_v)


def rises_like_rc(track: Track, start_s: float, stop_s: float) -> bool:
    """An RC curve takes three times as long for seven eighths of its way as for half; a ramp, 1.75 times."""
    rows = track.rows.thinned(track.rows.index(start_s) - 1, track.rows.index(stop_s) + 2, 2000)
    times_s, bus_v = np.maximum(rows[TIME] - start_s, 0), np.maximum.accumulate(rows[BUS])
    fresh = np.diff(bus_v, prepend=-np.inf) > 0
    half_s, most_s = np.interp(
        bus_v[0] + np.ptp(bus_v) * np.array([0.5, 0.875]), bus_v[fresh], times_s[fresh]
    )
    return bool(most_s > 2.3 * half_s)
