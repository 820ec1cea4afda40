import asyncio
import time

import pytest

from hil.service import ticker as ticker_module
from hil.service.ticker import Ticker

PERIOD_S = 0.005


@pytest.fixture(params=["timerfd", "loop timers"], autouse=True)
def _timer(request, monkeypatch):
    if request.param == "loop timers":
        monkeypatch.setattr(ticker_module, "LIBC", object())


def run(count, work=lambda index: None):
    """Each tick's time, lateness and number of skips so far, and the first deadline."""
    ticker, seen = Ticker(1 / PERIOD_S), []

    async def main():
        done = asyncio.Event()

        def tick(now_s, late_s):
            seen.append((now_s, late_s, ticker.skipped))
            work(len(seen))
            if len(seen) == count:
                done.set()

        with ticker.running(tick):
            first_s = ticker.next_s
            await done.wait()
        total = len(seen)
        await asyncio.sleep(3 * PERIOD_S)
        assert len(seen) == total, "it went on ticking"
        return first_s

    return seen, asyncio.run(main())


def test_every_deadline_is_on_the_grid_however_long_the_work_takes():
    seen, first_s = run(20, lambda index: time.sleep(0.4 * PERIOD_S))
    for served, (now_s, late_s, skipped) in enumerate(seen):
        assert late_s >= 0
        assert (now_s - first_s + 1e-9) // PERIOD_S == served + skipped
        periods = (now_s - late_s - first_s) / PERIOD_S
        assert periods == pytest.approx(round(periods), abs=1e-4)


def test_missed_deadlines_are_counted_and_not_made_up_for():
    seen, first_s = run(6, lambda index: time.sleep(10 * PERIOD_S if index == 2 else 0))
    _, late_s, skipped = seen[2]
    assert late_s >= 9 * PERIOD_S
    assert skipped >= 9
    slots = [(now_s - first_s + 1e-9) // PERIOD_S for now_s, _, _ in seen]
    assert len(set(slots)) == len(slots)
