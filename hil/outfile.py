"""The files that commands write for the user."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from hil.errors import InputError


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
