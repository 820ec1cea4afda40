"""What `expect` and `when` ask of a trace row.

A column is held to a value, or to a table of `min`, `max`, `one_of` and `not`. An invalid reading matches
only `""`, as the trace shows it. In `faults`, a name holds while that fault is among the active ones.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from enum import Enum
from typing import Any

from hil.control.fault_table import FAULTS
from hil.errors import InputError, suggest
from hil.rig.schema import Rig
from hil.trace.rows import Row

Test = Callable[[Any], bool]

_KEYS = ("min", "max", "one_of", "not")
_ABSOLUTE, _RELATIVE = 1e-9, 1e-9


@dataclass(frozen=True)
class Clause:
    """One demand on one column."""

    column: str
    # As it was written. Clauses that agree in this and in their column are equal.
    key: str
    test: Test = field(compare=False)
    # No cell beyond these can meet it.
    least: float | None = field(default=None, compare=False)
    most: float | None = field(default=None, compare=False)


@dataclass(frozen=True)
class Condition:
    holds: Callable[[Row], bool]
    text: str
    columns: tuple[str, ...] = ()
    # All that `holds` asks; none for a condition that is a function.
    clauses: tuple[Clause, ...] = ()

    def measured(self, row: Row) -> str:
        return ", ".join(f"{column} = {show(row[column])}" for column in self.columns) or "it did not hold"


def show(value: object) -> str:
    """A cell, or a wanted value, for people to read."""
    if value is None:
        return "invalid"
    if isinstance(value, float):
        return f"{value:.5g}"
    return str(int(value) if isinstance(value, bool) else value) or "none"


def parse_condition(wanted: Mapping[str, Any], rig: Rig, sample: Row) -> Condition:
    """`sample` is any row of this rig: it gives the columns and their types."""
    clauses, texts = [], []
    for name, value in _by_column(wanted, sample):
        if name not in sample:
            raise InputError(name, "there is no such column", suggest(name, sample))
        parsed, text = _Column(name, rig, sample[name]).parse(value)
        clauses += parsed
        texts.append(text)
    if not clauses:
        raise InputError("{}", "names no column", "Give a column and its value.")

    def holds(row: Row) -> bool:
        for clause in clauses:  # noqa: SIM110, since a generator costs each tick twice as much
            if not clause.test(row[clause.column]):
                return False
        return True

    columns = tuple(dict.fromkeys(clause.column for clause in clauses))
    return Condition(holds, ", ".join(texts), columns, tuple(clauses))


def _by_column(table: Mapping[str, Any], sample: Row, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """TOML reads an unquoted `sequencer.state` as a table in a table."""
    for key, value in table.items():
        name = f"{prefix}{key}"
        if name not in sample and isinstance(value, dict) and value.keys() - _KEYS:
            yield from _by_column(value, sample, f"{name}.")
        else:
            yield name, value


@dataclass(frozen=True)
class _Column:
    name: str
    rig: Rig
    sample: object

    def parse(self, wanted: Any) -> tuple[list[Clause], str]:
        if not isinstance(wanted, dict):
            clause = self._clause("one_of", [wanted], self._equals(wanted))
            return [clause], f"{self.name} {'has' if self._lists(wanted) else '='} {self._show(wanted)}"
        if not wanted:
            raise InputError(self.name, "the table asks nothing", f"Give any of: {', '.join(_KEYS)}.")
        tests, texts = zip(*(self._test(key, value) for key, value in wanted.items()), strict=True)
        if wanted.get("min", -math.inf) > wanted.get("max", math.inf):
            raise InputError(self.name, "min is above max", "Swap them.")
        clauses = [self._clause(*written, test) for written, test in zip(wanted.items(), tests, strict=True)]
        return clauses, f"{self.name} {' and '.join(texts)}"

    def _clause(self, key: str, wanted: Any, test: Test) -> Clause:
        least = most = None
        values = wanted if isinstance(wanted, list | tuple) else [wanted]
        if key != "not" and all(isinstance(each, int | float) for each in values):
            slack = 2 * (_ABSOLUTE + _RELATIVE * max(map(abs, values))) if key == "one_of" else 0
            least = None if key == "max" else min(values) - slack
            most = None if key == "min" else max(values) + slack
        return Clause(self.name, f"{key} {wanted!r}", test, least, most)

    def _lists(self, wanted: object) -> bool:
        return self.name == "faults" and wanted != ""

    def _show(self, wanted: object) -> str:
        return show(None if wanted == "" and not isinstance(self.sample, str) else wanted)

    def _test(self, key: str, wanted: Any) -> tuple[Test, str]:
        if key not in _KEYS:
            raise InputError(f"{self.name}.{key}", "unknown key", suggest(key, _KEYS))
        if key == "min":
            least = self._number(wanted)
            return (lambda cell: cell is not None and cell >= least), f">= {least:g}"
        if key == "max":
            most = self._number(wanted)
            return (lambda cell: cell is not None and cell <= most), f"<= {most:g}"
        values = wanted if isinstance(wanted, list | tuple) else [wanted]
        if not values:
            raise InputError(f"{self.name}.{key}", "the list is empty", "Add a value.")
        tests = [self._equals(value) for value in values]
        listed = " or ".join(map(self._show, values))
        denial = "lacks" if all(map(self._lists, values)) else "is not"
        if key == "one_of":
            return (lambda cell: any(test(cell) for test in tests)), f"is {listed}"
        return (lambda cell: cell is not None and not any(test(cell) for test in tests)), f"{denial} {listed}"

    def _equals(self, wanted: Any) -> Test:
        if isinstance(wanted, list | tuple):
            raise InputError(
                self.name, "a bare list is ambiguous", "Write { one_of = [...] } or { min, max }."
            )
        if isinstance(self.sample, str):
            text = self._text(wanted)
            return self._has_faults(text) if self._lists(text) else lambda cell: cell == text
        if wanted == "" or wanted is None:
            return lambda cell: cell is None
        number = self._number(int(wanted) if isinstance(wanted, bool) else wanted)
        if self.name in self.rig.output and number not in (0, 1):
            raise InputError(self.name, f"an output is never {number:g}", "Give 0 or 1.")
        return lambda cell: (
            cell is not None and math.isclose(cell, number, rel_tol=_RELATIVE, abs_tol=_ABSOLUTE)
        )

    def _number(self, wanted: Any) -> float:
        if isinstance(self.sample, str):
            raise InputError(self.name, "holds text, so it has no bounds", "Give the text itself.")
        if isinstance(wanted, bool) or not isinstance(wanted, int | float) or not abs(wanted) < 1e300:
            raise InputError(
                self.name, f"{wanted!r:.60} is not a number", "Give one, with no quotes or unit."
            )
        return wanted

    def _text(self, wanted: Any) -> str:
        if not isinstance(wanted, str):
            raise InputError(self.name, f"{wanted!r:.60} is not text", "Give a name, in quotes.")
        if isinstance(self.sample, Enum) and wanted not in (
            names := [each.value for each in type(self.sample)]
        ):
            raise InputError(self.name, f"is never {wanted!r:.60}", suggest(wanted, names))
        return wanted

    def _has_faults(self, wanted: str) -> Test:
        faults = [_split_fault(each) for each in wanted.split("|")]
        for name, places in faults:
            if name not in FAULTS:
                raise InputError(self.name, f"there is no fault {name!r:.60}", suggest(name, FAULTS))
            for place in places - (known := _places(self.rig)):
                raise InputError(self.name, f"there is no place {place!r:.60}", suggest(place, sorted(known)))

        def test(cell: str) -> bool:
            active = [_split_fault(each) for each in cell.split("|")]
            return all(any(name == other and places <= at for other, at in active) for name, places in faults)

        return test


def _split_fault(key: str) -> tuple[str, frozenset[str]]:
    name, _, place = key.strip().partition(":")
    return name, _split_place(place)


def _split_place(place: str) -> frozenset[str]:
    # A node's name may end in `+`, which otherwise joins names.
    return frozenset(filter(None, place.split("+")))


def _places(rig: Rig) -> frozenset[str]:
    addresses = (f"{address:#04x}" for address in (*range(0x20, 0x28), *range(0x48, 0x4C)))
    staging = (*rig.staging.stage, *rig.staging.mode) if rig.staging else ()
    names = (*rig.part, *rig.nodes, *rig.sensor, *rig.output, *staging, *addresses)
    return _split_place("+".join(names))
