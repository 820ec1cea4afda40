"""Frames as rows under a header: SavvyCAN, CANedge, CL2000, python-can, and their like."""

import base64
import re
from collections.abc import Callable
from datetime import date
from functools import partial
from itertools import count, takewhile

from hil.analysis.reading.cells import decimal_mark, number_reader, split_cells
from hil.analysis.reading.clock import DAY_S, Clock, is_clock
from hil.analysis.reading.formats.line import FD_LENGTHS, Frame, LogFormat, needle_for
from hil.analysis.reading.units import BRACKETS, SECONDS
from hil.bus.protocol.frame import MAX_EXTENDED_ID, MAX_STANDARD_ID

# Each field's headings, with no case or punctuation. Where a file has several, the first here counts.
_HEADINGS = {
    "time": r"timestampepoch timestamps? abstime\w* time\w*",
    "id": "id canid idhex arbid arbitrationid frameid messageid identifier",
    "length": "datalength len length messagelength dlc",
    "bytes": "databytes data datahex payload message",
    "first byte": "(d|b|db|byte|data)0 (d|b|db|byte|data)1",
    "channel": "buschannel bus channel ch",
    "extended": "extended ide xtd",
    "remote": "rtr remote",
}
_TRUE = frozenset({"true", "1", "t", "yes"})
# By the heading that gives each away: its name, and the unit of its times where they are whole numbers.
_DIALECTS = {
    "parserflags": ("tab-separated frames", 1e-3),
    "timestampepoch": ("CANedge CSV", 1),
    "d1": ("SavvyCAN CSV", 1e-6),
}
# What the CL2000's times, of its formats 0 to 6, count up to. From format 6 on they hold the whole date.
_CL2000_WRAPS_S = (1, 60, 3600, DAY_S, DAY_S, DAY_S, 0)


def python_can_csv(lines: list[str]) -> LogFormat | None:
    if not any(line.startswith("timestamp,arbitration_id,extended,remote,error,dlc,data") for line in lines):
        return None

    def parse(line: str) -> Frame | None:
        if not line.strip() or line.startswith("timestamp"):
            return None
        stamp, name, extended, remote, error, _, text = line.strip().split(",")
        data = None if remote == "1" else base64.b64decode(text, validate=True)
        return None if error == "1" else Frame(float(stamp), "0", int(name, 16), extended == "1", data)

    return LogFormat("python-can CSV", parse)


def named_columns(lines: list[str]) -> LogFormat | None:
    for number, line in enumerate(lines, 1):
        for delimiter in ",;\t|" if "id" in line.casefold() else "":
            headings = split_cells(line, delimiter)
            names = [re.sub(r"[\W_]", "", BRACKETS.sub("", each)).casefold() for each in headings]
            at = _locate(names)
            if {"time", "id"} <= at.keys() and {"bytes", "first byte"} & at.keys():
                rows = [split_cells(each, delimiter) for each in lines[number:]]
                columns = _Columns(delimiter, names, at, [row for row in rows if len(row) > max(at.values())])
                return _cl2000(lines[:number], columns) or _by_stamps(headings[at["time"]], columns)
    return None


def _locate(names: list[str]) -> dict[str, int]:
    at = {}
    for field, patterns in _HEADINGS.items():
        found = [n for each in patterns.split() for n, name in enumerate(names) if re.fullmatch(each, name)]
        if found:
            at[field] = found[0]
    return at


class _Columns:
    def __init__(self, delimiter: str, names: list[str], at: dict[str, int], rows: list[list[str]]) -> None:
        self.names = names
        self.stamps = [row[at["time"]].strip() for row in rows]
        self._delimiter = delimiter
        self._at = at
        self._bytes_at: list[int] = []
        self._base = self.id_base = 16
        if "first byte" in at:
            prefix = names[at["first byte"]][:-1]
            headings = (f"{prefix}{n}" for n in count(int(names[at["first byte"]][-1])))
            self._bytes_at = [names.index(each) for each in takewhile(names.__contains__, headings)]
            if any(re.fullmatch(r"[12]\d\d", row[at["first byte"]].strip()) for row in rows):
                self._base = 10
                self.id_base = 10 if all(row[at["id"]].strip().isdigit() for row in rows) else 16
            if "length" in at and len(self._bytes_at) >= FD_LENGTHS[8]:
                # CAN FD frames run on past the last heading.
                self._bytes_at += range(max(self._bytes_at) + 1, max(self._bytes_at) + 64)

    def parse(self, seconds: Callable[[str], float], line: str) -> Frame | None:
        cells, at = split_cells(line, self._delimiter), self._at
        if line.startswith("#") or len(cells) <= max(at["id"], at["time"]):
            return None
        if not re.search(r"\d", cells[at["id"]] + (stamp := cells[at["time"]].strip())):
            return None  # a title or a header
        frame_id = int(cells[at["id"]], self.id_base)
        extended, remote = (
            flag in at and cells[at[flag]].strip().casefold() in _TRUE for flag in ("extended", "remote")
        )
        return Frame(
            seconds(stamp),
            cells[at["channel"]].strip() if "channel" in at else "0",
            frame_id & MAX_EXTENDED_ID,
            extended or frame_id > MAX_STANDARD_ID,
            None if remote else self._data(cells),
        )

    def _data(self, cells: list[str]) -> bytes:
        length = int(cells[self._at["length"]]) if "length" in self._at else None
        if self._bytes_at:
            if (length or 0) > len(self._bytes_at):
                raise ValueError("bytes are missing")
            texts = [cells[index] for index in self._bytes_at[:length]]
            return bytes([int(each, self._base) for each in (texts if length else filter(str.strip, texts))])
        words = cells[self._at["bytes"]].replace("0x", "").split()
        data = bytes.fromhex("".join(each.zfill(2) for each in words))
        if length is not None and len(data) < min(length, FD_LENGTHS[8]):
            raise ValueError("bytes are missing")
        return data[:length] if length is not None and length < FD_LENGTHS[8] else data


def _by_stamps(heading: str, columns: _Columns) -> LogFormat:
    name, whole_s = next(
        (_DIALECTS[each] for each in _DIALECTS if each in columns.names), ("CSV of frames", 0)
    )
    needle = needle_for(columns.id_base)
    if columns.stamps and is_clock(columns.stamps[0]):
        return LogFormat(name, partial(columns.parse, Clock().seconds), needle)
    mark = decimal_mark(columns.stamps) or ("," if "," in "".join(columns.stamps[:1]) else ".")
    read = number_reader(mark)
    stated = SECONDS.in_heading(heading)
    whole = not any(re.search(rf"\d\{mark}\d*[1-9]", each) for each in columns.stamps)
    unit_s = stated.scale if stated else (whole_s or 1e-3) if whole else 1

    def seconds(stamp: str) -> float:
        if (value := read(stamp)) is None or "e+" in stamp.casefold():
            raise ValueError("a spreadsheet has rounded the time")
        return value * unit_s

    return LogFormat(
        name,
        partial(columns.parse, seconds),
        needle,
        counts_from_one="buschannel" in columns.names,
        unit_s=unit_s,
        unit_varies=not stated,
        unit_unknown=not stated and not whole_s,
    )


def _cl2000(preamble: list[str], columns: _Columns) -> LogFormat | None:
    """Its time is the end of YYYYMMDDhhmmssfff, with whichever separators the user has set."""
    digits = len(re.sub(r"\D", "", "".join(columns.stamps[:1])))
    marked = any(line.startswith("# Logger type") for line in preamble)
    if not (marked or re.fullmatch(r"\d\dT\d{9}", "".join(columns.stamps[:1]))):
        return None

    def seconds(stamp: str) -> float:
        text = re.sub(r"\D", "", stamp)
        if len(text) != digits:
            raise ValueError("its time is damaged")
        text = text.zfill(17)
        day = date(int(text[:4]), int(text[4:6]), int(text[6:8])).toordinal() if digits == 17 else 0
        return DAY_S * day + 3600 * int(text[8:10]) + 60 * int(text[10:12]) + int(text[12:]) / 1000

    wraps_s = _CL2000_WRAPS_S[min(max(digits - 3, 0) // 2, 6)]
    return LogFormat("CL2000", partial(columns.parse, seconds), wraps_s=wraps_s)
