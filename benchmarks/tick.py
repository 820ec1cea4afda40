"""How punctual the tick is beside other timers, and how much of its period it works.

The daemon runs with its recorder, a Mosquitto, and `hil send` as a CAN client that holds the rig in `main`.
"""

import argparse
import asyncio
import contextlib
import os
import re
import statistics
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

from _daemon import Report, mosquitto, percentile, simulation, spread_ms
from loop_rate_limiters import AsyncRateLimiter

from hil.bench.rigs.virtual import VirtualRig
from hil.service.daemon import Daemon
from tests.support import HIL, program

PERIOD_S = 0.01
SERVICE_PRIORITY = 40


class Ticks(NamedTuple):
    woke_s: list[float]
    late_s: list[float]
    work_s: list[float]


async def bare_asyncio(seconds):
    due_s, late_s = time.monotonic(), []
    for _ in range(round(seconds / PERIOD_S)):
        due_s += PERIOD_S
        await asyncio.sleep(due_s - time.monotonic())
        late_s.append(time.monotonic() - due_s)
    return late_s


async def rate_limiter(seconds):
    """Lateness against its own deadlines, which move; its drift; and the share of a core that it takes."""
    limiter, late_s = AsyncRateLimiter(1 / PERIOD_S, warn=False), []
    started_s, cpu_s = time.monotonic(), time.process_time()
    for _ in range(round(seconds / PERIOD_S)):
        due_s = limiter.next_tick
        await limiter.sleep()
        late_s.append(time.monotonic() - due_s)
    return (
        late_s,
        time.monotonic() - started_s - len(late_s) * PERIOD_S,
        (time.process_time() - cpu_s) / seconds,
    )


def cyclictest(seconds, priority):
    """Its average and its worst."""
    policy = f"--priority={priority}" if priority else "--policy=other"
    options = [f"--interval={PERIOD_S * 1e6:.0f}", f"--loops={seconds / PERIOD_S:.0f}", policy]
    text = subprocess.check_output(
        [program("cyclictest"), "--quiet", "--default-system", *options], text=True
    )
    return [int(each) / 1e6 for each in re.search(r"Avg:\s*(\d+)\s+Max:\s*(\d+)", text).groups()]


async def daemon_ticks(rig, settings, seconds):
    """The ticks from `main` on, the deadlines skipped, the share of a core taken, and the faults raised."""
    ticks, tick = Ticks([], [], []), Daemon.tick
    in_main = asyncio.Event()

    def timed(daemon, now_s, late_s):
        tick(daemon, now_s, late_s)
        ended_s = time.monotonic()
        if in_main.is_set():
            ticks.work_s.append(ended_s - now_s)
            ticks.woke_s.append(now_s)
            ticks.late_s.append(late_s)

    def watch(now_s, outcome, new_faults):
        if outcome.status["sequencer.state"] == "main":
            in_main.set()

    with patch.object(Daemon, "tick", timed):
        async with simulation(rig, settings) as daemon:
            daemon.observers.append(watch)
            send = ["send", "ready", "ignition", "--connect", "{}:{}".format(*daemon.bus.address)]
            client = await asyncio.create_subprocess_exec(HIL, *send, stdout=subprocess.DEVNULL)
            os.sched_setscheduler(client.pid, os.SCHED_OTHER, os.sched_param(0))
            try:
                with contextlib.suppress(TimeoutError):
                    await asyncio.wait_for(in_main.wait(), 30)
                assert in_main.is_set(), f"{rig} did not start: {daemon.faults.active}. Is the machine busy?"
                daemon.observers.remove(watch)
                skipped, cpu_s = daemon.ticker.skipped, time.process_time()
                await asyncio.sleep(seconds)
                core = (time.process_time() - cpu_s) / seconds
                result = (
                    Ticks(*map(list, ticks)),
                    daemon.ticker.skipped - skipped,
                    core,
                    list(daemon.faults.memory),
                )
            finally:
                client.terminate()
                await client.wait()
    return result


def controllers_s(rest_s):
    """One step of the engine. What a sleep before it adds is the machine's, whose caches go cold."""
    rig, times_s = VirtualRig("vehicle"), []
    rig.set(ready=True, ignition=True)
    rig.wait_for({"sequencer.state": "main"})
    step = rig.engine.tick

    def timed(*arguments):
        if rest_s:
            time.sleep(rest_s)
        started_s = time.perf_counter()
        outcome = step(*arguments)
        times_s.append(time.perf_counter() - started_s)
        return outcome

    with patch.object(rig.engine, "tick", timed):
        rig.run(3)
    return statistics.median(times_s)


def drift_s(woke_s, skipped):
    """How much longer the run took than its periods add up to, from its first second to its last."""
    # Unwrapped, so that a phase which slides by whole periods is not taken for none.
    slid = round((woke_s[-1] - woke_s[0]) / PERIOD_S) - (len(woke_s) - 1 + skipped)
    phases = [(each - woke_s[0] + PERIOD_S / 2) % PERIOD_S for each in woke_s]
    return slid * PERIOD_S + statistics.median(phases[-100:]) - statistics.median(phases[:100])


def on_vehicle(report, mqtt, seconds, priority):
    bare_s = asyncio.run(bare_asyncio(seconds))
    print(f"bare asyncio lateness: {spread_ms(bare_s)}")
    late_s, drifted_s, core = asyncio.run(rate_limiter(seconds))
    print(
        f"loop-rate-limiters lateness: {spread_ms(late_s)}; "
        f"drift {drifted_s * 1e3:.1f} ms; {core:.0%} of a core"
    )
    average_s, worst_s = cyclictest(seconds, priority)
    print(f"cyclictest lateness: average {average_s * 1e3:.3f} ms, worst {worst_s * 1e3:.3f} ms")

    ticks, skipped, core, faults = asyncio.run(daemon_ticks("vehicle", mqtt, seconds))
    print(f"vehicle at 100 Hz: {skipped} ticks skipped; {core:.0%} of a core with its twin; faults: {faults}")
    ratio = percentile(ticks.late_s, 50) / average_s
    text = f"vehicle lateness: {spread_ms(ticks.late_s)}; the median is {ratio:.2f} times cyclictest's mean"
    if priority:
        report.figure(text, "at most 2", ratio <= 2)
    else:
        print(text)
    drifted_s = drift_s(ticks.woke_s, skipped)
    report.figure(
        f"vehicle drift: {drifted_s * 1e3:.3f} ms in {seconds:g} s", "none, to 0.1 ms", abs(drifted_s) < 1e-4
    )
    busy_s, rested_s = (controllers_s(rest_s) for rest_s in (0, PERIOD_S))
    print(f"the controllers alone: {busy_s * 1e3:.3f} ms back to back, {rested_s * 1e3:.3f} ms after a sleep")
    share = statistics.mean(ticks.work_s) / PERIOD_S
    print(f"vehicle tick work: mean {share:.1%} of the period; {spread_ms(ticks.work_s)}")


def stolen_s():
    """For how long, since boot, a virtual machine's host has run something else on its cores."""
    return int(Path("/proc/stat").read_text().split()[8]) / os.sysconf("SC_CLK_TCK")


def at_500_hz(seconds):
    before_s = stolen_s()
    ticks, skipped, core, faults = asyncio.run(daemon_ticks("precharge", {"rate_hz": 500}, seconds))
    print(f"precharge at 500 Hz: the host took {stolen_s() - before_s:.2f} s of the cores' time")
    share = skipped / (skipped + len(ticks.late_s))
    print(f"precharge at 500 Hz: lateness {spread_ms(ticks.late_s)}; {core:.0%} of a core with its twin")
    print(f"precharge at 500 Hz: {share:.2%} of ticks skipped; faults: {faults}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=30, help="for each measurement")
    seconds, report = parser.parse_args().seconds, Report()
    with mosquitto() as mqtt:
        print("-- at normal priority")
        on_vehicle(report, mqtt, seconds, 0)
        at_500_hz(seconds)
        print(f"-- all at the service's real-time priority, {SERVICE_PRIORITY}")
        try:
            os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(SERVICE_PRIORITY))
        except PermissionError:
            print("not measured: it needs root")
        else:
            on_vehicle(report, mqtt, seconds, SERVICE_PRIORITY)
    return int(report.missed)


if __name__ == "__main__":
    sys.exit(main())
