"""The text formats of CAN logs: how each is recognised, and how one of its lines is read.

python-can's readers decode every line and stop at the first damaged one. Here a line stands alone,
so that most are never decoded and a damaged one costs only itself.
"""

import base64
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from hil.analysis.table import split_cells
from hil.bus.protocol.frame import MAX_STANDARD_ID


class Frame(NamedTuple):
    at_s: float
    # As the log writes it.
    channel: str
    id: int
    extended: bool
    # None for a remote frame.
    data: bytes | None


@dataclass(frozen=True)
class LogFormat:
    name: str
    # None for a line that is no frame. ValueError or IndexError for a damaged one.
    parse: Callable[[str], Frame | None]
    # A pattern that every line with this id holds; others may hold it too.
    needle: Callable[[int], str] = "{:X}".format
    # Each line's time counts from the line before, so none can be skipped.
    relative: bool = False
    # Its first channel is 1.
    counts_from_one: bool = False


def recognise(head: list[str]) -> LogFormat | None:
    lines = [line.strip() for line in head if line.strip()][:200]
    for recogniser in (_candump, _asc, _trc, _savvycan, _python_can_csv):
        if log_format := recogniser(lines):
            return log_format
    return None


def _payload(cells: list[str], length: int, base: int = 16) -> bytes:
    if not 0 <= length <= len(cells):
        raise ValueError("bytes are missing")
    data = bytes([int(cell, base) for cell in cells[:length]])
    if base == 16 and length == len(cells) > 1 and len(cells[-1]) < min(map(len, cells[:-1])):
        raise ValueError("the last byte is cut in two")
    return data


_CANDUMP_LOG = re.compile(r"\(-?\d+(\.\d*)?\)\s+\S+\s+[0-9A-Fa-f]+#")
_CANDUMP_SCREEN = re.compile(r"\((-?\d+\.\d+)\)\s+(\S+)\s+(?:[RT]X \S \S\s+)?([0-9A-Fa-f]+)\s+\[(\d+)\](.*)")


def _candump(lines: list[str]) -> LogFormat | None:
    if any(map(_CANDUMP_LOG.match, lines)):
        return LogFormat("candump", _parse_candump_log, "{:X}#".format)
    if any(map(_CANDUMP_SCREEN.match, lines)):
        return LogFormat("candump", _parse_candump_screen)
    return None


def _parse_candump_log(line: str) -> Frame | None:
    if not line.lstrip().startswith("("):
        return None
    stamp, channel, body = line.split()[:3]
    name, text = body.split("#", 1)
    # CAN FD has a second # and a digit of flags; a trailing _ gives a length code above 8.
    text = text[2:] if text.startswith("#") else text.partition("_")[0]
    data = None if text.startswith(("R", "r")) else bytes.fromhex(text)
    return Frame(float(stamp[1:-1]), channel, int(name, 16), len(name) > 3, data)


def _parse_candump_screen(line: str) -> Frame | None:
    if not (found := _CANDUMP_SCREEN.search(line)):
        return None
    stamp, channel, name, length, rest = found.groups()
    data = None if "remote" in rest else _payload(rest.split(), int(length))
    return Frame(float(stamp), channel, int(name, 16), len(name) > 3, data)


_ASC_BASE = re.compile(r"base\s+(hex|dec)\b(\s+timestamps\s+relative)?", re.IGNORECASE)
_ASC_FRAME = re.compile(r"-?\d+\.\d+\s+(\d+\s+[0-9A-Fa-f]+x?|CANFD\s+\d+)\s+[RT]x\s")


def _asc(lines: list[str]) -> LogFormat | None:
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
            data = _payload(rest[4:], int(rest[3]), base) or None
        elif cells[3] in ("Rx", "Tx") and cells[1].isdigit():
            channel, name = cells[1:3]
            data = None if cells[4] in "rR" else _payload(cells[6:], min(8, int(cells[5], base)), base)
        else:
            return None
        return Frame(float(cells[0]), channel, int(name.rstrip("xX"), base), name[-1] in "xX", data)

    needle = "{:X}" if base == 16 else "{:d}"
    return LogFormat(
        "Vector ASC", parse, needle.format, relative=bool(header and header[2]), counts_from_one=True
    )


# Number, Offset, Type, Bus, Id, Reserved, length, Data; from version 2.1 the file lists them itself.
_TRC_COLUMNS = {"1.0": "NOIlD", "1.1": "NOTIlD", "1.2": "NOBTIlD", "1.3": "NOBTIRlD", "2.0": "NOTIdlD"}
_TRC_DATA_TYPES = frozenset({"Rx", "Tx", "DT", "FD", "FB", "FE", "BI", "RR"})
_FD_LENGTHS = (*range(9), 12, 16, 20, 24, 32, 48, 64)


def _trc(lines: list[str]) -> LogFormat | None:
    keys = dict(line[2:].split("=", 1) for line in lines if line.startswith(";$") and "=" in line)
    if "FILEVERSION" not in keys and not any(re.match(r"\d+\)\s+\d+\s+[0-9A-F]{4,8}\s", x) for x in lines):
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
        length = int(cell["l"]) if "l" in cell else _FD_LENGTHS[int(cell["L"])]
        remote = cell.get("T") == "RR" or cell.get("D") == "RTR"
        data = None if remote else _payload(cells[len(columns) - 1 :], length)
        return Frame(
            float(cell["O"]) / 1000, cell.get("B", "1"), int(cell["I"], 16), len(cell["I"]) > 4, data
        )

    return LogFormat("PCAN TRC", parse, counts_from_one=True)


def _savvycan(lines: list[str]) -> LogFormat | None:
    for line in lines:
        for delimiter in ",;\t":
            names = [re.sub(r"\W", "", cell).casefold() for cell in split_cells(line, delimiter)]
            if {"timestamp", "id", "d1"} <= set(names) and {"len", "dlc"} & set(names):
                return LogFormat("SavvyCAN CSV", _savvycan_parser(names, delimiter))
    return None


def _savvycan_parser(names: list[str], delimiter: str) -> Callable[[str], Frame | None]:
    length_at = names.index("len" if "len" in names else "dlc")
    stamp_at, id_at = names.index("timestamp"), names.index("id")
    data_at = [names.index(name) for n in range(1, 65) if (name := f"d{n}") in names]
    # CAN FD frames run on past the last heading.
    data_at += range(max(data_at) + 1, max(data_at) + 64)
    bus_at = names.index("bus") if "bus" in names else None
    extended_at = names.index("extended") if "extended" in names else None

    def parse(line: str) -> Frame | None:
        cells = split_cells(line, delimiter)
        stamp = cells[stamp_at].strip().replace(",", ".")
        if not stamp.lstrip("-")[:1].isdigit():
            return None
        if "e" in stamp.casefold():
            raise ValueError("a spreadsheet has rounded the time, and hidden its unit")
        # Whole numbers are microseconds.
        at_s = float(stamp) if "." in stamp else int(stamp) / 1e6
        frame_id = int(cells[id_at], 16)
        flagged = extended_at is not None and cells[extended_at].strip().casefold() in ("true", "1")
        channel = "0" if bus_at is None else cells[bus_at].strip()
        data = bytes([int(cells[data_at[index]], 16) for index in range(int(cells[length_at]))])
        return Frame(at_s, channel, frame_id, flagged or frame_id > MAX_STANDARD_ID, data)

    return parse


def _python_can_csv(lines: list[str]) -> LogFormat | None:
    if not any(line.startswith("timestamp,arbitration_id,extended,remote,error,dlc,data") for line in lines):
        return None

    def parse(line: str) -> Frame | None:
        if not line.strip() or line.startswith("timestamp"):
            return None
        stamp, name, extended, remote, error, _, text = line.strip().split(",")
        data = None if remote == "1" else base64.b64decode(text, validate=True)
        return None if error == "1" else Frame(float(stamp), "0", int(name, 16), extended == "1", data)

    return LogFormat("python-can CSV", parse)
