"""Packing and unpacking by the layouts in dbc/hil.dbc, which cantools reads.

cantools' own encoder is too slow for the tick and raises on a value out of range, where status must still go
out. Values go by the signal's name in snake case, a value table gives text, and `not_available` is None.
"""

import copy
import math
import re
from collections.abc import Mapping
from functools import cache
from typing import Any

from cantools.database import Database, Message, Signal

from hil.bus.protocol.bits import BitField
from hil.bus.protocol.e2e import crc_for
from hil.bus.protocol.frame import Frame
from hil.bus.protocol.plug_in_messages import plug_in_messages
from hil.control.status_message import NOT_AVAILABLE
from hil.rig.tables.can import DBC_PATH, CanTable

Values = dict[str, Any]


def snake_case(name: str) -> str:
    return re.sub(r"(?<!^)(?=[A-Z])", "_", name).lower()


class Field(BitField):
    """One little-endian signal."""

    def __init__(self, signal: Signal) -> None:
        assert signal.byte_order == "little_endian", signal.name
        assert signal.minimum is not None, signal.name
        assert signal.maximum is not None, signal.name
        super().__init__(signal.start, signal.length, True, signal.is_signed, signal.is_float)
        self.name = signal.name
        self.is_state = not signal.unit
        self._wraps = signal.unit == "count"
        self._scale, self._offset = signal.scale, signal.offset
        self._least, self._most = signal.minimum, signal.maximum
        table = {str(text): raw & self.mask for raw, text in (signal.choices or {}).items()}
        self._absent = table.pop(NOT_AVAILABLE, None)
        # A table with a single entry only names a special value of a number.
        self.choices = table if len(table) > 1 else {}
        self._texts = {raw: text for text, raw in self.choices.items()}
        self._is_scaled = not (self.mask == 1 or self.is_float or self.choices)

    def raw(self, value: Any) -> int:
        """A number out of range is clamped; what cannot be expressed at all is not available."""
        if self._is_scaled:
            if value is None or value != value:
                return self._absent or 0
            if not (self._least <= value <= self._most or self._wraps):
                value = self._least if value < self._least else self._most
            raw: int = round((value - self._offset) / self._scale) & self.mask
            # A real value must not be rounded into the marker.
            return 1 if raw == 0 == self._absent else raw
        if self.mask == 1:
            return 1 if value else 0
        if self.choices:
            return self.choices.get(value, self._absent or 0)
        value = math.nan if value is None else min(max(value, self._least), self._most)
        return self.float_raw(value)

    def value(self, raw: int) -> Any:
        """Raises `ValueError` for a raw value that the DBC does not allow."""
        if raw == self._absent:
            return None
        if self.is_float:
            # Seven digits are all that it holds; without this 0.3 would arrive as 0.30000001.
            number = None if math.isnan(exact := self.unscaled(raw)) else float(f"{exact:.7g}")
        elif raw in self._texts:
            return self._texts[raw]
        else:
            number = round(self.unscaled(raw) * self._scale + self._offset, 9)
        if self.choices or (number is not None and not self._least <= number <= self._most):
            raise ValueError(f"{self.name} is out of range")
        return number


class Layout:
    """One message. Where it has a Counter and a Crc, they are not among its `fields`."""

    # Without them, the attributes of a copy are slower to reach.
    __slots__ = ("_blank", "_counter", "_crc", "_defined", "cycle_s", "fields", "id", "length", "name")

    def __init__(self, message: Message, frame_id: int | None = None) -> None:
        self.name = message.name
        self.id = message.frame_id if frame_id is None else frame_id
        self.length = message.length
        self.cycle_s = (message.cycle_time or 0) / 1000
        self.fields = {snake_case(signal.name): Field(signal) for signal in message.signals}
        self._defined = sum(field.mask << field.start for field in self.fields.values())
        self._counter = self.fields.pop("counter", None)
        self._crc = None
        if crc := self.fields.pop("crc", None):
            assert crc.start == 8 * (self.length - 1), f"{self.name}: Crc must be last"
            self._crc = crc_for(self.id)
        self._blank = 0

    def keyed(self, keys: Mapping[str, str]) -> "Layout":
        """This layout with its fields under other keys. Those left out are sent as not available."""
        other = copy.copy(self)
        other.fields = {keys[key]: field for key, field in self.fields.items() if key in keys}
        unused = (field for key, field in self.fields.items() if key not in keys)
        other._blank = sum(field.raw(None) << field.start for field in unused)
        return other

    def pack(self, values: Mapping[str, Any], counter: int = 0) -> Frame:
        return self.frame(self.word(values), counter)

    def word(self, values: Mapping[str, Any]) -> int:
        """The fields' bits. A value that is missing counts as None."""
        word = self._blank
        for key, field in self.fields.items():
            word |= field.raw(values.get(key)) << field.start
        return word

    def frame(self, word: int, counter: int = 0) -> Frame:
        if self._counter:
            word |= (counter & self._counter.mask) << self._counter.start
        if self._crc:
            last = self.length - 1
            word |= self._crc.of(word.to_bytes(last, "little")) << 8 * last
        # A named tuple's own constructor is written in Python.
        return tuple.__new__(Frame, (self.id, word.to_bytes(self.length, "little")))

    def unpack(self, data: bytes) -> Values:
        """Raises `ValueError` for a wrong length or a value out of range. The CRC is not checked."""
        if len(data) != self.length:
            raise ValueError(f"{self.name} has {self.length} bytes, not {len(data)}")
        return {key: field.value(field.read(data)) for key, field in self.fields.items()}

    def unpack_exact(self, data: bytes) -> Values:
        """For what the daemon obeys. A frame with a bit set that no signal has is another node's."""
        if int.from_bytes(data, "little") & ~self._defined and len(data) == self.length:
            raise ValueError(f"it sets bits that {self.name} does not define")
        return self.unpack(data)

    def intact(self, data: bytes) -> bool:
        """Whether the length is right, and the CRC if it has one."""
        return len(data) == self.length and (not self._crc or self._crc.of(data[:-1]) == data[-1])

    def counter_step(self, earlier: bytes, later: bytes) -> int:
        """How far the counter has moved between two frames."""
        assert self._counter, f"{self.name} has no counter"
        return (self._counter.read(later) - self._counter.read(earlier)) & self._counter.mask


def load_database(table: CanTable | None = None) -> Database:
    """The DBC and the plug-ins' messages, with the ids that `table` gives; by default the file's own."""
    database = Database()
    database.add_dbc_file(DBC_PATH, encoding="utf-8")
    database.messages.extend(plug_in_messages())
    if table is not None:
        ids = table.ids
        for message in database.messages:
            message.frame_id = ids[message.name]
    database.refresh()
    return database


def protocol_version() -> int:
    return int(_default_database().version or 0)


def layouts(table: CanTable | None = None) -> Mapping[str, Layout]:
    """Every message by its name in the DBC, with the id that `table` gives it; by default the file's own."""
    table = table or _DEFAULT_TABLE
    if (found := _LAYOUTS.get(table.id_settings)) is None:
        ids = table.ids
        found = {each.name: Layout(each, ids[each.name]) for each in _default_database().messages}
        _LAYOUTS[table.id_settings] = found
    return found


_default_database = cache(load_database)
_DEFAULT_TABLE = CanTable()
_LAYOUTS: dict[object, dict[str, Layout]] = {}
