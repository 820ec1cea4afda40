"""Time as the I2C thread sees it."""

import threading
import time


class Clock:
    def __init__(self) -> None:
        # A bare lock is the cheapest wait that another thread can end.
        self._asleep = threading.Lock()
        self._asleep.acquire()

    def now(self) -> float:
        return time.monotonic()

    def idle_until(self, at_s: float) -> bool:
        """Returns False if `wake` cut the wait short."""
        left_s = at_s - time.monotonic()
        return left_s <= 0 or not self._asleep.acquire(timeout=left_s)

    def wake(self) -> None:
        """End the wait that is running, or else the next. For one other thread to call."""
        if self._asleep.locked():
            self._asleep.release()


class ModelClock(Clock):
    """For a modelled bus: it runs up to a millisecond ahead of real time, and then sleeps that off.

    A sleep for each transfer would overshoot by as much as the transfer takes, and wake the thread
    thousands of times a second.
    """

    _MOST_AHEAD_S = 0.001
    # Waking this early absorbs the sleep's overshoot.
    _EARLY_S = 0.0003

    def __init__(self) -> None:
        super().__init__()
        self._at_s = 0.0

    def now(self) -> float:
        return max(self._at_s, time.monotonic())

    def spend(self, seconds: float) -> None:
        now_s = time.monotonic()
        self._at_s = max(self._at_s, now_s) + seconds
        if self._at_s - now_s > self._MOST_AHEAD_S:
            time.sleep(self._at_s - now_s - self._EARLY_S)

    def idle_until(self, at_s: float) -> bool:
        if not super().idle_until(at_s - self._EARLY_S):
            return False
        self._at_s = max(self._at_s, at_s)
        return True
