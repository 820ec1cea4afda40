"""Kills a daemon that stores faults as fast as it can, again and again. Usage: FOLDER KILLS

It forks, because 200 fresh interpreters would take minutes; and is a program of its own, because a process
with threads, as pytest is, cannot safely fork.
"""

import asyncio
import logging
import os
import random
import signal
import sys
import time
from pathlib import Path

from hil.control.engine import Engine
from hil.rig.load import load_rig
from hil.service.state_file import StateFile
from tests.service.live import live

SETTINGS = {"rate_hz": 500, "recorder.quota_mb": 0}


async def store_faults(folder, reports):
    """Each is numbered, so that the file shows how far it had got."""

    def next_once_stored(now_s, outcome, new_faults):
        if bench.daemon.health().stored:
            faults = bench.daemon.faults
            number = newest(faults)
            os.write(reports, b"%d\n" % number)
            faults.clear()
            faults.report("precharge_lockout", str(number + 1))

    async with live(folder, SETTINGS) as bench:
        bench.daemon.observers.append(next_once_stored)
        await bench.ending.wait()


def newest(faults):
    return max(map(int, faults.places("precharge_lockout")), default=0)


def kill_one(folder, while_starting, after_s):
    """The numbers that it had reported as stored."""
    reading, writing = os.pipe()
    if (child := os.fork()) == 0:
        try:
            asyncio.run(store_faults(folder, writing))
        finally:
            os._exit(1)
    os.close(writing)
    with os.fdopen(reading) as reports:
        first = "" if while_starting else reports.readline()
        time.sleep(after_s)
        os.kill(child, signal.SIGKILL)
        assert os.waitpid(child, 0)[1] == signal.SIGKILL
        return map(int, (first + reports.read()).split())


def main(folder, kills):
    logging.disable()
    rig, moments, reported = load_rig("precharge", SETTINGS), random.Random(1), 0
    file = StateFile(folder / "state", rig.name, simulated=True)
    for kill in range(kills):
        while_starting = kill % 4 == 3
        after_s = moments.uniform(0, 0.2 if while_starting else 0.03)
        reported = max([reported, *kill_one(folder, while_starting, after_s)])
        assert newest(Engine(rig, file.read()).faults) >= reported
    print(reported)


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]))
