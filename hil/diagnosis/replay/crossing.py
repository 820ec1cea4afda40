"""When, within a step, a voltage leaves its limits or a fuse melts.

A `Course` is what some quantities do through one step of each of several replays.
"""

from typing import NamedTuple

import numpy as np

from hil.diagnosis.recording import Flags, Indices
from hil.diagnosis.replay.modes import travel
from hil.rig.electrical.nodal import Array

# Shares of a step. The first look is close-set early on, where the quick modes act.
_FIRST_LOOK = np.concatenate([np.geomspace(1e-7, 0.1, 31), np.linspace(0.15, 1, 10)])
_CLOSER_LOOK = np.linspace(0, 1, 17)[1:]
_CLOSER_LOOKS = 2


class Course(NamedTuple):
    starts: Array
    # By replay, quantity and mode.
    slopes: Array
    rates_per_s: Array

    def at(self, replays: Indices, elapsed_s: Array) -> Array:
        """By replay, quantity and time."""
        distances = travel(self.rates_per_s[replays, :, None], elapsed_s[:, None, :])
        values: Array = self.starts[replays, :, None] + self.slopes[replays] @ distances
        return values

    def may_leave(self, low: Array, high: Array, step_s: Array) -> Indices:
        """The replays that are worth a look. No mode turns back, so their sum has these bounds."""
        moves = self.slopes * travel(self.rates_per_s, step_s[:, None])[:, None, :]
        lowest, highest = (self.starts + bound(moves, 0).sum(axis=2) for bound in (np.minimum, np.maximum))
        return np.flatnonzero(((lowest < low) | (highest > high)).any(axis=1) & (step_s > 0))


def leaves_after_s(course: Course, low: Array, high: Array, step_s: Array) -> Array:
    """Just after the first limit is passed, or else `step_s`."""
    replays, after_s = course.may_leave(low, high, step_s), step_s.copy()
    before_s = np.zeros(len(replays))
    for shares in (_FIRST_LOOK, *[_CLOSER_LOOK] * _CLOSER_LOOKS):
        if not len(replays):
            break
        times_s = before_s[:, None] + (after_s[replays] - before_s)[:, None] * shares
        values = course.at(replays, times_s)
        outside: Flags = np.any((values < low[replays, :, None]) | (values > high[replays, :, None]), axis=1)
        found = np.flatnonzero(outside.any(axis=1))
        first, replays = outside[found].argmax(axis=1), replays[found]
        before_s = np.where(first > 0, times_s[found, first - 1], before_s[found])
        after_s[replays] = times_s[found, first]
    return after_s


def melt(course: Course, melted: Array, rated_a: Array, i2t: Array, step_s: Array) -> tuple[Array, Array]:
    """The share of its I²t that each fuse has taken, and the step, which ends early where one blows."""
    after = np.where(melted < 1, np.maximum(melted - rated_a**2 * step_s[:, None] / i2t, 0), melted)
    limit_a = np.where(melted < 1, np.where(melted > 0, 0, rated_a), np.inf)
    replays, step_s = course.may_leave(-limit_a, limit_a, step_s), step_s.copy()
    if len(replays):
        times_s = step_s[replays, None] * _FIRST_LOOK
        spans_s = np.diff(times_s, prepend=0)
        excess = course.at(replays, times_s - spans_s / 2) ** 2 - rated_a[:, None] ** 2
        shares = melted[replays, :, None] + np.cumsum(excess * spans_s[:, None], axis=2) / i2t[:, None]
        blown: Flags = np.any((shares >= 1) & (melted[replays, :, None] < 1), axis=1)
        last, rows = np.where(blown.any(axis=1), blown.argmax(axis=1), -1), np.arange(len(replays))
        after[replays] = np.where(melted[replays] < 1, np.maximum(shares[rows, :, last], 0), 1)
        step_s[replays] = times_s[rows, last]
    return after, step_s
