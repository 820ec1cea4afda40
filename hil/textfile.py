"""Users' text files, however their editor saved them, and the list of those that a command has read."""

import codecs
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from hil.errors import InputError

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)

_inputs: ContextVar[set[Path]] = ContextVar("inputs")


@contextmanager
def noting_inputs() -> Iterator[None]:
    """Round one command. `outfile` then refuses to write to any file that the command reads."""
    token = _inputs.set(set())
    try:
        yield
    finally:
        _inputs.reset(token)


def note_input(path: Path) -> None:
    """For an input that does not come through `read_bytes`, or is read only later: a log, a firmware."""
    if "\0" not in str(path):
        _inputs.get(set()).add(path.absolute())


def noted_inputs() -> frozenset[Path]:
    return frozenset(_inputs.get(()))


def detect_encoding(head: bytes) -> str:
    """The codec for a file that begins with `head`: by its mark, else UTF-8 if valid, else cp1252."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    # Mostly-ASCII text in UTF-16 has a zero in every other byte.
    if head[1::2].count(0) > len(head) / 4:
        return "utf-16-le"
    if head[0::2].count(0) > len(head) / 4:
        return "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def read_bytes(path: Path, limit_bytes: int) -> bytes:
    """The whole file, refused at once if it is longer than `limit_bytes`."""
    note_input(path)
    try:
        with path.open("rb") as file:
            data = file.read(limit_bytes + 1)
    except OSError as error:
        raise InputError(str(path), f"cannot be read ({error.strerror})", "Check the path.") from error
    if len(data) > limit_bytes:
        raise InputError(
            str(path), f"is larger than the limit of {limit_bytes // 1024} KiB", "Is it the right file?"
        )
    return data


def read_text(path: Path, limit_bytes: int) -> str:
    """The whole file as text, with `\\n` for every kind of line end."""
    data = read_bytes(path, limit_bytes)
    text = data.decode(detect_encoding(data), errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")
