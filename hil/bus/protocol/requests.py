"""Both ends of the request messages, with no I/O and no clock.

- `Request` carries most inputs, and `ExtraRequest` the rest. Each follows these rules by itself.
- Each sender's latest frame holds until it lapses, and the senders add up.
- A flag is seen by at least one tick, however soon the next frame takes it back.
- Sender 0 may be several clients, so none of them can take back a stop: it can only lapse.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Literal

from hil.bus.protocol.codec import Layout, layouts
from hil.bus.protocol.conflict import ConflictWatch
from hil.bus.protocol.e2e import LARGEST_STEP
from hil.bus.protocol.frame import Frame
from hil.rig.inputs import FLAGS, NOTHING, STOPS, Inputs, input_values, merge
from hil.rig.tables.can import CanTable

Spoil = Literal["silence", "frozen_counter", "bad_crc"]

ANONYMOUS = 0

_MOST_SENDERS = 16


def inputs_from(values: Mapping[str, Any]) -> Inputs:
    """The inputs among a message's values."""
    known: dict[str, Any] = {name: values[name] for name in Inputs.__slots__ if name in values}
    known |= {name: bool(known[name]) for name in FLAGS if name in known}
    return Inputs(**known)


# A sender repeats one request, round and round its counter.
@lru_cache(maxsize=64)
def _read(layout: Layout, data: bytes) -> tuple[int, Inputs, frozenset[str]]:
    """The sender's number, what it asks, and the flags that are on."""
    values = layout.unpack_exact(data)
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


class _Newcomers:
    """Sender 0 gives no number, but on the TCP port each client has a connection of its own."""

    def __init__(self, timeout_s: float) -> None:
        self._timeout_s = timeout_s
        self._client: object = None
        self._heard_s = -math.inf
        # Whether another has been heard since, and whether the two have taken turns.
        self._other = self._shared = False

    def takes_over(self, client: object, now_s: float) -> bool:
        """Whether this frame is from a client that came only after the last one had fallen silent."""
        if client is self._client:
            self._heard_s, self._shared, self._other = now_s, self._other, False
        elif now_s - self._heard_s <= self._timeout_s:
            self._other = True
        else:
            new = None not in (client, self._client) and not self._shared
            self._client, self._heard_s, self._other, self._shared = client, now_s, False, False
            return new
        return False


class Requests:
    """The daemon's end."""

    def __init__(self, table: CanTable) -> None:
        self._request = layouts(table)["Request"]
        self._layouts = {each.id: each for each in (self._request, layouts(table)["ExtraRequest"])}
        self.ids = tuple(self._layouts)
        self._timeout_s = table.request_timeout_s
        self._require_e2e = table.require_e2e
        # By the message's id, and then by the sender's number.
        self._senders: dict[int, dict[int, _Sender]] = {frame_id: {} for frame_id in self.ids}
        self._conflict = ConflictWatch(table.request_timeout_s)
        self._held_stops_s: dict[str, float] = {}
        self._unseen: set[str] = set()
        self._applied = NOTHING
        self._refused_s = -math.inf
        self._newcomers = _Newcomers(table.request_timeout_s)
        self._taken_over = False
        # What each sender of `Request` that has not lapsed asked, as of the last call of `inputs`.
        self.senders: dict[int, Inputs] = {}

    def receive(self, data: bytes, now_s: float, frame_id: int | None = None, client: object = None) -> bool:
        """Take a frame with one of `ids`; by default a `Request`. `client` is its connection, if it has one.

        False if it is refused for its counter or CRC. Raises `ValueError` if it is malformed.
        """
        layout = self._request if frame_id is None else self._layouts[frame_id]
        try:
            number, inputs, flags = _read(layout, data)
        except ValueError:
            self._rescue_stops(layout, data, now_s)
            raise
        number, sender = self._sender(layout, number, now_s)
        stops, before = flags.intersection(STOPS), sender.last
        if self._require_e2e and not _passes(layout, sender, data, bool(stops), now_s):
            self._refused_s = now_s
            return False
        if number == ANONYMOUS and layout is self._request:
            self._hold(stops, now_s)
            self._taken_over |= self._newcomers.takes_over(client, now_s)
            in_turn = before is not None and layout.counter_step(before, data) == 1
            inputs = self._conflict.review(inputs, in_turn, now_s)
        sender.inputs, sender.last = inputs, data
        sender.applied_s = sender.heard_s = now_s
        self._unseen |= {name for name in flags if getattr(inputs, name) and not getattr(self._applied, name)}
        return True

    def inputs(self, now_s: float) -> Inputs:
        """What is asked now. Call it once a tick."""
        since_s = now_s - self._timeout_s
        senders = (sender for message in self._senders.values() for sender in message.values())
        stops = (name for name, at_s in self._held_stops_s.items() if at_s > since_s)
        self._applied = merge(
            *(each.inputs for each in senders if each.applied_s > since_s),
            _only(frozenset({*self._unseen, *stops})),
        )
        self._unseen.clear()
        heard = self._senders[self._request.id].items()
        self.senders = {number: each.inputs for number, each in heard if each.applied_s > since_s}
        if self._taken_over:
            # The old client's request has ended with it, so that the new one's counts as fresh.
            self.senders[ANONYMOUS], self._taken_over = NOTHING, False
        return self._applied

    def failing(self, now_s: float) -> bool:
        """Whether a frame has lately been refused for its counter or CRC."""
        return now_s - self._refused_s < self._timeout_s

    def conflicting(self, now_s: float) -> bool:
        """Whether two tools contradict each other as sender 0."""
        return self._conflict.active(now_s)

    def _sender(self, layout: Layout, number: int, now_s: float) -> tuple[int, _Sender]:
        """Those that have fallen silent are forgotten, and those beyond the limit count as sender 0."""
        since_s = now_s - self._timeout_s
        senders = {known: each for known, each in self._senders[layout.id].items() if each.heard_s > since_s}
        self._senders[layout.id] = senders
        if number not in senders and len(senders) >= _MOST_SENDERS:
            number = ANONYMOUS
        return number, senders.setdefault(number, _Sender())

    def _rescue_stops(self, layout: Layout, data: bytes, now_s: float) -> None:
        """A wrong bit elsewhere in a frame is no reason to go on running."""
        if len(data) == layout.length and (not self._require_e2e or layout.intact(data)):
            stops = layout.keyed({name: name for name in STOPS}).unpack(data)
            self._hold(filter(stops.get, stops), now_s)

    def _hold(self, stops: Iterable[str], now_s: float) -> None:
        self._held_stops_s |= dict.fromkeys(stops, now_s)


def _passes(layout: Layout, sender: _Sender, data: bytes, stops: bool, now_s: float) -> bool:
    if not layout.intact(data):
        return False
    step = layout.counter_step
    passes = sender.last is None or 0 < step(sender.last, data) <= LARGEST_STEP
    if stops:
        # A second client under the same number upsets the sequence, and must not mask a stop.
        passes |= sender.last_stop is None or step(sender.last_stop, data) > 0
        sender.last_stop = data
    sender.last, sender.heard_s = data, now_s
    return passes


class Requester:
    """A client's end. `spoil` makes a CAN fault on purpose."""

    def __init__(self, sender: int = 1, table: CanTable | None = None) -> None:
        self.inputs = NOTHING
        self.spoil: Spoil | None = None
        self._request, self._extra = layouts(table)["Request"], layouts(table)["ExtraRequest"]
        self._sender = sender
        self._counters = {self._request: 0, self._extra: 0}
        self._asked_extra = False

    @property
    def cycle_s(self) -> float:
        return self._request.cycle_s

    def next_frames(self) -> list[Frame]:
        """A `Request`, after an `ExtraRequest` if that has something to ask or to take back."""
        asks_extra = self._extra.word(input_values(self.inputs)) != 0
        due = (self._extra, self._request) if asks_extra or self._asked_extra else (self._request,)
        self._asked_extra = asks_extra
        return [frame for layout in due if (frame := self._frame(layout))]

    def next_frame(self) -> Frame | None:
        """The `Request` alone; None while it is silenced."""
        return self._frame(self._request)

    def _frame(self, layout: Layout) -> Frame | None:
        if self.spoil == "silence":
            return None
        if self.spoil != "frozen_counter":
            self._counters[layout] += 1
        frame = layout.pack(input_values(self.inputs) | {"sender": self._sender}, self._counters[layout])
        if self.spoil == "bad_crc":
            return Frame(frame.id, frame.data[:-1] + bytes([frame.data[-1] ^ 0xFF]))
        return frame
