"""Conditions that wait to come true, at a cost for each row that does not grow with their number.

Each waits on one of its clauses that does not hold, and is looked at again only once that clause may.
"""

import heapq
import itertools
from collections import defaultdict
from typing import Generic, NamedTuple, TypeVar

from hil.bench.expect.conditions import Clause, Condition
from hil.trace.rows import Row

T = TypeVar("T")


class _Waiting(NamedTuple, Generic[T]):
    order: int
    condition: Condition
    item: T


class Triggers(Generic[T]):
    def __init__(self) -> None:
        self._order = itertools.count()
        self._new: list[_Waiting[T]] = []
        # Heaps of those whose column must rise (+1) or fall (-1) to a bound, the nearest bound first.
        self._bounded: dict[tuple[str, int], list[tuple[float, _Waiting[T]]]] = defaultdict(list)
        # The others. Equal clauses are tested once for all who share them.
        self._shared: dict[Clause, list[_Waiting[T]]] = defaultdict(list)
        self._count = 0

    def __len__(self) -> int:
        return self._count

    def arm(self, condition: Condition, item: T) -> None:
        self._new.append(_Waiting(next(self._order), condition, item))
        self._count += 1

    def fired(self, row: Row) -> list[T]:
        """The items whose conditions hold in this row, in the order of arming. Each is given once."""
        fired = []
        for waiting in sorted(self._woken(row)):
            unmet = next(
                (each for each in waiting.condition.clauses if not each.test(row[each.column])), None
            )
            if unmet is None:
                fired.append(waiting.item)
            else:
                self._park(waiting, unmet, row[unmet.column])
        self._count -= len(fired)
        return fired

    def _woken(self, row: Row) -> list[_Waiting[T]]:
        woken, self._new = self._new, []
        for (column, sign), heap in self._bounded.items():
            if isinstance(cell := row[column], int | float):
                while heap and heap[0][0] <= sign * cell:
                    woken.append(heapq.heappop(heap)[1])
        for clause in [each for each in self._shared if each.test(row[each.column])]:
            woken += self._shared.pop(clause)
        return woken

    def _park(self, waiting: _Waiting[T], clause: Clause, cell: object) -> None:
        # An invalid reading is beyond either bound.
        number = cell if isinstance(cell, int | float) else None
        if clause.least is not None and (number is None or number < clause.least):
            heapq.heappush(self._bounded[clause.column, 1], (clause.least, waiting))
        elif clause.most is not None and (number is None or number > clause.most):
            heapq.heappush(self._bounded[clause.column, -1], (-clause.most, waiting))
        else:
            self._shared[clause].append(waiting)
