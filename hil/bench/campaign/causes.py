"""Root causes: the cases that went wrong, grouped by what the controller would have to do differently."""

import re
from collections import defaultdict
from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from hil.bench.campaign.cells import Cell
from hil.bench.campaign.heard import name_of
from hil.bench.campaign.kinds import Hazard, Kind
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


class Reason(NamedTuple):
    title: str
    hint: str


# fmt: off
_REASONS = {
    "broke_off": Reason("The run breaks off: {}", "Run the case again with a debugger or a sanitizer."),
    "false_alarm": Reason("{} is reported with nothing broken",
                          "Allow for the parts' tolerances, and for a request or a stop at any moment."),
    "silent": Reason("The firmware stops sending commands", "Keep sending while a contactor is closed."),
    "stop_ignored": Reason("A stop does not open the contactors",
                           "Read the stop in every state, and never block for longer than it may take."),
    "restarted": Reason("Releasing a stop starts the vehicle", "Start only on a request that is fresh."),
    "kept_closed": Reason("A contactor stays commanded after the request has gone",
                          "Read the request in every state, the precharge and the fault states too."),
    "weld": Reason("A welded contactor is not reported",
                   "Test each contactor on its own, at the opening or before the next start."),
    "stale_start": Reason("After an interrupted start or stop, a contactor closes across a gap",
                          "Begin each start afresh: reset its timer, and measure the gap again."),
    "lost_reading": Reason("A contactor closes across a gap while a reading is invalid",
                           "An invalid reading must never count as a finished precharge."),
    "wrong_reading": Reason("A contactor closes across a gap on a wrong reading",
                            "Hold the rise against the RC curve, or compare with a second sensor."),
    "gap": Reason("A contactor closes before the DC link is charged",
                  "Close on the measured gap, and keep the precharge closed until the contact has made."),
    "unlimited": Reason("A precharge begins with nothing to limit its current",
                        "Report a DC link that rises far faster than its RC curve."),
    "no_timeout": Reason("A precharge that cannot finish is not ended in time",
                         "Open the precharge and report a fault when the DC link does not rise."),
    "overheated": Reason("The precharge resistor overheats", "Limit how long and how often it conducts."),
    "shorted": Reason("A battery stays shorted", "Open on a collapsing voltage, or fit a fuse."),
    "insulation": Reason("Lost insulation is not reported", "Fit an insulation monitor, and act on it."),
    "unsupplied": Reason("A critical load loses its supply", "Switch to the other supply sooner."),
    "over_voltage": Reason("The 12 V battery is overcharged", "Check the field against a second sensor."),
    "not_discharged": Reason("The DC link is not discharged after an opening",
                             "Drive the discharge after every opening, a stop and a trip too."),
    "discharge_fault": Reason("A DC link that stays charged is not reported",
                              "Watch the DC link fall after the opening, and report if it does not."),
    "unverified": Reason("The contactors are commanded but do not connect, and that is not reported",
                         "Open the precharge, and go on comparing the DC link with the battery."),
    "no_start": Reason("The vehicle does not start, and nothing says why",
                       "Report a fault. If that is a lamp, name it in campaign.fault_outputs."),
    # These have been reported.
    "inrush_by_weld": Reason("A weld lets an inrush through before it can be found",
                             "An auxiliary contact shows the weld before anything closes."),
    "unprevented": Reason("{}, although a fault is reported", "No command prevents this; a part has to."),
    "late": Reason("{}, and the report comes too late", "The current was commanded, so open sooner."),
}
# fmt: on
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
    groups: dict[tuple[str, str, bool], list[Cell]] = defaultdict(list)
    for cell in cells:
        finding = findings.get(cell.name)
        if finding and finding.verdict.rank > Verdict.DETECTED.rank:
            groups[*_reason(rig, cell, finding), finding.verdict.fails].append(cell)
    causes = []
    for (key, subject, _), members in groups.items():
        members.sort(
            key=lambda cell: (cell.name not in accepted, _badness(findings[cell.name])), reverse=True
        )
        title, hint = _REASONS[key]
        verdict = findings[members[0].name].verdict
        new = sum(cell.name not in accepted for cell in members) if verdict.fails else 0
        if key in ("unprevented", "late"):
            key, subject = f"{subject}_{key}", _REASONS[subject].title
        causes.append(Cause(key, title.format(subject), hint, verdict, tuple(members), new))
    return sorted(causes, key=lambda cause: (not cause.new, -cause.verdict.rank, -len(cause.cells)))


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
    """A key of `_REASONS`, and what its title is about."""
    if finding.verdict == Verdict.BROKE_OFF:
        return "broke_off", re.sub(r"^the firmware is gone: at \S+ s ", "", finding.error)
    if finding.verdict == Verdict.FALSE_ALARM:
        return "false_alarm", name_of(next(iter(finding.reported)))
    hazard = leading_hazard(finding)
    assert hazard is not None
    key = _key(rig, cell, finding, hazard)
    if finding.verdict != Verdict.UNPREVENTED:
        return key, ""
    if key == "weld":
        return "inrush_by_weld", ""
    return "late" if hazard.commanded and key not in ("shorted", "unlimited") else "unprevented", key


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
