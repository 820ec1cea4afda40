"""Runs scenarios on a running rig, and skips those that it is not the right rig for."""

import json
import shlex
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing
from functools import partial
from typing import Any

from hil.bench.rigs.base import UnsupportedError
from hil.bench.rigs.connected import ConnectedRig
from hil.bench.scenarios.load import Scenario
from hil.bench.scenarios.results import INTERRUPTED, Result
from hil.bench.scenarios.runner import Observer, play
from hil.bus.transport.endpoint import Endpoint
from hil.errors import HardwareError
from hil.rig.schema import Rig
from hil.validation import flatten

# These say how a daemon is hosted. It does not describe them, and they change no controller.
_HOSTING = ("daemon", "recorder", "mqtt", "can.interface", "can.channel", "can.allow_remote_commands")
_MOST_LISTED = 6


class Remote:
    """Raises `HardwareError` when it is made if no daemon answers."""

    def __init__(self, endpoint: Endpoint, latency_s: float | None = None) -> None:
        self._connect = partial(ConnectedRig, endpoint, latency_s)
        with closing(self._connect()) as bench:
            self._first = bench

    def run(
        self,
        scenario: Scenario,
        observers: Iterable[Observer] = (),
        narrate: Callable[[str], None] | None = None,
    ) -> Result:
        """Each scenario has its own connection, so that one which breaks off does not take the rest along."""
        result = Result(scenario, str(self._first), skipped=_why_not(scenario, self._first) or "")
        if result.skipped:
            return result
        bench = None
        try:
            bench = self._connect()
            result.notes = bench.notes
            _note_differences(result, bench)
            with bench:
                overruns = bench.client.health.get("overruns", 0)
                play(result, bench, observers, narrate)
                _note_overruns(result, bench, bench.client.health.get("overruns", 0) - overruns)
        except UnsupportedError as reason:
            result.skipped = str(reason)
        except HardwareError as error:
            result.error = str(error)
        except KeyboardInterrupt:
            # Kept as a result, so that the report can say how the rig was left.
            result.error, result.interrupted = INTERRUPTED, True
        result.left_off = bench.left_off if bench else None
        if result.left_off is False and not result.error:
            result.error = result.notes[-1]
        return result


def why_another_rig(wanted: Rig, settings: Mapping[str, Any], running: Rig) -> str | None:
    """A bench may differ in its values, but must have the same names, and whatever the test itself sets."""
    same_names = all(getattr(wanted, t).keys() <= getattr(running, t).keys() for t in ("sensor", "output"))
    if not same_names or (wanted.switches, wanted.controllers) != (running.switches, running.controllers):
        return (
            f"it is for the rig {wanted.name}, and the daemon's {running.name} has other parts or controllers"
        )
    differing = _differences(wanted, running)
    if unmet := [key for key in settings if any(_is_under(each, key) for each in differing)]:
        listed = " ".join(f"--set {shlex.quote(f'{key}={json.dumps(settings[key])}')}" for key in unmet)
        return f"it needs a daemon that was started with {listed}"
    return None


def _why_not(scenario: Scenario, bench: ConnectedRig) -> str | None:
    if reason := why_another_rig(scenario.rig, scenario.settings, bench.rig):
        return reason
    if not scenario.file.guard_firmware:
        return "guard_firmware = false works only in virtual time"
    if scenario.twin_rig:
        return "[twin_set] works only in virtual time"
    for planned in scenario.steps:
        step = planned.step
        reasons = (
            step.inject and bench.cannot_make(step.inject),
            step.restart and bench.cannot_make(None),
            planned.when and bench.cannot_see(planned.when.columns),
        )
        if cause := next(filter(None, reasons), None):
            return f"step {planned.number}: {cause}"
        if (
            step.inject
            and step.inject.fault in ("welded", "stuck_open")
            and not scenario.file.announce_faults
        ):
            return "announce_faults = false works only in virtual time"
    return None


def _note_differences(result: Result, bench: ConnectedRig) -> None:
    if result.scenario.file.rough:
        result.notes.append(
            "The scenario's `rough` does not apply here: a daemon's twin follows its own --rough."
        )
    if keys := _differences(result.scenario.rig, bench.rig):
        more = f" and {len(keys) - _MOST_LISTED} more" if len(keys) > _MOST_LISTED else ""
        result.notes.append(f"The daemon's rig differs in {', '.join(keys[:_MOST_LISTED])}{more}.")


def _note_overruns(result: Result, bench: ConnectedRig, overruns: int) -> None:
    if result.failures and overruns > 0:
        instead = " In virtual time, without --connect, the load does not matter." * bench.client.simulated
        result.notes.append(f"The daemon's host was busy, and skipped {overruns} of its ticks.{instead}")


def _differences(wanted: Rig, running: Rig) -> list[str]:
    ours, theirs = (dict(flatten(rig.model_dump(by_alias=True))) for rig in (wanted, running))
    differing = (key for key in ours | theirs if ours.get(key) != theirs.get(key))
    return [key for key in differing if not any(_is_under(key, each) for each in _HOSTING)]


def _is_under(key: str, table: str) -> bool:
    return f"{key}.".startswith(f"{table}.")
