"""The clocks that outlast the daemon, by which a controller can tell how long it was off."""

import ctypes
import functools
import sys
import time
from pathlib import Path

from hil.service.libc import LIBC

_TIME_ERROR = 5
# Larger than struct timex. All zeros only asks, and sets nothing.
_TIMEX_BYTES = 256


@functools.lru_cache(maxsize=1)
def sampled(second: int) -> tuple[tuple[str, float] | None, float | None]:
    """`uptime` and `wall_s`, read once for each `second`. That will do, since they measure hours."""
    return uptime(), wall_s()


def uptime() -> tuple[str, float] | None:
    """This boot's name and its age, which runs on through suspend and cannot step."""
    boot = _boot_id()
    return (boot, time.clock_gettime(time.CLOCK_BOOTTIME)) if boot else None


def wall_s() -> float | None:
    """The time of day, only while the kernel holds it to be synchronised. Most Pis have no clock battery."""
    return time.time() if sys.platform == "linux" and 0 <= _adjtimex() < _TIME_ERROR else None


@functools.cache
def _boot_id() -> str | None:
    try:
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    except OSError:
        return None


def _adjtimex() -> int:
    return int(LIBC.adjtimex(ctypes.create_string_buffer(_TIMEX_BYTES)))
