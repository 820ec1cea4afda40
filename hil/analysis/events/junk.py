"""Readings that no circuit gave: glitches, drop-outs, and frames that were filed under a wrong id."""

import math
from collections.abc import Sequence
from contextlib import ExitStack
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from hil.analysis.events.markers import JUMP_SHARE, is_top_code
from hil.analysis.spool import BLOCK_ROWS, Array, Spool

# A jump of this share of the battery's voltage and straight back is no load.
WILD_SHARE = 0.15

_GLITCH_S = 0.1
# A controller that restarts sends zeros, or a marker, for longer.
_DROPOUT_S = 2.0
# And for longer still, where the readings are close enough to show that there was no curve either way.
_LONG_DROPOUT_S = 30.0
_STEP_S = 0.25
# Three spikes within this many readings make a stretch of junk.
_DENSE_ROWS = 150
# Leaving a reading out costs as much as a detour by this share of the battery's voltage.
_OMISSION_SHARE = 0.05
_LONGEST_OMISSION = 25
_NEAR_SHARE = 0.005


class Cleaned(NamedTuple):
    readings: Spool
    # How many were left out for being far from the others; and how many of those were the battery's voltage.
    wild: int
    wild_at_battery: int


def clean(
    raw: Spool, volts: float, markers: Sequence[range], limits_v: tuple[float, float], stack: ExitStack
) -> Cleaned:
    """`volts` is the battery's usual voltage."""
    readings, wild, at_battery = Spool(2, stack), 0, 0
    for first in range(0, len(raw), BLOCK_ROWS):
        # With a block on either side, so that a glitch on the border is seen whole.
        start = max(first - BLOCK_ROWS, 0)
        times_s, values_v = raw.read(start, first + 2 * BLOCK_ROWS)
        possible = (limits_v[0] <= values_v) & (values_v <= limits_v[1])
        for marker in markers:
            possible[max(marker.start - start, 0) : max(marker.stop - start, 0)] = False
        keep = possible.copy()
        keep[keep] = _continuous(values_v[keep], volts)
        keep[keep] = _without_glitches(times_s[keep], values_v[keep], JUMP_SHARE * volts)
        own = np.zeros(len(keep), dtype=bool)
        own[first - start : first - start + BLOCK_ROWS] = True
        readings.extend(times_s[own & keep], values_v[own & keep])
        if (left := own & possible & ~keep).any() and keep.any():
            far = (
                abs(values_v[left] - np.interp(times_s[left], times_s[keep], values_v[keep]))
                > WILD_SHARE * volts
            )
            wild += int(far.sum())
            at_battery += int((abs(values_v[left][far] / volts - 1) < JUMP_SHARE).sum())
    return Cleaned(readings, wild, at_battery)


def _continuous(values_v: Array, volts: float) -> NDArray[np.bool_]:
    """Which readings to keep. Where spikes come thick and fast, only those of the smoothest path are."""
    steps_v = np.diff(values_v)
    jumps = np.flatnonzero(np.abs(steps_v) > WILD_SHARE * volts)
    spikes = jumps[1:][(steps_v[jumps[1:]] * steps_v[jumps[:-1]] < 0) & (np.diff(jumps) <= 3)]
    dense = np.zeros(len(values_v) + 1, dtype=bool)
    for first, third in zip(spikes.tolist(), spikes[2:].tolist(), strict=False):
        if third - first <= _DENSE_ROWS:
            dense[max(first - _DENSE_ROWS, 0) : min(third + _DENSE_ROWS, len(values_v))] = True
    keep = ~dense[:-1]
    for start, stop in np.flatnonzero(np.diff(dense, prepend=False)).reshape(-1, 2):
        keep[start + np.array(_smoothest((values_v[start:stop] / volts).tolist()))] = True
    # Where there is junk, some of it lands close to the truth.
    for _ in range(2 if spikes.size >= 3 else 0):
        index = np.flatnonzero(keep)
        if len(index) >= 5:
            medians_v = np.median(sliding_window_view(values_v[index], 5), axis=1)
            keep[index[2:-2][abs(values_v[index[2:-2]] - medians_v) > _NEAR_SHARE * volts]] = False
    return keep


def _smoothest(shares: list[float]) -> list[int]:
    """The indices of the path that moves least and omits least. A steady rise or fall costs nothing extra."""
    # Every reading on a path earns what its omission would cost.
    costs: list[float] = []
    sources: list[int] = []
    for index, share in enumerate(shares):
        best, source = 0.0 if index < _LONGEST_OMISSION else math.inf, -1
        for before in range(max(index - _LONGEST_OMISSION, 0), index):
            if (cost := costs[before] + abs(share - shares[before])) < best:
                best, source = cost, before
        costs.append(best - _OMISSION_SHARE)
        sources.append(source)
    path = [min(range(len(shares))[-_LONGEST_OMISSION:], key=costs.__getitem__)]
    while sources[path[-1]] >= 0:
        path.append(sources[path[-1]])
    return path


def _without_glitches(times_s: Array, values_v: Array, jump_v: float) -> NDArray[np.bool_]:
    """Which readings to keep: all but the runs that are entered by a jump and left by a jump back."""
    keep = np.ones(len(values_v), dtype=bool)
    jumps = (np.flatnonzero(np.abs(np.diff(values_v)) > jump_v) + 1).tolist()
    resumed = -1
    for position, start in enumerate(jumps):
        for stop in jumps[position + 1 : position + 5] if start > resumed else ():
            if _is_glitch(times_s[start - 1 : stop + 1], values_v[start - 1 : stop + 1], jump_v):
                keep[start:stop], resumed = False, stop
                break
    return keep


def _is_glitch(times_s: Array, values_v: Array, jump_v: float) -> bool:
    """Of the readings between the first and the last."""
    lasted_s, inside_v = times_s[-1] - times_s[1], values_v[1:-1]
    low_v, high_v = sorted((values_v[0], values_v[-1]))
    if lasted_s > _LONG_DROPOUT_S or low_v <= inside_v[0] <= high_v:
        return False
    outside_v = np.maximum(low_v - inside_v, inside_v - high_v).min()
    if outside_v <= max(jump_v / 2, 2 * (high_v - low_v)):
        return False
    empty, held = inside_v.max() < jump_v, np.ptp(inside_v) == 0 and outside_v > 5 * jump_v
    if lasted_s <= _DROPOUT_S:
        return bool(lasted_s <= _GLITCH_S or len(inside_v) <= 2 or empty or held)
    sudden = max(times_s[1] - times_s[0], times_s[-1] - times_s[-2]) <= _STEP_S
    return bool(sudden and (empty or (held and is_top_code(inside_v[0]))))
