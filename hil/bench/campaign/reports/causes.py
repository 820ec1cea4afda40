"""Root causes: the cases that went wrong, grouped by what the controller would have to do differently."""

import re
from collections import defaultdict
from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass

from hil.bench.campaign.cells import Cell
from hil.bench.campaign.judging.heard import name_of
from hil.bench.campaign.judging.kinds import Hazard, Kind
from hil.bench.campaign.reports.reasons import REASONS
from hil.bench.campaign.trial import Finding, Verdict
from hil.rig.schema import Rig

# One fault often brings several hazards. The first of these is the one that explains the others.
_LEADING = (
    Kind.RESCUED,
    Kind.STOP_IGNORED,
    Kind.RESTARTED,
    Kind.LEFT_CLOSED,
    Kind.INRUSH,
    Kind.SHORTED,
    Kind.OVERHEATED,
    Kind.INSULATION_LOST,
    Kind.UNSUPPLIED,
    Kind.OVER_VOLTAGE,
    Kind.LEFT_CHARGED,
    Kind.NO_TIMEOUT,
    Kind.NOT_CONNECTED,
)
# The current is there before any reading can show it.
_NEEDS_A_PART = ("shorted", "unlimited")
_BY_KIND = {
    Kind.RESCUED: "silent",
    Kind.STOP_IGNORED: "stop_ignored",
    Kind.RESTARTED: "restarted",
    Kind.SHORTED: "shorted",
    Kind.INSULATION_LOST: "insulation",
    Kind.UNSUPPLIED: "unsupplied",
    Kind.OVER_VOLTAGE: "over_voltage",
    Kind.NO_TIMEOUT: "no_timeout",
}


@dataclass(frozen=True)
class Cause:
    # Stable, for programs.
    key: str
    title: str
    hint: str
    # That of its worst case, which is the first.
    verdict: Verdict
    cells: tuple[Cell, ...]
    # How many of them fail the campaign.
    new: int


def find_causes(
    rig: Rig, cells: Iterable[Cell], findings: Mapping[str, Finding], accepted: Container[str] = ()
) -> list[Cause]:
    """The worst first, but what is `accepted` after what is not. Harmless and detected cases have none."""
    wrong = [each for each in cells if each.name in findings and findings[each.name].verdict.notable]
    reasons = _joined({cell.name: _reason(rig, cell, findings[cell.name]) for cell in wrong}, wrong)
    groups: dict[tuple[str, str], list[Cell]] = defaultdict(list)
    for cell in wrong:
        groups[reasons[cell.name]].append(cell)
    new = {cell.name for cell in wrong if findings[cell.name].verdict.fails and cell.name not in accepted}
    causes = []
    for (key, subject), members in groups.items():
        members.sort(key=lambda cell: (cell.name in new, _badness(findings[cell.name])), reverse=True)
        title, hint = REASONS[key]
        if key in ("unprevented", "late"):
            key, subject = f"{subject}_{key}", REASONS[subject].title
        verdict, count = findings[members[0].name].verdict, sum(cell.name in new for cell in members)
        causes.append(Cause(key, title.format(subject), hint, verdict, tuple(members), count))
    return sorted(causes, key=lambda cause: (not cause.new, -cause.verdict.rank, -len(cause.cells)))


def _joined(reasons: dict[str, tuple[str, str]], cells: list[Cell]) -> dict[str, tuple[str, str]]:
    """Two reasons that are one bug become one."""
    found = set(reasons.values())
    # Through an ADC pin, a lost sensor reads zero.
    zeroed = {
        fault.part
        for cell in cells
        for fault, _ in cell.faults
        if (fault.fault, fault.value) == ("force", 0) and "wrong_reading" in reasons[cell.name]
    }
    joined = {}
    for cell in cells:
        key, subject = reasons[cell.name]
        if key == "late" and (subject, "") in found:
            key, subject = subject, ""
        if key == "lost_reading" and any(fault.part in zeroed for fault, _ in cell.faults):
            key = "wrong_reading"
        joined[cell.name] = (key, subject)
    return joined


def leading_hazard(finding: Finding) -> Hazard | None:
    """The one that its verdict rests on."""
    hazards = [each for each in finding.hazards if each.inexcusable]
    if not hazards and finding.verdict == Verdict.UNPREVENTED:
        hazards = [each for each in finding.hazards if not each.kind.latent]
    return min(hazards or finding.hazards, key=lambda each: _LEADING.index(each.kind), default=None)


def _badness(finding: Finding) -> tuple[int, bool, float]:
    harm = [each.size for each in finding.hazards if not each.kind.latent]
    hazard = leading_hazard(finding)
    return finding.verdict.rank, bool(harm), max(harm, default=hazard.size if hazard else 0.0)


def _reason(rig: Rig, cell: Cell, finding: Finding) -> tuple[str, str]:
    """A key of `REASONS`, and what its title is about."""
    if finding.verdict == Verdict.BROKE_OFF:
        # One place in the code is one cause, whenever it is reached and whatever is said there.
        return "broke_off", re.sub(
            r"^the firmware is gone: at \S+ s |(?<=\d): .*", "", finding.error, flags=re.S
        )
    if finding.verdict == Verdict.FALSE_ALARM:
        return "false_alarm", name_of(next(iter(finding.reported)))
    hazard = leading_hazard(finding)
    assert hazard is not None
    key = _key(rig, cell, finding, hazard)
    if finding.verdict != Verdict.UNPREVENTED:
        return key, ""
    if key == "weld":
        return "inrush_by_weld", ""
    had_time = cell.cycle.limits and hazard.at_s - cell.start_s > cell.cycle.limits.react_s
    return "late" if hazard.commanded and had_time and key not in _NEEDS_A_PART else "unprevented", key


def _key(rig: Rig, cell: Cell, finding: Finding, hazard: Hazard) -> str:
    kind = hazard.kind
    match kind:
        case Kind.LEFT_CLOSED:
            return "kept_closed" if hazard.commanded else "weld"
        case Kind.INRUSH:
            return _why_it_closed(rig, cell, finding, hazard)
        case Kind.OVERHEATED:
            held = hazard.despite_report or any(each.kind == Kind.NO_TIMEOUT for each in finding.hazards)
            return "no_timeout" if held else "overheated"
        case Kind.LEFT_CHARGED:
            return "discharge_fault" if cell.faults and not finding.reported else "not_discharged"
        case Kind.NOT_CONNECTED:
            return "unverified" if hazard.commanded else "no_start"
        case _:
            return _BY_KIND[kind]


def _why_it_closed(rig: Rig, cell: Cell, finding: Finding, inrush: Hazard) -> str:
    faults = [each.injection for each in cell.faults]
    if any(each.fault == "welded" for each in faults):
        return "weld"
    side = cell.cycle.limits and cell.cycle.limits.side
    # Only a main contactor is closed on the strength of a measured gap.
    if faults and side and inrush.place not in side.last:
        return "shorted" if any(each.kind == Kind.SHORTED for each in finding.hazards) else "unlimited"
    if any(each.fault == "lost" for each in faults):
        return "lost_reading"
    if any(each.part in rig.sensor for each in faults):
        return "wrong_reading"
    return "stale_start" if cell.events and not faults else "gap"
