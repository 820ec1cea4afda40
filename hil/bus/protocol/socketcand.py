"""The text of the socketcand protocol's raw mode, in which every message stands between < and >."""

import re
from collections.abc import Iterable
from functools import lru_cache

from hil.bus.protocol.frame import EXTENDED, MAX_EXTENDED_ID, MAX_STANDARD_ID, Frame, Stamped

HI = b"< hi >"
OK = b"< ok >"
ECHO = b"< echo >"
# Our one addition, since a client could not otherwise tell that its frames are ignored.
ASK_ACCESS = b"< access >"
READ_ONLY = b"< access read-only >"
READ_WRITE = b"< access read-write >"

_LONGEST = 256
# python-can reads 1024 bytes at a time and logs a warning whenever that splits a message.
_RECORD_BYTES = 64
_HEX = rb"(?:0[Xx])?[0-9A-Fa-f]{1,16}"
_SEND = re.compile(rb"\s*<\s*send\s+(%b)\s+0*([0-8])((?:\s+%b){0,8})\s*" % (_HEX, _HEX))
_FRAME = re.compile(rb"\s*<\s*frame +([0-9A-Fa-f]{1,8}) +(\d{1,12}\.\d+) ([0-9A-Fa-f ]*)")


class Splitter:
    """Cuts a stream into messages, each without its closing >. What is too long comes out as rubbish."""

    def __init__(self) -> None:
        self._rest = b""

    def feed(self, data: bytes) -> list[bytes]:
        *messages, rest = (self._rest + data).split(b">")
        self._rest = rest.lstrip()
        if len(self._rest) > _LONGEST:
            self._rest = b""
            messages.append(b"")
        return messages


def words(message: bytes) -> list[bytes]:
    """No words if it does not begin as a message does."""
    before, opening, text = message.partition(b"<")
    return text.split() if opening and not before.strip() else []


def parse_send(message: bytes) -> Frame | None:
    """None unless it is a well-formed `send`."""
    if not (match := _SEND.fullmatch(message)):
        return None
    can_id, fields = _parse_id(match[1]), match[3].split()
    if can_id is None or len(fields) != int(match[2]):
        return None
    try:
        return Frame(can_id, bytes([_narrowed(int(each, 16), 8) for each in fields]))
    except ValueError:
        return None


def parse_frame(message: bytes) -> Stamped | None:
    """None unless it is a well-formed `frame`."""
    if not (match := _FRAME.fullmatch(message)) or (can_id := _parse_id(match[1])) is None:
        return None
    try:
        return Stamped(float(match[2]), Frame(can_id, bytes.fromhex(match[3].decode())))
    except ValueError:
        return None


def _narrowed(number: int, bits: int) -> int:
    """Without its sign extension. SavvyCAN prints the byte 0xA0 as ffffffffffffffa0, and ids likewise."""
    if number >> bits and any(number | (1 << bits - 1) - 1 == (1 << width) - 1 for width in (32, 64)):
        return number & (1 << bits) - 1
    return number


def _parse_id(text: bytes) -> int | None:
    """An id is extended if it has eight digits, is too large for 11 bits, or has SocketCAN's flag."""
    number = _narrowed(int(text, 16), 32)
    if number & ~EXTENDED > MAX_EXTENDED_ID:
        return None
    return number | EXTENDED if len(text) == 8 or number > MAX_STANDARD_ID else number


def format_send(frame: Frame) -> bytes:
    return f"< send {frame.id_text} {len(frame.data)} {frame.data.hex(' ')} >".encode()


def format_frames(at_s: float, frames: Iterable[Frame]) -> list[bytes]:
    # In whole microseconds, since a float is dear to format.
    digits, lines = str(round(at_s * 1e6)).zfill(7), []
    time_text = f"{digits[:-6]}.{digits[-6:]}"
    for frame in frames:
        text = f"< frame {_id_text(frame.id)} {time_text} {frame.data.hex().upper()} >"
        lines.append(text.rjust(_RECORD_BYTES).encode())
    return lines


@lru_cache(maxsize=256)
def _id_text(can_id: int) -> str:
    return Frame(can_id, b"").id_text
