"""The twin against ngspice, on the same ten minutes of `precharge`: a start and a stop every two minutes.

Both follow the same relay commands and give the DC link's voltage at each tick. They take turns.
"""

import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from _daemon import Report

from hil.rig.load import load_rig
from hil.twin.spice import Netlist
from hil.twin.twin import Twin
from tests.support import program

TARGET = 3
DURATION_S, CYCLE_S, ROUNDS = 600, 120, 3
RIG = load_rig("precharge")
LINK = RIG.sensor["v_bus"].between
CYCLE = {1: "main_n precharge", 2: "main_n precharge main_p", 3: "main_n main_p", 60: ""}
SCHEDULE = {
    start_s + at_s: frozenset(on.split())
    for start_s in range(0, DURATION_S, CYCLE_S)
    for at_s, on in CYCLE.items()
}
TIMES_S = [tick / RIG.rate_hz for tick in range(round(DURATION_S * RIG.rate_hz))]


def by_twin():
    """The time that it took, and the voltages."""
    started_s, twin, volts = time.perf_counter(), Twin(RIG), []
    for at_s in TIMES_S:
        twin.advance(at_s)
        if at_s in SCHEDULE:
            twin.drive(SCHEDULE[at_s])
        volts.append(twin.across(*LINK))
    return time.perf_counter() - started_s, np.array(volts)


def by_ngspice():
    netlist = Netlist(RIG, SCHEDULE)
    script = (
        f"tran {RIG.period_s} {DURATION_S} uic",
        f"let link = {netlist.volts(*LINK)}",
        "wrdata out link",
    )
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "rig.cir").write_text(netlist.text(".control", *script, "quit", ".endc"))
        started_s = time.perf_counter()
        subprocess.run([program("ngspice"), "-b", "rig.cir"], cwd=folder, capture_output=True, check=True)
        return time.perf_counter() - started_s, np.interp(TIMES_S, *np.loadtxt(Path(folder, "out")).T)


def main() -> int:
    rounds = [(by_twin(), by_ngspice()) for _ in range(ROUNDS)]
    twin_s, spice_s = (statistics.median(took_s for took_s, _ in side) for side in zip(*rounds, strict=True))
    (_, twin_v), (_, spice_v) = rounds[0]
    print(f"the two differ by at most {np.abs(twin_v - spice_v).max():.2f} V")
    report = Report()
    text = f"the twin takes {twin_s:.2f} s and ngspice {spice_s:.2f} s: {spice_s / twin_s:.1f} times as fast"
    report.figure(text, f"at least {TARGET}", spice_s >= TARGET * twin_s)
    return int(report.missed)


if __name__ == "__main__":
    sys.exit(main())
