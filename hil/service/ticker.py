"""Calls a function at a fixed rate from the event loop.

Deadlines are absolute, so lateness never adds up to drift. A deadline that has passed unserved is skipped
and counted, never made up for: a burst of ticks would only see the same readings again.
"""

import asyncio
import ctypes
import logging
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from hil.service.libc import LIBC

log = logging.getLogger(__name__)

_NS = 1_000_000_000
_TFD_TIMER_ABSTIME = 1


class Ticker:
    def __init__(self, rate_hz: float) -> None:
        self._period_ns = round(_NS / rate_hz)
        self._due_ns = 0
        self.ticks = 0
        self.skipped = 0

    @property
    def next_s(self) -> float:
        return self._due_ns / _NS

    @contextmanager
    def running(self, tick: Callable[[float, float], None]) -> Iterator[None]:
        """`tick` gets the monotonic time, and how long the oldest unserved deadline has waited."""
        self._tick = tick
        self._due_ns = time.monotonic_ns() + self._period_ns
        timer = _open_timerfd(self._due_ns, self._period_ns)
        with self._on_loop_timers() if timer is None else self._on_timerfd(timer):
            yield

    def _serve(self) -> None:
        now_ns = time.monotonic_ns()
        late_ns = now_ns - self._due_ns
        if late_ns < 0:
            return  # the last tick already counted this deadline
        missed = late_ns // self._period_ns
        self._due_ns += (missed + 1) * self._period_ns
        self.skipped += missed
        self.ticks += 1
        self._tick(now_ns / _NS, late_ns / _NS)

    @contextmanager
    def _on_timerfd(self, timer: int) -> Iterator[None]:
        def expired() -> None:
            LIBC.read(timer, expirations, 8)
            self._serve()

        expirations = ctypes.create_string_buffer(8)
        loop = asyncio.get_running_loop()
        loop.add_reader(timer, expired)
        try:
            yield
        finally:
            loop.remove_reader(timer)
            os.close(timer)

    @contextmanager
    def _on_loop_timers(self) -> Iterator[None]:
        handle: asyncio.TimerHandle

        def expired() -> None:
            nonlocal handle
            self._serve()
            handle = loop.call_at(self.next_s, expired)

        log.warning("this system has no timerfd, so ticks will be about a millisecond late")
        loop = asyncio.get_running_loop()
        handle = loop.call_at(self.next_s, expired)
        try:
            yield
        finally:
            handle.cancel()


def _open_timerfd(first_ns: int, period_ns: int) -> int | None:
    """asyncio's own timers round up to a millisecond; a timerfd does not, but is in `os` only from 3.13."""
    if not hasattr(LIBC, "timerfd_create"):
        return None
    timer: int = LIBC.timerfd_create(time.CLOCK_MONOTONIC, os.O_NONBLOCK | os.O_CLOEXEC)
    if timer < 0:
        return None
    itimerspec = (ctypes.c_long * 4)(*divmod(period_ns, _NS), *divmod(first_ns, _NS))
    if LIBC.timerfd_settime(timer, _TFD_TIMER_ABSTIME, itimerspec, None) < 0:
        os.close(timer)
        return None
    return timer
