"""The report's tables: the matrix, the sweeps and pairs, the coverage, and the limits."""

import math
from collections.abc import Iterator

from hil.bench.campaign.campaign import Campaign
from hil.bench.campaign.cells import Cell
from hil.bench.campaign.cycle import Cycle
from hil.bench.campaign.reports.causes import Cause
from hil.bench.campaign.reports.report import first_reports, mark, matrix_rows
from hil.bench.campaign.reports.results import Coverage, Results, coverage_of
from hil.bench.campaign.trial import Named, Verdict
from hil.bench.reports.page import Filter, Html, Tone, badge, tag

TONES: dict[Verdict, Tone] = {
    Verdict.HARMLESS: "quiet",
    Verdict.DETECTED: "good",
    Verdict.UNPREVENTED: "note",
    Verdict.UNAVAILABLE: "warn",
    Verdict.FALSE_ALARM: "warn",
    Verdict.DANGEROUS: "bad",
    Verdict.BROKE_OFF: "bad",
}
MEANINGS = {
    Verdict.HARMLESS: "no hazard, and no report",
    Verdict.DETECTED: "reported, with no harm done",
    Verdict.UNPREVENTED: "reported, but harm was done",
    Verdict.UNAVAILABLE: "safe, but no start and no report",
    Verdict.FALSE_ALARM: "a report with nothing broken",
    Verdict.DANGEROUS: "a hazard that was missed or allowed",
    Verdict.BROKE_OFF: "a crash or a hang",
}
_SAMPLES = {
    Verdict.HARMLESS: (".", "harmless"),
    Verdict.DETECTED: ("0.12", "detected after so many seconds"),
    Verdict.UNPREVENTED: ("0.12!", "unprevented"),
    Verdict.UNAVAILABLE: ("--", "unavailable"),
    Verdict.FALSE_ALARM: ("FA", "false alarm"),
    Verdict.DANGEROUS: ("XX", "dangerous"),
    Verdict.BROKE_OFF: ("??", "broke off"),
}
_NAMED = {
    Named.RIGHT: "the right part",
    Named.AMONG_OTHERS: "it among others",
    Named.WRONG: "a wrong part",
    Named.NO_PART: "no part",
}


def anchor(results: Results, cause: Cause) -> str:
    return f"cause-{next(at for at, each in enumerate(results.causes, 1) if each is cause)}"


def matrix(results: Results) -> Iterator[Html]:
    modes = [
        (cycle, rows) for cycle in results.campaign.cycles if (rows := matrix_rows(cycle, results.cells))
    ]
    if not modes:
        return
    worst = Filter("worst", (_worst(results, row) for _, rows in modes for row in rows.values()))
    yield tag("h2", "Every fault in every phase")
    shown = ((TONES[verdict], *sample) for verdict, sample in _SAMPLES.items() if results.counts[verdict])
    yield tag(
        "p",
        *(
            tag("span", tag("span", text, class_=f"case {tone}"), f" {meaning}")
            for tone, text, meaning in shown
        ),
        class_="legend aside",
    )
    yield worst.bar()
    for cycle, rows in modes:
        lines = (
            tag("tr", *_matrix_row(results, cycle, name, row), class_=worst.classes(_worst(results, row)))
            for name, row in rows.items()
        )
        table = tag("table", _matrix_head(cycle), *lines, class_="matrix")
        summary = tag("summary", tag("b", f"Mode {cycle.mode}"))
        yield tag(
            "details", summary, tag("div", table, class_="scroll"), class_="card", open=cycle is modes[0][0]
        )


def _worst(results: Results, row: dict[str, Cell]) -> str:
    verdicts = (results.findings[cell.name].verdict for cell in row.values())
    return max(verdicts, key=lambda each: each.rank).replace("_", " ")


def _matrix_head(cycle: Cycle) -> Html:
    phases = (
        tag(
            "th",
            phase.name,
            tag("small", *(tag("div", name) for name in phase.closed)),
        )
        for phase in cycle.phases
    )
    corner = tag("th", "Phase", tag("small", tag("div", "and what is closed in it")))
    return tag("tr", corner, *phases, tag("th", "First report"))


def _matrix_row(results: Results, cycle: Cycle, name: str, row: dict[str, Cell]) -> Iterator[Html]:
    yield tag("th", name)
    yield from (
        tag("td", _case(results, row[each.name]) if each.name in row else "") for each in cycle.phases
    )
    yield tag("td", first_reports(results.findings[cell.name] for cell in row.values()), class_="aside")


def _case(results: Results, cell: Cell) -> Html:
    """It leads to its root cause, if it has one."""
    finding, cause = results.findings[cell.name], results.cause_of.get(cell.name)
    return tag(
        "a" if cause else "span",
        mark(finding),
        href=cause and f"#{anchor(results, cause)}",
        title=None if finding.verdict == Verdict.HARMLESS else f"{cell.name}: {finding}",
        class_=f"case {TONES[finding.verdict]}{' accepted' * (cell.name in results.accepted)}",
    )


def others(results: Results) -> Iterator[Html]:
    """The cases that have no place in the matrix."""
    tolerance = f"Healthy circuits, with parts off by up to {results.campaign.options.tolerance * 100:g} %"
    for heading, placed in ((tolerance, 0), ("Pairs of faults", 2)):
        if cells := [cell for cell in results.cells if len(cell.placed) == placed]:
            yield tag("h2", heading)
            listed = (tag("span", _case(results, cell), f" {cell.name}") for cell in cells)
            yield tag("div", *listed, class_="card legend aside")


def coverage(results: Results) -> Iterator[Html]:
    parts = sorted(results.coverage(), key=lambda each: (each.share is None, each.share))
    if not parts:
        return
    singles = (
        results.findings[each.name] for each in results.cells if len(each.faults) == len(each.placed) == 1
    )
    rows = [_coverage_row(each) for each in (coverage_of("All parts", singles), *parts)]
    yield tag("h2", "Coverage by part")
    yield tag(
        "p",
        "Coverage is the share of a part's cases with any effect that were reported and do not fail. "
        "It is not weighted by failure rates.",
        class_="aside",
    )
    head = tag("tr", *(tag("th", each) for each in rows[0]))
    lines = (tag("tr", *(tag("td", each) for each in row.values())) for row in rows)
    yield tag(
        "div", tag("div", tag("table", head, *lines, class_="coverage"), class_="scroll"), class_="card"
    )


def _coverage_row(part: Coverage) -> dict[str, object]:
    share, slowest_s = part.share, part.slowest_report_s
    tone: Tone = "good" if share == 1 else "warn" if share else "bad"
    return {
        "Part": tag("b", part.part),
        # Rounded down, so that 100 % means all.
        "Coverage": "no effect" if share is None else badge(f"{math.floor(100 * share)} %", tone),
        "Cases": part.cases,
        "Harmless": part.harmless or "",
        "Reported": f"{part.reported or ''}{f' ({part.unprevented} with harm)' * bool(part.unprevented)}",
        "Failed": part.failing or "",
        "Slowest report": "" if slowest_s is None else f"{slowest_s:.3g} s",
        "The reports named": ", ".join(
            f"{words} ({part.named[each]})" for each, words in _NAMED.items() if part.named[each]
        ),
    }


def limits(campaign: Campaign) -> Html:
    """What the verdicts rest on, each with the rig key that changes it."""
    cycle = campaign.cycles[0]
    rows = [
        ("Longest wait for a start or a report", cycle.waits.start_s, "s", "campaign.start_s"),
        ("Longest wait for an opening or a report", cycle.waits.stop_s, "s", "campaign.stop_s"),
    ]
    if (held := cycle.limits) and held.links:
        rows[:0] = (
            ("Largest gap across a closing contactor", held.gap_v, "V", "requirements.gap_v"),
            ("From a stop until the battery is cut off", held.react_s, "s", "requirements.react_s"),
            (
                f"From the opening to {held.table.safe_v:g} V",
                held.discharge_s,
                "s",
                "requirements.discharge_s",
            ),
        )
    lines = (
        tag("tr", tag("td", what), tag("td", f"{value:.4g}\u00a0{unit}"), tag("td", tag("code", key)))
        for what, value, unit, key in rows
        if math.isfinite(value)
    )
    return tag("div", tag("table", *lines, class_="stacks"), class_="card")
