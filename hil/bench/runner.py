"""Runs one scenario, in virtual time or on a running rig."""

import time
from collections.abc import Callable, Iterable

from hil.bench.base import Bench
from hil.bench.player import Player
from hil.bench.results import Result, Verdict
from hil.bench.scenario import Scenario
from hil.service.trace import Row

Observer = Callable[[Row], object]


def run_virtual(scenario: Scenario, observers: Iterable[Observer] = ()) -> Result:
    result = Result(scenario, "virtual time")
    with scenario.virtual_rig() as bench:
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
        bench.observers.clear()
        result.wall_s = time.perf_counter() - started_s
    if all(check.verdict == Verdict.SKIPPED for check in result.checks):
        result.skipped = result.checks[0].measured
