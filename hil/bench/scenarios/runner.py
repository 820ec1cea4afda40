"""Runs one scenario, in virtual time or on a running rig."""

import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from hil.bench.rigs.base import Bench
from hil.bench.scenarios.load import Scenario
from hil.bench.scenarios.player import Player
from hil.bench.scenarios.results import Check, Result, Verdict
from hil.trace.rows import Row

Observer = Callable[[Row], object]


def run_virtual(
    scenario: Scenario, observers: Iterable[Observer] = (), firmware: Path | str | None = None
) -> Result:
    result = Result(scenario, f"virtual time, in lock step with {firmware}" if firmware else "virtual time")
    with scenario.virtual_rig(firmware) as bench:
        play(result, bench, observers)
    return result


def play(
    result: Result, bench: Bench, observers: Iterable[Observer], narrate: Callable[[str], None] | None = None
) -> None:
    """Fill `result` in, as far as the scenario gets."""
    player = Player(result.scenario, bench, narrate)
    result.checks = player.checks
    bench.observers += observers
    started_s = time.perf_counter()
    try:
        player.play()
    finally:
        result.checks[:0] = _mistakes(result.scenario, bench)
        bench.observers.clear()
        result.wall_s = time.perf_counter() - started_s
    if all(check.verdict == Verdict.SKIPPED for check in result.checks):
        result.skipped = result.checks[0].measured


def _mistakes(scenario: Scenario, bench: Bench) -> Iterator[Check]:
    """A device under test fails by each mistake, unless the scenario expects that very fault."""
    expected = " ".join(str(step.expect.get("faults")) for step in scenario.file.step if step.expect)
    for mistake in bench.mistakes:
        if mistake.fault.partition(":")[0] not in expected:
            moment, wanted = f"at {mistake.at_s:.2f} s", "no mistake by the device under test"
            yield Check(0, moment, wanted, Verdict.FAILED, str(mistake), mistake.at_s)
