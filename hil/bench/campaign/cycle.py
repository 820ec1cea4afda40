"""The work that each cell puts a rig through: start, run, stop, and all of it again.

The second start is what shows a fault that the first left hidden. Times and phases come from a run of the
healthy rig and from its switches alone, so they fit any circuit and any controller.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import chain, groupby
from typing import Any

from hil.bench.campaign.hazards import Judge
from hil.bench.rigs.virtual import VirtualRig
from hil.control.sequencer.planning.plan import plan_for
from hil.rig.inputs import Mode
from hil.rig.schema import Rig
from hil.trace.rows import Row, time_of

_IDLE_S = 0.5
# The switches have to rest this long before the rig counts as running, or as stopped.
_RUNNING_S = 1.0
_STOPPED_S = 2.0
# Added to the time that a generator is given before it is missed.
_GENERATOR_SLACK_S = 1.0
_GIVE_UP_S = 300
_BRIEF_S = 0.1


@dataclass(frozen=True)
class Phase:
    name: str
    # Half-way through it; when faults are injected.
    at_s: float
    closed: tuple[str, ...]


@dataclass(frozen=True)
class Cycle:
    mode: Mode
    # From each time, these inputs.
    inputs: dict[float, dict[str, Any]]
    duration_s: float
    phases: tuple[Phase, ...]
    # Each sensor's reading furthest from zero.
    largest: dict[str, float]
    # What went wrong with no fault injected; such a rig's cells would say nothing.
    failures: tuple[str, ...]


def modes_of(rig: Rig) -> tuple[Mode, ...]:
    return tuple(rig.staging.mode) if rig.staging else ("drive",)


def find_cycle(rig: Rig, mode: Mode, seed: int, fine: bool, firmware: str | None = None) -> Cycle:
    """With `fine`, every set of switches is a phase; without, brief ones in a row make one."""
    request = ("ready", "ignition") if mode == "drive" else ("charge_gun",)
    on, off = {**dict.fromkeys(request, True), "mode": mode}, dict.fromkeys(request, False)
    with VirtualRig(rig, seed, announce_faults=False, firmware=firmware) as bench:
        run = _HealthyRun(bench, mode, 0 if fine else _BRIEF_S)
        bench.run(_IDLE_S)
        phases = [run.phase("off", run.rows)]
        phases += run.leg(on, run.connected, _RUNNING_S, ("precharge", "running"))
        phases += run.leg(off, run.parted, _STOPPED_S, ("opening", "stopped"))
        run.leg(
            on, run.connected, _driving_s(rig) if mode == "drive" else _RUNNING_S, ("precharge", "running")
        )
        run.leg(off, run.parted, _STOPPED_S, ("opening", "stopped"))
        run.judge.finish()
    readings = {name: [row[name] for row in run.rows] for name in rig.sensor}
    return Cycle(
        mode=mode,
        inputs=run.inputs,
        duration_s=time_of(run.rows[-1]),
        phases=tuple(phases),
        largest={
            name: max((each for each in values if isinstance(each, float)), key=abs, default=0.0)
            for name, values in readings.items()
        },
        failures=(*run.judge.reported, *map(str, run.judge.hazards), *dict.fromkeys(run.unreached)),
    )


def _driving_s(rig: Rig) -> float:
    """Long enough for a generator to be missed."""
    waits_s = [_RUNNING_S]
    if rig.regulator:
        waits_s.append(rig.regulator.charge_timeout_s + _GENERATOR_SLACK_S)
    if rig.failover and rig.failover.generator:
        waits_s.append(rig.failover.generator.start_s + _GENERATOR_SLACK_S)
    return max(waits_s)


class _HealthyRun:
    def __init__(self, bench: VirtualRig, mode: Mode, brief_s: float) -> None:
        self._bench = bench
        self._brief_rows = brief_s * bench.rig.rate_hz
        rig = bench.rig
        self._main = frozenset(rig.sequencer.contactors if rig.sequencer else ())
        self._all = plan_for(rig).contactors if rig.sequencer else frozenset()
        self.rows = bench.record()
        self.judge = Judge(bench, mode)
        self.inputs: dict[float, dict[str, Any]] = {}
        self.unreached: list[str] = []

    def _closed(self, row: Row) -> frozenset[str]:
        return frozenset(name for name in self._all if row[name])

    def connected(self, closed: frozenset[str]) -> bool:
        return self._main <= closed

    def parted(self, closed: frozenset[str]) -> bool:
        return not closed

    def phase(self, name: str, rows: list[Row]) -> Phase:
        middle = rows[len(rows) // 2]
        return Phase(name, time_of(middle), tuple(sorted(self._closed(middle))))

    def leg(
        self,
        inputs: dict[str, Any],
        goal: Callable[[frozenset[str]], bool],
        rest_s: float,
        names: tuple[str, str],
    ) -> list[Phase]:
        """Change the inputs and run until the switches rest at `goal`."""
        bench, first = self._bench, len(self.rows)
        start_s = moved_s = bench.now_s
        self.inputs[start_s] = inputs
        bench.set(**inputs)
        closed = self._closed(bench.row)
        while not (goal(closed) and bench.now_s - moved_s >= rest_s):
            stopped = self.judge.reported or bench.mistakes
            if stopped or bench.now_s - start_s > _GIVE_UP_S:
                self.unreached += [] if stopped else [f"it never came to be {names[1]}"]
                break
            if (now_closed := self._closed(bench.step())) != closed:
                closed, moved_s = now_closed, bench.now_s
        spans = self._spans(self.rows[first:])
        return [
            self.phase(names[1] if number == len(spans) else f"{names[0]}_{number}", rows)
            for number, rows in enumerate(spans, 1)
        ]

    def _spans(self, rows: list[Row]) -> list[list[Row]]:
        steps = (list(step) for _, step in groupby(rows, self._closed))
        spans: list[list[Row]] = []
        for brief, group in groupby(steps, lambda step: len(step) < self._brief_rows):
            alike = list(group)
            spans += [list(chain(*alike))] if brief else alike
        return spans
