"""Rows of numbers in order of time, kept on disk so that memory does not grow with a log's length."""

import tempfile
from array import array
from bisect import bisect_left
from collections.abc import Callable, Iterator
from contextlib import ExitStack

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

BLOCK_ROWS = 4096
_NUMBER_BYTES = 8
_PAGE_ROWS = 1024


class Spool:
    """Written first, then read. Column 0 is the time; what is read is indexed by column, then row."""

    def __init__(self, columns: int, stack: ExitStack) -> None:
        self._columns = columns
        self._file = stack.enter_context(tempfile.TemporaryFile(buffering=0))  # noqa: SIM115
        self._pending = array("d")
        self._written = 0
        # The time at which each page of rows begins, so that a search reads only one.
        self._page_times_s = array("d")

    def __len__(self) -> int:
        return self._written + len(self._pending) // self._columns

    def append(self, *row: float) -> None:
        self._pending.extend(row)
        if len(self._pending) >= BLOCK_ROWS:
            self._flush()

    def extend(self, *columns: Array) -> None:
        self._pending.frombytes(np.column_stack(columns).tobytes())
        self._flush()

    def read(self, start: int, stop: int) -> Array:
        """Rows `start` to `stop`, as far as they exist."""
        self._flush()
        start, row_bytes = max(start, 0), self._columns * _NUMBER_BYTES
        self._file.seek(start * row_bytes)
        data = self._file.read(max(min(stop, self._written) - start, 0) * row_bytes)
        return np.frombuffer(data).reshape(-1, self._columns).T

    def row(self, index: int) -> list[float]:
        """One row; the first or the last for an index beyond either end."""
        index = min(max(index, 0), len(self) - 1)
        return [float(column[0]) for column in self.read(index, index + 1)]

    def index(self, at_s: float) -> int:
        """Of the first row at or after `at_s`."""
        self._flush()
        first = max(bisect_left(self._page_times_s, at_s) - 1, 0) * _PAGE_ROWS
        return first + int(np.searchsorted(self.read(first, first + _PAGE_ROWS)[0], at_s))

    def between(self, start_s: float, stop_s: float, most: int = 20_000) -> Array:
        return self.thinned(self.index(start_s), self.index(stop_s + 1e-6), most)

    def blocks(self, start: int, stop: int) -> Iterator[tuple[int, Array]]:
        for first in range(max(start, 0), min(stop, len(self)), BLOCK_ROWS):
            yield first, self.read(first, min(first + BLOCK_ROWS, stop))

    def first(self, start: int, stop: int, test: Callable[[Array], NDArray[np.bool_]]) -> int | None:
        """The index of the first of these rows that passes `test`."""
        for first, block in self.blocks(start, stop):
            if (passed := test(block)).any():
                return first + int(passed.argmax())
        return None

    def thinned(self, start: int, stop: int, most: int) -> Array:
        """These rows, or `most` of them, evenly spread."""
        stride = max(1, -(-(stop - start) // most))
        parts = [
            block[:, (start - first) % stride :: stride].copy() for first, block in self.blocks(start, stop)
        ]
        return np.hstack(parts) if parts else self.read(0, 0)

    def _flush(self) -> None:
        if self._pending:
            first = -self._written % _PAGE_ROWS * self._columns
            self._page_times_s.extend(self._pending[first :: _PAGE_ROWS * self._columns])
            self._file.seek(self._written * self._columns * _NUMBER_BYTES)
            view = memoryview(self._pending.tobytes())
            while view:
                view = view[self._file.write(view) :]
            self._written = len(self)
            self._pending = array("d")
