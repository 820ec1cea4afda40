"""What the daemon tells systemd: that it is ready, that it is still ticking, and what state it is in."""

import os
import socket
from contextlib import suppress

_PINGS_PER_TIMEOUT = 4


class Notifier:
    """Does nothing outside a `Type=notify` unit."""

    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = f"\0{address[1:]}" if address.startswith("@") else address
        self._ping_every_s = int(os.environ.get("WATCHDOG_USEC", 0)) / 1e6 / _PINGS_PER_TIMEOUT
        self._ping_at_s = 0.0

    def send(self, assignment: str) -> None:
        if not self._address:
            return
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
            channel.sendto(assignment.encode(), socket.MSG_DONTWAIT, self._address)

    def ticked(self, now_s: float, outcome: object, new_faults: object) -> None:
        """An observer: only a finished tick feeds the watchdog, so a loop that hangs anywhere is killed."""
        if self._ping_every_s and now_s >= self._ping_at_s:
            self._ping_at_s = now_s + self._ping_every_s
            self.send("WATCHDOG=1")
