"""cantools is the independent decoder."""

import random

import pytest
from cantools.database import Message, Signal
from cantools.database.conversion import BaseConversion

from hil.bus.protocol.bits import BitField


@pytest.mark.parametrize("order", ["little_endian", "big_endian"])
@pytest.mark.parametrize(
    ("length", "signed", "is_float"),
    [(1, False, False), (11, False, False), (13, True, False), (32, True, True), (64, True, True)],
)
def test_a_field_at_any_start_reads_as_in_cantools_and_writes_only_its_own_bits(
    order, length, signed, is_float
):
    for start in range(24):
        conversion = BaseConversion.factory(is_float=is_float)
        message = Message(1, "M", 12, [Signal("S", start, length, order, signed, conversion=conversion)])
        field = BitField(start, length, order == "little_endian", signed, is_float)
        data = random.Random(start).randbytes(12)
        raw = field.read(data[: field.bytes_needed])
        assert field.unscaled(raw) == pytest.approx(message.decode(data)["S"], nan_ok=True)
        flipped = bytearray(data)
        field.put(flipped, raw ^ field.mask)
        assert field.read(flipped) == raw ^ field.mask
        assert (int.from_bytes(flipped) ^ int.from_bytes(data)).bit_count() == length
