"""A recording's file, read once from start to end, whatever its compression, encoding and line ends."""

import bz2
import codecs
import gzip
import io
import lzma
import shutil
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO, cast

from hil.analysis.reading.archive import split_member, unpack
from hil.errors import InputError
from hil.textfile import detect_encoding, note_input

# Takes the share of the file that has been read.
Progress = Callable[[float], None]

_HEAD_BYTES = 64 * 1024
_CHUNK_CHARACTERS = 256 * 1024
_COMPRESSIONS: dict[bytes, Callable[[BinaryIO], object]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}


class Source:
    def __init__(self, path: Path, file: BinaryIO, stack: ExitStack, progress: Progress | None) -> None:
        self.path = path
        self.warnings: list[str] = []
        # The file does not say what unit its times are in.
        self.time_assumed = False
        self._file = file
        self._stack = stack
        self._copy: Path | None = None
        self.size_bytes = file.seek(0, io.SEEK_END)
        self._progress = progress
        file.seek(0)
        start = file.read(8)
        file.seek(0)
        self.binary = file
        for magic, decompress in _COMPRESSIONS.items():
            if start.startswith(magic):
                self.binary = stack.enter_context(cast(BinaryIO, decompress(file)))
        self.compressed = self.binary is not file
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
        for chunk in self.chunks():
            yield from chunk.split("\n")[:-1]

    def chunks(self) -> Iterator[str]:
        """The same text as `lines`, many whole lines at a time."""
        decoder = io.IncrementalNewlineDecoder(
            codecs.getincrementaldecoder(self._encoding)(errors="replace"), translate=True
        )
        rest = ""
        while data := self._read():
            whole, end, rest = (rest + decoder.decode(data)).rpartition("\n")
            if len(rest) > _CHUNK_CHARACTERS:
                rest = self._shorten(rest)
            self.report_progress()
            yield whole + end
        whole, end, rest = (rest + decoder.decode(b"", final=True)).rpartition("\n")
        yield whole + end
        self.unended = rest.strip("\0\x1a \t")

    def copy(self, name: str) -> Path:
        """The content as a temporary file, for a library that must open it by itself."""
        if self._copy is None:
            folder = self._stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
            self._copy = Path(folder, name)
            with self._copy.open("wb") as copy:
                shutil.copyfileobj(self.binary, copy)
        return self._copy

    def report_progress(self) -> None:
        if self._progress and not self._file.closed:
            self._progress(self._file.tell() / self.size_bytes)

    def warn(self, text: str) -> None:
        if (warning := f"{self.path}: {text}") not in self.warnings:
            self.warnings.append(warning)

    def assume_time(self, text: str) -> None:
        self.time_assumed = True
        self.warn(f"{text}; if that is wrong, give --time-unit")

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
    try:
        with ExitStack() as stack:
            outer, member = split_member(path)
            note_input(outer)
            file: BinaryIO = stack.enter_context(outer.open("rb"))
            if not file.seekable():
                # The format is told from the head, which a pipe gives only once.
                pipe, file = file, stack.enter_context(tempfile.TemporaryFile())
                shutil.copyfileobj(pipe, file)
                file.seek(0)
            notes: list[str] = []
            source = Source(path, unpack(outer, file, member, stack, notes.append), stack, progress)
            for note in notes:
                source.warn(note)
            if not source.head.strip():
                raise InputError(str(path), "is empty", "Is it the right file?")
            yield source
    except (gzip.BadGzipFile, zlib.error, lzma.LZMAError) as error:
        raise InputError(str(path), f"is a damaged archive ({error})", "Copy it again.") from error
    except UnicodeError as error:
        raise InputError(str(path), f"is not text ({error})", "Is it the right file?") from error
    except OSError as error:
        raise InputError(
            str(path), f"cannot be read ({error.strerror or error})", "Check the path."
        ) from error
