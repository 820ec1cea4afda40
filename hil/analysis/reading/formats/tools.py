"""The logs of PC tools: Vector's ASC, PEAK's TRC, and BUSMASTER's."""

import re

from hil.analysis.reading.clock import DAY_S
from hil.analysis.reading.formats.line import FD_LENGTHS, Frame, LogFormat, needle_for, payload

_ASC_BASE = re.compile(r"\s*base\s+(hex|dec)\b(\s+timestamps\s+relative)?", re.IGNORECASE)
_ASC_FRAME = re.compile(r"\s*-?\d+\.\d+\s+(\d+\s+[0-9A-Fa-f]+x?|CANFD\s+\d+)\s+[RT]x\s")


def asc(lines: list[str]) -> LogFormat | None:
    header = next(filter(None, map(_ASC_BASE.match, lines)), None)
    if not header and not any(map(_ASC_FRAME.match, lines)):
        return None
    base = 10 if header and header[1].lower() == "dec" else 16

    def parse(line: str) -> Frame | None:
        cells = line.split()
        if len(cells) < 5 or "ErrorFrame" in cells:
            return None
        if cells[1] == "CANFD":
            # A symbolic name may follow the id.
            channel, name, rest = cells[2], cells[4], cells[5 if cells[5].isdigit() else 6 :]
            data = payload(rest[4:], int(rest[3]), base) or None
        elif cells[3] in ("Rx", "Tx") and cells[1].isdigit():
            channel, name = cells[1:3]
            data = None if cells[4] in "rR" else payload(cells[6:], min(8, int(cells[5], base)), base)
        else:
            return None
        return Frame(float(cells[0]), channel, int(name.rstrip("xX"), base), name[-1] in "xX", data)

    relative = bool(header and header[2])
    return LogFormat("Vector ASC", parse, needle_for(base), relative, counts_from_one=True)


# Number, Offset, Type, Bus, Id, Reserved, length, Data; from version 2.1 the file lists them itself.
_TRC_COLUMNS = {"1.0": "NOIlD", "1.1": "NOTIlD", "1.2": "NOBTIlD", "1.3": "NOBTIRlD", "2.0": "NOTIdlD"}
_TRC_1_0 = r"\s*\d+\)\s+\d+\s+[0-9A-F]{4,8}\s"
_TRC_DATA_TYPES = frozenset({"Rx", "Tx", "DT", "FD", "FB", "FE", "BI", "RR"})


def trc(lines: list[str]) -> LogFormat | None:
    keys = dict(line[2:].split("=", 1) for line in lines if line.startswith(";$") and "=" in line)
    if "FILEVERSION" not in keys and not any(re.match(_TRC_1_0, x) for x in lines):
        return None
    columns = keys.get("COLUMNS", "").replace(",", "") or _TRC_COLUMNS.get(keys.get("FILEVERSION", "1.0"), "")
    if not (set("OI") <= set(columns) and set("lL") & set(columns) and columns.endswith("D")):
        return None

    def parse(line: str) -> Frame | None:
        cells = line.split()
        cell = dict(zip(columns, cells, strict=False))
        if "I" not in cell or cells[0][0] == ";" or cell.get("T", "Rx") not in _TRC_DATA_TYPES:
            return None
        if len(cells) < len(columns) - 1:
            raise ValueError("columns are missing")
        length = int(cell["l"]) if "l" in cell else FD_LENGTHS[int(cell["L"])]
        remote = cell.get("T") == "RR" or cell.get("D") == "RTR"
        data = None if remote else payload(cells[len(columns) - 1 :], length)
        return Frame(
            float(cell["O"]) / 1000, cell.get("B", "1"), int(cell["I"], 16), len(cell["I"]) > 4, data
        )

    return LogFormat("PCAN TRC", parse, counts_from_one=True, unit_s=1e-3)


# Hours, minutes, seconds and ten-thousandths; direction, channel, id, type, length and data.
_BUSMASTER_FRAME = re.compile(
    r"\s*(\d+):(\d+):(\d+):(\d+)\s+[RT]x\s+(\d+)\s+(\w+)\s+([sx][\w-]*)\s+(\d+)(.*)", re.IGNORECASE
)


def busmaster(lines: list[str]) -> LogFormat | None:
    notes = [line.strip("* ") for line in lines if line.startswith("***")]
    frames = [found for found in map(_BUSMASTER_FRAME.match, lines) if found]
    if not frames and not any(note.startswith("BUSMASTER") for note in notes):
        return None
    base, relative = 10 if "DEC" in notes else 16, "RELATIVE MODE" in notes
    # Other programs that write this format count milliseconds.
    parts = 1000 if max((len(each[4]) for each in frames), default=4) == 3 else 10_000

    def parse(line: str) -> Frame | None:
        if not (found := _BUSMASTER_FRAME.match(line)):
            return None
        hours, minutes, seconds, part, channel, name, kind, length, rest = found.groups()
        at_s = 3600 * int(hours) + 60 * int(minutes) + int(seconds) + int(part) / parts
        data = None if kind[1:2] in ("r", "R") else payload(rest.split(), int(length), base)
        return Frame(at_s, channel, int(name, base), kind[0] in "xX", data)

    wraps_s = 0 if relative else DAY_S
    return LogFormat("BUSMASTER", parse, needle_for(base), relative, counts_from_one=True, wraps_s=wraps_s)
