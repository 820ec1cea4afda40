"""From the recorded commands to the times at which contacts can have moved."""

from typing import NamedTuple

import numpy as np

from hil.diagnosis.recording import Flags, Indices, Recording
from hil.diagnosis.replay.layout import Layout
from hil.rig.electrical.nodal import Array
from hil.rig.tables.parts import Coil
from hil.rig.tables.pins import Output

# A row's readings were taken before its commands were given.
JUST_S = 1e-5
# A bouncing contact is open for this share of its bounce time.
LIFTED_SHARE = 0.25
# A relay may take this many times its rated time.
_SLOWEST = 1.3


class Move(NamedTuple):
    signal: int
    to: bool
    commanded_s: float
    # A contact that has not moved by the next command stays where it is.
    cancelled_s: float
    earliest_s: float
    usual_s: float
    latest_s: float


class Moves:
    """`late_s` is how much later than rated any relay may move."""

    def __init__(self, layout: Layout, recording: Recording, late_s: float) -> None:
        rig, times_s = layout.rig, recording.times_s
        self._times_s, self._late_s, self._period_s = times_s, late_s, rig.period_s
        levels = _signal_levels(layout, recording)
        self.first = np.array([each[0] for each in levels], dtype=bool)
        self.all: list[Move] = []
        # What is on in the first row may only just have been commanded.
        self.unknown_until_s = -np.inf
        for signal, (name, level) in enumerate(zip(layout.signals, levels, strict=True)):
            output, resting = rig.output.get(name), name in rig.normally_closed
            rows = np.flatnonzero(np.diff(level)) + 1
            for row, next_s in zip(rows, [*times_s[rows[1:]], np.inf], strict=False):
                window_s = self._window_s(output, int(row), bool(level[row]) != resting)
                self.all.append(Move(signal, bool(level[row]), times_s[row], next_s, *window_s))
            if output and level[0] != resting:
                self.unknown_until_s = max(self.unknown_until_s, self._window_s(output, 0, True)[2])
        self.all.sort(key=lambda move: move.commanded_s)
        columns = np.array(self.all, dtype=float).reshape(-1, len(Move._fields)).T
        self.signals, self.closing = columns[0].astype(np.intp), columns[1] > 0
        self.commanded_s, self._cancelled_s, self.earliest_s, self.usual_s, self.latest_s = columns[2:]

    def _window_s(self, output: Output | None, row: int, on: bool) -> tuple[float, ...]:
        at_s, before_s = self._times_s[row] + JUST_S, self._times_s[max(row - 1, 0)] + JUST_S
        if output is None or output.kind != "relay":
            # Where rows are missing, so may be the one in which the command came.
            earliest_s = before_s + self._period_s if at_s - before_s > 1.5 * self._period_s else at_s
            return earliest_s, at_s, at_s
        rated_s = output.close_s + LIFTED_SHARE * output.bounce_s if on else output.open_s
        longest_s = _SLOWEST * (output.closed_after_s if on else output.open_s) + self._late_s
        return before_s, at_s + rated_s, at_s + longest_s

    def in_doubt(self, times_s: Array) -> Flags:
        """Whether a contact may be on its way at each time."""
        # The command's own row was read before it, unless the rows before are missing.
        in_turn = self.commanded_s - self.earliest_s < 1.5 * self._period_s
        from_s = np.where(in_turn, self.commanded_s + JUST_S, self.earliest_s)
        begun = np.searchsorted(np.sort(from_s), times_s, side="right")
        doubt: Flags = begun > np.searchsorted(np.sort(self.latest_s), times_s, side="right")
        return doubt

    def bursts(self) -> Indices:
        """A number for each move, which it shares with those whose times may overlap with its own."""
        apart = self.earliest_s[1:] > np.maximum.accumulate(self.latest_s)[:-1]
        numbers: Indices = np.cumsum([0, *apart])[: len(self.all)]
        return numbers

    def opened_together(self) -> list[Indices]:
        """Each set of relays' moves that one row's commands open, the earliest first."""
        opening = ~self.closing & (self.latest_s > self.usual_s)
        sets = (np.flatnonzero(opening & (self.commanded_s == each)) for each in np.unique(self.commanded_s))
        return [each for each in sets if len(each) > 1]

    def times_s(self, lateness: Array) -> Array:
        """A lateness of -1 is a move's earliest time, 0 its rated time, and 1 its latest."""
        spans_s = np.where(lateness < 0, self.usual_s - self.earliest_s, self.latest_s - self.usual_s)
        times_s: Array = self.usual_s + lateness * spans_s
        return times_s

    def without_cancelled(self, times_s: Array) -> Array:
        """By replay and move. One that does not happen, or changes nothing, is put at infinity."""
        cancelled = times_s > self._cancelled_s + 2 * JUST_S
        if not cancelled.any():
            return times_s
        states, times_s = np.tile(self.first[:, None], len(times_s)), times_s.copy()
        for index, move in enumerate(self.all):
            happens = ~cancelled[:, index] & (states[move.signal] != move.to)
            states[move.signal] ^= happens
            times_s[~happens, index] = np.inf
        return times_s


def _signal_levels(layout: Layout, recording: Recording) -> list[Flags]:
    """What each contact, coil and input has been told, row by row."""
    rig, off = layout.rig, np.zeros(len(recording.times_s), dtype=bool)
    levels = {name: recording.levels.get(name, off) for name in layout.signals}
    for name, part in rig.part.items():
        if isinstance(part, Coil):
            cut = np.any([off, *(levels[each] for each in part.cut_by)], axis=0)
            levels[name] = levels[part.output] = levels[part.output] & ~cut
    return [level ^ (name in rig.normally_closed) for name, level in levels.items()]
