"""A trace as CSV."""

import csv
from collections.abc import Iterable, Mapping
from typing import TextIO

from hil.trace.rows import Cell

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def cell_text(value: Cell) -> str:
    """A value as a CSV cell. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    if value is None:
        return ""
    if isinstance(value, str):
        return f"'{value}" if value.startswith(_FORMULA_STARTS) else str(value)
    if isinstance(value, float):
        # Adding zero turns -0.0 into 0.0.
        return f"{round(value, 6) + 0.0:.15g}"
    return str(int(value))


class TraceWriter:
    """Writes rows as they come. Open `file` with `newline=""`."""

    def __init__(self, file: TextIO, columns: Iterable[str]) -> None:
        self._columns = tuple(columns)
        self._writer = csv.writer(file, lineterminator="\n")
        self._writer.writerow(map(cell_text, self._columns))

    def write(self, row: Mapping[str, Cell]) -> None:
        self._writer.writerow([cell_text(row.get(column)) for column in self._columns])
