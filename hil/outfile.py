"""The files that commands write for the user.

- No output replaces a file that the command reads, under any of that file's names.
- A file is whole or absent: a write that fails leaves no stub.
- One output that fails does not cost the others (`Outputs`).
"""

import errno
import io
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from hil.atomic import write_atomically
from hil.errors import InputError
from hil.textfile import noted_inputs

if TYPE_CHECKING:
    from matplotlib.figure import Figure

NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
# The file may be written but not replaced: its folder is closed, or it is mounted by itself.
_NOT_REPLACEABLE = (errno.EACCES, errno.EPERM, errno.EBUSY, errno.EROFS, errno.ENAMETOOLONG)


class OutputError(InputError):
    """A file that could not be written."""


def output_error(place: object, error: OSError) -> OutputError:
    cause = "its folder is a file" if isinstance(error, FileExistsError) else error.strerror
    fix = "Free some space, or write to another disk." if error.errno in NO_ROOM else "Choose another path."
    return OutputError(str(place), f"cannot be written ({cause})", fix)


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Make the file's folder, and turn a failure to write into the user's terms."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield
    except OSError as error:
        raise output_error(path, error) from error


def check_outputs(paths: Sequence[Path], inputs: Iterable[Path] = ()) -> None:
    """Refuse now what would fail, or lose something, after a long run.

    `inputs` adds to the files that the command has read so far, or has given to `textfile.note_input`.
    """
    seen, protected = set(), _by_identity([*noted_inputs(), *inputs])
    for path in paths:
        if Path(os.path.realpath(path)).suffix.lower() == ".toml" or path.suffix.lower() == ".toml":
            raise InputError(
                str(path), "looks like a scenario or a rig", "Name a file to write the output to."
            )
        _refuse_input(path, protected)
        if is_stream(path):
            continue
        if (identity := _identity(path)) in seen:
            raise InputError(
                str(path), "would be written twice", "Give each scenario and report its own name."
            )
        seen.add(identity)
    for path in paths:
        if not is_stream(path):
            _try_opening(path)


def check_plot_path(path: Path, inputs: Iterable[Path] = ()) -> None:
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(
            str(path), "is no kind of picture that can be written", "End it in .png, .svg or .pdf."
        )
    check_outputs([path], inputs)


def write_output(path: Path, content: str | bytes) -> None:
    """Text is written as UTF-8. If this fails, a file that was there stays as it was."""
    data = content.encode(errors="replace") if isinstance(content, str) else content
    _refuse_input(path, _by_identity(noted_inputs()))
    with writing(path):
        if is_stream(path):
            with path.open("ab") as stream:
                stream.write(data)
            return
        try:
            write_atomically(path, data)
        except OSError as error:
            if error.errno not in _NOT_REPLACEABLE:
                raise
            _write_in_place(path, data)


def save_figure(figure: "Figure", path: Path, **options: Any) -> None:
    """In the format that the path's suffix names."""
    picture = io.BytesIO()
    figure.savefig(picture, format=path.suffix[1:].lower() or None, **options)
    write_output(path, picture.getvalue())


def discard(path: Path) -> None:
    """Remove a stub, or an earlier run's result that could be taken for this run's."""
    if is_stream(path):
        return
    try:
        Path(os.path.realpath(path)).unlink(missing_ok=True)
    except OSError:
        with suppress(OSError):
            os.truncate(path, 0)


def is_stream(path: Path) -> bool:
    """A device, a pipe or this process's own standard output, which can only be written on to."""
    try:
        if path.is_dir():
            return False
        status = path.stat()
        return not path.is_file() or any(os.path.samestat(status, os.fstat(each)) for each in (1, 2))
    except (OSError, ValueError):
        return False


class Outputs:
    """Several outputs, each of which is tried. Leaving the block raises one error for all that failed."""

    def __init__(self) -> None:
        self._failures: dict[str, OutputError] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if kind is None:
            self.raise_failures()

    @contextmanager
    def attempt(self) -> Iterator[None]:
        """Round anything that may raise `OutputError`."""
        try:
            yield
        except OutputError as error:
            self._failures.setdefault(error.place, error)

    def write(self, path: Path, content: str | bytes) -> None:
        with self.attempt():
            write_output(path, content)

    def raise_failures(self) -> None:
        if self._failures:
            first, *others = self._failures.values()
            more = f" and {len(others)} more" if len(others) > 2 else "".join(f", {o.place}" for o in others)
            raise OutputError(first.place + more, first.cause, first.mend)


def _identity(path: Path) -> tuple[int, int] | str:
    """The same for all names of one file, hard links included."""
    real = Path(os.path.realpath(path))
    try:
        status = real.stat()
    except OSError:
        return str(real)
    return status.st_dev, status.st_ino


def _by_identity(paths: Iterable[Path]) -> dict[object, Path]:
    return {_identity(path): path for path in paths}


def _refuse_input(path: Path, inputs: dict[object, Path]) -> None:
    if source := inputs.get(_identity(path)):
        other = "" if source.absolute() == path.absolute() else f" ({source})"
        raise InputError(str(path), f"is an input of this run{other}", "Name another file for the output.")


def _try_opening(path: Path) -> None:
    existed = os.path.exists(path)  # noqa: PTH110 (it never raises)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.open("a").close()
    except OSError as error:
        # A full disk is reported at the end, so that the run's other outputs are still written.
        if error.errno not in NO_ROOM:
            raise output_error(path, error) from error
    if not existed:
        discard(path)


def _write_in_place(path: Path, data: bytes) -> None:
    file = path.open("wb")
    try:
        with file:
            file.write(data)
    except BaseException:
        discard(path)
        raise
