"""Both ends of the Request message, with no I/O and no clock.

- Each sender's latest frame holds until it lapses, and the senders add up.
- A flag is seen by at least one tick, however soon the next frame takes it back.
- Sender 0 may be several clients, so none of them can take back a stop: it can only lapse.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Literal

from hil.bus.protocol.codec import layouts
from hil.bus.protocol.e2e import LARGEST_STEP
from hil.bus.protocol.frame import Frame
from hil.rig.inputs import FLAGS, NOTHING, STOPS, Inputs, input_values, merge
from hil.rig.tables.can import CanTable

Spoil = Literal["silence", "frozen_counter", "bad_crc"]

ANONYMOUS = 0

_MOST_SENDERS = 16


def inputs_from(values: Mapping[str, Any]) -> Inputs:
    flags: dict[str, Any] = {name: bool(values.get(name)) for name in FLAGS}
    return Inputs(**flags, mode=values["mode"], backup_soc=values["backup_soc"])


# A sender repeats one request, round and round its counter.
@lru_cache(maxsize=64)
def _read(data: bytes) -> tuple[int, Inputs, frozenset[str]]:
    """The sender's number, what it asks, and the flags that are on."""
    values = layouts()["Request"].unpack(data)
    return values["sender"], inputs_from(values), frozenset(filter(values.get, FLAGS))


@lru_cache(maxsize=16)
def _only(flags: frozenset[str]) -> Inputs:
    values: dict[str, Any] = dict.fromkeys(flags, True)
    return replace(NOTHING, **values) if flags else NOTHING


@dataclass
class _Sender:
    inputs: Inputs = NOTHING
    applied_s: float = -math.inf
    # Its latest frame with a right CRC, and the latest such with a stop in it, whether applied or not.
    heard_s: float = -math.inf
    last: bytes | None = None
    last_stop: bytes | None = None


class Requests:
    """The daemon's end."""

    def __init__(self, table: CanTable) -> None:
        self._layout = layouts()["Request"]
        self._timeout_s = table.request_timeout_s
        self._require_e2e = table.require_e2e
        self._senders: dict[int, _Sender] = {}
        self._held_stops_s: dict[str, float] = {}
        self._unseen: set[str] = set()
        self._applied = NOTHING
        # The time of the oldest frame behind `_applied`, which stands until that lapses or another comes.
        self._oldest_s = -math.inf
        self._refused_s = -math.inf

    def receive(self, data: bytes, now_s: float) -> bool:
        """False if it is refused for its counter or CRC. Raises `ValueError` if it is malformed."""
        self._oldest_s = -math.inf
        try:
            number, inputs, flags = _read(data)
        except ValueError:
            self._rescue_stops(data, now_s)
            raise
        self._forget_silent(now_s)
        if number not in self._senders and len(self._senders) >= _MOST_SENDERS:
            number = ANONYMOUS
        sender = self._senders.setdefault(number, _Sender())
        if self._require_e2e and not self._passes(sender, data, not flags.isdisjoint(STOPS), now_s):
            self._refused_s = now_s
            return False
        sender.inputs = inputs
        sender.applied_s = sender.heard_s = now_s
        self._unseen |= {name for name in flags if not getattr(self._applied, name)}
        if number == ANONYMOUS:
            self._hold(flags.intersection(STOPS), now_s)
        return True

    def inputs(self, now_s: float) -> Inputs:
        """What is asked now. Call it once a tick."""
        since_s = now_s - self._timeout_s
        if self._oldest_s <= since_s:
            stops = {name: at_s for name, at_s in self._held_stops_s.items() if at_s > since_s}
            senders = [sender for sender in self._senders.values() if sender.applied_s > since_s]
            self._applied = merge(
                *(each.inputs for each in senders), _only(frozenset({*self._unseen, *stops}))
            )
            times_s = [*stops.values(), *(each.applied_s for each in senders)]
            self._oldest_s = -math.inf if self._unseen else min(times_s, default=math.inf)
            self._unseen.clear()
        return self._applied

    def failing(self, now_s: float) -> bool:
        """Whether a frame has lately been refused for its counter or CRC."""
        return now_s - self._refused_s < self._timeout_s

    def _rescue_stops(self, data: bytes, now_s: float) -> None:
        """A value out of range elsewhere in a frame is no reason to go on running."""
        if len(data) == self._layout.length and (not self._require_e2e or self._layout.intact(data)):
            stops = self._layout.keyed({name: name for name in STOPS}).unpack(data)
            self._hold([name for name in stops if stops[name]], now_s)

    def _hold(self, stops: Iterable[str], now_s: float) -> None:
        self._held_stops_s |= dict.fromkeys(stops, now_s)

    def _forget_silent(self, now_s: float) -> None:
        since_s = now_s - self._timeout_s
        self._senders = {number: each for number, each in self._senders.items() if each.heard_s > since_s}

    def _passes(self, sender: _Sender, data: bytes, stops: bool, now_s: float) -> bool:
        if not self._layout.intact(data):
            return False
        step = self._layout.counter_step
        passes = sender.last is None or 0 < step(sender.last, data) <= LARGEST_STEP
        if stops:
            # A second client under the same number upsets the sequence, and must not mask a stop.
            passes |= sender.last_stop is None or step(sender.last_stop, data) > 0
            sender.last_stop = data
        sender.last, sender.heard_s = data, now_s
        return passes


class Requester:
    """A client's end. `spoil` makes a CAN fault on purpose."""

    def __init__(self, sender: int = 1) -> None:
        self.inputs = NOTHING
        self.spoil: Spoil | None = None
        self._layout = layouts()["Request"]
        self._sender = sender
        self._counter = 0

    @property
    def cycle_s(self) -> float:
        return self._layout.cycle_s

    def next_frame(self) -> Frame | None:
        """None while it is silenced."""
        if self.spoil == "silence":
            return None
        if self.spoil != "frozen_counter":
            self._counter += 1
        frame = self._layout.pack(input_values(self.inputs) | {"sender": self._sender}, self._counter)
        if self.spoil == "bad_crc":
            return Frame(frame.id, frame.data[:-1] + bytes([frame.data[-1] ^ 0xFF]))
        return frame
