"""The checksums of users' messages: CRCs, sums and exclusive ors, of any width."""

from functools import cache, reduce
from operator import xor

from hil.bus.protocol.bits import BitField
from hil.errors import InputError
from hil.rig.tables.user_dbc import Checksum


def checksum(table: Checksum, data: bytes, width: int = 8, counter: int = 0) -> int:
    """Over the chosen bytes of a frame, which are `data`, and what `table` puts round them."""
    data_id = bytes([table.data_ids[counter % len(table.data_ids)]] if table.data_ids else ())
    data = data_id + data if table.data_id_at == "start" else data + data_id
    data = bytes(table.prefix) + data + bytes(table.suffix)
    default = 0xFF if table.kind == "crc8" else 0
    initial, final_xor = (default if each is None else each for each in (table.initial, table.final_xor))
    if table.kind in ("crc", "crc8"):
        return _crc(table, data, width, initial) ^ final_xor
    words = _words(data, table.word_bits or min(width, 8))
    if table.kind == "xor":
        total = reduce(xor, words, initial)
    else:
        total = initial - sum(words) if table.subtract else initial + sum(words)
    return total % (1 << width) ^ final_xor


def _words(data: bytes, bits: int) -> list[int]:
    """Big-endian. Zeros fill the last one up."""
    padding = -8 * len(data) % bits
    whole = int.from_bytes(data, "big") << padding
    return [whole >> shift & (1 << bits) - 1 for shift in range(0, 8 * len(data) + padding, bits)]


def _crc(table: Checksum, data: bytes, width: int, crc: int) -> int:
    if table.reflected in (True, "input"):
        data = bytes(_reflect(byte, 8) for byte in data)
    remainders, mask = _remainders(table.polynomial, width), (1 << width) - 1
    for byte in data:
        crc <<= 8
        crc = crc & mask ^ remainders[crc >> width ^ byte]
    return _reflect(crc, width) if table.reflected in (True, "output") else crc


@cache
def _remainders(polynomial: int, width: int) -> list[int]:
    """For each byte, what is left when it is shifted up by `width` and divided by the polynomial."""
    divisor = 1 << width | polynomial
    rests = [byte << width for byte in range(256)]
    for bit in reversed(range(8)):
        rests = [rest ^ divisor << bit if rest >> width + bit else rest for rest in rests]
    return rests


def _reflect(value: int, width: int) -> int:
    return int(f"{value:0{width}b}"[::-1], 2)


class FrameChecksum:
    """A checksum in its place in a message of `length` bytes, whose counter has `counts` values."""

    def __init__(self, key: str, table: Checksum, bits: BitField, length: int, counts: int | None) -> None:
        self._table, self._bits = table, bits
        self._width = table.width or bits.length
        own = bytearray(length)
        bits.put(own, bits.mask)
        self._bytes = table.bytes or [at for at in range(length) if own[at] != 0xFF]
        if max(self._bytes, default=0) >= length:
            raise InputError(f"{key}.bytes", f"the message has {length} bytes", "Count them from 0.")
        self._check_width(key)
        self._check_data_ids(f"{key}.data_ids", counts)

    def _check_width(self, key: str) -> None:
        table, width = self._table, self._width
        if width < self._bits.length:
            cause = f"is less than the {self._bits.length} bits of {table.signal}"
            raise InputError(f"{key}.width", cause, "Leave it out.")
        if table.kind == "crc8" and width != 8:
            fix = 'For a CRC of that width, set kind = "crc" and its polynomial.'
            raise InputError(f"{key}.kind", f"is crc8, but {table.signal} has {width} bits", fix)
        for name in ("initial", "final_xor", *["polynomial"] * table.kind.startswith("crc")):
            if (value := getattr(table, name) or 0) >> width:
                fix = (
                    "Leave its top bit out." if name == "polynomial" else "Check it, and the signal's length."
                )
                raise InputError(f"{key}.{name}", f"0x{value:X} does not fit {width} bits", fix)

    def _check_data_ids(self, key: str, counts: int | None) -> None:
        if not (given := len(self._table.data_ids)):
            return
        if counts is None:
            raise InputError(key, "follow the counter, but the message names none", "Add `counter`.")
        # A short list is one that the counter's low bits select from. Any other has lost an entry.
        if given < counts and given.bit_count() != 1:
            raise InputError(
                key, f"has {given} entries, but the counter has {counts} values", "Add the rest."
            )

    def put(self, data: bytearray, counter: int) -> None:
        self._bits.put(data, 0)
        chosen = bytes([data[at] for at in self._bytes])
        self._bits.put(data, checksum(self._table, chosen, self._width, counter) & self._bits.mask)

    def holds(self, data: bytes, counter: int) -> bool:
        right = bytearray(data)
        self.put(right, counter)
        return right == data
