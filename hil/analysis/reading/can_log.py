"""The frames of chosen ids, from a CAN log in any format."""

import math
import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from hil.analysis.reading import mdf
from hil.analysis.reading.formats import recognise
from hil.analysis.reading.formats.line import DAMAGE, Frame, LogFormat
from hil.analysis.reading.formats.times import accumulated, infer_unit_s, unwrapped
from hil.analysis.reading.source import Source
from hil.bus.protocol.frame import MAX_STANDARD_ID
from hil.bus.protocol.j1939 import pgn
from hil.errors import InputError

if TYPE_CHECKING:
    import can

FORMATS = "candump, ASC, BLF, TRC, MF4, CRTD, BUSMASTER, CANHacker, CL2000, or a CSV of frames"

_BLF, _MF4, _SQLITE = "Vector BLF", "MF4", "python-can SQLite"
_MAGIC = {b"LOGG": _BLF, b"SQLite format 3\0": _SQLITE} | dict.fromkeys(mdf.MAGIC, _MF4)
_PROGRESS_EVERY_FRAMES = 10_000


class CanLog:
    def __init__(
        self, source: Source, text_format: LogFormat | None, name: str, time_factor: float = 1
    ) -> None:
        """`time_factor` corrects times that are not in the format's usual unit."""
        self.format_name = name
        self.counts_from_one = text_format.counts_from_one if text_format else name != _SQLITE
        # Known once `frames` has begun: the time of the log's first frame, of any id.
        self.first_s: float | None = None
        self._source = source
        self._text_format = text_format
        self._time_factor = time_factor

    @classmethod
    def recognise(cls, source: Source, time_unit_s: float | None = None) -> "CanLog | None":
        for magic, name in _MAGIC.items():
            if source.head.startswith(magic):
                return cls(source, None, name, time_unit_s or 1)
        try:
            text_format = recognise(source.head_lines)
        except InputError as error:
            raise error.within(source.path) from error
        if text_format is None:
            return None
        unit_s = time_unit_s or infer_unit_s(source, text_format)
        return cls(source, text_format, text_format.name, unit_s / text_format.unit_s)

    def frames(self, ids: Collection[int], pgns: Collection[int] = ()) -> Iterator[Frame]:
        """The log's data frames that have one of `ids`, or are of one of these J1939 parameter groups."""
        text_format, factor = self._text_format, self._time_factor
        frames = self._text_frames(text_format, ids, pgns) if text_format else self._binary_frames()
        if factor != 1:
            frames = (frame._replace(at_s=frame.at_s * factor) for frame in frames)
        for frame in frames:
            at_s, _, frame_id, _, data = frame
            if math.isfinite(at_s):
                if self.first_s is None:
                    self.first_s = at_s
                wanted = frame_id in ids or (frame_id > MAX_STANDARD_ID and pgn(frame_id) in pgns)
                if wanted and data is not None:
                    yield frame

    def _text_frames(self, form: LogFormat, ids: Collection[int], pgns: Collection[int]) -> Iterator[Frame]:
        needles = {form.needle(each) for each in ids}
        # A group's number shows in an id only where that is written in hex.
        needles |= {f"{each >> 8 & 0xFF:02X}" if form.hex_ids else "" for each in pgns}
        if form.relative:
            form = replace(form, parse=accumulated(form.parse))
        if form.wraps_s:
            form = replace(form, parse=unwrapped(form.parse, form.wraps_s))
        skips = not form.relative and not 0 < form.wraps_s < 3600 and all(needles)
        return self._parsed(form, self._lines_with(needles) if skips else self._source.lines())

    def _lines_with(self, needles: Collection[str]) -> Iterator[str]:
        """And every line up to the first frame, whose time is the log's zero."""
        spelt = {spell(each) for each in needles for spell in (str.upper, str.lower)}
        wanted = re.compile("|".join(sorted(spelt))).search
        for chunk in self._source.chunks():
            lines = iter(chunk.split("\n")[:-1])
            while self.first_s is None and (line := next(lines, None)) is not None:
                yield line
            yield from filter(wanted, lines)

    def _parsed(self, form: LogFormat, lines: Iterable[str]) -> Iterator[Frame]:
        source, parse = self._source, form.parse
        damaged, example = 0, ""
        for line in lines:
            try:
                if frame := parse(line):
                    yield frame
            except DAMAGE:
                damaged, example = damaged + 1, example or line
        if damaged:
            source.warn(f"{damaged} damaged or cut-off line(s) left out, the first: {example.strip()[:80]!r}")
        if source.unended:
            # Half a byte, or half a frame, can pass for a whole one.
            source.warn("the last line is not ended, so it may be cut off, and was left out")

    def _binary_frames(self) -> Iterator[Frame]:
        if self.format_name == _MF4:
            yield from mdf.read_frames(self._source)
            return
        try:
            for count, message in enumerate(self._messages()):
                if count % _PROGRESS_EVERY_FRAMES == 0:
                    self._source.report_progress()
                if not message.is_error_frame:
                    # python-can counts channels from 0, also where the file counts from 1.
                    channel = message.channel or 0
                    yield Frame(
                        float(message.timestamp),
                        str(channel + self.counts_from_one if isinstance(channel, int) else channel),
                        int(message.arbitration_id),
                        message.is_extended_id,
                        None if message.is_remote_frame else bytes(message.data),
                    )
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
        else:
            with can.SqliteReader(source.copy("log.db")) as reader:
                yield from reader

    def _damaged(self, error: Exception) -> None:
        cause = f"is a damaged or cut-off {self.format_name} file ({str(error)[:80] or type(error).__name__})"
        if self.first_s is None:
            raise InputError(str(self._source.path), cause, "Copy it again.") from error
        self._source.warn(f"{cause}; the frames before the damage were read")
