"""Where a voltage lies in a CAN frame: from a DBC, or from a layout in the DBC's notation."""

import re
import struct
from dataclasses import dataclass
from typing import TYPE_CHECKING

from hil.analysis.table import UNIT_SCALES
from hil.bus.protocol.frame import MAX_STANDARD_ID
from hil.errors import InputError

if TYPE_CHECKING:
    from cantools.database.can import Message, Signal

    from hil.bus.user_dbc.file import DbcFile

EXAMPLE_LAYOUT = "0x112:16|16@1+(0.1,0)"

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,2})?"
_LAYOUT = re.compile(
    rf"(0[xX][0-9a-fA-F]{{1,8}}|\d{{1,9}}):(\d{{1,3}})\|(\d{{1,2}})@([01])([+-])"
    rf"(?:\(({_NUMBER})(?:,({_NUMBER}))?\))?"
)
_FLOATS = {32: "<f", 64: "<d"}


class Bits:
    """A field of a frame, numbered as in a DBC."""

    def __init__(self, start: int, length: int, little_endian: bool) -> None:
        # A big-endian field starts at its top bit, and runs down each byte.
        end = (start if little_endian else start // 8 * 8 + 7 - start % 8) + length
        self.length = length
        self.bytes_needed = (end + 7) // 8
        self.all_ones = (1 << length) - 1
        self._little_endian = little_endian
        self._shift = start if little_endian else -end % 8

    def read(self, data: bytes) -> int:
        number = int.from_bytes(data[: self.bytes_needed], "little" if self._little_endian else "big")
        return number >> self._shift & self.all_ones


@dataclass(frozen=True)
class CanSignal:
    name: str
    frame_id: int
    extended: bool
    bits: Bits
    signed: bool
    scale: float
    offset: float
    is_float: bool = False
    # Raw values that the DBC gives a name, such as SNA: they are no voltages.
    named: frozenset[int] = frozenset()
    # The multiplexers, each with the values at which the frame carries this signal.
    selectors: tuple[tuple[Bits, frozenset[int]], ...] = ()

    def is_in(self, data: bytes) -> bool:
        return len(data) >= self.bits.bytes_needed and (
            not self.selectors
            or all(len(data) >= bits.bytes_needed and bits.read(data) in on for bits, on in self.selectors)
        )

    def volts(self, data: bytes) -> float | None:
        """None where the frame says that the value is not available."""
        bits = self.bits
        raw: float = (code := bits.read(data))
        if self.is_float:
            [raw] = struct.unpack(_FLOATS[bits.length], code.to_bytes(bits.length // 8, "little"))
        elif self.signed:
            half = bits.all_ones >> 1
            if code in (half, half + 1):
                return None
            raw = code - bits.all_ones - 1 if code > half else code
        elif code == bits.all_ones:
            return None
        return None if raw in self.named else raw * self.scale + self.offset


def find_signal(option: str, text: str | None, dbc: "DbcFile | None") -> CanSignal:
    """The signal that the command line's `option` names as `text`."""
    if text and (layout := _LAYOUT.fullmatch(text.replace(" ", ""))):
        return _from_layout(option, layout)
    if text and dbc and "|" not in text:
        return _from_dbc(text, *dbc.signal(text))
    raise InputError(
        option,
        f"{text!r} is not a signal's layout" if text else "is needed for a CAN log",
        f"Give MESSAGE.SIGNAL with --dbc FILE, or a layout such as '{EXAMPLE_LAYOUT}'.",
    )


def _from_layout(option: str, layout: re.Match[str]) -> CanSignal:
    name, start, length, order, sign, scale, offset = layout.groups()
    frame_id = int(name, 16 if "x" in name.lower() else 10)
    bits = Bits(int(start), int(length), order == "1")
    if bits.length < 2 or bits.bytes_needed > 64:
        raise InputError(option, f"{layout[0]!r} fits no frame", "Check its start bit and its length.")
    extended = frame_id > MAX_STANDARD_ID
    return CanSignal(layout[0], frame_id, extended, bits, sign == "-", float(scale or 1), float(offset or 0))


def _from_dbc(name: str, message: "Message", signal: "Signal") -> CanSignal:
    if signal.is_float and signal.length not in _FLOATS:
        raise InputError(name, f"is a float of {signal.length} bits", "Make it 32 or 64 in the DBC file.")
    selectors = []
    inner = signal
    for _ in message.signals:  # bounded, since multiplexers may name each other
        if inner.multiplexer_signal:
            outer = message.get_signal_by_name(inner.multiplexer_signal)
            selectors.append((_bits(outer), frozenset(inner.multiplexer_ids or ())))
            inner = outer
    unit = UNIT_SCALES.get((signal.unit or "").casefold(), 1)
    return CanSignal(
        name,
        message.frame_id,
        message.is_extended_frame,
        _bits(signal),
        signal.is_signed,
        signal.scale * unit,
        signal.offset * unit,
        signal.is_float,
        frozenset(raw for raw, label in (signal.choices or {}).items() if not str(label)[:1].isdigit()),
        tuple(selectors),
    )


def _bits(signal: "Signal") -> Bits:
    return Bits(signal.start, signal.length, signal.byte_order == "little_endian")
