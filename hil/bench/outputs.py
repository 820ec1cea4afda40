"""The files that a run writes."""

import math
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from hil.bench.watch import TICK_ROUNDING_S, time_of
from hil.errors import InputError
from hil.service.trace import Row, TraceWriter


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Make the file's folder, and turn a failure to write into the user's terms."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield
    except OSError as error:
        cause = "its folder is a file" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(str(path), f"cannot be written ({cause})", "Choose another path.") from error


def check_outputs(paths: Sequence[Path]) -> None:
    """Refuse now what would fail, or lose something, after a long run."""
    seen = set()
    for path in paths:
        if path.suffix.lower() == ".toml":
            raise InputError(
                str(path), "looks like a scenario or a rig", "Name a file to write the output to."
            )
        if (real := os.path.realpath(path)) in seen:
            raise InputError(
                str(path), "would be written twice", "Give each scenario and report its own name."
            )
        seen.add(real)
        with writing(path):
            existed = os.path.lexists(path)
            path.open("a").close()
            if not existed:
                path.unlink()


def check_plot_path(path: Path) -> None:
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(
            str(path), "is no kind of picture that can be written", "End it in .png, .svg or .pdf."
        )
    check_outputs([path])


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
