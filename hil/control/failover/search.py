"""Finding what holds system 2 low, on the backup alone.

Every feed opens, and system 2 must recover. Then each feed closes alone. One that pulls system 2 down is
named only once opening it has brought system 2 back, or a short on the bus itself would be laid on it. One
that does not is passed only once even a late contact would have closed.
"""

import math

from hil.control.failover.monitors import Level, SystemWatch
from hil.control.timing import reached


class FeedSearch:
    def __init__(
        self, feeds: tuple[str, ...], only_feed: bool, system: SystemWatch, lag_s: float, pass_s: float = 0
    ) -> None:
        """`only_feed` has no other beside it, so recovery alone convicts it. A try passes after `pass_s`."""
        self._system = system
        self._lag_s = lag_s
        self._pass_s = pass_s
        self._passes_s = -math.inf
        self._untried = () if only_feed else feeds
        self._suspects = feeds if only_feed else ()
        self.closed: tuple[str, ...] = ()
        self.faulty: frozenset[str] = frozenset()

    def start(self, now_s: float) -> None:
        if self._untried or self._suspects:
            self._close((), now_s)
        else:
            # With no feed left to open, more time would only keep the backup on a short.
            self._system.suspect(now_s)

    def step(self, now_s: float) -> bool:
        """True when the search is over. If the system is still suspected then, its own bus is at fault."""
        if self.closed:
            return self._try_feed(now_s)
        if self._system.level is not Level.GOOD:
            return self._system.stayed_low(now_s)
        self.faulty = self.faulty.union(self._suspects)
        return self._try_next(now_s)

    def _try_next(self, now_s: float) -> bool:
        if not self._untried:
            return True
        self._close(self._untried[:1], now_s)
        self._untried = self._untried[1:]
        self._passes_s = now_s + self._pass_s
        return False

    def _try_feed(self, now_s: float) -> bool:
        system = self._system
        if system.level is system.latest is Level.GOOD and reached(now_s, self._passes_s):
            return self._try_next(now_s)
        # Good readings from before the contact was due have ended the suspicion, so a lost one renews it.
        if system.level is Level.UNKNOWN:
            system.suspect(now_s)
        if system.level is Level.LOW or system.stayed_low(now_s):
            self._suspects = self.closed
            self._close((), now_s)
        return False

    def _close(self, feeds: tuple[str, ...], now_s: float) -> None:
        self.closed = feeds
        self._system.examine(now_s, self._lag_s)
