"""A run's trace, on its way to a CSV file."""

import math
from pathlib import Path
from typing import TextIO

from hil.outfile import writing
from hil.trace.rows import TICK_ROUNDING_S, Row, time_of
from hil.trace.writer import TraceWriter


class TraceFile:
    """Streams rows to a CSV file, one for each `every_s`. A run with no rows leaves the path alone."""

    def __init__(self, path: Path, every_s: float | None) -> None:
        self._path = path
        self._every_s = every_s
        self._due_s = 0.0
        self._file: TextIO | None = None

    def __call__(self, row: Row) -> None:
        if self._every_s:
            time_s = time_of(row) + TICK_ROUNDING_S
            if time_s < self._due_s:
                return
            self._due_s = (math.floor(time_s / self._every_s) + 1) * self._every_s
        try:
            if self._file is None:
                self._file = self._path.open("w", encoding="utf-8", newline="")
                self._writer = TraceWriter(self._file, row)
            self._writer.write(row)
        except OSError:
            with writing(self._path):
                raise

    def close(self) -> None:
        if self._file:
            with writing(self._path):
                self._file.close()
