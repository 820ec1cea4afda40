"""Holds a stop whether or not a daemon is there, so that the next one hears it before its first tick."""

import secrets
import threading
import time
from contextlib import closing, suppress
from typing import Any

from hil.bus.protocol.codec import layouts
from hil.bus.protocol.requests import Requester
from hil.bus.transport.endpoint import Endpoint
from hil.bus.transport.ports import Port, open_port
from hil.errors import HilError
from hil.rig.inputs import NOTHING, STOPS, Inputs
from hil.rig.tables.can import CanTable

_POLL_S = 0.05
_CONNECT_S = 3


def new_sender() -> int:
    """A number for `Request.Sender` that no other client is likely to have."""
    return 1 + secrets.randbelow(layouts()["Request"].fields["sender"].mask)


class StopKeeper:
    """It has a connection and a thread of its own, only while it holds a stop."""

    def __init__(self, endpoint: Endpoint) -> None:
        self._endpoint = endpoint
        self._held: tuple[Inputs, CanTable] | None = None
        self._ended = threading.Event()
        self._thread: threading.Thread | None = None

    def hold(self, inputs: Inputs, table: CanTable) -> None:
        """Ask for the stops among `inputs`, and for nothing else, on the ids of `table`. It does not wait."""
        stops: dict[str, Any] = {name: True for name in STOPS if getattr(inputs, name)}
        held = (Inputs(**stops), table) if stops else None
        if held == self._held:
            return
        earlier, self._ended, self._held = self._ended, threading.Event(), held
        if held:
            arguments = (*held, earlier, self._ended)
            self._thread = threading.Thread(target=self._keep, args=arguments, name="hil-stop", daemon=True)
            self._thread.start()
        else:
            earlier.set()

    def close(self) -> None:
        """If the daemon cannot be told in a moment, the stop lapses by itself."""
        self.hold(NOTHING, CanTable())
        if self._thread:
            self._thread.join(4 * _POLL_S)

    def _keep(self, stops: Inputs, table: CanTable, earlier: threading.Event, ended: threading.Event) -> None:
        requester = Requester(new_sender(), table)
        requester.inputs = stops
        while not ended.is_set():
            with suppress(HilError), closing(open_port(self._endpoint, _CONNECT_S)) as port:
                _send(port, requester)
                # Only now, so that there is no gap between what was held before and this.
                earlier.set()
                _repeat(port, requester, ended)
            ended.wait(_POLL_S)
        earlier.set()


def _repeat(port: Port, requester: Requester, ended: threading.Event) -> None:
    sent_s = time.monotonic()
    while not ended.is_set():
        port.receive(_POLL_S)
        if time.monotonic() - sent_s >= requester.cycle_s - _POLL_S / 2:
            sent_s = time.monotonic()
            _send(port, requester)
    requester.inputs = NOTHING
    _send(port, requester)


def _send(port: Port, requester: Requester) -> None:
    for frame in requester.next_frames():
        port.send(frame)
