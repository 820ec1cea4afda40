"""A run's trace, on its way to a CSV file."""

import math
from contextlib import suppress
from pathlib import Path
from typing import TextIO

from hil.outfile import discard, output_error
from hil.trace.rows import TICK_ROUNDING_S, Row, time_of
from hil.trace.writer import TraceWriter


class TraceFile:
    """Streams rows to a CSV file, one for each `every_s`. A run with no rows leaves the path alone.

    A disk that fills does not stop the run: the stub is removed at once, and `close` raises the error.
    """

    def __init__(self, path: Path, every_s: float | None) -> None:
        self._path = path
        self._every_s = every_s
        self._due_s = 0.0
        self._file: TextIO | None = None
        self._failure: OSError | None = None

    def __call__(self, row: Row) -> None:
        if self._failure:
            return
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
        except OSError as error:
            self._give_up(error)

    def close(self) -> None:
        try:
            if self._file:
                self._file.close()
        except OSError as error:
            self._give_up(error)
        if self._failure:
            raise output_error(self._path, self._failure) from self._failure

    def _give_up(self, error: OSError) -> None:
        self._failure = error
        if self._file:
            with suppress(OSError):
                self._file.close()
            discard(self._path)
