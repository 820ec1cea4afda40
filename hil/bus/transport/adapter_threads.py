"""The daemon's CAN adapter. Any call into python-can may block, so two threads make them all.

The tick touches only two bounded queues. A frame that the adapter has had no room for within a moment is
counted and dropped: sent later, it would be stale status.
"""

import contextlib
import errno
import logging
import math
import threading
import time
from collections import deque
from collections.abc import Callable, Container, Iterable

import can

from hil.bus.protocol.frame import ERROR, MAX_LENGTH, MOST_BITS, Frame, Stamped
from hil.bus.protocol.host import Counters
from hil.bus.transport.adapter import to_frame, to_message
from hil.bus.transport.socketcan_link import QUEUE_FRAMES, has_lost_carrier
from hil.errors import HardwareError, HilError
from hil.rig.tables.can import CanTable

_log = logging.getLogger(__name__)

_WAIT_S = 0.05
_REOPEN_S = 0.5
_TX_LIMIT = 256
# Room for the daemon's own frames that no flood can take: a quarter of a second of a full bus.
_RX_RESERVE = 1024
# An adapter's queue holds about ten frames.
_BURST = 8
# How long a backlog may wait for room in that queue. On a busy bus, other nodes' frames go ahead of ours.
_PATIENCE_S = 0.05
# From linux/can/error.h.
_BUS_OFF = 0x40
_RESTARTED = 0x100
_GONE = (errno.ENETDOWN, errno.ENODEV, errno.ENXIO, errno.EPIPE, errno.ECONNRESET, errno.EIO)


class Link:
    def __init__(
        self,
        open_bus: Callable[[], can.BusABC],
        bitrate: int,
        wanted: Container[int],
        room: int,
        counters: Counters,
        table: CanTable | None = None,
    ) -> None:
        """Frames that are not `wanted` are shed once `room` frames are waiting to be taken.

        Raises `HardwareError` if the adapter is missing, unless `table` says to wait for it.
        """
        self._open_bus = open_bus
        self._table = table or CanTable()
        self._frame_s = MOST_BITS / bitrate
        self._wanted = wanted
        self._room = room
        self._counters = counters
        self._received: deque[Stamped] = deque()
        self._unsent: deque[Frame] = deque()
        self._work = threading.Event()
        self._closing = threading.Event()
        self._bus: can.BusABC | None = None
        self._down = self._bus_off = self._gone = False
        # Frames that the adapter has taken in a row since bus-off.
        self._taken = 0
        self._give_up_s = math.inf
        try:
            self._bus = open_bus()
        except HardwareError as error:
            if not self._table.wait_for_adapter:
                raise
            _log.warning("starting without CAN: %s", error)
            self._down = True
        self._reader = threading.Thread(target=self._read, name="can-read", daemon=True)
        self._writer = threading.Thread(target=self._write, name="can-write", daemon=True)
        self._writer.start()
        self._reader.start()

    @property
    def up(self) -> bool:
        return not (self._down or self._bus_off)

    def take(self) -> list[Stamped]:
        """What has arrived, or as much of it as one tick can afford."""
        return [self._received.popleft() for _ in range(min(len(self._received), self._room))]

    def send(self, frames: Iterable[Frame], own: bool = True) -> None:
        """Frames that are only passed on leave half of the queue to the daemon's own."""
        for frame in frames:
            if len(self._unsent) < (_TX_LIMIT if own else _TX_LIMIT // 2):
                self._unsent.append(frame)
            elif own:
                self._counters.tx_dropped += 1
            else:
                self._counters.shed_frames += 1
        if self._unsent:
            self._work.set()

    def close(self) -> None:
        """Sends what is queued first, if it can."""
        self._closing.set()
        self._work.set()
        self._reader.join(1)

    def _read(self) -> None:
        while not self._closing.is_set():
            try:
                self._bus = bus = self._bus or self._open_bus()
                self._listen(bus)
            # A back end may raise anything, and the link must come back whatever it was.
            except Exception as error:
                if not self._down:
                    _log.warning(
                        "the CAN link is down: %s", error.cause if isinstance(error, HilError) else error
                    )
                self._down = True
                self._shut()
                self._closing.wait(_REOPEN_S)
        self._writer.join(_REOPEN_S)
        self._shut()

    def _listen(self, bus: can.BusABC) -> None:
        self._gone = self._bus_off = False
        count = 0
        while not self._closing.is_set():
            message = bus.recv(_WAIT_S)
            if self._gone:
                raise can.CanOperationError("the adapter has gone")
            # SocketCAN opens a link that is down, and says so only at the first read.
            if self._down:
                _log.info("the CAN link is up")
                self._down = False
            if message is not None:
                self._accept(to_frame(message))
                count += 1
                # An interface that never waits would keep the interpreter lock from the tick.
                if count % 32 == 0:
                    time.sleep(0)

    def _accept(self, frame: Frame) -> None:
        if frame.id & ERROR:
            self._counters.error_frames += 1
            if frame.id & _BUS_OFF:
                self._taken, self._bus_off = 0, True
            elif frame.id & _RESTARTED:
                self._bus_off = False
        else:
            self._bus_off = False
        if len(frame.data) > MAX_LENGTH:
            self._counters.unknown_frames += 1
        elif len(self._received) < self._room + (_RX_RESERVE if frame.id in self._wanted else 0):
            self._received.append(Stamped(time.time(), frame))
        else:
            self._counters.shed_frames += 1

    def _shut(self) -> None:
        bus, self._bus = self._bus, None
        if bus is not None:
            with contextlib.suppress(Exception):
                bus.shutdown()

    def _write(self) -> None:
        free_s = 0.0
        while self._unsent or not self._closing.is_set():
            if not self._unsent:
                self._give_up_s = math.inf
                self._work.wait()
                self._work.clear()
                continue
            now_s = time.monotonic()
            free_s = max(free_s, now_s) + self._frame_s
            if free_s - now_s > _BURST * self._frame_s:
                time.sleep(_BURST / 2 * self._frame_s)
            if not self._transmit(self._unsent.popleft()):
                stale = [self._unsent.popleft() for _ in range(len(self._unsent))]
                self._counters.tx_dropped += 1 + len(stale)

    def _transmit(self, frame: Frame) -> bool:
        if (bus := self._bus) is None:
            return False
        while True:
            tried_s = time.monotonic()
            try:
                bus.send(to_message(frame), _WAIT_S)
            except Exception as error:
                self._gone |= getattr(error, "error_code", getattr(error, "errno", None)) in _GONE
                self._give_up_s = min(self._give_up_s, tried_s + _PATIENCE_S)
                if self._gone or tried_s > self._give_up_s:
                    self._taken, self._give_up_s = 0, math.inf
                    return False
                time.sleep(_BURST / 2 * self._frame_s)
            else:
                self._note_taken()
                return True

    def _note_taken(self) -> None:
        """An MCP2515 leaves bus-off without a word. It has once it takes more frames than a queue holds."""
        if self._bus_off:
            self._taken += 1
            if self._taken > 2 * QUEUE_FRAMES:
                self._taken, self._bus_off = 0, has_lost_carrier(self._table.channel)
