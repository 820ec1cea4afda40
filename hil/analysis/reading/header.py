"""A table's header: where it is, what its columns are called, and their units."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import takewhile

from hil.analysis.reading.cells import is_blank, is_numeral, split_cells
from hil.analysis.reading.source import Source
from hil.analysis.reading.units import BRACKETS, SECONDS, VOLTS, Quantity, Unit, quantity_of, split_words

# The default name of the column of times. Where no column has it, the other usual names are tried.
TIME = "time_s"

_DELIMITERS = ",;\t| "
_HEADER_WITHIN_LINES = 200
_TIME_NAMES = re.compile(r"(elapsed|relative|rel|abs|date)?(time|timestamps?)|t|x|xaxis|zeit|elapsed")
# As the last word of a heading, these are as likely to mean a minimum or a channel's letter.
_DOUBTFUL_UNITS = frozenset({"min", "a", "c", "d", "f", "h", "k"})


@dataclass(frozen=True)
class Header:
    line: int
    delimiter: str
    cells: list[str]
    # The rows between the header and the numbers, which may give units.
    subheadings: list[list[str]] = field(default_factory=list)
    # The first rows of numbers.
    sample: list[list[str]] = field(default_factory=list)

    def find(self, name: str) -> list[int]:
        """The columns of this name: exactly, or else whatever its case, punctuation and unit."""
        plain = _plain(name)
        for fits in (
            lambda cell: cell == name,
            lambda cell: plain in (_plain(cell), _plain(BRACKETS.sub("", cell))),
            lambda cell: plain == _without_unit(cell),
            lambda cell: name == TIME and _names_time(cell),
        ):
            if found := [index for index, cell in enumerate(self.cells) if cell and fits(cell)]:
                return found
        return []

    def stated_units(self, index: int) -> list[str]:
        """Whatever stands where a unit would: under the heading, or in brackets within it."""
        under = [row[index] for row in self.subheadings if index < len(row) and row[index]]
        return under + BRACKETS.findall(self.cells[index])

    def unit(self, index: int, quantity: Quantity) -> Unit | None:
        """A row of units counts before the heading."""
        stated = filter(None, map(quantity.unit, self.stated_units(index)))
        return next(stated, None) or quantity.in_heading(self.cells[index])

    def scale(self, name: str) -> float:
        """What brings the column to seconds or volts."""
        index = self.find(name)[0]
        return (self.unit(index, VOLTS) or self.unit(index, SECONDS) or Unit(1)).scale

    def column(self, index: int) -> list[str]:
        """The first cells of a column that hold a value."""
        return [row[index] for row in self.sample if index < len(row) and not is_blank(row[index])]


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold()) or name


def _without_unit(heading: str) -> str:
    *words, last = split_words(BRACKETS.sub("", heading)) or [""]
    if words and quantity_of(last) and last not in _DOUBTFUL_UNITS:
        return "".join(words[:-1] if words[-1] == "in" else words)
    return "".join([*words, last])


def _names_time(heading: str) -> bool:
    name = _without_unit(heading)
    if unit := SECONDS.in_heading(heading):
        return name.startswith("time") or (len(name) > 1 and SECONDS.unit(name) == unit) or name == "t"
    return bool(_TIME_NAMES.fullmatch(name))


def find_header(source: Source, columns: Sequence[str]) -> Header | None:
    """The line that names most of `columns`; failing that, the first that has numbers under it."""
    best, best_score = None, (0, False)
    lines = source.head_lines[:_HEADER_WITHIN_LINES]
    for number, line in enumerate(lines, 1):
        below = next(filter(str.strip, lines[number:]), "")
        for delimiter in _DELIMITERS:
            header = Header(number, delimiter, _stripped(line.lstrip("#% ") or line, delimiter))
            if len(header.cells) < min(2, len(columns)):
                continue
            named = sum(bool(header.find(column)) for column in columns)
            score = (named, _heads_numbers(header, below))
            if score > best_score:
                best, best_score = header, score
        if best_score[0] == len(columns):
            break
    return _with_rows(best, source.head_lines[best.line : -1], columns) if best else None


def _stripped(line: str, delimiter: str) -> list[str]:
    cells = [cell.strip() for cell in split_cells(line, delimiter)]
    if delimiter == " ":
        # `Time (ms)` is one heading, though spaces separate them.
        for index in reversed(range(1, len(cells))):
            if BRACKETS.fullmatch(cells[index]) and not BRACKETS.search(cells[index - 1]):
                cells[index - 1 : index + 1] = [f"{cells[index - 1]} {cells[index]}"]
    return cells


def _heads_numbers(header: Header, below: str) -> bool:
    cells = split_cells(below, header.delimiter)
    above, under = (sum(map(is_numeral, row)) for row in (header.cells, cells))
    return header.delimiter != " " and len(cells) == len(header.cells) and above == 0 and under > 1


def _with_rows(header: Header, lines: list[str], columns: Sequence[str]) -> Header:
    indices = [index for column in columns for index in header.find(column)]

    def is_subheading(row: list[str]) -> bool:
        cells = [row[index] for index in indices if index < len(row)]
        return not any(re.search(r"\d", cell) and not quantity_of(cell) for cell in cells)

    rows = [[cell.strip() for cell in split_cells(line, header.delimiter)] for line in lines]
    subheadings = list(takewhile(is_subheading, rows))
    return replace(header, subheadings=subheadings, sample=rows[len(subheadings) :])
