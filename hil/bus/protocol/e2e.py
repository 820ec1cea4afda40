"""What protects a message: a counter and a checksum."""

from functools import cache
from typing import Protocol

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


@cache
def _crc_table(polynomial: int) -> list[int]:
    table = list(range(256))
    for _ in range(8):
        table = [(crc << 1 ^ (polynomial if crc & 0x80 else 0)) & 0xFF for crc in table]
    return table
