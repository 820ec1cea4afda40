"""The CPU time of a campaign's case, against the release's on the same sample of cases.

Each side runs in a process of its own, and they take turns case by case, so that both meet the same load.
The first round fills the caches that a whole campaign fills once, and is not counted.
"""

import argparse
import json
import random
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

from _daemon import Report

from tests.release import unpack_release
from tests.support import ROOT

# Lists its cases, and then answers each name with that case's CPU time.
_WORKER = """
import json, sys, time
from hil.bench.campaign.campaign import Campaign, Options
campaign = Campaign(Options(sys.argv[1]))
cells = {cell.name: cell for cell in campaign.cells}
print(json.dumps(list(cells)), flush=True)
for name in sys.stdin:
    started_s = time.process_time()
    campaign.run(cells[name.strip()])
    print(time.process_time() - started_s, flush=True)
"""


def cpu_s(worker: subprocess.Popen, name: str) -> float:
    print(name, file=worker.stdin, flush=True)
    return float(worker.stdout.readline())


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rig", nargs="?", default="vehicle")
    parser.add_argument("--cases", type=int, default=100)
    arguments = parser.parse_args()
    with ExitStack() as stack:
        release = unpack_release(Path(stack.enter_context(tempfile.TemporaryDirectory())))
        command = [sys.executable, "-c", _WORKER, arguments.rig]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        workers = [
            stack.enter_context(subprocess.Popen(command, cwd=each, **pipes)) for each in (release, ROOT)
        ]
        then, now = (json.loads(worker.stdout.readline()) for worker in workers)
        shared = sorted(set(then) & set(now))
        sample = random.Random(0).sample(shared, min(arguments.cases, len(shared)))
        for _ in range(2):
            times_s = [[cpu_s(worker, name) for worker in workers] for name in sample]
    then_ms, now_ms = (1000 * sum(each) / len(sample) for each in zip(*times_s, strict=True))
    report = Report()
    print(f"{arguments.rig}: {len(now)} cases, and {len(then)} in the release; {len(sample)} in the sample")
    text = (
        f"CPU time a case: {now_ms:.0f} ms, and {then_ms:.0f} ms in the release: {now_ms / then_ms:.2f} times"
    )
    report.figure(text, "at most 1", now_ms <= then_ms)
    return int(report.missed)


if __name__ == "__main__":
    sys.exit(main())
