"""`hil analyze` beside `cantools decode` on one candump log, and its memory on a log ten times as long.

python benchmarks/analyze.py [FRAMES]
"""

import json
import math
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

from _command import output_and_peak_mb
from _daemon import Report

BIN = Path(sys.executable).parent
CYCLE_S = 60
# Every 10 ms: the two voltages, and eight other messages.
IDS = range(0x100, 0x10A)
FRAMES_PER_S = 100 * len(IDS)
SIGNALS = "".join(f' SG_ S{n} : {16 * n}|16@1+ (0.1,0) [0|0] "V" Bench\n' for n in range(4))
DBC = 'VERSION ""\nNS_ :\nBS_:\nBU_: Bench\n' + "".join(f"BO_ {i} M{i:X}: 8 Bench\n{SIGNALS}" for i in IDS)


def bus_v(at_s):
    """Each minute: a precharge at 1 s, and an opening at 40 s."""
    at_s %= CYCLE_S
    return 400 * (1 - math.exp(-max(at_s - 1, 0) / 0.2)) * math.exp(-max(at_s - 40, 0) / 2)


def write_log(path, frames):
    with path.open("w") as file:
        for tick in range(frames // len(IDS)):
            at_s = tick / 100
            values = [4000, round(10 * bus_v(at_s))] + [tick % 4000] * (len(IDS) - 2)
            stamp = f"({1_700_000_000 + at_s:.6f}) can0"
            file.writelines(
                f"{stamp} {i:X}#{value & 255:02X}{value >> 8:02X}000000000000\n"
                for i, value in zip(IDS, values, strict=True)
            )


def timed(function, *arguments, **options):
    """The CPU seconds of the process that `function` runs, start-up included, and its result."""

    def spent_s():
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    before_s = spent_s()
    result = function(*arguments, **options)
    return spent_s() - before_s, result


def analyze(log, dbc, frames):
    """CPU seconds, and peak memory in MB."""
    write_log(log, frames)
    options = "--dbc", dbc, "--battery", "M100.S0", "--bus", "M101.S0", "--json"
    seconds, (output, peak_mb) = timed(output_and_peak_mb, "analyze", log, *options)
    opened = [each["verdict"] for each in json.loads(output)["openings"]].count("open")
    if opened < frames // FRAMES_PER_S // CYCLE_S:
        sys.exit("openings were missed")
    return seconds, peak_mb


def main(frames):
    report = Report()
    with tempfile.TemporaryDirectory() as folder:
        log, dbc = Path(folder, "drive.log"), Path(folder, "drive.dbc")
        dbc.write_text(DBC)
        ours_s, short_mb = analyze(log, dbc, frames)
        with log.open() as lines:
            command = [BIN / "cantools", "decode", dbc]
            theirs_s, _ = timed(subprocess.check_call, command, stdin=lines, stdout=subprocess.DEVNULL)
        text = f"{frames} frames: hil analyze {ours_s:.1f} s, cantools decode {theirs_s:.1f} s"
        report.figure(f"{text}, {theirs_s / ours_s:.1f} times as fast", "10 times", theirs_s >= 10 * ours_s)
        _, long_mb = analyze(log, dbc, 10 * frames)
        text = f"memory: {short_mb:.0f} MB, and {long_mb:.0f} MB on {10 * frames} frames"
        report.figure(f"{text}, {long_mb / short_mb:.2f} times", "1.5 times", long_mb <= 1.5 * short_mb)
    return report.missed


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 2_000_000))
