"""`hil diagnose` on a campaign's reported cases, with what the search is not told.

Each case runs on a rough twin whose parts are up to 10 % off. Its fault has a random size, and comes at a
random time near its phase. Half of the traces are cut to the few seconds round the first report.
"""

import argparse
import io
import math
import os
import random
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import redirect_stdout
from dataclasses import replace
from fnmatch import fnmatchcase
from functools import partial
from statistics import fmean

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from hil.bench.campaign.campaign import Campaign, Options
from hil.bench.campaign.run import Run
from hil.bench.campaign.script import Leg
from hil.bench.campaign.values import varied
from hil.bench.rigs.unguarded import UnguardedRig
from hil.diagnosis.diagnose import diagnose
from hil.diagnosis.recording import from_rows
from hil.diagnosis.results import Diagnosis
from hil.errors import InputError
from hil.rig.load import load_rig
from hil.rig.validate.whole import circuit_mistakes

TARGETS = {"precharge": 0.95, "staged-800": 0.9, "strings": 0.9, "failover-multi": 0.9}
TOLERANCE = 0.1
MOST_PARTS, MOST_FALSE_SHARE = 2, 0.01
# Reported cases and healthy runs: of `precharge`, and of the larger rigs.
WHOLE, SAMPLED = (None, 200), (100, 50)


class RecordedRun(Run):
    """A campaign skips through its rests. A recorder has every tick of the seconds before a start."""

    def _tick(self):
        for _ in range(5 if self._rest else 1):
            super()._tick()

    def _begin(self, leg):
        if leg == Leg.SECOND_START:
            self.bench.run(1)
        super()._begin(leg)


def resized(injection, chance):
    """Its distance from the sound value is between a half and twice the campaign's."""
    factor, value = math.exp(chance.uniform(-0.7, 0.7)), injection.value
    if injection.fault == "short":
        value = 0.002 * factor**2
    elif injection.fault == "gain":
        value = 1 + (value - 1) * factor
    elif injection.fault == "soc":
        value = chance.uniform(0, 0.03)
    elif injection.fault == "force":
        value *= chance.uniform(0.9, 1.1)
    elif value is not None:
        value *= factor
    return injection.model_copy(update={"value": value})


def record(campaign, cell, seed):
    """The rows round the first fault that is reported, and whether there was one."""
    chance, rig, cycle = random.Random(f"{seed} {cell.name}"), campaign.rig, cell.cycle
    twin_rig = load_rig(campaign.options.rig, varied(rig, chance, TOLERANCE), check=circuit_mistakes)
    with UnguardedRig(rig, chance.randrange(2**30), twin_rig=twin_rig, rough=True) as bench:
        rows, run = bench.record(), RecordedRun(bench, cycle.mode, cycle.limits, cycle.waits)
        for injection, phase in cell.faults:
            run.schedule(
                resized(injection, chance), replace(phase, after_s=phase.after_s * chance.uniform(0.8, 1.2))
            )
        while run.leg < (Leg.END if cell.faults else Leg.REST) and not run.judge.reported:
            run.play(until_s=bench.now_s + 0.1)
        if not (cell.faults and run.judge.reported):
            return rows, False
        at_s = min(run.judge.reported.values())
        bench.run(at_s + rig.recorder.after_s - bench.now_s)
        reported = bool(run.injected) and at_s >= run.injected[0][0]
        from_s = chance.choice([0, at_s - rig.recorder.before_s])
        return [row for row in rows if row["time_s"] >= from_s], reported


def timed(rig, rows):
    """The diagnosis, and its CPU time."""
    began_s = time.process_time()
    try:
        diagnosis = diagnose(rig, from_rows(rig, rows))
    except InputError as error:
        diagnosis = Diagnosis(error.cause, [])
    return diagnosis, time.process_time() - began_s


def names(diagnosis):
    return (
        ", ".join(f"{each.rank}. {each.part} {each.fault}" for each in diagnosis.suspects)
        or diagnosis.verdict
    )


def measure(name, options):
    campaign = Campaign(Options(name))
    cells = [cell for cell in campaign.cells if cell.faults and fnmatchcase(cell.name, options.only)]
    random.Random(options.seed).shuffle(cells)
    right, parts, took_s, shares = [], [], [], []
    sample, healthy = WHOLE if options.whole or name == "precharge" else SAMPLED
    for cell in cells:
        if len(right) == (options.sample or sample):
            break
        # A rough twin's strays can be reported too, so the case must be one that the campaign reports.
        rows, reported = record(campaign, cell, options.seed) if campaign.run(cell).reported else ([], False)
        if reported:
            diagnosis, cpu_s = timed(campaign.rig, rows)
            first = {each.part for each in diagnosis.suspects if each.rank == 1}
            right.append(cell.faults[0].injection.part in first)
            parts += [len(first)] if first else []
            took_s.append(cpu_s)
            shares.append(cpu_s / (rows[-1]["time_s"] - rows[0]["time_s"]))
            if options.verbose or not right[-1]:
                print(f"  {'found' if right[-1] else 'missed'} {cell.name}: {names(diagnosis)}", flush=True)
    met = True
    if right:
        target = TARGETS.get(name, 0.9)
        print(
            f"{name}: first rank in {sum(right)} of {len(right)}, {fmean(right):.1%} (target: {target:.0%})"
        )
        print(f"  {fmean(parts or [0]):.2f} parts in that rank (target on precharge: {MOST_PARTS})")
        print(
            f"  {fmean(took_s):.2f} CPU-s each; at worst {max(took_s):.2f} s, {max(shares):.0%} of real time"
        )
        met = fmean(right) >= target and (
            name != "precharge" or (fmean(parts) <= MOST_PARTS and max(shares) < 1)
        )
    return measure_healthy(campaign, options, healthy if options.healthy is None else options.healthy) and met


def measure_healthy(campaign, options, runs):
    suspected = unexplained = 0
    for number in range(runs):
        cell = campaign.healthy(campaign.cycles[number % len(campaign.cycles)])
        diagnosis, _ = timed(campaign.rig, record(campaign, cell, f"{options.seed} {number}")[0])
        suspected += bool(diagnosis.suspects)
        unexplained += diagnosis.verdict == "unexplained"
        if diagnosis.verdict != "healthy":
            print(f"  healthy run {number}: {names(diagnosis)}", flush=True)
    print(f"  {suspected} of {runs} healthy runs got a suspect (target: {MOST_FALSE_SHARE:.0%})")
    print(f"  {unexplained} more were unexplained")
    return suspected <= MOST_FALSE_SHARE * runs


def measure_aside(name, options):
    """The rigs run side by side, so each one's lines are kept together."""
    with redirect_stdout(io.StringIO()) as text:
        return measure(name, options), text.getvalue()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rigs", nargs="*", default=list(TARGETS))
    parser.add_argument("--sample", type=int, help="at most this many reported cases of each rig")
    parser.add_argument("--healthy", type=int, help="healthy runs of each rig")
    parser.add_argument("--whole", action="store_true", help="every case of the larger rigs too, for hours")
    parser.add_argument("--only", default="*", help="a pattern of cases' names")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--verbose", action="store_true", help="list the cases that are found too")
    options = parser.parse_args()
    missed = False
    with ProcessPoolExecutor() as pool:
        for met, text in pool.map(partial(measure_aside, options=options), options.rigs):
            print(text, end="", flush=True)
            missed |= not met
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
