"""A client's two ways to the bus. Both raise `HardwareError` when they cannot go on."""

import select
import socket
import time
from typing import Protocol

import can

from hil.bus.protocol import socketcand
from hil.bus.protocol.frame import Frame, Stamped
from hil.bus.transport.adapter import open_adapter, to_frame, to_message
from hil.bus.transport.endpoint import CHANNEL, Endpoint, parse_address
from hil.errors import HardwareError
from hil.rig.tables.can import CanTable

# A tick's frames follow one another more closely than this.
TICK_GAP_S = 0.001
_LONGEST_BATCH_S = 0.01
_SEND_S = 0.1


class Port(Protocol):
    read_only: bool

    def receive(self, timeout_s: float) -> list[Stamped]:
        """The frames that have come, whole ticks where it can tell."""

    def send(self, frame: Frame) -> None: ...

    def close(self) -> None: ...


def open_port(endpoint: Endpoint, timeout_s: float) -> Port:
    return _WirePort(endpoint) if endpoint.on_wire else _SocketPort(str(endpoint), timeout_s)


class _SocketPort:
    """python-can's own client retries a refused connection for 10 s, and never notices a closed one."""

    def __init__(self, address: str, timeout_s: float) -> None:
        self.read_only = False
        self._address = address
        self._splitter = socketcand.Splitter()
        try:
            self._socket = socket.create_connection(parse_address(address, "--connect"), timeout_s)
        except (OSError, UnicodeError) as error:
            raise self._failure("no daemon answers", error) from error
        try:
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._exchange(b"", socketcand.HI)
            self._exchange(f"< open {CHANNEL} >".encode(), socketcand.OK)
            self._exchange(b"< rawmode >", socketcand.OK)
            self._socket.sendall(socketcand.ASK_ACCESS)
        except OSError as error:
            self.close()
            raise self._failure("no daemon answers", error) from error

    def _exchange(self, message: bytes, expected: bytes) -> None:
        self._socket.sendall(message)
        if (reply := self._socket.recv(len(expected))) != expected:
            if select.select([self._socket], [], [], 0)[0]:
                reply += self._socket.recv(64)
            raise ConnectionError(f"it said {reply.decode(errors='replace')!r}" if reply else "it hung up")

    def _failure(self, cause: str, error: Exception) -> HardwareError:
        why = getattr(error, "strerror", None) or error
        mend = "Start one with `hil run RIG --sim`, or say where it is with --connect or -i."
        return HardwareError(self._address, f"{cause} ({why})", mend)

    def receive(self, timeout_s: float) -> list[Stamped]:
        try:
            if not select.select([self._socket], [], [], timeout_s)[0]:
                return []
            if not (data := self._socket.recv(65536)):
                raise ConnectionError("it hung up")
        except OSError as error:
            raise self._failure("the daemon has gone", error) from error
        frames = []
        for message in self._splitter.feed(data):
            if stamped := socketcand.parse_frame(message):
                frames.append(stamped)
            elif message.lstrip() + b">" == socketcand.READ_ONLY:
                self.read_only = True
        return frames

    def send(self, frame: Frame) -> None:
        try:
            self._socket.sendall(socketcand.format_send(frame))
        except OSError as error:
            raise self._failure("the daemon has gone", error) from error

    def close(self) -> None:
        self._socket.close()


class _WirePort:
    read_only = False

    def __init__(self, endpoint: Endpoint) -> None:
        self._name = str(endpoint)
        self._bus = open_adapter(*endpoint.wire, endpoint.bitrate or CanTable().bitrate)

    def _failure(self, error: Exception) -> HardwareError:
        mend = "Check that the link is up, the wiring, the bit rate, and that the daemon is running."
        return HardwareError(self._name, f"the bus cannot be used ({error})", mend)

    def receive(self, timeout_s: float) -> list[Stamped]:
        frames: list[Stamped] = []
        end_s = time.monotonic() + max(timeout_s, _LONGEST_BATCH_S)
        try:
            while time.monotonic() < end_s and (
                message := self._bus.recv(TICK_GAP_S if frames else timeout_s)
            ):
                frames.append(Stamped(message.timestamp, to_frame(message)))
        except (can.CanError, OSError) as error:
            raise self._failure(error) from error
        return frames

    def send(self, frame: Frame) -> None:
        # On the daemon's own machine the two share one short queue, which its status can fill for a moment.
        end_s = time.monotonic() + _SEND_S
        while True:
            try:
                return self._bus.send(to_message(frame), _SEND_S)
            except (can.CanError, OSError) as error:
                if time.monotonic() > end_s:
                    raise self._failure(error) from error
            time.sleep(TICK_GAP_S)

    def close(self) -> None:
        self._bus.shutdown()
