"""Places any circuit on a grid, as a ladder: each node is a horizontal rail, and each part hangs between two.

Which wires cross depends only on the order of the rails from the top and of the parts from the left. A
seeded search finds orders with few crossings and short wires; rows and columns are then shared wherever
that changes nothing.
"""

import math
import random
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from hil.rig.electrical.graph import Potentials

Ends = tuple[str, str]

# A return with more parts than this is drawn as a ground symbol under each.
_MOST_ON_RETURN = 6
# In grid steps of wire.
_CROSSING_COST = 12
_UPSIDE_DOWN_COST = 2
_SOURCE_UPSIDE_DOWN_COST = 30
_TRIES_PER_PART = 700
_SLIDING_PASSES = 4
# Begins the name of a ground symbol's own rail, as no node's name can.
_SYMBOL = "\0"


@dataclass(frozen=True)
class Rail:
    row: int
    left: int
    right: int


@dataclass(frozen=True)
class Rung:
    column: int
    top: int
    bottom: int
    # Its first node is the lower one.
    upside_down: bool
    # It ends on a ground symbol instead of a rail.
    grounded: bool


@dataclass(frozen=True)
class Ladder:
    rails: dict[str, Rail]
    rungs: dict[str, Rung]


def lay_out(
    parts: Mapping[str, Ends], returns: Collection[str], sources: Collection[str] = ()
) -> list[Ladder]:
    """One ladder for each isolated part of a circuit. `sources` are kept upright, and to the left."""
    joined = Potentials()
    for ends in parts.values():
        joined.join(*ends)
    ladders = []
    left = dict(parts)
    while left:
        node, _ = next(iter(left.values()))
        names = [name for name, ends in left.items() if joined.across(node, ends[0]) is not None]
        ladders.append(_Search({name: left.pop(name) for name in names}, returns, sources).ladder())
    return ladders


class _Search:
    def __init__(self, parts: dict[str, Ends], returns: Collection[str], sources: Collection[str]) -> None:
        self._parts = parts
        self._sources = sources
        ends = [node for pair in parts.values() for node in pair]
        self._return = next((node for node in returns if node in ends), ends[-1])
        self._symbols = ends.count(self._return) > _MOST_ON_RETURN
        self._nodes = [node for node in dict.fromkeys(ends) if node != self._return]
        self._order = list(parts)

    def ladder(self) -> Ladder:
        self._anneal()
        return _compact(*self._drawn())

    def _anneal(self) -> None:
        chance = random.Random(0)
        tries = _TRIES_PER_PART * min(len(self._parts), 40)
        cost = self._cost()
        for done in range(tries):
            items = self._nodes if chance.random() < 0.35 else self._order
            before = items.copy()
            # Neighbours move together, or a branch could never pass another without tearing first.
            start = chance.randrange(len(items))
            moved = items[start : start + chance.choice((1, 1, 2, 3, 5))]
            del items[start : start + len(moved)]
            to = chance.randint(0, len(items))
            items[to:to] = moved[:: chance.choice((1, -1))]
            warmth = 0.6 * _CROSSING_COST * (1 - done / tries) ** 2
            if (new := self._cost()) <= cost - warmth * math.log(1 - chance.random()):
                cost = new
            else:
                items[:] = before

    def _cost(self) -> float:
        """Sets of rails are bit masks, with the top rail as the lowest bit."""
        bit = {node: 1 << row for row, node in enumerate(self._nodes)}
        bit[self._return] = 0 if self._symbols else 1 << len(self._nodes)
        cost, to_the_left, columns = 0.0, 0, []
        for column, name in enumerate(self._order):
            first, second = self._parts[name]
            upper, lower = bit[first], bit[second]
            source = name in self._sources
            if upper > lower > 0:
                upper, lower = lower, upper
                cost += _SOURCE_UPSIDE_DOWN_COST if source else _UPSIDE_DOWN_COST
            if source:
                cost += column / 2
            columns.append((upper | lower, lower - 2 * upper if upper and lower else 0, to_the_left))
            to_the_left |= upper | lower
        to_the_right = 0
        for ends, passed, to_the_left in reversed(columns):
            rails = to_the_left & to_the_right
            cost += _CROSSING_COST * (rails & passed).bit_count()
            cost += ((rails & ~ends).bit_count() + passed.bit_count()) / 2
            to_the_right |= ends
        return cost

    def _drawn(self) -> tuple[list[str], dict[str, Ends]]:
        """The rails from the top and the parts from the left; each ground symbol is a rail of its own."""
        parts = {name: self._parts[name] for name in self._order}
        if not self._symbols:
            return [*self._nodes, self._return], parts
        nodes = self._nodes.copy()
        for name, (first, second) in parts.items():
            if self._return in (first, second):
                symbol = _SYMBOL + name
                parts[name] = (first, symbol) if second == self._return else (symbol, second)
                nodes.insert(nodes.index(first if second == self._return else second) + 1, symbol)
        return nodes, parts


def _extents(parts: Mapping[str, Ends], columns: Mapping[str, int]) -> dict[str, tuple[int, int]]:
    extents: dict[str, tuple[int, int]] = {}
    for name, column in columns.items():
        for node in parts[name]:
            left, right = extents.get(node, (column, column))
            extents[node] = min(left, column), max(right, column)
    return extents


def _rows(nodes: list[str], parts: dict[str, Ends]) -> dict[str, int]:
    """Each rail rises until it is just under one that it overlaps."""
    extents = _extents(parts, {name: column for column, name in enumerate(parts)})
    rows: dict[str, int] = {}
    for node in nodes:
        left, right = extents[node]
        above = (rows[other] for other in rows if extents[other][0] <= right and left <= extents[other][1])
        rows[node] = max(above, default=-1) + 1
    return rows


def _columns(parts: dict[str, Ends], rows: dict[str, int]) -> dict[str, int]:
    """Each part slides left until it is just beside another, and back as far as that shortens its rails."""

    def above(upper: str, lower: str) -> bool:
        end, start = max(parts[upper], key=rows.__getitem__), min(parts[lower], key=rows.__getitem__)
        return end == start or rows[end] < rows[start]

    def wire(columns: dict[str, int]) -> int:
        return sum(right - left for left, right in _extents(parts, columns).values())

    beside = {
        name: [each for each in parts if not (above(name, each) or above(each, name))] for name in parts
    }
    columns: dict[str, int] = {}
    for name in parts:
        columns[name] = max((columns[each] for each in beside[name] if each in columns), default=-1) + 1
    for name in [*reversed(parts)] * _SLIDING_PASSES:
        at, extents = columns[name], _extents(parts, columns)
        if any(extents[node][0] == at < extents[node][1] for node in parts[name]):
            stop = min((columns[each] for each in beside[name] if columns[each] > at), default=len(parts))
            stop = min(stop, max(extents[node][1] for node in parts[name]) + 1)
            columns[name] = min(reversed(range(at, stop)), key=lambda to: wire(columns | {name: to}))
    used = sorted(set(columns.values()))
    return {name: used.index(column) for name, column in columns.items()}


def _compact(nodes: list[str], parts: dict[str, Ends]) -> Ladder:
    rows = _rows(nodes, parts)
    columns = _columns(parts, rows)
    extents = _extents(parts, columns)
    rails = {node: Rail(rows[node], *extents[node]) for node in nodes if not node.startswith(_SYMBOL)}
    rungs = {}
    for name, (first, second) in parts.items():
        top, bottom = sorted((rows[first], rows[second]))
        grounded = first not in rails or second not in rails
        rungs[name] = Rung(columns[name], top, bottom, rows[first] > rows[second], grounded)
    return Ladder(rails, rungs)
