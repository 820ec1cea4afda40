"""The tick's work and the cost of virtual time, against the release's.

Each tree is measured by its own `tick` and `virtual_time` scripts. They take turns, so that both meet the
same load, and the median of the rounds' ratios is judged.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from _daemon import Report

from tests.release import unpack_release
from tests.support import ROOT

TARGET = 1.5

_TICK_MS = """
import asyncio, statistics, tick
with tick.mosquitto() as mqtt:
    ticks, *_ = asyncio.run(tick.daemon_ticks("vehicle", mqtt, 5))
print(1000 * statistics.mean(ticks.work_s))
"""
_VIRTUAL_MS = """
import pathlib, tempfile, virtual_time
with tempfile.TemporaryDirectory() as folder:
    print(1000 / virtual_time.times_real_time(virtual_time.write_scenario(pathlib.Path(folder), {!r}, 1)))
"""
MEASURES = {
    "the tick's work on vehicle": _TICK_MS,
    "a second of virtual time on precharge": _VIRTUAL_MS.format("precharge"),
    "a second of virtual time on vehicle": _VIRTUAL_MS.format("vehicle"),
}


def measure_ms(tree: Path, code: str) -> float:
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(tree), str(tree / "benchmarks")])}
    return float(subprocess.check_output([sys.executable, "-c", code], cwd=tree, env=environment))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5)
    rounds, report = parser.parse_args().rounds, Report()
    with tempfile.TemporaryDirectory() as folder:
        trees = (unpack_release(Path(folder)), ROOT)
        for name, code in MEASURES.items():
            pairs = [[measure_ms(tree, code) for tree in trees] for _ in range(rounds)]
            then_ms, now_ms = map(statistics.median, zip(*pairs, strict=True))
            ratio = statistics.median(now / then for then, now in pairs)
            text = f"{name}: {now_ms:.2f} ms, and {then_ms:.2f} ms in the release: {ratio:.2f} times"
            report.figure(text, f"at most {TARGET}", ratio <= TARGET)
    return int(report.missed)


if __name__ == "__main__":
    sys.exit(main())
