"""A widening of the gap, read as the bus falling away from the battery."""

import math
from dataclasses import dataclass

import numpy as np

from hil.analysis.events import loads
from hil.analysis.events.departure import departure_s
from hil.analysis.events.loads import APART_SHARE, LOAD_SHARE
from hil.analysis.events.swings import (
    DEEP_SHARE,
    DRIVEN_S,
    LAG_S,
    Swing,
    check_seen,
    least_swing_v,
    line,
    sag_v,
)
from hil.analysis.events.track import BATTERY, BUS, TIME, Track, gap_v
from hil.analysis.events.witness import current_flows, says_closed
from hil.control.sequencer.planning.weld_settings import CLOSED_SHARE

SAFE_V = 60.0
# A shallower fall is only told from a pulse of load by lasting.
_LASTS_S = 1.5
# No load keeps the bus more than `LOAD_SHARE` down for this long.
_OVERLOAD_S = 3.0
# A spinning motor may hold an opened bus up for this long, before it falls further.
_COASTING_S = 10.0


@dataclass(frozen=True)
class Fall:
    start_s: float
    # When the gap was widest.
    end_s: float
    from_v: float
    # It began at the battery, and within the log.
    from_closed: bool
    # No load could have done it, whatever comes next.
    certain: bool = True


@dataclass(frozen=True)
class Decay:
    # Over the first tenth of the fall.
    v_per_s: float | None = None
    tau_s: float | None = None
    to_safe_s: float | None = None
    extrapolated: bool = False


def read_fall(track: Track, swing: Swing, slowest_s: float, closed_s: float = -math.inf) -> Fall | None:
    """None if the swing is a change of load, or a battery that rose. `closed_s` ends the last precharge."""
    (begun_s, battery_v, bus_v), (end_s, end_battery_v, end_v) = map(track.rows.row, swing[:2])
    deep = _is_deep(track, swing, min(battery_v, end_battery_v))
    if not (deep or swing.last or end_s - begun_s >= _LASTS_S):
        return None
    out = _well_under_way(track, swing, deep)
    start_s = departure_s(track, out, battery_v - bus_v, slowest_s)
    before = min(max(track.rows.index(start_s + 1e-9) - 1, 0), out - 1)
    _, battery_v, from_v = track.rows.row(before)
    fallen_v, widened_v = from_v - end_v, end_battery_v - end_v - battery_v + from_v
    if fallen_v < min(max(widened_v, least_swing_v(track)) / 2, DEEP_SHARE * battery_v):
        return None
    # Where current flows on through a deep fall, it is the bus's signal that has failed.
    closed = (current_flows if deep else says_closed)(track, (start_s + end_s) / 2, end_s)
    wide = end_battery_v - end_v > CLOSED_SHARE / 2 * end_battery_v
    certain = deep or (closed is False and wide and end_s - start_s >= _LASTS_S)
    if closed or not (certain or _is_decay(track, swing, start_s, from_v, slowest_s, closed_s)):
        return None
    check_seen(track, track.rows.read(before, before + 2)[TIME])
    return Fall(start_s, end_s, from_v, before > 0 and _was_connected(track, before), certain)


def _is_deep(track: Track, swing: Swing, battery_v: float) -> bool:
    end_s, _, end_v = track.rows.row(swing.end)
    if not APART_SHARE >= (share := 1 - end_v / battery_v) >= LOAD_SHARE:
        return share > APART_SHARE
    if swing.last and share > (LOAD_SHARE + APART_SHARE) / 2:
        return True
    bus_v = track.between(end_s - _OVERLOAD_S, end_s)[BUS]
    return end_s - _OVERLOAD_S > track.start_s and bool(bus_v.max() < (1 - LOAD_SHARE) * battery_v)


def _well_under_way(track: Track, swing: Swing, deep: bool) -> int:
    """A row far enough into the fall to be past any sag that the swing began with."""
    (begun_s, battery_v, bus_v), (_, end_battery_v, end_v) = map(track.rows.row, swing[:2])
    if deep and bus_v < (1 - LOAD_SHARE) * battery_v:
        first = max(track.rows.index(begun_s - _COASTING_S), swing.start - 200_000)
        rows = track.rows.read(first, swing.start)
        if (within := np.flatnonzero(gap_v(rows) < LOAD_SHARE * rows[BATTERY])).size:
            return first + int(within[-1]) + 1
    low_v = battery_v - bus_v
    out_v = low_v + 0.75 * (end_battery_v - end_v - low_v)
    if deep and low_v < LOAD_SHARE * battery_v:
        out_v = LOAD_SHARE * end_battery_v
    return track.rows.first(swing.start + 1, swing.end, lambda rows: gap_v(rows) >= out_v) or swing.end


def _was_connected(track: Track, before: int) -> bool:
    """By the rows up to this one alone: the bus is at the battery, or wanders below it as under a load."""
    at_s = track.rows.row(before)[TIME]
    last = track.rows.read(min(track.rows.index(at_s - 0.2), before - 2), before + 1)
    share = np.median(np.abs(gap_v(last)) / last[BATTERY])
    wanders = loads.wanders(track, track.between(at_s - LAG_S, at_s)[BUS])
    return bool(share < CLOSED_SHARE or (share < LOAD_SHARE and wanders))


def _is_decay(
    track: Track, swing: Swing, start_s: float, from_v: float, slowest_s: float, closed_s: float
) -> bool:
    """Whether a fall that is no deeper than a load's is, by its shape and the battery, not one."""
    end_s, end_battery_v, end_v = track.rows.row(swing.end)
    fall_v, lasts = from_v - end_v, end_s - start_s >= _LASTS_S
    if abs(end_battery_v - end_v) < least_swing_v(track) / 2:
        return False
    driven = loads.hidden_sag_v(track, start_s, min(closed_s, start_s)) > 0
    if driven and end_s - start_s < loads.UNMISTAKABLE_S:
        return False
    watched = track.battery.index(end_s - LAG_S) < track.battery.index(end_s + LAG_S)
    if lasts and (watched or swing.last) and loads.falls_freely(track, start_s, end_s, slowest_s):
        return True
    # Where the log ends in it, a fall from rest may be brief or bent, if it does not level off like a load.
    half_way_v = track.rows.row(track.rows.index((start_s + end_s) / 2))[BUS]
    return (
        swing.last
        and not driven
        and fall_v > sag_v(track, start_s, end_s, LAG_S if lasts else DRIVEN_S)
        and half_way_v - end_v > fall_v / 5
        and loads.bus_rests(track, start_s - 1, start_s)
        and loads.battery_rests(track, start_s, end_s, fall_v)
        and not loads.wanders(track, track.between(start_s, end_s, 2000)[BUS])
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
