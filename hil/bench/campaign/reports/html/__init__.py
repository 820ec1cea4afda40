"""A campaign as one HTML file: the root causes, the matrix, and the coverage of each part."""

from collections.abc import Iterator
from pathlib import Path

from hil.bench.campaign.cells import Cell
from hil.bench.campaign.reports.causes import Cause
from hil.bench.campaign.reports.html.plot import plot
from hil.bench.campaign.reports.html.tables import MEANINGS, TONES, anchor, coverage, limits, matrix, others
from hil.bench.campaign.reports.report import by_fault
from hil.bench.campaign.reports.results import Results, counted, from_here
from hil.bench.campaign.trial import Verdict
from hil.bench.reports.page import Html, badge, banner, join, page, tag

_TITLE = "hil campaign: "
# What every file that is written here has near its start.
SIGNATURE = f"<title>{_TITLE}"
# Root causes past these are folded.
_UNFOLDED = 3
# Each plot costs a run.
_MOST_PLOTS = 30


def report_html(results: Results) -> str:
    campaign = results.campaign
    rig, options = campaign.rig, campaign.options
    sections = _refusal(results) if campaign.unhealthy else _findings(results)
    controller = f"firmware {from_here(options.firmware)}" if options.firmware else "the built-in controllers"
    return page(
        _TITLE + rig.name,
        f"{controller}, judged by the twin",
        *sections,
        tag("h2", "What was required"),
        limits(campaign),
        style=Path(__file__).with_name("style.css").read_text(encoding="utf-8"),
    )


def _refusal(results: Results) -> Iterator[Html]:
    campaign = results.campaign
    yield banner("bad", "No case was run, because the run with no fault injected already goes wrong.")
    for cycle in (each for each in campaign.cycles if each.failures):
        yield tag(
            "div",
            tag("b", f"Mode {cycle.mode}"),
            tag("ul", *(tag("li", f"{each}.") for each in cycle.failures)),
            plot(campaign, campaign.healthy(cycle)),
            _command(results.command()),
            class_="card",
        )


def _findings(results: Results) -> Iterator[Html]:
    if results.interruption:
        yield banner("warn", results.interruption, " This report has only those that finished.")
    if results.failing:
        yield _failure_banner(results)
    elif results.passed:
        but = f", other than {len(results.accepted)} that the baseline accepts" if results.accepted else ""
        yield banner("good", f"Passed: no case of {len(results.cells)} failed{but}.")
    yield tag(
        "p", "A case is one fault or event, brought on in one phase of starting and stopping.", class_="aside"
    )
    yield tag(
        "div",
        *(
            tag("div", badge(f"{count} {verdict.replace('_', ' ')}", TONES[verdict]), " ", MEANINGS[verdict])
            for verdict, count in reversed(results.counts.items())
            if count
        ),
        class_="tally aside",
    )
    groups = (
        ("Root causes", [each for each in results.causes if each.new]),
        (
            "Accepted by the baseline",
            [each for each in results.causes if each.verdict.fails and not each.new],
        ),
        ("Reported, but not prevented", [each for each in results.causes if not each.verdict.fails]),
    )
    for heading, group in groups:
        if group:
            yield tag("h2", heading)
            yield from (_cause(results, each) for each in group)
    yield from matrix(results)
    yield from others(results)
    yield from coverage(results)


def _failure_banner(results: Results) -> Html:
    causes = [each for each in results.causes if each.new]
    failed = f"{results.failing} of {counted(len(results.cells), 'case')} failed"
    beyond = " beyond the baseline" if results.accepted else ""
    links = (tag("li", tag("a", each.title, href=f"#{anchor(results, each)}")) for each in causes)
    return banner("bad", f"{failed}{beyond}, from {counted(len(causes), 'root cause')}:", tag("ol", *links))


def _cause(results: Results, cause: Cause) -> Html:
    number, worst = results.causes.index(cause), cause.cells[0]
    new = f", {cause.new} failing" if 0 < cause.new < len(cause.cells) else ""
    faults = by_fault(cause.cells)
    # A firmware that hangs would hang again, and a case that raised has no trace.
    drawn = number < _MOST_PLOTS and cause.verdict != Verdict.BROKE_OFF
    return tag(
        "details",
        tag(
            "summary",
            badge(
                cause.verdict.replace("_", " "),
                TONES[cause.verdict] if cause.new or not cause.verdict.fails else "quiet",
            ),
            " ",
            tag("b", cause.title),
            " ",
            tag("span", f"{counted(len(cause.cells), 'case')}{new}", class_="aside count"),
        ),
        tag("p", cause.hint, id=anchor(results, cause)),
        tag(
            "p",
            "The worst case is ",
            tag("code", worst.name),
            "." if drawn else f": {results.findings[worst.name]}",
        ),
        plot(results.campaign, worst) if drawn else "",
        _command(results.command(worst)),
        tag(
            "details",
            tag(
                "summary",
                f"All its cases, from {len(faults)} faults or events" if len(faults) > 1 else "All its cases",
            ),
            tag(
                "table",
                *(_fault_row(results, name, cells) for name, cells in faults.items()),
                class_="stacks",
            ),
            open=len(faults) <= 4,
        ),
        class_="card cause",
        open=bool(cause.new) and number < _UNFOLDED,
    )


def _fault_row(results: Results, name: str, cells: list[Cell]) -> Html:
    single = len(cells[0].placed) == 1
    in_order = sorted(cells, key=lambda cell: cell.start_s) if single else []
    phases = (
        cell.placed[0].phase.name + " (accepted)" * (cell.name in results.accepted) for cell in in_order
    )
    return tag(
        "tr",
        tag("td", tag("code", name), tag("div", join(phases, ", "), class_="aside")),
        tag("td", str(results.findings[cells[0].name])),
    )


def _command(command: str) -> Html:
    # A narrow screen must not break a line within `--only`.
    words = join((tag("span", each) for each in command.split(" ")), " ")
    return tag("div", tag("p", "To repeat it:", class_="aside"), tag("pre", words, class_="command"))
