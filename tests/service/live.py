"""The whole daemon on the test's own event loop, where its simulated chips can be reached."""

import asyncio
import functools
import threading
import time
from contextlib import asynccontextmanager, contextmanager
from itertools import pairwise

from hil.rig.inputs import NOTHING
from hil.rig.load import load_rig
from hil.service.process import Ending, Launch, running
from tests.daemon import DEADLINE_S, PATIENT


def on_loop(test):
    @functools.wraps(test)
    def run(*arguments, **fixtures):
        asyncio.run(test(*arguments, **fixtures))

    return run


async def until(condition, explain=lambda: ""):
    deadline = time.monotonic() + DEADLINE_S
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited {DEADLINE_S} s in vain\n{explain()}"
        await asyncio.sleep(0.005)
    return value


@contextmanager
def hanging(owner, method):
    """Each call of the method waits until the block ends. Gives the names of the threads that have called."""
    callers, freed, original = [], threading.Event(), getattr(owner, method)

    def hang(*arguments):
        callers.append(threading.current_thread().name)
        assert freed.wait(DEADLINE_S)
        return original(*arguments)

    setattr(owner, method, hang)
    try:
        yield callers
    finally:
        freed.set()
        setattr(owner, method, original)


class Live:
    def __init__(self, daemon, ending, inputs):
        self.daemon, self.ending, self.board = daemon, ending, daemon.devices.board
        self.inputs = inputs
        # The switches that have been driven.
        self.ever_on = set()
        self.outcome = None
        daemon.requesters.append(lambda now_s: self.inputs)
        daemon.observers.append(self._observe)

    def _observe(self, now_s, outcome, new_faults):
        self.outcome = outcome
        self.ever_on |= outcome.driven.intersection(self.daemon.rig.switches)

    async def until(self, condition):
        return await until(lambda: self.outcome and condition(), lambda: self.outcome)

    async def ticks(self, count):
        goal = self.daemon.ticker.ticks + count
        await self.until(lambda: self.daemon.ticker.ticks >= goal)

    async def keeps_ticking(self):
        """A busy machine delays some ticks, but what holds the tick delays all. So the quickest count."""
        times_s = []
        self.daemon.observers.append(lambda now_s, outcome, new_faults: times_s.append(now_s))
        await self.until(lambda: len(times_s) > 20)
        self.daemon.observers.pop()
        gaps_s = sorted(later - earlier for earlier, later in pairwise(times_s))
        assert gaps_s[len(gaps_s) // 4] < 3 * self.daemon.rig.period_s, gaps_s

    async def state(self, state):
        await self.until(lambda: self.outcome.status["sequencer.state"] == state)

    async def fault(self, fault, present=True):
        await self.until(lambda: (fault in self.outcome.faults) == present)

    def pins_on(self):
        """By the level of each mock pin, which is below all of the daemon's own bookkeeping."""
        outputs = self.daemon.rig.output.items()
        return {
            name
            for name, each in outputs
            if self.board.pin_factory.pin(each.pin).level == (each.active == "high")
        }


@asynccontextmanager
async def live(folder, settings=None, rig="precharge", inputs=NOTHING):
    """As if its rig file were in `folder`, and with its state in `folder / "state"`."""
    launch = Launch(
        load_rig(rig, PATIENT | (settings or {})), folder / "rig.toml", True, state_dir=folder / "state"
    )
    ending = Ending()
    async with running(launch, ending) as daemon:
        bench = Live(daemon, ending, inputs)
        await bench.ticks(1)
        yield bench
