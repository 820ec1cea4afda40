"""A widening of the gap, read as the bus falling away from the battery."""

import math
from dataclasses import dataclass

import numpy as np

from hil.analysis.swings import (
    DEEP_SHARE,
    DRIVEN_S,
    LAG_S,
    Swing,
    check_seen,
    least_swing_v,
    line,
    onset,
    sag_v,
)
from hil.analysis.track import BATTERY, BUS, TIME, Track, gap_v
from hil.control.sequencer.planning.weld_settings import CLOSED_SHARE

SAFE_V = 60.0
# A shallower fall is only told from a pulse of load by lasting.
_LASTS_S = 1.5
_LOOK_S = (0.6, 2.0)


@dataclass(frozen=True)
class Fall:
    start_s: float
    # When the gap was widest.
    end_s: float
    from_v: float
    # It began at the battery, and within the log.
    from_closed: bool


@dataclass(frozen=True)
class Decay:
    # Over the first tenth of the fall.
    v_per_s: float | None = None
    tau_s: float | None = None
    to_safe_s: float | None = None
    extrapolated: bool = False


def read_fall(track: Track, swing: Swing, slowest_s: float) -> Fall | None:
    """None if the swing is a change of load, or a battery that rose."""
    before, start_s = _onset(track, swing, slowest_s)
    _, battery_v, from_v = track.rows.row(before)
    end_s, end_battery_v, end_v = track.rows.row(swing.end)
    fallen_v, widened_v = from_v - end_v, end_battery_v - end_v - battery_v + from_v
    if fallen_v < min(max(widened_v, least_swing_v(track)) / 2, DEEP_SHARE * battery_v):
        return None
    deep = end_v < (1 - DEEP_SHARE) * min(battery_v, end_battery_v)
    if not deep and not _is_decay(track, swing, start_s, from_v):
        return None
    check_seen(track, track.rows.read(before, before + 2)[TIME])
    earlier = track.rows.read(min(track.rows.index(start_s - 0.2), before - 2), before + 1)
    near = np.median(np.abs(gap_v(earlier)) / earlier[BATTERY]) < CLOSED_SHARE
    return Fall(start_s, end_s, from_v, bool(near) and before > 0)


def _onset(track: Track, swing: Swing, slowest_s: float) -> tuple[int, float]:
    (_, battery_v, bus_v), (_, end_battery_v, end_v) = map(track.rows.row, (swing.start, swing.end))
    low_v = battery_v - bus_v
    # Far enough out to be past any sag that the swing began with.
    part_v = min(0.75 * (end_battery_v - end_v - low_v), DEEP_SHARE * battery_v)
    out = track.rows.first(swing.start, swing.end, lambda rows: gap_v(rows) >= low_v + part_v) or swing.end
    first = max(out - 200_000, track.rows.index(track.rows.row(out - 1)[TIME] - 2 * slowest_s))
    rows = track.rows.read(min(first, out - 1), out + 1)
    times_s, gaps_v = rows[TIME], gap_v(rows)
    half_s = times_s[np.flatnonzero(gaps_v <= max(low_v + part_v / 2, gaps_v.min()))[-1]]
    v_per_s = min(battery_v / slowest_s, part_v / 2 / max(times_s[-1] - half_s, track.period_s))
    last, start_s = onset(times_s, gaps_v, np.clip(3 * track.blur_v / v_per_s, *_LOOK_S), track.blur_v)
    return out + 1 - len(times_s) + last, start_s


def _is_decay(track: Track, swing: Swing, start_s: float, from_v: float) -> bool:
    """Whether a shallow fall outruns the battery's movement, lasts, and does not level off like a load."""
    end_s, _, end_v = track.rows.row(swing.end)
    half_way_v = track.rows.row(track.rows.index((start_s + end_s) / 2))[BUS]
    unwatched = track.battery.index(end_s - LAG_S) == track.battery.index(end_s + LAG_S)
    lasts = end_s - start_s >= _LASTS_S
    return (
        from_v - end_v > sag_v(track, start_s, end_s, LAG_S if swing.last and lasts else DRIVEN_S)
        and half_way_v - end_v > (from_v - end_v) / 5
        and (swing.last or (lasts and not unwatched))
    )


def measure_decay(track: Track, fall: Fall) -> Decay:
    first, end = track.rows.index(fall.start_s), track.rows.index(fall.end_s) + 1
    tenth = track.rows.first(first, end, lambda rows: rows[BUS] < 0.9 * fall.from_v)
    times_s, _, bus_v = track.rows.thinned(first, end if tenth is None else max(tenth + 1, first + 2), 2000)
    rate = -line(times_s, np.log(np.maximum(bus_v, track.blur_v)))[0] if len(times_s) > 1 else 0
    if rate <= 0:
        return Decay()
    to_safe_s, safe = 0.0, None
    if fall.from_v > SAFE_V:
        end_v = track.rows.row(end - 1)[BUS]
        safe = track.rows.first(first, end, lambda rows: rows[BUS] <= SAFE_V)
        if safe is None:
            # By the mean rate of the whole fall, since a discharge may have begun after the first tenth.
            pace = math.log(fall.from_v / SAFE_V) / math.log(max(fall.from_v / end_v, 1.001))
            to_safe_s = (fall.end_s - fall.start_s) * pace
        else:
            to_safe_s = track.rows.row(safe)[TIME] - fall.start_s
    return Decay(rate * fall.from_v, 1 / rate, to_safe_s, extrapolated=safe is None and to_safe_s > 0)
