"""A campaign's findings, for the terminal and for programs."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from itertools import groupby
from typing import Any

from hil.bench.campaign.campaign import Campaign
from hil.bench.campaign.cells import Cell, label
from hil.bench.campaign.cycle import Cycle
from hil.bench.campaign.reports.baseline import NO_BASELINE, Baseline
from hil.bench.campaign.reports.causes import Cause
from hil.bench.campaign.reports.results import Findings, Results, counted
from hil.bench.campaign.trial import Finding, Verdict

JSON_VERSION = 1

MARKS = {
    Verdict.HARMLESS: ".",
    Verdict.UNAVAILABLE: "--",
    Verdict.FALSE_ALARM: "FA",
    Verdict.DANGEROUS: "XX",
    Verdict.BROKE_OFF: "??",
}
_KEY = (
    ". harmless; 0.12 detected, in seconds; 0.12! reported but unprevented; "
    "-- unavailable; FA false alarm; XX dangerous; ?? broke off"
)
_COLUMN = 6
_LISTED_FAULTS = 6


def passed(campaign: Campaign, findings: Findings, baseline: Baseline = NO_BASELINE) -> bool:
    return Results(campaign, findings, baseline).passed


def notable(finding: Finding) -> bool:
    return finding.verdict.notable


def to_json(campaign: Campaign, findings: Findings, baseline: Baseline = NO_BASELINE) -> dict[str, Any]:
    results = Results(campaign, findings, baseline)
    return {
        "version": JSON_VERSION,
        "rig": campaign.rig.name,
        "passed": results.passed,
        "interrupted": bool(results.not_run),
        "not_run": [cell.name for cell in results.not_run],
        "unhealthy": campaign.unhealthy,
        "counts": results.counts,
        "causes": [
            vars(cause)
            | {"cells": [cell.name for cell in cause.cells], "command": results.command(cause.cells[0])}
            for cause in results.causes
        ],
        "coverage": [asdict(each) | {"share": each.share} for each in results.coverage()],
        "phases": {
            cycle.mode: [
                {"name": each.name, "at_s": each.at_s, "closed": each.closed} for each in cycle.phases
            ]
            for cycle in campaign.cycles
        },
        "cells": [_cell_json(cell, results) for cell in results.cells],
    }


def _cell_json(cell: Cell, results: Results) -> dict[str, Any]:
    finding = results.findings[cell.name]
    return {
        "name": cell.name,
        "mode": cell.cycle.mode,
        "faults": [{**fault.model_dump(), "phase": phase.name} for fault, phase in cell.faults],
        "events": [{"event": label(event), "phase": phase.name} for event, phase in cell.events],
        "twin_set": cell.twin_set,
        "verdict": finding.verdict,
        "reported": finding.reported,
        "hazards": [asdict(each) for each in finding.hazards],
        "error": finding.error,
        "named": finding.named,
        "accepted": cell.name in results.accepted,
    }


def lines(campaign: Campaign, findings: Findings, baseline: Baseline = NO_BASELINE) -> Iterator[str]:
    """The root causes come last, where a terminal leaves them in view."""
    if campaign.unhealthy:
        for mode, failures in campaign.unhealthy.items():
            yield from (f"{mode}: with no fault injected: {each}." for each in failures)
        yield "No case was run: a campaign needs a rig that works when healthy."
        return
    results = Results(campaign, findings, baseline)
    for cycle in campaign.cycles:
        if rows := matrix_rows(cycle, results.cells):
            yield from _matrix(cycle, rows, findings)
    for heading, causes in groupby(results.causes, _heading):
        yield f"{heading}:"
        for cause in causes:
            yield from _listing(cause, results)
        yield ""
    if results.stale:
        spare = counted(len(results.stale), "line")
        yield f"The baseline has {spare} for cases that no longer fail so. Use --update-baseline."
    yield from filter(None, (results.interruption, results.tally))


def matrix_rows(cycle: Cycle, cells: Iterable[Cell]) -> dict[str, dict[str, Cell]]:
    """The cases of one fault or event each, by that and by their phase."""
    rows: dict[str, dict[str, Cell]] = defaultdict(dict)
    for cell in cells:
        if cell.cycle is cycle and len(cell.placed) == 1:
            ((what, phase),) = cell.placed
            rows[label(what)][phase.name] = cell
    return rows


def mark(finding: Finding) -> str:
    """Its verdict, or else how soon it was reported."""
    if finding.verdict in MARKS:
        return MARKS[finding.verdict]
    after_s = min(finding.reported.values())
    return f"{after_s:.{2 if after_s < 10 else 0}f}{'!' * (finding.verdict == Verdict.UNPREVENTED)}"


def first_reports(findings: Iterable[Finding]) -> str:
    return ", ".join(dict.fromkeys(next(iter(each.reported)) for each in findings if each.reported))


def by_fault(cells: Iterable[Cell]) -> dict[str, list[Cell]]:
    """Cases that differ only in their phase belong together."""
    groups = defaultdict(list)
    for cell in cells:
        groups[cell.name.partition("@")[0] if len(cell.placed) == 1 else cell.name].append(cell)
    return groups


def _matrix(cycle: Cycle, rows: dict[str, dict[str, Cell]], findings: Findings) -> Iterator[str]:
    width = max(map(len, rows))
    yield f"Mode {cycle.mode}. Phases:"
    for number, phase in enumerate(cycle.phases, 1):
        yield f"{number:4} {phase.name:13} at {phase.at_s:5.2f} s  {' '.join(phase.closed)}".rstrip()
    yield ""
    numbers = "".join(f"{number:{_COLUMN}} " for number in range(1, len(cycle.phases) + 1))
    yield f"{'':{width}}{numbers} first reported"
    for name, row in rows.items():
        marks = (mark(findings[row[each.name].name]) if each.name in row else "" for each in cycle.phases)
        columns = "".join(f"{each.ljust(len(each.rstrip('!')) + 1):>{_COLUMN + 1}}" for each in marks)
        reports = first_reports(findings[cell.name] for cell in row.values())
        yield f"{name:{width}}{columns} {reports}".rstrip()
    yield from (_KEY, "")


def _heading(cause: Cause) -> str:
    words = cause.verdict.replace("_", " ")
    return f"Accepted as {words}" if cause.verdict.fails and not cause.new else words.capitalize()


def _listing(cause: Cause, results: Results) -> Iterator[str]:
    """One line for each of its worst faults, with the worst phase."""
    new = f", {cause.new} failing" if 0 < cause.new < len(cause.cells) else ""
    yield f"  {cause.title} ({counted(len(cause.cells), 'case')}{new}). {cause.hint}"
    groups = list(by_fault(cause.cells).values())
    for first, *others in groups[:_LISTED_FAULTS]:
        more = f" (and {len(others)} more)" if others else ""
        yield f"    {first.name}{more}: {results.findings[first.name]}"
    if left := len(groups[_LISTED_FAULTS:]):
        yield f"    and {left} more"
    if cause.new:
        yield f"    Repeat the first with: {results.command(cause.cells[0])}"
