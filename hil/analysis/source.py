"""A recording's file, read once from start to end, whatever its compression, encoding and line ends."""

import codecs
import gzip
import io
import shutil
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO, cast

from hil.errors import InputError
from hil.textfile import detect_encoding, note_input

# Takes the share of the file that has been read.
Progress = Callable[[float], None]

_HEAD_BYTES = 64 * 1024
_CHUNK_CHARACTERS = 256 * 1024
_GZIP = b"\x1f\x8b"


class Source:
    def __init__(self, path: Path, file: BinaryIO, stack: ExitStack, progress: Progress | None) -> None:
        self.path = path
        self.warnings: list[str] = []
        self._file = file
        self.size_bytes = file.seek(0, io.SEEK_END)
        self._progress = progress
        file.seek(0)
        self.compressed = file.read(len(_GZIP)) == _GZIP
        file.seek(0)
        self.binary = file
        if self.compressed:
            self.binary = cast(BinaryIO, stack.enter_context(gzip.GzipFile(fileobj=file)))
        self.head = b""
        while len(self.head) < _HEAD_BYTES and (more := self._read()):
            self.head += more
        self.binary.seek(0)
        self._encoding = detect_encoding(self.head.rstrip(b"\0"))
        self.head_lines = _split(self.head.decode(self._encoding, errors="replace"))
        # The last line, once `lines` has ended, if the file stops without ending it.
        self.unended = ""

    def lines(self) -> Iterator[str]:
        """Every line that is ended; `unended` then holds the rest."""
        decoder = io.IncrementalNewlineDecoder(
            codecs.getincrementaldecoder(self._encoding)(errors="replace"), translate=True
        )
        rest = ""
        while data := self._read():
            *lines, rest = (rest + decoder.decode(data)).split("\n")
            if len(rest) > _CHUNK_CHARACTERS:
                rest = self._shorten(rest)
            self.report_progress()
            yield from lines
        *lines, rest = (rest + decoder.decode(b"", final=True)).split("\n")
        yield from lines
        self.unended = rest.strip("\0\x1a \t")

    def report_progress(self) -> None:
        if self._progress and not self._file.closed:
            self._progress(self._file.tell() / self.size_bytes)

    def warn(self, text: str) -> None:
        if (warning := f"{self.path}: {text}") not in self.warnings:
            self.warnings.append(warning)

    def _read(self) -> bytes:
        try:
            return cast(io.BufferedIOBase, self.binary).read1(_HEAD_BYTES)
        except EOFError:
            self.warn("the compressed file is cut off; what it holds was read")
            return b""

    def _shorten(self, line: str) -> str:
        # A logger that loses power can leave its file padded with zeros.
        line = line.rstrip("\0")
        if len(line) > _CHUNK_CHARACTERS:
            raise InputError(str(self.path), "has a line that never ends", "Is it the right file?")
        return line


def _split(text: str) -> list[str]:
    return text.replace("\r\n", "\n").replace("\r", "\n").split("\n")


@contextmanager
def open_source(path: Path, progress: Progress | None = None) -> Iterator[Source]:
    note_input(path)
    try:
        with ExitStack() as stack:
            file: BinaryIO = stack.enter_context(path.open("rb"))
            if not file.seekable():
                # The format is told from the head, which a pipe gives only once.
                pipe, file = file, stack.enter_context(tempfile.TemporaryFile())
                shutil.copyfileobj(pipe, file)
            source = Source(path, file, stack, progress)
            if not source.head.strip():
                raise InputError(str(path), "is empty", "Is it the right file?")
            yield source
    except (gzip.BadGzipFile, zlib.error) as error:
        raise InputError(str(path), f"is a damaged archive ({error})", "Copy it again.") from error
    except UnicodeError as error:
        raise InputError(str(path), f"is not text ({error})", "Is it the right file?") from error
    except OSError as error:
        raise InputError(str(path), f"cannot be read ({error.strerror})", "Check the path.") from error
