"""Where a signal's bits lie in a frame. The bench's codec, the user's DBC and log analysis all use this."""

import struct
from typing import Literal

FLOATS = {16: struct.Struct(">e"), 32: struct.Struct(">f"), 64: struct.Struct(">d")}


class BitField:
    """Bits are numbered as in a DBC. A raw value is unsigned, whatever the signal's type."""

    def __init__(
        self, start: int, length: int, little_endian: bool, signed: bool = False, is_float: bool = False
    ) -> None:
        # A big-endian field starts at its top bit, and runs down each byte.
        end = (start if little_endian else start // 8 * 8 + 7 - start % 8) + length
        self.start = start
        self.length = length
        self.little_endian = little_endian
        self.mask = (1 << length) - 1
        self.sign_bit = 1 << length - 1 if signed else 0
        self.is_float = is_float
        self.bytes_needed = (end + 7) // 8
        self._bytes = slice(start // 8, self.bytes_needed)
        self._order: Literal["little", "big"] = "little" if little_endian else "big"
        self._shift = start % 8 if little_endian else -end % 8

    def read(self, data: bytes | bytearray) -> int:
        """The raw value, from a frame of at least `bytes_needed`."""
        return int.from_bytes(data[self._bytes], self._order) >> self._shift & self.mask

    def put(self, data: bytearray, raw: int) -> None:
        old = data[self._bytes]
        word = int.from_bytes(old, self._order) & ~(self.mask << self._shift) | raw << self._shift
        data[self._bytes] = word.to_bytes(len(old), self._order)

    def unscaled(self, raw: int) -> float:
        """The number that the bits spell, before the signal's scale and offset."""
        if self.is_float:
            number: float = FLOATS[self.length].unpack(raw.to_bytes(self.length // 8, "big"))[0]
            return number
        return (raw ^ self.sign_bit) - self.sign_bit

    def float_raw(self, number: float) -> int:
        """The raw value of a floating-point signal."""
        return int.from_bytes(FLOATS[self.length].pack(number), "big")
