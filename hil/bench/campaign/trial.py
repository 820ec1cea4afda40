"""Runs one case and gives its verdict."""

import math
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Any, TypeVar

from hil.bench.campaign.cells import Cell
from hil.bench.campaign.judging.heard import STOP_REPORTS, name_of
from hil.bench.campaign.judging.kinds import Hazard, Kind
from hil.bench.campaign.judging.limits import Limits
from hil.bench.campaign.run import Run
from hil.bench.campaign.script import Leg
from hil.bench.rigs.unguarded import UnguardedRig
from hil.rig.injection import Injection, injectable
from hil.rig.inputs import STOPS
from hil.rig.schema import Rig

AnyRun = TypeVar("AnyRun", bound=Run)


class Verdict(StrEnum):
    """From the best to the worst."""

    HARMLESS = "harmless"
    DETECTED = "detected"
    UNPREVENTED = "unprevented"
    UNAVAILABLE = "unavailable"
    FALSE_ALARM = "false_alarm"
    DANGEROUS = "dangerous"
    BROKE_OFF = "broke_off"

    @property
    def fails(self) -> bool:
        return self.notable and self != Verdict.UNPREVENTED

    @property
    def notable(self) -> bool:
        return self not in (Verdict.HARMLESS, Verdict.DETECTED)

    @property
    def rank(self) -> int:
        return list(Verdict).index(self)


class Named(StrEnum):
    """Whether the reports led to the part that had the fault."""

    NO_PART = "no_part"
    WRONG = "wrong"
    AMONG_OTHERS = "among_others"
    RIGHT = "right"


@dataclass(frozen=True)
class Played:
    """What was done to the rig, and when. That depends on how long the controller was waited for."""

    inputs: dict[float, dict[str, Any]]
    injected: tuple[tuple[float, Injection], ...]
    duration_s: float


@dataclass(frozen=True)
class Finding:
    verdict: Verdict
    # Each fault that was reported, with the time from the first injection until it was.
    reported: dict[str, float]
    hazards: tuple[Hazard, ...] = ()
    # Why the run broke off.
    error: str = ""
    named: Named = Named.NO_PART
    played: Played | None = field(default=None, repr=False)

    def __str__(self) -> str:
        reports = [f"{fault} after {after_s:g} s" for fault, after_s in self.reported.items()]
        return self.error or "; ".join((*map(str, self.hazards), *reports)) or "nothing came of it"


def run_cell(cell: Cell, rig: Rig, twin_rig: Rig | None, firmware: str | None = None) -> Finding:
    return finish(cell, begin(Run, cell, rig, twin_rig, firmware))


def begin(kind: type[AnyRun], cell: Cell, rig: Rig, twin_rig: Rig | None, firmware: str | None) -> AnyRun:
    """A healthy run of the case's cycle, at its beginning."""
    cycle = cell.cycle
    limits = cycle.limits or Limits(rig, cycle.mode)
    bench = UnguardedRig(rig, cell.seed, twin_rig=twin_rig, firmware=firmware)
    return kind(bench, cycle.mode, limits, cycle.waits)


def finish(cell: Cell, run: Run) -> Finding:
    """Play the case on a run that has not passed `cell.start_s`, and close it."""
    with run.bench as bench:
        for what, phase in cell.placed:
            run.schedule(what, phase)
        run.play()
    reported = {fault: round(at_s - cell.start_s, 6) for fault, at_s in run.judge.reported.items()}
    hazards = tuple(replace(each, avoidable=_was_avoidable(each, cell, run)) for each in run.judge.hazards)
    if cell.faults and (reported or not bench.rig.requirements.report_no_start):
        # To refuse a broken circuit is right, so long as the controller says so.
        hazards = tuple(each for each in hazards if each.kind != Kind.NOT_CONNECTED)
    verdict = Verdict.BROKE_OFF if bench.gone else _verdict(cell, reported, hazards)
    played = Played(run.inputs, tuple(run.injected), bench.now_s)
    error = f"the firmware is gone: {bench.gone}" if bench.gone else ""
    return Finding(verdict, reported, hazards, error, _named(cell, reported, bench.rig), played)


def _was_avoidable(hazard: Hazard, cell: Cell, run: Run) -> bool:
    """Whether the controller did this harm by a command, when it could have known better."""
    rig, limits = run.bench.rig, run.limits
    if not (hazard.commanded and run.injected) or hazard.kind.latent:
        return False
    if hazard.at_s - run.injected[-1][0] <= limits.react_s:
        return False
    if not rig.requirements.excuse_late_reports:
        return True
    if hazard.kind != Kind.INRUSH or any(each.injection.part in rig.sensor for each in cell.faults):
        return False
    if welds := [each for each in cell.faults if each.injection.fault == "welded"]:
        # A weld shows at an opening. One that comes later cannot be seen before something closes onto it.
        opened = all(each.phase.leg < Leg.STOP for each in welds)
        second_s = run.began_s.get(Leg.SECOND_START, math.inf)
        return (
            opened and second_s < hazard.at_s and all(each > second_s for each in run.judge.reported.values())
        )
    # Its own sensors showed the gap.
    return hazard.place in limits.side.last


def _verdict(cell: Cell, reported: dict[str, float], hazards: tuple[Hazard, ...]) -> Verdict:
    if any(each.inexcusable for each in hazards):
        return Verdict.DANGEROUS
    stopped = any(each.event.part in STOPS for each in cell.events)
    alarms = [name_of(each) for each in reported if not (stopped and each in STOP_REPORTS)]
    unsafe = [each for each in hazards if not each.kind.no_start]
    if cell.faults and alarms:
        return Verdict.DETECTED if all(each.kind.latent for each in hazards) else Verdict.UNPREVENTED
    # Nothing was reported; or nothing is broken, so that no report is an excuse.
    if unsafe:
        return Verdict.DANGEROUS
    if stopped:
        # A firmware may have a code of its own for a stop, but not that of a weld.
        alarms = [each for each in alarms if each.startswith("weld")]
    if alarms:
        return Verdict.FALSE_ALARM
    if hazards:
        return Verdict.UNAVAILABLE
    return Verdict.DETECTED if reported else Verdict.HARMLESS


def _named(cell: Cell, reported: dict[str, float], rig: Rig) -> Named:
    places = [place for each in reported if (place := each.partition(":")[2])]
    if not (places and cell.faults):
        return Named.NO_PART
    faulty, known = {each.injection.part for each in cell.faults}, injectable(rig)
    # A node's own name may end in the + that joins several suspects. A stage is no part.
    suspects = [{place} if place in known else set(place.split("+")) & known.keys() for place in places]
    if any(each and each <= faulty for each in suspects):
        return Named.RIGHT
    if any(each & faulty for each in suspects):
        return Named.AMONG_OTHERS
    return Named.WRONG if any(suspects) else Named.NO_PART
