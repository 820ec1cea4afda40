"""Enough of a trace to plot it, in memory that does not grow with its length."""

from operator import itemgetter

from hil.rig.schema import Rig
from hil.trace.rows import Row, headline_columns, steady_switches

_MOST_ROWS = 3000


class Sketch:
    """Keeps evenly spaced rows, and those on both sides of each change of a switch, a state or a fault."""

    def __init__(self, rig: Rig) -> None:
        self._switches = steady_switches(rig)
        # By their number in the trace.
        self._even: dict[int, Row] = {}
        self._edges: dict[int, Row] = {}
        self._stride = 1
        self._count = 0
        self._last: Row = {}

    def __call__(self, row: Row) -> None:
        number = self._count
        if number == 0:
            self._discrete = itemgetter("faults", *headline_columns(row), *self._switches)
        elif self._discrete(row) != self._discrete(self._last):
            self._edges |= {number - 1: self._last, number: row}
            if len(self._edges) > _MOST_ROWS:
                self._edges = dict(list(self._edges.items())[::2])
        if number % self._stride == 0:
            self._even[number] = row
            if len(self._even) > _MOST_ROWS:
                self._stride *= 2
                self._even = dict(list(self._even.items())[::2])
        self._count += 1
        self._last = row

    @property
    def rows(self) -> list[Row]:
        kept = self._even | self._edges | ({self._count - 1: self._last} if self._count else {})
        return [kept[number] for number in sorted(kept)]
