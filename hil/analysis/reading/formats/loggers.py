"""The logs of small loggers: OVMS's CRTD, CANHacker's two traces, and the bare lines of home-made ones."""

import re

from hil.analysis.reading.formats.line import Frame, LogFormat, payload
from hil.bus.protocol.frame import MAX_STANDARD_ID

_CRTD_FRAME = re.compile(r"\s*(-?\d+(?:\.\d+)?)\s+(\d*)[RT](11|29)\s+(\S+)(.*)")


def crtd(lines: list[str]) -> LogFormat | None:
    frames = [found for found in map(_CRTD_FRAME.match, lines) if found]
    if not frames and not any(re.match(r"[\d.]+ \d*C(XX|VR|EV) ", line) for line in lines):
        return None
    # The specification has seconds, but SavvyCAN also takes whole microseconds.
    unit_s = 1e-6 if frames and not any("." in each[1] for each in frames) else 1

    def parse(line: str) -> Frame | None:
        if not (found := _CRTD_FRAME.match(line)):
            return None
        stamp, bus, bits, name, rest = found.groups()
        data = bytes([int(cell, 16) for cell in rest.split()])
        return Frame(float(stamp) * unit_s, bus or "1", int(name, 16), bits == "29", data)

    return LogFormat("OVMS CRTD", parse, counts_from_one=True, unit_s=unit_s, unit_varies=unit_s != 1)


def canhacker(lines: list[str]) -> LogFormat | None:
    """Both of its traces count the seconds of the minute."""
    if any(line.startswith("@ TEXT @") for line in lines):
        return LogFormat("CANHacker", _parse_carbus, counts_from_one=True, wraps_s=60)
    if any(re.match(r"Time\s+ID\s+DLC\s+Data\s+Comment", line) for line in lines):
        return LogFormat("CANHacker", lambda line: _parse_bare(line, 1), wraps_s=60)
    return None


def _parse_carbus(line: str) -> Frame | None:
    if not line.lstrip()[:1].isdigit():
        return None
    stamp, channel, _, name, length, *rest = line.split()
    return _frame(float(stamp.replace(",", ".")), channel, name, payload(rest, int(length)))


_BARE_FRAME = re.compile(r"\s*\d+([.,]\d+)?\s+(?:0x)?[0-9A-F]{1,8}\s+([0-8])((?:\s+[0-9A-F]{1,2})*)", re.I)


def bare(lines: list[str]) -> LogFormat | None:
    """A time, an id, a length and the bytes, with no header: what an Arduino sketch prints."""
    frames = [
        found
        for found in map(_BARE_FRAME.fullmatch, lines)
        if found and int(found[2]) == len(found[3].split()) > 0
    ]
    if len(frames) <= max(3, len(lines) / 2):
        return None
    unit_s = 1 if any(each[1] for each in frames) else 1e-3
    return LogFormat("bare frames", lambda line: _parse_bare(line, unit_s), unit_s=unit_s, unit_unknown=True)


def _parse_bare(line: str, unit_s: float) -> Frame | None:
    if not line.lstrip()[:1].isdigit():
        return None
    stamp, name, length, *rest = line.split()
    if len(rest) < int(length) and rest[:1] != ["RTR"]:
        raise ValueError("bytes are missing")
    # Leading zeros may be left out, so a short last byte is no sign of damage.
    data = None if rest[:1] == ["RTR"] else bytes([int(cell, 16) for cell in rest[: int(length)]])
    return _frame(float(stamp.replace(",", ".")) * unit_s, "0", name, data)


def _frame(at_s: float, channel: str, name: str, data: bytes | None) -> Frame:
    frame_id = int(name, 16)
    return Frame(at_s, channel, frame_id, frame_id > MAX_STANDARD_ID or len(name) == 8, data)
