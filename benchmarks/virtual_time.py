"""How much faster than real time a scenario runs, and whether its memory grows with its duration.

Each rig is started and stopped over and over, with an expectation judged at every tick.
"""

import argparse
import statistics
import sys
import tempfile
from pathlib import Path

from _command import output_and_peak_mb
from _daemon import Report

from hil.bench.scenarios.load import load_scenario
from hil.bench.scenarios.runner import run_virtual

CYCLE_S = 120


def write_scenario(folder: Path, rig: str, cycles: int) -> Path:
    duration_s = cycles * CYCLE_S
    steps = [f'{{ at_s = 0, expect = {{ faults = "" }}, for_s = {duration_s} }}']
    for start_s in range(0, duration_s, CYCLE_S):
        steps += [
            f"{{ at_s = {start_s}, input = {{ ready = true, ignition = true }}, "
            'expect = { "sequencer.state" = "main" }, within_s = 10 }',
            f"{{ at_s = {start_s + CYCLE_S / 2}, input = {{ ready = false }} }}",
        ]
    path = folder / f"{rig}-{cycles}.toml"
    path.write_text(f'rig = "{rig}"\nduration_s = {duration_s}\nstep = [{", ".join(steps)}]\n')
    return path


def times_real_time(path: Path) -> float:
    result = run_virtual(load_scenario(path))
    assert not result.failures, result.explanation
    return result.scenario.file.duration_s / result.wall_s


def peak_mb(path: Path) -> float:
    return output_and_peak_mb("test", path, "--trace", path.parent)[1]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rigs", nargs="*", default=["precharge", "vehicle"])
    parser.add_argument("--repeats", type=int, default=5)
    arguments = parser.parse_args()
    report = Report()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for rig in arguments.rigs:
            path = write_scenario(folder, rig, cycles=2)
            speed = statistics.median(times_real_time(path) for _ in range(arguments.repeats))
            print(f"{rig}: {speed:.0f} times real time")
        short, long = (peak_mb(write_scenario(folder, "precharge", cycles)) for cycles in (1, 20))
    text = f"peak memory with --trace: {short:.1f} MB for {CYCLE_S} s, {long:.1f} MB for {20 * CYCLE_S} s"
    report.figure(text, "flat to 5 %", long <= 1.05 * short)
    return int(report.missed)


if __name__ == "__main__":
    sys.exit(main())
