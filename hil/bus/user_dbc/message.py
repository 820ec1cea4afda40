"""A message of the user's DBC, as the bench sends it or receives it."""

import math
from collections.abc import Callable, Collection
from typing import Any

from cantools.database import Message

from hil.bus.protocol import j1939
from hil.bus.protocol.e2e import Guard
from hil.bus.protocol.frame import EXTENDED, MAX_LENGTH, Frame
from hil.bus.user_dbc.checksum import FrameChecksum
from hil.bus.user_dbc.j1939_route import J1939Route
from hil.bus.user_dbc.signal import Bits, Bound
from hil.errors import InputError, suggest
from hil.rig.tables.user_dbc import MessageTable, ReceivedMessage, SentMessage

# The words of the value that a key names. Raises `InputError` if it cannot be bound there.
WordsOf = Callable[[str, str], Collection[str]]

_CYCLES_MISSED = 5
_DEFAULT_TIMEOUT_S = 0.5


class _Foreign:
    def __init__(self, key: str, table: MessageTable, message: Message, words_of: WordsOf) -> None:
        if message.length > MAX_LENGTH:
            raise InputError(
                key, f"{message.name} has {message.length} bytes", "The bench speaks classic CAN."
            )
        self.key = key
        self.name = message.name
        self.id = message.frame_id | (EXTENDED if message.is_extended_frame else 0)
        self.cycle_s = (message.cycle_time or 0) / 1000
        self._length = message.length
        self._bits = {signal.name: Bits(signal, message.length) for signal in message.signals}
        self._used: dict[str, str] = {}
        self.bound = []
        for signal, binding in table.bind.items():
            place = f"{key}.bind.{signal}"
            self.bound.append(Bound(place, binding, self._use(place, signal), words_of(place, binding.name)))
        self._counter = self._use(f"{key}.counter", table.counter) if table.counter else None
        self._counts = self._count_range(self._counter) if self._counter else 1
        self._checksum = None
        if table.checksum:
            bits = self._use(f"{key}.checksum.signal", table.checksum.signal)
            counts = self._counts if self._counter else None
            self._checksum = FrameChecksum(f"{key}.checksum", table.checksum, bits, self._length, counts)

    def _use(self, key: str, name: str) -> Bits:
        if name not in self._bits:
            raise InputError(key, f"{self.name} has no signal {name!r}", suggest(name, self._bits))
        if (other := self._used.setdefault(name, key)) != key:
            raise InputError(key, f"{name} is already used by {other}", "Remove one.")
        if not self._bits[name].signal.scale:
            raise InputError(key, f"{self.name}.{name} has a scale of 0", "Fix it in the DBC file.")
        return self._bits[name]

    @staticmethod
    def _count_range(counter: Bits) -> int:
        top = counter.signal.maximum or 0
        return int(top) + 1 if 1 <= top <= counter.mask else counter.mask + 1

    def _carries(self, bits: Bits, data: bytes | bytearray) -> bool:
        """Whether the frame's multiplexers select this signal."""
        signal = bits.signal
        if signal.multiplexer_signal is None:
            return True
        selector = self._bits[signal.multiplexer_signal]
        return selector.get(data) in (signal.multiplexer_ids or ()) and self._carries(selector, data)


class Sent(_Foreign):
    def __init__(self, key: str, table: SentMessage, message: Message, words_of: WordsOf) -> None:
        super().__init__(key, table, message, words_of)
        self.cycle_s = table.cycle_s or self.cycle_s
        if not self.cycle_s:
            raise InputError(f"{key}.cycle_s", "is missing, and the DBC gives no cycle time", "Add it.")
        self._blank = bytearray(self._length)
        constants = {name: self._constant(name, value) for name, value in table.constant.items()}
        # Multiplexers first, since they say which of the other signals are there.
        for bits in sorted(self._bits.values(), key=lambda each: not each.signal.is_multiplexer):
            if self._carries(bits, self._blank):
                start = int(bits.signal.raw_initial or 0) & bits.mask
                bits.put(self._blank, constants.get(bits.signal.name, 0 if bits.signal.is_float else start))
        for name, place in self._used.items():
            if not self._carries(bits := self._bits[name], self._blank):
                mend = f"Give {bits.signal.multiplexer_signal} its value for that, in `constant`."
                raise InputError(place, f"the multiplexer does not select {name}", mend)
        self._due_s: float | None = None
        self._sent = 0

    def _constant(self, name: str, value: float | str) -> int:
        key = f"{self.key}.constant.{name}"
        bits = self._use(key, name)
        if isinstance(value, str):
            return bits.checked(key, value)
        raw = bits.raw(value)
        if not math.isclose(
            bits.number(raw),
            value,
            rel_tol=1e-3 * bits.signal.is_float,
            abs_tol=abs(bits.signal.scale) * 0.51,
        ):
            raise InputError(key, f"{value:g} is out of range", f"The nearest is {bits.number(raw):g}.")
        return raw

    def frame(self, now_s: float, period_s: float, value_of: Callable[[str], Any]) -> Frame | None:
        """None unless it is due in this tick. Nor is it sent with a value that a signal cannot say."""
        # Ticks jitter, so what is due within half of one goes now.
        soon_s, due_s = now_s + period_s / 2, now_s if self._due_s is None else self._due_s
        if due_s > soon_s and self.cycle_s > period_s:
            return None
        # What a stall has missed is not made up for.
        self._due_s = due_s + self.cycle_s * (1 + (soon_s - due_s) // self.cycle_s)
        data = self._blank.copy()
        for bound in self.bound:
            if (raw := bound.raw(value_of(bound.name))) is None:
                return None
            bound.bits.put(data, raw)
        if self._counter:
            self._counter.put(data, self._sent % self._counts)
        if self._checksum:
            self._checksum.put(data, self._sent % self._counts)
        self._sent += 1
        return Frame(self.id, bytes(data))


class Received(_Foreign):
    def __init__(
        self, key: str, table: ReceivedMessage, message: Message, words_of: WordsOf, is_j1939: bool = False
    ) -> None:
        super().__init__(key, table, message, words_of)
        if not table.bind:
            raise InputError(f"{key}.bind", "is missing, so nothing is taken from it", "Add it.")
        self.timeout_s = table.timeout_s or _CYCLES_MISSED * self.cycle_s or _DEFAULT_TIMEOUT_S
        self.is_protected = bool(table.counter and table.checksum)
        self.may_command = self.is_protected or table.unprotected
        if table.source_address is not None and not message.is_extended_frame:
            raise InputError(f"{key}.source_address", f"{self.name} has an 11-bit id", "Remove the key.")
        by_pgn = is_j1939 or table.source_address is not None
        self.route = J1939Route(self.id, table.source_address) if by_pgn else None
        self.forget()

    def forget(self) -> None:
        self.guard = Guard(self)
        self.heard_s: float | None = None
        # The J1939 address that it was last heard from.
        self.sender: int | None = None
        # By name: the value, and when it came.
        self.latest: dict[str, tuple[Any, float]] = {}

    def intact(self, data: bytes) -> bool:
        if len(data) != self._length:
            return False
        counter = self._counter.get(data) if self._counter else 0
        return not self._checksum or self._checksum.holds(data, counter)

    def counter_step(self, earlier: bytes, later: bytes) -> int:
        counter = self._counter
        return (counter.get(later) - counter.get(earlier)) % self._counts if counter else 1

    def is_rival(self, frame_id: int, now_s: float) -> bool:
        """Whether a second ECU sent this frame, while the first has not timed out."""
        heard = self.heard_s is not None and now_s - self.heard_s < self.timeout_s
        return heard and self.sender not in (None, j1939.sender(frame_id))

    def receive(self, data: bytes, now_s: float, frame_id: int | None = None) -> None:
        if self.guard.passes(data):
            self.heard_s = now_s
            self.sender = None if frame_id is None else j1939.sender(frame_id)
            for bound in self.bound:
                if self._carries(bound.bits, data):
                    self.latest[bound.name] = (bound.read(data), now_s)
