"""Where a value lies in a CAN frame: from a DBC, or from a layout in the DBC's notation."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

from hil.analysis.reading.units import AMPERES, VOLTS, Unit
from hil.bus.protocol.bits import FLOATS, BitField
from hil.bus.protocol.frame import MAX_STANDARD_ID
from hil.bus.protocol.j1939 import FIRST_MARKER, pgn, sender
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
_SENDER = re.compile(r"(.+)@0[xX]([0-9a-fA-F]{1,2})")
# Besides all ones for "not available", ECUs send the two codes below it for "error" and "starting up".
_MARKER_CODES = 3


@dataclass(frozen=True)
class CanSignal:
    name: str
    frame_id: int
    extended: bool
    bits: BitField
    signed: bool
    scale: float
    offset: float
    is_float: bool = False
    # Raw values that the DBC gives a name, such as SNA: they are no voltages.
    named: frozenset[int] = frozenset()
    # The multiplexers, each with the values at which the frame carries this signal.
    selectors: tuple[tuple[BitField, frozenset[int]], ...] = ()
    # Any frame of the same parameter group holds it, whatever its priority and sender.
    j1939: bool = False
    # The address of the only J1939 sender that counts.
    sender: int | None = None
    # The DBC's value table.
    labels: Mapping[int, str] = field(default_factory=dict, compare=False)

    def matches(self, frame_id: int) -> bool:
        if self.j1939 and frame_id > MAX_STANDARD_ID:
            return pgn(frame_id) == pgn(self.frame_id) and self.sender in (None, sender(frame_id))
        return frame_id == self.frame_id

    def is_in(self, data: bytes) -> bool:
        return len(data) >= self.bits.bytes_needed and (
            not self.selectors
            or all(len(data) >= bits.bytes_needed and bits.read(data) in on for bits, on in self.selectors)
        )

    def volts(self, data: bytes) -> float | None:
        """Or amperes, for a current. None where the frame says that the value is not available."""
        bits, markers = self._decoding
        if (raw := bits.read(data)) in markers or (number := bits.unscaled(raw)) in self.named:
            return None
        return number * self.scale + self.offset

    @cached_property
    def _decoding(self) -> tuple[BitField, range]:
        """The bits with their type, and the raw values that are markers."""
        length = self.bits.length
        bits = BitField(self.bits.start, length, self.bits.little_endian, self.signed, self.is_float)
        codes = _MARKER_CODES if length >= 8 else 1
        if self.is_float:
            return bits, range(0)
        if self.signed:
            return bits, range(bits.sign_bit - codes, bits.sign_bit + 1)
        if self.j1939 and length % 8 == 0:
            return bits, range(FIRST_MARKER << length - 8, bits.mask + 1)
        return bits, range(bits.mask + 1 - codes, bits.mask + 1)


def find_signal(option: str, text: str | None, dbc: "DbcFile | None") -> CanSignal:
    """The signal that the command line's `option` names as `text`."""
    if text and (layout := _LAYOUT.fullmatch(text.replace(" ", ""))):
        return _from_layout(option, layout)
    if text and dbc and "|" not in text:
        chosen = _SENDER.fullmatch(text)
        message, signal = dbc.signal(chosen[1] if chosen else text)
        found = _from_dbc(text, message, signal)
        if chosen:
            return replace(found, j1939=True, sender=int(chosen[2], 16))
        return replace(found, j1939=dbc.is_j1939(message))
    raise InputError(
        option,
        f"{text!r} is not a signal's layout" if text else "is needed for a CAN log",
        f"Give MESSAGE.SIGNAL with --dbc FILE, or a layout such as '{EXAMPLE_LAYOUT}'.",
    )


def _from_layout(option: str, layout: re.Match[str]) -> CanSignal:
    name, start, length, order, sign, scale, offset = layout.groups()
    frame_id = int(name, 16 if "x" in name.lower() else 10)
    bits = BitField(int(start), int(length), order == "1")
    if bits.length < 1 or bits.bytes_needed > 64:
        raise InputError(option, f"{layout[0]!r} fits no frame", "Check its start bit and its length.")
    extended = frame_id > MAX_STANDARD_ID
    return CanSignal(layout[0], frame_id, extended, bits, sign == "-", float(scale or 1), float(offset or 0))


def _from_dbc(name: str, message: "Message", signal: "Signal") -> CanSignal:
    if signal.is_float and signal.length not in FLOATS:
        raise InputError(name, f"is a float of {signal.length} bits", "Make it 32 or 64 in the DBC file.")
    from hil.bus.user_dbc.flaws import selectors

    unit = (VOLTS.unit(signal.unit or "") or AMPERES.unit(signal.unit or "") or Unit(1)).scale
    labels = {raw: str(label) for raw, label in (signal.choices or {}).items()}
    return CanSignal(
        name,
        message.frame_id,
        message.is_extended_frame,
        _bits(signal),
        signal.is_signed,
        signal.scale * unit,
        signal.offset * unit,
        signal.is_float,
        frozenset(raw for raw, label in labels.items() if not label[:1].isdigit()),
        tuple((_bits(message.get_signal_by_name(by)), on) for by, on in selectors(message, signal).items()),
        labels=labels,
    )


def _bits(signal: "Signal") -> BitField:
    return BitField(signal.start, signal.length, signal.byte_order == "little_endian")
