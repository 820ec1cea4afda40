import time
from pathlib import Path

import pytest

from hil.service import clocks


def test_uptime_is_the_kernels():
    before_s = float(Path("/proc/uptime").read_text().split()[0])
    boot, uptime_s = clocks.uptime()
    assert boot == Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    assert before_s <= uptime_s <= float(Path("/proc/uptime").read_text().split()[0]) + 0.02


@pytest.mark.parametrize(("answer", "trusted"), [(0, True), (1, True), (5, False), (-1, False)])
def test_the_time_of_day_is_given_only_when_synchronised(monkeypatch, answer, trusted):
    """adjtimex(2): TIME_OK, a leap second to come, TIME_ERROR, and a refused call."""
    monkeypatch.setattr(clocks, "_adjtimex", lambda: answer)
    assert clocks.wall_s() == (pytest.approx(time.time(), abs=60) if trusted else None)


def test_the_clocks_are_read_once_a_second():
    first, _ = clocks.sampled(-1)
    time.sleep(0.001)
    assert clocks.sampled(-1)[0] == first < clocks.sampled(-2)[0] <= clocks.uptime()
