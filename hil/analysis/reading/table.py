"""Columns of numbers, from a table as a person, a spreadsheet or an instrument saved it."""

from collections.abc import Iterator, Sequence
from itertools import chain

from hil.analysis.reading.cells import CellReader, decimal_mark, is_ambiguous, number_reader, split_cells
from hil.analysis.reading.header import Header, find_header
from hil.analysis.reading.source import Source
from hil.errors import InputError, suggest

Row = tuple[float | None, ...]

_FOOTER_LINES = 3


class Table:
    def __init__(self, source: Source, columns: Sequence[str]) -> None:
        header = find_header(source, columns)
        if header is None:
            fix = f"It needs a header with the columns {', '.join(columns)}."
            raise InputError(str(source.path), "is not a table", fix)
        self.source = source
        self.header = header
        self.place = f"{source.path}: line {header.line}"

    def index(self, column: str) -> int:
        found = self.header.find(column)
        if not found:
            names = [cell[:40] for cell in self.header.cells[:40] if cell]
            raise InputError(self.place, f"there is no column {column!r}", suggest(column, names))
        if len(found) > 1:
            names = [self.header.cells[index] for index in found]
            fix = suggest(column, names) if len(set(names)) > 1 else "Rename the others."
            raise InputError(self.place, f"more than one column is called {column!r}", fix)
        return found[0]

    def numbers(self, index: int) -> CellReader:
        """Whether `1,080` is a thousand or one is told from the column's other cells, or else the table's."""
        header, cells = self.header, self.header.column(index)
        mark = decimal_mark(cells) or decimal_mark(chain(*header.sample), one_column=False)
        if mark is None and (example := next(filter(is_ambiguous, cells), None)):
            # A program that separates cells with commas does not use them as its decimal mark.
            mark = "," if "," in example and header.delimiter != "," else "."
            if "," in example:
                self.source.warn(
                    f"{example!r} in column {header.cells[index]!r} was read as "
                    f"{number_reader(mark)(example):g}; if that is wrong, save it with no thousands separator"
                )
        return number_reader(mark or ".")

    def rows(self, readers: Sequence[tuple[int, CellReader]]) -> Iterator[tuple[int, Row]]:
        """Each row's line number, and what each reader makes of the column with its index."""
        source, rows = self.source, _Rows(self.source, self.header, readers)
        last_heading = self.header.line + len(self.header.subheadings)
        number = 0
        for number, line in enumerate(source.lines(), 1):
            if number > last_heading and (row := rows.read(number, line)):
                yield number, row
        if source.unended and number >= last_heading:
            if rows.is_cut(source.unended):
                source.warn(f"line {number + 1}, the last, is cut off and was left out")
            elif row := rows.read(number + 1, source.unended):
                yield number + 1, row
        rows.finish()


class _Rows:
    def __init__(self, source: Source, header: Header, readers: Sequence[tuple[int, CellReader]]) -> None:
        self._source = source
        self._header = header
        self._readers = readers
        self._last_index = max(index for index, _ in readers)
        self._previous: list[str] = []
        # Rows that are not numbers: a mistake if more rows follow, else a footer or a cut-off line.
        self._doubts: list[InputError] = []

    def read(self, number: int, line: str) -> Row | None:
        header = self._header
        cells = split_cells(line, header.delimiter)
        if line.startswith("#") or not any(map(str.strip, cells)):
            return None
        try:
            row = self._values(cells)
        except ValueError as error:
            # The headings come again where two files were joined.
            if [cell.strip() for cell in cells] not in (header.cells, *header.subheadings):
                self._doubts.append(InputError(f"{self._source.path}: line {number}", *error.args))
            if len(self._doubts) <= _FOOTER_LINES:
                return None
        if self._doubts:
            raise self._doubts[0]
        self._previous = cells
        return row

    def _values(self, cells: list[str]) -> Row:
        headings = self._header.cells
        if len(cells) <= self._last_index or any(map(str.strip, cells[len(headings) :])):
            raise ValueError(
                f"has {len(cells)} cells where the header has {len(headings)}",
                "Fix the row. Numbers with a decimal comma need quotes, or semicolons between them.",
            )
        values = []
        for index, read in self._readers:
            try:
                values.append(read(cells[index]))
            except ValueError as error:
                cause = f"{cells[index].strip()[:40]!r} in column {headings[index]!r} {error.args[0]}"
                raise ValueError(cause, error.args[-1]) from None
        return tuple(values)

    def is_cut(self, line: str) -> bool:
        """Whether a line that is not ended stops short of the one before."""
        cells = split_cells(line, self._header.delimiter)
        if len(cells) != len(self._previous):
            return len(cells) < len(self._previous)
        return len(cells) - 1 == self._last_index and len(cells[-1].strip()) < len(self._previous[-1].strip())

    def finish(self) -> None:
        for doubt in self._doubts[:1]:
            if not self._previous:
                raise doubt
            self._source.warnings.append(f"{doubt.place}: {doubt.cause}; left out as cut off, or a footer")
        if not self._previous:
            raise InputError(str(self._source.path), "has a header but no rows", "Is it the right file?")
