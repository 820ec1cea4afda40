"""The healthy run of one mode, which gives a campaign its phases and its waits.

They come from the switches alone, so they fit any circuit and any controller.
"""

from dataclasses import dataclass, field
from itertools import chain, groupby, pairwise
from typing import Any

from hil.bench.campaign.judging.limits import Limits
from hil.bench.campaign.refusal import refusals
from hil.bench.campaign.run import Run
from hil.bench.campaign.script import Leg, Phase, Waits
from hil.bench.campaign.trace import TracedRun
from hil.bench.rigs.unguarded import UnguardedRig
from hil.rig.inputs import Mode
from hil.rig.schema import Rig
from hil.trace.rows import Row, time_of

_BRIEF_S = 0.1
# The first look at a firmware is patient, since nothing is known of it yet.
_SURVEY = Waits(start_s=120, stop_s=120, quiet_s=10)
_LEAST_WAIT_S, _WAIT_FACTOR = 15, 3
_LEAST_QUIET_S, _QUIET_FACTOR = 1, 1.5


@dataclass(frozen=True)
class Cycle:
    mode: Mode
    # From each time, these inputs. A case follows them until its fault makes it wait longer, or less.
    inputs: dict[float, dict[str, Any]]
    duration_s: float
    phases: tuple[Phase, ...]
    # Each sensor's reading furthest from zero.
    largest: dict[str, float]
    # What went wrong with no fault injected; such a rig's cases would say nothing.
    failures: tuple[str, ...]
    waits: Waits = field(default_factory=Waits)
    limits: Limits | None = field(default=None, compare=False)


def modes_of(rig: Rig) -> tuple[Mode, ...]:
    return tuple(rig.staging.mode) if rig.staging else ("drive",)


def find_cycle(rig: Rig, mode: Mode, seed: int, fine: bool, firmware: str | None = None) -> Cycle:
    """With `fine`, every set of switches is a phase; without, brief ones in a row make one."""
    limits = Limits(rig, mode)
    waits = _stated(rig, _survey(rig, mode, seed, limits, firmware) if firmware else Waits())
    with UnguardedRig(rig, seed, firmware=firmware) as bench:
        run = TracedRun(bench, mode, limits, waits)
        run.play()
    readings = {name: [row[name] for row in run.rows] for name in rig.sensor}
    return Cycle(
        mode=mode,
        inputs=run.inputs,
        duration_s=time_of(run.rows[-1]),
        phases=_phases(run, limits, 0 if fine else _BRIEF_S * rig.rate_hz),
        largest={
            name: max((each for each in values if isinstance(each, float)), key=abs, default=0.0)
            for name, values in readings.items()
        },
        failures=refusals(run, limits, waits),
        waits=waits,
        limits=limits,
    )


def _stated(rig: Rig, waits: Waits) -> Waits:
    table = rig.campaign
    return Waits(
        table.start_s or waits.start_s,
        table.stop_s or waits.stop_s,
        table.quiet_s or waits.quiet_s,
        waits.connect_s,
    )


def _survey(rig: Rig, mode: Mode, seed: int, limits: Limits, firmware: str) -> Waits:
    """How long this firmware takes, from one start and one stop."""
    side = limits.side
    with UnguardedRig(rig, seed, firmware=firmware) as bench:
        run = TracedRun(bench, mode, limits, _stated(rig, _SURVEY))
        run.play(until=Leg.REST)
    taken_s, pauses_s = {}, [0.0]
    for leg in (Leg.START, Leg.STOP):
        steps = _steps(_rows_of(run, leg), limits)
        taken_s[leg] = time_of(steps[-1][0]) - time_of(steps[0][0]) if steps else 0.0
        for step, following in pairwise(steps):
            on = _commanded(step[0], limits)
            # Only a pause that could be taken for the end matters.
            if side.last & on if leg == Leg.START else side.isolating.isdisjoint(on):
                pauses_s.append(time_of(following[0]) - time_of(step[0]))
    quiet_s = max(_LEAST_QUIET_S, _QUIET_FACTOR * max(pauses_s))
    start_s, stop_s = (max(_LEAST_WAIT_S, _WAIT_FACTOR * each, each + quiet_s) for each in taken_s.values())
    return Waits(round(start_s, 1), round(stop_s, 1), round(quiet_s, 1), taken_s[Leg.START])


def _rows_of(run: TracedRun, leg: Leg) -> list[Row]:
    from_s, to_s = (run.began_s.get(Leg(each), run.bench.now_s) for each in (leg, leg + 1))
    return [row for row in run.rows if from_s <= time_of(row) < to_s]


def _commanded(row: Row, limits: Limits) -> frozenset[str]:
    return frozenset(name for name in limits.side.contactors if row[name])


def _steps(rows: list[Row], limits: Limits) -> list[list[Row]]:
    """Rows in which the same contactors are commanded."""
    return [list(step) for _, step in groupby(rows, lambda row: _commanded(row, limits))]


def _phases(run: TracedRun, limits: Limits, brief_rows: float) -> tuple[Phase, ...]:
    phases = []
    legs = {Leg.IDLE: ("idle", "off"), Leg.START: ("precharge", "running"), Leg.STOP: ("opening", "stopped")}
    for leg, (passing, last) in legs.items():
        rows = _rows_of(run, leg)
        *steps, final = [rows] if leg == Leg.IDLE or not rows else _steps(rows, limits)
        spans: list[list[Row]] = []
        for brief, group in groupby(steps, lambda step: len(step) < brief_rows):
            alike = list(group)
            spans += [list(chain(*alike))] if brief else alike
        named = [*((f"{passing}_{number}", span) for number, span in enumerate(spans, 1)), (last, final)]
        phases += [_phase(name, span, run, leg, limits) for name, span in named if span]
    return tuple(phases)


def _phase(name: str, rows: list[Row], run: Run, leg: Leg, limits: Limits) -> Phase:
    middle = rows[len(rows) // 2]
    at_s, closed = time_of(middle), tuple(sorted(_commanded(middle, limits)))
    return Phase(name, at_s, closed, leg, round(at_s - run.began_s[leg], 6))
