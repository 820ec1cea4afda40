"""The input `cranking`, believed for a bounded time."""

import math

from hil.control.snapshot import Snapshot
from hil.control.timing import reached


class Cranking:
    """An input that sticks on, or flickers, excuses no more than `limit_s`. `pause_s` off renews that."""

    def __init__(self, limit_s: float, pause_s: float) -> None:
        self._limit_s = limit_s
        self._pause_s = pause_s
        self._until_s = self._last_on_s = -math.inf
        self.active = False

    def read(self, snapshot: Snapshot) -> None:
        now_s, asked = snapshot.now_s, snapshot.inputs.cranking
        if asked:
            if reached(now_s, self._last_on_s + self._pause_s):
                self._until_s = now_s + self._limit_s
            self._last_on_s = now_s
        self.active = asked and not reached(now_s, self._until_s)
