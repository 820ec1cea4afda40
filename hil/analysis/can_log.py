"""The frames of chosen ids, from a CAN log in any format."""

import math
import re
import shutil
import tempfile
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from hil.analysis.log_formats import Frame, LogFormat, recognise
from hil.analysis.source import Source
from hil.errors import InputError

if TYPE_CHECKING:
    import can

FORMATS = "candump, ASC, BLF, TRC, MF4, SavvyCAN CSV and python-can's CSV and SQLite"

_BLF, _MF4, _SQLITE = "Vector BLF", "MF4", "python-can SQLite"
_MAGIC = {b"LOGG": _BLF, b"MDF     ": _MF4, b"UnFinMF ": _MF4, b"SQLite format 3\0": _SQLITE}
_PROGRESS_EVERY_FRAMES = 10_000


class CanLog:
    def __init__(self, source: Source, text_format: LogFormat | None, name: str) -> None:
        self.format_name = name
        self.counts_from_one = text_format.counts_from_one if text_format else name == _BLF
        # Known once `frames` has begun: the time of the log's first frame, of any id.
        self.first_s: float | None = None
        self._source = source
        self._text_format = text_format

    @classmethod
    def recognise(cls, source: Source) -> "CanLog | None":
        for magic, name in _MAGIC.items():
            if source.head.startswith(magic):
                return cls(source, None, name)
        text_format = recognise(source.head_lines)
        return cls(source, text_format, text_format.name) if text_format else None

    def frames(self, ids: Collection[int]) -> Iterator[Frame]:
        """The log's data frames that have one of `ids`."""
        frames = self._text_frames(self._text_format, ids) if self._text_format else self._binary_frames(ids)
        for frame in frames:
            if not math.isfinite(frame.at_s):
                continue
            if self.first_s is None:
                self.first_s = frame.at_s
            if frame.id in ids and frame.data is not None:
                yield frame

    def _text_frames(self, text_format: LogFormat, ids: Collection[int]) -> Iterator[Frame]:
        source = self._source
        lines = _absolute(source.lines()) if text_format.relative else source.lines()
        needles = {spell(text_format.needle(each)) for each in ids for spell in (str.upper, str.lower)}
        wanted = re.compile("|".join(needles)).search
        damaged, example = 0, ""
        for line in lines:
            if self.first_s is None or wanted(line):
                try:
                    if frame := text_format.parse(line):
                        yield frame
                except (ValueError, IndexError, OverflowError):
                    damaged, example = damaged + 1, example or line
        if damaged:
            source.warn(f"{damaged} damaged or cut-off line(s) left out, the first: {example.strip()[:80]!r}")
        if source.unended:
            # Half a byte, or half a frame, can pass for a whole one.
            source.warn("the last line is not ended, so it may be cut off, and was left out")

    def _binary_frames(self, ids: Collection[int]) -> Iterator[Frame]:
        try:
            for count, message in enumerate(self._messages()):
                if count % _PROGRESS_EVERY_FRAMES == 0:
                    self._source.report_progress()
                if not message.is_error_frame and (self.first_s is None or message.arbitration_id in ids):
                    # python-can counts channels from 0, also where the file counts from 1.
                    channel = message.channel or 0
                    yield Frame(
                        float(message.timestamp),
                        str(channel + self.counts_from_one if isinstance(channel, int) else channel),
                        message.arbitration_id,
                        message.is_extended_id,
                        None if message.is_remote_frame else bytes(message.data),
                    )
        except NotImplementedError as error:
            raise InputError(
                str(self._source.path), "is an MF4 file", "Install asammdf to read it."
            ) from error
        except Exception as error:  # each reader has its own ways to fail on a damaged file
            self._damaged(error)

    def _messages(self) -> Iterator["can.Message"]:
        import can

        source = self._source
        if self.format_name == _BLF:
            blf = can.BLFReader(source.binary)
            yield from blf
            if not source.compressed and source.size_bytes < blf.file_size:
                raise EOFError("it is shorter than its header says")
            return
        # These readers open the file themselves, and choose by its extension.
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "log.mf4" if self.format_name == _MF4 else "log.db")
            with path.open("wb") as copy:
                shutil.copyfileobj(source.binary, copy)
            with can.LogReader(path) as reader:
                yield from reader

    def _damaged(self, error: Exception) -> None:
        cause = f"is a damaged or cut-off {self.format_name} file ({str(error)[:80] or type(error).__name__})"
        if self.first_s is None:
            raise InputError(str(self._source.path), cause, "Copy it again.") from error
        self._source.warn(f"{cause}; the frames before the damage were read")


def _absolute(lines: Iterator[str]) -> Iterator[str]:
    now_s = 0.0
    for line in lines:
        with suppress(ValueError):
            stamp, rest = line.split(None, 1)
            now_s += float(stamp)
            yield f"{now_s:.6f} {rest}"
