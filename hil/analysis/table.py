"""Columns of numbers, from a table as a person or a spreadsheet saved it."""

import csv
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from hil.analysis.source import Source
from hil.errors import InputError, suggest

Row = tuple[float | None, ...]

UNIT_SCALES = {"ms": 1e-3, "us": 1e-6, "μs": 1e-6, "mv": 1e-3, "kv": 1e3}

_DELIMITERS = ",;\t| "
_HEADER_WITHIN_LINES = 200
_FOOTER_LINES = 3
_UNIT = re.compile(r"\s*[\[(]([^\])]*)[\])]\s*$")
_NO_VALUE = frozenset({"", "-", "--", "–", "—", "na", "n/a", "#n/a", "nan", "null", "none", "sna"})
_PLAIN_NUMBER = re.compile(r"\s*-?\d+([.,]\d+)?\s*")
_GROUPED = re.compile(r"[+-]?\d{1,3}(?:([., '’])\d{3})(?:\1\d{3})*(?!\1)[.,]\d+")  # noqa: RUF001


@dataclass(frozen=True)
class Header:
    line: int
    delimiter: str
    cells: list[str]

    def find(self, name: str) -> list[int]:
        """The columns of this name: exactly, or else whatever its case, punctuation and unit."""
        exact = [index for index, cell in enumerate(self.cells) if cell == name]
        return exact or [
            index
            for index, cell in enumerate(self.cells)
            if _plain(name) in (_plain(cell), _plain(_UNIT.sub("", cell)))
        ]

    def scale(self, name: str) -> float:
        """What brings the column to seconds or volts, by the unit that ends its heading."""
        words = re.findall(r"[^\W_]+", self.cells[self.find(name)[0]])
        return UNIT_SCALES.get(words[-1].casefold(), 1) if words else 1


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold()) or name


def split_cells(line: str, delimiter: str) -> list[str]:
    if '"' in line:
        try:
            return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            return [line]
    return line.split(None if delimiter == " " else delimiter)


def find_header(source: Source, columns: Sequence[str]) -> Header | None:
    """The line that names most of `columns`; failing that, the first that has numbers under it."""
    best, best_score = None, (0, False)
    lines = source.head_lines[:_HEADER_WITHIN_LINES]
    for number, line in enumerate(lines, 1):
        below = next(filter(str.strip, lines[number:]), "")
        for delimiter in _DELIMITERS:
            header = Header(number, delimiter, [cell.strip() for cell in split_cells(line, delimiter)])
            named = sum(bool(header.find(column)) for column in columns)
            if named == len(columns):
                return header
            score = (named if len(header.cells) > 1 else 0, _heads_numbers(header, below))
            if score > best_score:
                best, best_score = header, score
    return best


def _heads_numbers(header: Header, below: str) -> bool:
    cells = split_cells(below, header.delimiter)
    above, under = (sum(map(bool, map(_PLAIN_NUMBER.fullmatch, row))) for row in (header.cells, cells))
    return header.delimiter != " " and len(cells) == len(header.cells) and above == 0 and under > 1


def read_rows(source: Source, columns: Sequence[str]) -> Iterator[tuple[int, Row]]:
    """Each row's line number and its values in `columns`, with None for an empty cell."""
    header = find_header(source, columns)
    if header is None:
        raise InputError(
            str(source.path), "is not a table", f"It needs a header with the columns {', '.join(columns)}."
        )
    reader = _Rows(source, header, columns)
    number = 0
    for number, line in enumerate(source.lines(), 1):
        if number > header.line and (row := reader.read(number, line)):
            yield number, row
    if source.unended and number >= header.line:
        if reader.is_cut(source.unended):
            source.warn(f"line {number + 1}, the last, is cut off and was left out")
        elif row := reader.read(number + 1, source.unended):
            yield number + 1, row
    reader.finish()


class _Rows:
    def __init__(self, source: Source, header: Header, columns: Sequence[str]) -> None:
        self._source = source
        self._header = header
        self._indices = [self._index(column) for column in columns]
        self._previous: list[str] = []
        # Rows that are not numbers: a mistake if more rows follow, else a footer or a cut-off line.
        self._doubts: list[InputError] = []

    def _index(self, column: str) -> int:
        place = f"{self._source.path}: line {self._header.line}"
        found = self._header.find(column)
        if not found:
            names = [cell[:40] for cell in self._header.cells[:40] if cell]
            raise InputError(place, f"there is no column {column!r}", suggest(column, names))
        if len(found) > 1:
            raise InputError(place, f"more than one column is called {column!r}", "Rename the others.")
        return found[0]

    def read(self, number: int, line: str) -> Row | None:
        cells = split_cells(line, self._header.delimiter)
        if line.startswith("#") or not any(map(str.strip, cells)):
            return None
        try:
            row = self._numbers(cells)
        except ValueError as error:
            if not self._is_heading(cells):
                self._doubts.append(InputError(f"{self._source.path}: line {number}", *error.args))
            if len(self._doubts) <= _FOOTER_LINES:
                return None
        if self._doubts:
            raise self._doubts[0]
        self._previous = cells
        return row

    def _numbers(self, cells: list[str]) -> Row:
        width = len(self._header.cells)
        if len(cells) <= max(self._indices) or (len(cells) > width and any(map(str.strip, cells[width:]))):
            raise ValueError(
                f"has {len(cells)} cells where the header has {width}",
                "Mend the row. Numbers with a decimal comma need quotes, or semicolons between them.",
            )
        return tuple([_number(cells[index], self._header.cells[index]) for index in self._indices])

    def _is_heading(self, cells: list[str]) -> bool:
        """A row of units under the header, or the header again where two files were joined."""
        if not self._previous:
            return not any(re.search(r"\d", cell) for cell in cells)
        return [cell.strip() for cell in cells] == self._header.cells

    def is_cut(self, line: str) -> bool:
        """Whether a line that is not ended stops short of the one before."""
        cells = split_cells(line, self._header.delimiter)
        if len(cells) != len(self._previous):
            return len(cells) < len(self._previous)
        return len(cells) - 1 in self._indices and len(cells[-1].strip()) < len(self._previous[-1].strip())

    def finish(self) -> None:
        for doubt in self._doubts[:1]:
            if not self._previous:
                raise doubt
            self._source.warnings.append(f"{doubt.place}: {doubt.cause}; left out as cut off, or a footer")
        if not self._previous:
            raise InputError(str(self._source.path), "has a header but no rows", "Is it the right file?")


def _number(cell: str, column: str) -> float | None:
    try:
        value = float(cell)
    except ValueError:
        text = cell.strip().replace("−", "-").replace("\xa0", " ").replace("\u202f", " ")
        if text.casefold() in _NO_VALUE:
            return None
        if grouped := _GROUPED.fullmatch(text):
            text = text.replace(grouped[1], "")
        try:
            value = float(text.replace(",", "."))
        except ValueError:
            raise ValueError(
                f"{cell.strip()[:40]!r} in column {column!r} is not a number",
                "Write a plain number with no unit, or leave the cell empty.",
            ) from None
    return value if math.isfinite(value) else None
