"""When a falling bus left the battery. At rest the gap shows that; under load the gap was already moving."""

import numpy as np

from hil.analysis.events.loads import battery_rests, bus_rests, falls_freely, hidden_sag_v
from hil.analysis.events.swings import LAG_S, line, onset
from hil.analysis.events.track import BATTERY, BUS, TIME, Track, gap_v
from hil.analysis.events.witness import current_flows, last_flow_s
from hil.analysis.spool import Array
from hil.control.sequencer.planning.weld_settings import CLOSED_SHARE

_LOOK_S = (0.6, 2.0)
# Two estimates this close are of the same instant.
_SAME_S = 0.25
_LEAST_LOOK_S = 0.3
_REST_S, _PARKED_S = 1.0, 2.5
# A smooth fall of this length that ends in a discharge was no load.
_PASSIVE_S = 4.5
# How far the battery's or the current's signal may be out, in telling when the load ended.
_SKEW_S = 1.0


def departure_s(track: Track, out: int, low_v: float, slowest_s: float) -> float:
    """For a fall that has clearly begun by the row `out`, from a gap of about `low_v`."""
    first = max(out - 200_000, track.rows.index(track.rows.row(out - 1)[TIME] - 2 * slowest_s))
    rows = track.rows.read(min(first, out - 1), out + 1)
    start_s = _gap_onset_s(track, rows, low_v, slowest_s)
    look_s = max(_LEAST_LOOK_S, 1.5 * _hold_s(track, out))
    knee_s = _knee_s(track, rows, look_s)
    if start_s < knee_s - _SAME_S and not _is_passive(track, start_s, knee_s, slowest_s):
        # A load's sag led into the fall. A passive decay may still lie between the two.
        second_s = _knee_s(track, rows[:, rows[TIME] <= knee_s], look_s)
        passive = second_s < knee_s - _SAME_S and _is_passive(track, second_s, knee_s, slowest_s)
        start_s = second_s if passive else knee_s
    if rows[TIME][-1] - min(start_s, knee_s) > _SKEW_S:
        start_s = _after_load_s(track, rows, start_s, knee_s)
    return _before_overshoot_s(rows, start_s)


def _gap_onset_s(track: Track, rows: Array, low_v: float, slowest_s: float) -> float:
    """Since when the gap has been widening."""
    times_s, gaps_v = rows[TIME], gap_v(rows)
    part_v = max(gaps_v[-1] - low_v, abs(gaps_v[-1]) / 2, track.blur_v)
    half_s = times_s[np.flatnonzero(gaps_v <= max(gaps_v[-1] - part_v / 2, gaps_v.min()))[-1]]
    v_per_s = min(rows[BATTERY][-1] / slowest_s, part_v / 2 / max(times_s[-1] - half_s, track.period_s))
    return onset(times_s, gaps_v, np.clip(3 * track.blur_v / v_per_s, *_LOOK_S), track.blur_v)[1]


def _hold_s(track: Track, out: int) -> float:
    """How long a value stands, in a signal that is sent or tabled more often than it is measured."""
    times_s, _, bus_v = track.rows.read(out, out + 500)
    changed_s = times_s[1:][np.diff(bus_v) != 0][:4]
    return min(float(np.diff(changed_s).min()), LAG_S) if len(changed_s) > 1 else 0


def _knee_s(track: Track, rows: Array, look_s: float) -> float:
    """Going back from the last row: where the bus's slope drops to a quarter of its steepest."""
    times_s, bus_v = rows[TIME], rows[BUS]
    higher = np.flatnonzero(bus_v >= bus_v[-1] + max(4 * track.blur_v, 0.01 * track.volts))
    if not higher.size:
        return float(times_s[-1])
    look_s = max(look_s, min(times_s[-1] - times_s[higher[-1]], LAG_S))
    falls_v = (np.interp(times_s - look_s, times_s, bus_v) - bus_v)[::-1]
    steepest_v = np.maximum(np.maximum.accumulate(falls_v), track.blur_v)
    back = int(np.argmax(falls_v < steepest_v / 4))
    return float(max(times_s[0], times_s[-1 - back] - look_s * max(falls_v[back] / steepest_v[back], 0)))


def _is_passive(track: Track, start_s: float, stop_s: float, slowest_s: float) -> bool:
    """Whether the slow start of a fall is the bus on its own, before a discharge sets in."""
    from_v, to_v = (track.rows.row(track.rows.index(each))[BUS] for each in (start_s, stop_s))
    fall_v = from_v - to_v
    if (
        flows := current_flows(track, (start_s + stop_s) / 2, stop_s)
    ) is not None and fall_v > 3 * track.blur_v:
        return not flows
    if fall_v < 3 * track.blur_v and stop_s - start_s < LAG_S:
        return bus_rests(track, start_s - _REST_S, start_s) and battery_rests(track, start_s, stop_s, 0)
    return falls_freely(track, start_s, stop_s, slowest_s) and (
        stop_s - start_s >= _PASSIVE_S
        or bus_rests(track, start_s - _PARKED_S, start_s)
        or fall_v > 1.5 * hidden_sag_v(track, start_s)
    )


def _after_load_s(track: Track, rows: Array, start_s: float, knee_s: float) -> float:
    """A slow decay can carry on from a sag with no knee. The battery and the current show where."""
    times_s, battery_v, bus_v = rows
    ended_s = max(start_s, last_flow_s(track, start_s, times_s[-1]))
    since_v = battery_v[times_s >= start_s]
    if min(since_v[0], since_v[-1]) - since_v.min() > 2 * track.blur_v:
        ended_s = max(ended_s, times_s[np.flatnonzero(battery_v <= since_v.min() + track.blur_v / 2)[-1]])
    late = times_s >= (ended_s + times_s[-1]) / 2
    if ended_s <= min(start_s, knee_s + _SAME_S) or late.sum() < 3 or bus_v[late].min() <= 0:
        return start_s
    # Those signals may lag, so the decay's own curve is followed back to where the bus joins it.
    rate, intercept = line(times_s[late] - ended_s, np.log(bus_v[late]))
    near = ~late & (abs(times_s - ended_s) <= _SKEW_S) & (times_s >= min(start_s, knee_s))
    curve_v = np.exp(np.minimum(intercept + rate * (times_s[near] - ended_s), 10))
    off = abs(bus_v[near] - curve_v) > track.blur_v + 0.002 * track.volts
    if not off.size or off[-1]:
        return float(ended_s)
    return float(times_s[near][off][-1] if off.any() else times_s[near][0])


def _before_overshoot_s(rows: Array, start_s: float) -> float:
    """A motor that is braking lifts the bus above the battery first, which only an open contactor allows."""
    rows = rows[:, (start_s - LAG_S <= rows[TIME]) & (rows[TIME] <= start_s)]
    with_battery = np.flatnonzero(rows[BUS] < (1 + CLOSED_SHARE) * rows[BATTERY])
    if with_battery.size and with_battery[-1] < rows.shape[1] - 1:
        return float(rows[TIME][with_battery[-1]])
    return start_s
