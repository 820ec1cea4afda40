"""Kills a process that stores faults as fast as it can, again and again. Usage: STATE_DIR KILLS

It forks, because 200 fresh interpreters would take minutes; and is a program of its own, because a process
with threads, as pytest is, cannot safely fork.
"""

import os
import random
import signal
import sys
import time
from pathlib import Path

from hil.control.engine import Engine
from hil.rig.load import load_rig
from hil.service.state_file import StateFile
from hil.service.store import Store


def store_welds(rig, file, reports):
    store = Store(rig, file)
    engine = store.open()
    while True:
        # Numbered, so that the file shows how far it had got.
        number = newest(engine) + 1
        engine.faults.clear()
        engine.faults.report("welded", f"switch_{number}")
        store.tick(time.monotonic(), engine, changed=True)
        while not store.stored:
            time.sleep(0)
        os.write(reports, b"%d\n" % number)


def newest(engine):
    return max((int(place.removeprefix("switch_")) for place in engine.faults.places("welded")), default=0)


def main(directory, kills):
    rig, file, moments = load_rig("precharge"), StateFile(directory, "precharge", True), random.Random(1)
    Engine(rig)
    for _ in range(kills):
        reading, writing = os.pipe()
        if (child := os.fork()) == 0:
            try:
                store_welds(rig, file, writing)
            finally:
                os._exit(1)
        os.close(writing)
        with os.fdopen(reading) as reports:
            reported = reports.readline()
            time.sleep(moments.uniform(0, 0.004))
            os.kill(child, signal.SIGKILL)
            assert os.waitpid(child, 0)[1] == signal.SIGKILL
            reported = int((reported + reports.read()).split()[-1])
        assert newest(Engine(rig, file.read())) >= reported
    print(f"{kills} kills, {reported} faults stored")


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]))
