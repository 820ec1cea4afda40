"""The daemon's side of the bus: what the tick calls, and the hub between adapter, gateway and daemon.

Nothing here waits: the adapter has threads of its own, and a socket takes what it has room for.
"""

import asyncio
import math
import time
from collections.abc import Callable, Hashable
from functools import partial
from typing import TYPE_CHECKING, Any, Self

from hil.bus.protocol.frame import ERROR, LEAST_BITS, MOST_BITS, Frame
from hil.bus.protocol.host import Counters, Host
from hil.bus.protocol.requests import Requests
from hil.bus.protocol.socketcand import format_frames
from hil.bus.protocol.transfer import Documents
from hil.bus.protocol.uds import UdsServer
from hil.bus.server.commands import Commands
from hil.bus.server.isotp import Diagnostics
from hil.bus.server.publisher import Publisher
from hil.bus.transport.adapter import open_adapter
from hil.bus.transport.adapter_threads import Link
from hil.bus.transport.socketcand_server import Arrival, Gateway, Peer
from hil.rig.inputs import Inputs
from hil.rig.schema import Rig

if TYPE_CHECKING:
    from hil.control.engine import Outcome

# Takes a frame's data and the tick's time. It raises `ValueError` for a malformed frame, and may reply.
Handler = Callable[[bytes, float], Frame | None]

_TRANSMIT_FAULT_S = 1.0
_LEAST_ROOM = 64
_LISTEN_S = 0.5
# A document may take this share of a wire. A gateway client gets its own much faster.
_DOCUMENT_LOAD = 0.1
_DOCUMENT_FRAMES_PER_S = 6000
_MOST_DOCUMENT_FRAMES = 200


class _Wanted:
    """The ids of the frames that are kept when others are shed."""

    def __init__(self, ids: set[int]) -> None:
        self.ids = ids
        self.also: Callable[[int], bool] | None = None

    def __contains__(self, frame_id: Any) -> bool:
        return frame_id in self.ids or (self.also is not None and self.also(frame_id))


class DaemonBus:
    """An async context manager, to be used on the event loop that runs the tick."""

    def __init__(self, rig: Rig, host: Host, *, simulated: bool, listen: str | None = None) -> None:
        self.counters = Counters()
        # Called after each tick with each time at which the bus carried frames, and those frames.
        self.tap: Callable[[float, list[Frame]], object] | None = None
        self._rig = rig
        self._host = host
        self._listen = listen
        self._has_adapter = rig.can.uses_adapter(simulated)
        self._requests = Requests(rig.can)
        # The client whose frame is being handled; None for the wire.
        self._origin: Peer | None = None
        self._commands = Commands(rig, host, simulated)
        self._publisher = Publisher(rig, host, self._commands, self.counters)
        self.documents = Documents(rig, host)
        self._diagnostics = Diagnostics(UdsServer(rig, host, self._live), rig.can)
        ids = rig.can.ids
        self._query_id = ids["Query"]
        self._handlers: dict[int, Handler] = {}
        self._wanted = _Wanted({self._query_id, *self._diagnostics.ids})
        self._others: Callable[[int, bytes, float], None] | None = None
        for frame_id in self._requests.ids:
            self.handle(frame_id, partial(self._request, frame_id))
        self.handle(ids["Command"], self._commands.command)
        self.handle(ids["Inject"], self._commands.inject)
        # Twice what a wire can carry in a tick, so that a late tick sheds nothing.
        self._room = max(_LEAST_ROOM, round(2 * rig.period_s * rig.can.bitrate / LEAST_BITS))
        self._gateway = Gateway(self._wanted, self._room, self.counters, rig.can)
        self._link: Link | None = None
        self._passing: list[Arrival] = []
        self._outbox: list[Frame] = []
        self._outcome: Outcome | None = None
        self._now_s = 0.0
        self._dropped = (0, -math.inf)

    async def __aenter__(self) -> Self:
        table = self._rig.can
        if self._has_adapter:
            opener = partial(open_adapter, table.interface, table.channel, table.bitrate, **table.options)
            self._link = Link(opener, table.bitrate, self._wanted, self._room, self.counters, table)
        try:
            if self._listen is not None:
                await self._gateway.open(self._listen, table.allow_remote_commands)
        except BaseException:
            self._close()
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        self.flush()
        self._close()

    @property
    def address(self) -> tuple[str, int] | None:
        """Where the socketcand port is bound."""
        return self._gateway.address

    @property
    def read_only(self) -> bool:
        return self._gateway.read_only

    def handle(self, frame_id: int, handler: Handler) -> None:
        """Have `poll` give these frames to `handler`. They are kept when others are shed."""
        self._handlers[frame_id] = handler
        self._wanted.ids.add(frame_id)

    def handle_others(
        self, takes: Callable[[int], bool], handler: Callable[[int, bytes, float], None]
    ) -> None:
        """The same for ids that are too many to list. The adapter's thread calls `takes` too."""
        self._wanted.also, self._others = takes, handler

    def send(self, frame: Frame) -> None:
        """Send a frame with this tick's status."""
        self._outbox.append(frame)

    async def listen_first(self) -> None:
        """Before the first tick, hear every sender once, so that no request gets ahead of a held stop."""
        end_s = time.monotonic() + min(self._rig.can.request_timeout_s, _LISTEN_S)
        while time.monotonic() < end_s:
            await asyncio.sleep(self._rig.period_s)
            self._take_arrivals(time.monotonic())

    def poll(self, now_s: float) -> Inputs:
        """Act on what has arrived, report the bus's faults, and give what is asked. First in each tick."""
        self._take_arrivals(now_s)
        self._commands.expire(now_s)
        self._host.faults.set("can_e2e", self._requests.failing(now_s))
        self._host.faults.set("request_conflict", self._requests.conflicting(now_s))
        if self._link:
            self._report_link(self._link)
        return self._requests.inputs(now_s)

    @property
    def senders(self) -> dict[int, Inputs]:
        """What each sender asked at the last `poll`."""
        return self._requests.senders

    def publish(self, now_s: float, inputs: Inputs, outcome: "Outcome") -> None:
        """Queue what is due or has changed."""
        self._outcome = outcome
        # Replies go last, so that a client which has its reply also has the status that followed from it.
        self._outbox = self._publisher.frames(now_s, inputs, outcome) + self._outbox

    def flush(self) -> None:
        """Send what is queued, and pass on what has arrived. Last in each tick."""
        at_s = time.time()
        carried, own = self._passing, self._outbox
        self._passing, self._outbox = [], []
        if self._diagnostics.busy:
            own += self._diagnostics.step(self._now_s)
        if self._link:
            for _, frames, origin in carried:
                if origin:
                    self._link.send(frames, own=False)
            self._link.send(own)
        self._gateway.send(carried, at_s, own)
        if self.documents.sending:
            self._send_document(at_s)
        if self.tap:
            for arrived_s, frames, _ in carried:
                self.tap(arrived_s, frames)
            self.tap(at_s, own)

    def _send_document(self, at_s: float) -> None:
        asker, pieces = self.documents.answers(self._document_frames)
        if isinstance(asker, Peer):
            asker.write(format_frames(at_s, pieces))
        elif self._link:
            self._link.send(pieces)

    def _take_arrivals(self, now_s: float) -> None:
        self._now_s = now_s
        if self._link:
            for at_s, frame in self._link.take():
                self._receive(Arrival(at_s, [frame]))
        for arrival in self._gateway.take():
            self._receive(arrival)

    def _receive(self, arrival: Arrival) -> None:
        at_s, frames, origin = arrival
        for frame in frames:
            try:
                self._act_on(frame, origin)
            except ValueError:
                self.counters.bad_frames += 1
        # A query is not passed on, so that a read-only client puts nothing on the wire.
        self._passing.append(Arrival(at_s, [each for each in frames if each.id != self._query_id], origin))

    def _act_on(self, frame: Frame, origin: Peer | None) -> None:
        if frame.id == self._query_id:
            self.documents.ask(frame.data, origin, local=origin is not None and origin.is_local)
        elif handler := self._handlers.get(frame.id):
            self._origin = origin
            if reply := handler(frame.data, self._now_s):
                self.send(reply)
        elif frame.id in self._diagnostics.ids:
            self._diagnostics.receive(frame)
        elif self._others and frame.id in self._wanted:
            self._others(frame.id, frame.data, self._now_s)
        elif not frame.id & ERROR:
            self.counters.unknown_frames += 1

    def _request(self, frame_id: int, data: bytes, now_s: float) -> None:
        if not self._requests.receive(data, now_s, frame_id, self._origin):
            self.counters.e2e_errors += 1

    def _report_link(self, link: Link) -> None:
        faults, up = self._host.faults, link.up
        if self.counters.tx_dropped != self._dropped[0]:
            self._dropped = (self.counters.tx_dropped, self._now_s if up else -math.inf)
        faults.set("can_link", not up)
        faults.set("can_transmit", up and self._now_s - self._dropped[1] < _TRANSMIT_FAULT_S)

    def _document_frames(self, asker: Hashable) -> int:
        if asker and asker not in self._gateway.peers:
            return 0
        per_s = _DOCUMENT_FRAMES_PER_S if asker else _DOCUMENT_LOAD * self._rig.can.bitrate / MOST_BITS
        return min(math.ceil(per_s * self._rig.period_s), _MOST_DOCUMENT_FRAMES)

    def _live(self) -> dict[str, Any]:
        if (outcome := self._outcome) is None:
            return {}
        switches = {name: name in outcome.commands for name in self._rig.output}
        return {**switches, **{name: each.value for name, each in outcome.readings.items()}, **outcome.status}

    def _close(self) -> None:
        self._gateway.close()
        if self._link:
            self._link.close()
