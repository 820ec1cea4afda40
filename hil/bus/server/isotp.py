"""UDS over ISO-TP. The tick steps can-isotp's state machine, which so needs no thread and never waits."""

import logging
from collections import deque

import isotp

from hil.bus.protocol.codec import layouts
from hil.bus.protocol.frame import MAX_LENGTH, Frame
from hil.bus.protocol.uds import UdsServer
from hil.rig.tables.can import CanTable

_LOGGER = f"{__name__}.isotp"
# It warns of every stray frame, which would let a faulty tester fill the journal.
logging.getLogger(_LOGGER).disabled = True

_PADDING = 0xCC
_LONGEST_REQUEST = 255
_MOST_WAITING = 64
_MOST_RESPONSES = 4
# A long response must not crowd out the status.
_FRAMES_PER_S = 400
_RATE_WINDOW_S = 0.02


class Diagnostics:
    def __init__(self, server: UdsServer, table: CanTable | None = None) -> None:
        self._server = server
        self._physical_id = layouts(table)["DiagRequest"].id
        self._functional_id = layouts(table)["DiagFunctional"].id
        self.ids = (self._physical_id, self._functional_id)
        self._received: deque[Frame] = deque(maxlen=_MOST_WAITING)
        self._next: deque[isotp.CanMessage] = deque()
        self._sent: list[Frame] = []
        # Responses to functional requests.
        self._waiting: deque[bytes] = deque(maxlen=_MOST_RESPONSES)
        self.busy = False
        self._layer = isotp.TransportLayerLogic(
            rxfn=lambda _: self._next.popleft() if self._next else None,
            txfn=lambda message: self._sent.append(Frame(message.arbitration_id, bytes(message.data))),
            address=isotp.Address(rxid=self._physical_id, txid=layouts(table)["DiagResponse"].id),
            params={
                "tx_padding": _PADDING,
                "max_frame_size": _LONGEST_REQUEST,
                "logger_name": _LOGGER,
                "rate_limit_enable": True,
                "rate_limit_max_bitrate": _FRAMES_PER_S * MAX_LENGTH * 8,
                "rate_limit_window_size": _RATE_WINDOW_S,
            },
        )

    def receive(self, frame: Frame) -> None:
        self._received.append(frame)
        self.busy = True

    def step(self, now_s: float) -> list[Frame]:
        """The frames to send now. There are none unless it is `busy`."""
        self._sent = []
        while self._received:
            if self._take(self._received.popleft(), now_s):
                break
        if self._waiting and not self._layer.transmitting():
            self._layer.send(self._waiting.popleft())
        self._layer.process()
        self.busy = (
            bool(self._received or self._waiting) or self._layer.transmitting() or self._layer.is_rx_active()
        )
        return self._sent

    def _take(self, frame: Frame, now_s: float) -> bool:
        """True if it ended a request. One a tick bounds the work."""
        functional = frame.id == self._functional_id
        if functional:
            request = _single_frame(frame.data)
        else:
            self._next.append(isotp.CanMessage(frame.id, len(frame.data), frame.data))
            self._layer.process()
            request = bytes(self._layer.recv() or b"")
        if response := self._server.respond(request, now_s, functional):
            if functional:
                # It may be a keep-alive, or another tester's, so it waits for the response under way.
                self._waiting.append(response)
            else:
                # A tester that asks again has given up on the last response.
                self._waiting.clear()
                self._layer.clear_tx_queue()
                self._layer.stop_sending()
                self._layer.send(response)
        return bool(request)


def _single_frame(data: bytes) -> bytes:
    """The request in a single frame, which is all that may be sent to every ECU."""
    return data[1 : 1 + data[0]] if data and data[0] < len(data) else b""
