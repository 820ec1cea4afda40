"""A campaign's findings, for people and for programs."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from typing import Any

from hil.bench.campaign.campaign import Campaign
from hil.bench.campaign.cells import Cell, label
from hil.bench.campaign.cycle import Cycle
from hil.bench.campaign.trial import Finding, Verdict

JSON_VERSION = 1

Findings = Mapping[str, Finding]

_KEY = ". harmless; 0.12 detected, in seconds; 0.12! reported but unprevented; XX dangerous and undetected"
_MARKS = {Verdict.HARMLESS: ".", Verdict.DANGEROUS: "XX", Verdict.BROKE_OFF: "??"}
_COLUMN = 6


def passed(campaign: Campaign, findings: Findings) -> bool:
    return not campaign.unhealthy and not any(each.verdict.fails for each in findings.values())


def notable(finding: Finding) -> bool:
    return finding.verdict not in (Verdict.HARMLESS, Verdict.DETECTED)


def _counts(findings: Findings) -> dict[str, int]:
    counts = Counter(each.verdict for each in findings.values())
    return {verdict: counts[verdict] for verdict in Verdict}


def to_json(campaign: Campaign, findings: Findings) -> dict[str, Any]:
    return {
        "version": JSON_VERSION,
        "rig": campaign.rig.name,
        "passed": passed(campaign, findings),
        "unhealthy": campaign.unhealthy,
        "counts": _counts(findings),
        "phases": {cycle.mode: [asdict(phase) for phase in cycle.phases] for cycle in campaign.cycles},
        "cells": [
            {
                "name": cell.name,
                "mode": cell.cycle.mode,
                "faults": [{**fault.model_dump(), "phase": phase.name} for fault, phase in cell.faults],
                "twin_set": cell.twin_set,
                **asdict(findings[cell.name]),
            }
            for cell in campaign.cells
        ],
    }


def lines(campaign: Campaign, findings: Findings) -> Iterator[str]:
    if campaign.unhealthy:
        for mode, failures in campaign.unhealthy.items():
            yield f"{mode}: with no fault injected: {'; '.join(failures)}"
        yield "No cell was run: a campaign needs a rig that works when healthy."
        return
    for cycle in campaign.cycles:
        if singles := [cell for cell in campaign.cells if cell.cycle is cycle and len(cell.faults) == 1]:
            yield from _matrix(cycle, singles, findings)
    for verdict in Verdict:
        cells = [cell for cell in campaign.cells if findings[cell.name].verdict == verdict]
        if cells and notable(findings[cells[0].name]):
            yield from _listing(verdict, cells, findings)
    counts = ", ".join(f"{count} {verdict}" for verdict, count in _counts(findings).items() if count)
    yield f"{len(findings)} cell{'s' * (len(findings) != 1)}: {counts}"


def _matrix(cycle: Cycle, cells: list[Cell], findings: Findings) -> Iterator[str]:
    rows: dict[str, dict[str, Finding]] = defaultdict(dict)
    for cell in cells:
        injection, phase = cell.faults[0]
        rows[label(injection)][phase.name] = findings[cell.name]
    width = max(map(len, rows))
    yield f"Mode {cycle.mode}, {cycle.duration_s:g} s. Phases:"
    for number, phase in enumerate(cycle.phases, 1):
        yield f"{number:4} {phase.name:13} at {phase.at_s:5.2f} s  {' '.join(phase.closed)}".rstrip()
    yield ""
    numbers = "".join(f"{number:{_COLUMN}} " for number in range(1, len(cycle.phases) + 1))
    yield f"{'':{width}}{numbers} first reported"
    for name, row in rows.items():
        marks = "".join(_mark(row.get(phase.name)) for phase in cycle.phases)
        first = dict.fromkeys(next(iter(each.reported)) for each in row.values() if each.reported)
        yield f"{name:{width}}{marks} {', '.join(first)}".rstrip()
    yield from (_KEY, "")


def _mark(finding: Finding | None) -> str:
    if finding is None:
        return " " * (_COLUMN + 1)
    text = _MARKS.get(finding.verdict) or f"{min(finding.reported.values()):.2f}"
    return f"{text:>{_COLUMN}}{'!' if finding.verdict == Verdict.UNPREVENTED else ' '}"


def _listing(verdict: Verdict, cells: list[Cell], findings: Findings) -> Iterator[str]:
    """One line for each fault, with the first phase in which it has this verdict."""
    groups: dict[str, list[Cell]] = defaultdict(list)
    for cell in cells:
        groups[cell.name.partition("@")[0] if len(cell.faults) == 1 else cell.name].append(cell)
    yield f"{verdict.replace('_', ' ').capitalize()}:"
    for first, *others in groups.values():
        more = f" (and {len(others)} more)" if others else ""
        yield f"  {first.name}{more}: {findings[first.name]}"
    yield ""
