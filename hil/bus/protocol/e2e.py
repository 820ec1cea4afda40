"""What protects a message: a counter and a checksum."""

from functools import cache
from typing import Protocol

from hil.bus.protocol.frame import MAX_LENGTH, MAX_STANDARD_ID, Frame

# Two frames in a row may be lost.
LARGEST_STEP = 3


class Protected(Protocol):
    def intact(self, data: bytes) -> bool: ...

    def counter_step(self, earlier: bytes, later: bytes) -> int: ...


class Guard:
    """One sender's stream of one message. After a jump of the counter, the next frame in turn is good."""

    def __init__(self, message: Protected) -> None:
        self._message = message
        self._last: bytes | None = None
        # What was wrong with the latest frame, if anything.
        self.refused = ""

    def passes(self, data: bytes) -> bool:
        if not self._message.intact(data):
            self.refused = "a wrong length or checksum"
            return False
        step = 1 if self._last is None else self._message.counter_step(self._last, data)
        self._last = data
        self.refused = "a frozen counter" if step == 0 else "a jumping counter" if step > LARGEST_STEP else ""
        return not self.refused


class Crc8:
    """Not reflected. With its defaults it is CRC-8/SAE-J1850."""

    def __init__(self, polynomial: int = 0x1D, initial: int = 0xFF, final_xor: int = 0xFF) -> None:
        self._table = _crc_table(polynomial)
        self._initial, self._final_xor = initial, final_xor

    def of(self, data: bytes) -> int:
        table, crc = self._table, self._initial
        for byte in data:
            crc = table[crc ^ byte]
        return crc ^ self._final_xor


def crc_for(frame_id: int) -> Crc8:
    """The bench's CRC of a message's data. The id comes first in it, so that share is worked out once."""
    return Crc8(initial=Crc8(final_xor=0).of(frame_id.to_bytes(2, "little")))


def is_sealed(frame: Frame) -> bool:
    """Whether it ends in the bench's CRC, whichever message it is."""
    ours = frame.id <= MAX_STANDARD_ID and len(frame.data) == MAX_LENGTH
    return ours and crc_for(frame.id).of(frame.data[:-1]) == frame.data[-1]


@cache
def _crc_table(polynomial: int) -> list[int]:
    table = list(range(256))
    for _ in range(8):
        table = [(crc << 1 ^ (polynomial if crc & 0x80 else 0)) & 0xFF for crc in table]
    return table
