"""can-utils' candump: its log (`-l`, `-L`) and its screen, with any of `-ta`, `-tz`, `-td` and `-tA`."""

import re
from collections.abc import Callable
from itertools import pairwise
from statistics import median

from hil.analysis.reading.clock import Clock
from hil.analysis.reading.formats.line import Frame, LogFormat, hex_needle, payload
from hil.errors import InputError

_STAMP = r"\((-?\d[\d.: -]*)\)\s+"
_COLUMNS = r"(\S+)\s+(?:[RT]X \S \S\s+)?([0-9A-Fa-f]+)\s+\[(\d+)\](.*)"
_LOG = re.compile(rf"\s*{_STAMP}\S+\s+[0-9A-Fa-f]+#")
_SCREEN = re.compile(_STAMP + _COLUMNS)
_UNTIMED = re.compile(rf"\s*{_COLUMNS}")
_LONGEST_DELTA_S = 2.0

_Seconds = Callable[[str], float]


def candump(lines: list[str]) -> LogFormat | None:
    logged = [found[1] for found in map(_LOG.match, lines) if found]
    stamps = logged or [found[1] for found in map(_SCREEN.search, lines) if found]
    if not stamps:
        if any(map(_UNTIMED.match, lines)):
            raise InputError("candump's output", "has no timestamps", "Record it again with `candump -L`.")
        return None
    seconds = Clock().seconds if ":" in stamps[0] else float
    deltas = _are_deltas([float(each) for each in stamps[1:] if re.fullmatch(r"\d+\.\d+", each)])
    name = "candump, with time deltas" if deltas else "candump"
    if logged:
        return LogFormat(name, _log_parser(seconds), lambda each: f"{hex_needle(each)}#", deltas)
    return LogFormat(name, _screen_parser(seconds), relative=deltas)


def _are_deltas(stamps_s: list[float]) -> bool:
    """Times get somewhere. Deltas stay small, and go down as much as up."""
    if len(stamps_s) < 3 or median(stamps_s) > _LONGEST_DELTA_S or not any(stamps_s):
        return False
    steps_s = [later - earlier for earlier, later in pairwise(stamps_s)]
    down, up = sum(step < 0 for step in steps_s), sum(step > 0 for step in steps_s)
    travelled_s = sum(map(abs, steps_s))
    return down >= up / 4 and travelled_s >= 3 * abs(sum(steps_s))


def _log_parser(seconds: _Seconds) -> Callable[[str], Frame | None]:
    def parse(line: str) -> Frame | None:
        cells = line.split()
        if not cells or cells[0][0] != "(":
            return None
        if cells[0][-1] != ")":  # a date and a time
            cells[:2] = [f"{cells[0]} {cells[1]}"]
        stamp, channel, body = cells[:3]
        name, text = body.split("#", 1)
        try:
            data: bytes | None = bytes.fromhex(text)
        except ValueError:
            # CAN FD has a second # and a digit of flags; a trailing _ gives a length code above 8.
            text = text[2:] if text.startswith("#") else text.partition("_")[0]
            data = None if text.startswith(("R", "r")) else bytes.fromhex(text)
        # A named tuple's own constructor is written in Python.
        return tuple.__new__(Frame, (seconds(stamp[1:-1]), channel, int(name, 16), len(name) > 3, data))

    return parse


def _screen_parser(seconds: _Seconds) -> Callable[[str], Frame | None]:
    def parse(line: str) -> Frame | None:
        if not (found := _SCREEN.search(line)):
            return None
        stamp, channel, name, length, rest = found.groups()
        data = None if "remote" in rest else payload(rest.split(), int(length))
        return Frame(seconds(stamp), channel, int(name, 16), len(name) > 3, data)

    return parse
