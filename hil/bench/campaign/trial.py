"""Runs one cell and gives its verdict."""

from dataclasses import dataclass
from enum import StrEnum

from hil.bench.campaign.cells import Cell
from hil.bench.campaign.hazards import Hazard, Judge, Kind
from hil.bench.rigs.virtual import VirtualRig
from hil.rig.schema import Rig


class Verdict(StrEnum):
    """From the best to the worst."""

    HARMLESS = "harmless"
    DETECTED = "detected"
    UNPREVENTED = "unprevented"
    FALSE_ALARM = "false_alarm"
    DANGEROUS = "dangerous"
    BROKE_OFF = "broke_off"

    @property
    def fails(self) -> bool:
        return self in (Verdict.FALSE_ALARM, Verdict.DANGEROUS, Verdict.BROKE_OFF)


@dataclass(frozen=True)
class Finding:
    verdict: Verdict
    # Each fault that was reported, with the time from the first injection until it was.
    reported: dict[str, float]
    hazards: tuple[Hazard, ...] = ()
    # Why the run broke off.
    error: str = ""

    def __str__(self) -> str:
        reports = [f"{fault} after {after_s:g} s" for fault, after_s in self.reported.items()]
        return self.error or "; ".join((*map(str, self.hazards), *reports)) or "nothing came of it"


def run_cell(cell: Cell, rig: Rig, twin_rig: Rig | None, firmware: str | None = None) -> Finding:
    cycle = cell.cycle
    # A real weld is not announced, so neither is this one.
    with VirtualRig(rig, cell.seed, twin_rig=twin_rig, announce_faults=False, firmware=firmware) as bench:
        judge = Judge(bench, cycle.mode)
        for at_s in sorted({*cycle.inputs, *(each.phase.at_s for each in cell.faults)}):
            bench.run(at_s - bench.now_s)
            bench.set(**cycle.inputs.get(at_s, {}))
            for injection, phase in cell.faults:
                if phase.at_s == at_s:
                    bench.inject(injection.part, injection.fault, injection.value)
        bench.run(cycle.duration_s + rig.period_s - bench.now_s)
        judge.finish()
    reported = {fault: round(at_s - cell.start_s, 6) for fault, at_s in judge.reported.items()}
    return Finding(_verdict(cell, judge), reported, tuple(judge.hazards))


def _verdict(cell: Cell, judge: Judge) -> Verdict:
    if any(each.kind == Kind.RESCUED for each in judge.hazards):
        return Verdict.DANGEROUS
    if not judge.reported:
        return Verdict.DANGEROUS if judge.hazards else Verdict.HARMLESS
    if not cell.faults:
        return Verdict.FALSE_ALARM
    return Verdict.DETECTED if all(each.kind.latent for each in judge.hazards) else Verdict.UNPREVENTED
