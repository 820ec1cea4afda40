"""The socketcand server. It shares the tick's event loop, so each of its callbacks does a bounded amount."""

import asyncio
import ipaddress
import socket
import time
from collections.abc import Container, Iterable, Sequence
from typing import NamedTuple, cast

from hil.bus.protocol import socketcand
from hil.bus.protocol.codec import layouts
from hil.bus.protocol.frame import ERROR, REMOTE, Frame
from hil.bus.protocol.host import Counters
from hil.bus.transport.endpoint import CHANNEL, parse_address
from hil.errors import HardwareError
from hil.rig.tables.can import CanTable

_MOST_CLIENTS = 32
_READ_BYTES = 1024
# What may wait for a client that is not reading, in the kernel and again here.
_BACKLOG_BYTES = 128 * 1024
# python-can wants the last reply of the handshake alone in its read, so frames are kept back for this long.
_QUIET_S = 0.25
_HANDSHAKE_S = 10
_MOST_RUBBISH = 64
# In a tick a client is read for this many times what a CAN bus could carry; TCP holds back the rest.
_READ_AHEAD = 5
# A frame that the daemon acts on costs about this many that it only passes on.
_WANTED_COST = 16


class Arrival(NamedTuple):
    """Frames that came together."""

    at_s: float
    frames: list[Frame]
    # The client that sent them; None for the wire.
    origin: "Peer | None" = None


def is_read_only(hosts: Iterable[str], allow_remote_commands: bool) -> bool:
    """Whether a port bound to these addresses ignores its clients' frames."""
    return not allow_remote_commands and not all(ipaddress.ip_address(host).is_loopback for host in hosts)


class Gateway:
    def __init__(
        self, wanted: Container[int], room: int, counters: Counters, table: CanTable | None = None
    ) -> None:
        """Frames that are not `wanted` are shed once `room` frames have come in a tick."""
        self.address: tuple[str, int] | None = None
        self.read_only = True
        self.counters = counters
        self.peers: list[Peer] = []
        self.allowance = _READ_AHEAD * room
        self._wanted = wanted
        self._room = room
        self._query_id = layouts(table)["Query"].id
        self._arrivals: list[Arrival] = []
        self._arrived = 0
        self._server: asyncio.Server | None = None

    async def open(self, address: str, allow_remote_commands: bool) -> None:
        host, port = parse_address(address, "--listen")
        try:
            self._server = await asyncio.get_running_loop().create_server(lambda: Peer(self), host, port)
        except (OSError, UnicodeError) as error:
            cause = f"cannot be listened on ({getattr(error, 'strerror', None) or error})"
            raise HardwareError(address, cause, "Stop what is using it, or give --listen another.") from error
        bound = [each.getsockname()[:2] for each in self._server.sockets]
        self.address = bound[0]
        self.read_only = is_read_only((host for host, _ in bound), allow_remote_commands)

    def close(self) -> None:
        if self._server:
            self._server.close()
        for peer in tuple(self.peers):
            peer.close()

    def take(self) -> list[Arrival]:
        """What clients have sent since the last tick."""
        arrivals, self._arrivals, self._arrived = self._arrivals, [], 0
        return arrivals

    def send(self, arrivals: Sequence[Arrival], at_s: float, own: Sequence[Frame]) -> None:
        """Give each client all but its own frames, and read it again if it was held back. Once a tick."""
        if not self.peers:
            return
        theirs = []
        for arrived_s, frames, origin in arrivals:
            if self.peers != [origin]:
                plain = [frame for frame in frames if not frame.id & (ERROR | REMOTE)]
                theirs += [(line, origin) for line in socketcand.format_frames(arrived_s, plain)]
        ours = socketcand.format_frames(at_s, own)
        for peer in self.peers:
            peer.write([line for line, origin in theirs if origin is not peer] + ours if theirs else ours)
            peer.resume()

    def accept(self, frames: Iterable[Frame], peer: "Peer") -> int:
        """Take a client's frames, and give what that cost."""
        taken, cost = [], 0
        for frame in frames:
            wanted = frame.id in self._wanted
            cost += _WANTED_COST if wanted else 1
            if self.read_only and frame.id != self._query_id:
                self.counters.gateway_refused += 1
            elif wanted or self._arrived < self._room:
                self._arrived += 1
                taken.append(frame)
            else:
                self.counters.shed_frames += 1
        if taken:
            self._arrivals.append(Arrival(time.time(), taken, peer))
        return cost


class Peer(asyncio.BufferedProtocol):
    """One client. Anything but the handshake at its start closes it, so a web page's POST gets nowhere."""

    _transport: asyncio.Transport
    _timer: asyncio.TimerHandle

    def __init__(self, gateway: Gateway) -> None:
        self._gateway = gateway
        self._counters = gateway.counters
        self._buffer = bytearray(_READ_BYTES)
        self._splitter = socketcand.Splitter()
        self._handshake = [[b"open", CHANNEL.encode()], [b"rawmode"]]
        self._kept: bytearray | None = bytearray()
        self._spent = 0
        self._rubbish = 0

    @property
    def is_local(self) -> bool:
        """Whether the client is on this machine."""
        peer = self._transport.get_extra_info("peername")
        return bool(peer) and ipaddress.ip_address(peer[0]).is_loopback

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._timer = asyncio.get_running_loop().call_later(_HANDSHAKE_S, self.close)
        self._gateway.peers.append(self)
        self._counters.gateway_clients += 1
        if len(self._gateway.peers) > _MOST_CLIENTS:
            self._refuse("too many clients")
            return
        transport.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _BACKLOG_BYTES)
        self._transport.write(socketcand.HI)

    def connection_lost(self, exc: Exception | None) -> None:
        self._timer.cancel()
        self._gateway.peers.remove(self)
        self._counters.gateway_clients -= 1

    def get_buffer(self, sizehint: int) -> bytearray:
        return self._buffer

    def buffer_updated(self, nbytes: int) -> None:
        frames = []
        # Blanks cost something too.
        self._spent += 1 + nbytes // 256
        for message in self._splitter.feed(bytes(self._buffer[:nbytes])):
            if self._transport.is_closing():
                break
            if self._handshake:
                self._greet(socketcand.words(message))
                continue
            # It would not have gone on without having read the handshake's last reply.
            if self._kept is not None:
                self._stream()
            if frame := socketcand.parse_send(message):
                frames.append(frame)
            else:
                self._spent += _WANTED_COST
                self._answer(socketcand.words(message))
        self._spent += self._gateway.accept(frames, self)
        if self._spent >= self._gateway.allowance:
            self._transport.pause_reading()

    def write(self, lines: list[bytes]) -> None:
        """A client that does not read loses frames and not its connection, since it may only mean to send."""
        if self._handshake or self._transport.is_closing():
            return
        backlog = self._transport.get_write_buffer_size() if self._kept is None else len(self._kept)
        if backlog > _BACKLOG_BYTES:
            self._counters.gateway_dropped += len(lines)
        elif self._kept is None:
            self._transport.write(b"".join(lines))
        else:
            self._kept += b"".join(lines)

    def resume(self) -> None:
        if self._spent:
            self._spent = 0
            self._transport.resume_reading()

    def close(self) -> None:
        self._transport.abort()

    def _greet(self, words: list[bytes]) -> None:
        expected = self._handshake[0]
        if words != expected:
            self._counters.gateway_rubbish += 1
            self._refuse(f"expected {b' '.join(expected).decode()}")
            return
        del self._handshake[0]
        self._transport.write(socketcand.OK)
        if not self._handshake:
            self._timer.cancel()
            self._timer = asyncio.get_running_loop().call_later(_QUIET_S, self._stream)

    def _stream(self) -> None:
        kept, self._kept = self._kept, None
        if kept:
            self.write([bytes(kept)])

    def _answer(self, words: list[bytes]) -> None:
        if words == [b"echo"]:
            self.write([socketcand.ECHO])
        elif words == [b"access"]:
            self.write([socketcand.READ_ONLY if self._gateway.read_only else socketcand.READ_WRITE])
        else:
            # No reply: python-can takes any error in raw mode for an error frame, and fails on it.
            self._counters.gateway_rubbish += 1
            self._rubbish += 1
            if self._rubbish >= _MOST_RUBBISH:
                self.close()

    def _refuse(self, why: str) -> None:
        self._transport.write(f"< error {why} >".encode())
        self._transport.close()
