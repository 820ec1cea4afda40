"""A signal of the user's DBC: its bits, and what they mean to the bench."""

import math
from collections.abc import Collection
from typing import Any

from cantools.database import Signal

from hil.bus.protocol.bits import BitField
from hil.errors import InputError, suggest
from hil.rig.tables.user_dbc import Binding, Raw

# The words of a flag. A number has none.
FLAG = ("on", "off")
NUMBER = ()

_LARGEST_FLOAT = {16: 65504.0, 32: 3.4e38, 64: 1e308}


class Bits(BitField):
    """A signal's bits, with its scale, range and value table."""

    def __init__(self, signal: Signal, message_length: int) -> None:
        little_endian = signal.byte_order == "little_endian"
        super().__init__(signal.start, signal.length, little_endian, signal.is_signed, signal.is_float)
        self.signal = signal
        self.fits = self.bytes_needed <= message_length
        self.names = {str(text): raw & self.mask for raw, text in (signal.choices or {}).items()}

    get = BitField.read

    def checked(self, key: str, raw: Raw) -> int:
        """A raw value as the rig file gives it."""
        if isinstance(raw, str):
            if raw not in self.names:
                raise InputError(key, f"{self.signal.name} has no value {raw!r}", suggest(raw, self.names))
            return self.names[raw]
        if not -self.sign_bit <= raw <= self.mask:
            cause = f"{raw} does not fit the {self.signal.length} bits of {self.signal.name}"
            raise InputError(key, cause, "Give the raw value, before scale and offset.")
        return raw & self.mask

    def number(self, raw: int) -> float:
        """In the signal's unit."""
        return self.unscaled(raw) * self.signal.scale + self.signal.offset

    def raw(self, number: float) -> int:
        """The nearest that the signal can say, within its range in the DBC."""
        signal = self.signal
        if self._has_range:
            number = min(max(number, signal.minimum or 0), signal.maximum or 0)
        unscaled = (number - signal.offset) / signal.scale
        if signal.is_float:
            largest = _LARGEST_FLOAT[signal.length]
            return self.float_raw(min(max(unscaled, -largest), largest))
        return round(min(max(unscaled, -self.sign_bit), self.mask - self.sign_bit)) & self.mask

    def allows(self, number: float) -> bool:
        signal, slack = self.signal, abs(self.signal.scale) / 2
        if not self._has_range:
            return math.isfinite(number)
        return (signal.minimum or 0) - slack <= number <= (signal.maximum or 0) + slack

    @property
    def _has_range(self) -> bool:
        # Many files write [0|0] for "not stated".
        return (self.signal.minimum or 0) < (self.signal.maximum or 0)


class Bound:
    """One of the bench's values in a signal. A flag is a bool, and None is no value."""

    def __init__(self, key: str, binding: Binding, bits: Bits, words: Collection[str]) -> None:
        self.name = binding.name
        self.bits = bits
        self._scale = binding.scale
        self._is_flag = words == FLAG
        marker = binding.not_available
        self._absent = None if marker is None else bits.checked(f"{key}.not_available", marker)
        self._raws = self._tabulate(key, binding, words)
        self._words = {raw: word for word, raws in self._raws.items() for raw in raws}

    def _tabulate(self, key: str, binding: Binding, words: Collection[str]) -> dict[str, tuple[int, ...]]:
        table = {}
        for word, raws in binding.values.items():
            place = f"{key}.values.{word}"
            if word not in words:
                mend = suggest(word, words) if words else "It is a number: leave `values` out."
                raise InputError(place, f"{self.name} is never {word!r}", mend)
            table[word] = tuple(self.bits.checked(place, raw) for raw in raws)
        if self._is_flag:
            return self._tabulate_flag(key, table)
        if words and not table:
            names = {name.casefold(): raw for name, raw in self.bits.names.items()}
            table = {word: (names[word],) for word in words if word in names}
            if not table:
                raise InputError(
                    key,
                    f"the value table of {self.bits.signal.name} has none of the words of {self.name}",
                    f"Give `values` for: {', '.join(words)}.",
                )
        return table

    def _tabulate_flag(self, key: str, table: dict[str, tuple[int, ...]]) -> dict[str, tuple[int, ...]]:
        table = {"on": (1,), "off": (0,)} | table
        if set(table["on"]) & set(table["off"]):
            raise InputError(f"{key}.values", "one raw value means both on and off", "Give `on` and `off`.")
        return table

    def read(self, data: bytes) -> Any:
        raw = self.bits.get(data)
        if raw == self._absent:
            return None
        if self._raws:
            word = self._words.get(raw)
            return word == "on" if word and self._is_flag else word
        number = self.bits.number(raw)
        return number * self._scale if self.bits.allows(number) else None

    def raw(self, value: Any) -> int | None:
        """None if the signal has no way to say it."""
        if value is None:
            return self._absent
        if self._raws:
            raws = self._raws.get(("on" if value else "off") if self._is_flag else value)
            return raws[0] if raws else self._absent
        raw = self.bits.raw(value / self._scale)
        if raw != self._absent:
            return raw
        # A real value must not be rounded into the marker: take the neighbour nearer to it that is allowed.
        near = {each & self.bits.mask: self.bits.number(each & self.bits.mask) for each in (raw - 1, raw + 1)}
        return min(
            near, key=lambda each: (not self.bits.allows(near[each]), abs(near[each] - value / self._scale))
        )
