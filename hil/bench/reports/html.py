"""Scenarios' results as an HTML report: the worst first, and those that passed folded away."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from hil.bench.reports.page import (
    Filter,
    Html,
    Tone,
    badge,
    banner,
    figure_image,
    join,
    labelled_row,
    page,
    tag,
)
from hil.bench.scenarios.load import Scenario
from hil.bench.scenarios.results import COMPLETE, NOT_RUN, NOTHING_TESTED, Ending, Result, Verdict, tally
from hil.trace.rows import Row
from hil.validation import flatten

_TITLE = "hil test: "
# What every file that is written here has near its start.
SIGNATURE = f"<title>{_TITLE}"

# The worst first.
_TONES: dict[str, Tone] = {
    Verdict.ERROR: "bad",
    Verdict.FAILED: "bad",
    NOT_RUN: "bad",
    Verdict.SKIPPED: "warn",
    Verdict.PASSED: "good",
}
_COLUMNS = ("Step", "When", "Does", "Expected", "Measured", "Verdict")
_MOST_MARKS = 12
_STYLE = """
section > details > summary { display: grid; grid-template-columns: 1em minmax(0, 1fr) auto; gap: 0 8px;
  align-items: baseline; }
section > details > summary::before { content: "▸"; color: var(--quiet); }
section > details[open] > summary::before { content: "▾"; }
summary h2 { margin: 0; font-size: 15px; }
summary .badge { min-width: 5.2em; margin-right: 4px; text-align: center; }
summary .about { grid-column: 2 / -1; }
.steps td:nth-child(2) { min-width: 6em; }
@media (max-width: 700px) { summary .met { grid-column: 2 / -1; } }
"""


class _Entry(NamedTuple):
    verdict: str
    scenario: Scenario
    result: Result | None = None
    plot: str = ""


class Report:
    def __init__(self) -> None:
        self._entries: list[_Entry] = []

    def add(self, result: Result, rows: Sequence[Row]) -> None:
        """Plots `rows` now, so that they need not be kept."""
        # First without its plot, since Ctrl-C may come while that is drawn.
        self._entries.append(entry := _Entry(result.verdict, result.scenario, result))
        if rows:
            self._entries[-1] = entry._replace(plot=_plot(result, rows))

    def html(self, ending: Ending = COMPLETE) -> str:
        results = [entry.result for entry in self._entries if entry.result]
        entries = [*self._entries, *(_Entry(NOT_RUN, each) for each in ending.not_run)]
        entries.sort(key=lambda entry: list(_TONES).index(entry.verdict))
        verdicts = Filter("Verdict", (entry.verdict for entry in entries))
        rigs = Filter("Rig", sorted(entry.scenario.rig.name for entry in entries))
        sections = (
            tag(
                "section",
                _details(entry, alone=len(entries) == 1),
                id=f"scenario-{number}",
                class_=f"card {verdicts.classes(entry.verdict)} {rigs.classes(entry.scenario.rig.name)}",
            )
            for number, entry in enumerate(entries)
        )
        return page(
            _TITLE + tally(results, ending),
            next((f"run in {each.ran_on}" for each in results if each.ran_on), ""),
            *_warnings(results, ending),
            verdicts.bar(),
            rigs.bar(),
            *sections,
            style=_STYLE,
        )


def _warnings(results: Sequence[Result], ending: Ending) -> Iterator[Html]:
    if ending.reason:
        missing = f" Not run: {len(ending.not_run)} of {len(results) + len(ending.not_run)} scenarios."
        yield banner("bad", f"Incomplete: {ending.reason.rstrip('.')}.", missing * bool(ending.not_run))
    if ending.tested_nothing(results):
        yield banner("bad", NOTHING_TESTED)
    if left_on := [result.scenario.name for result in results if result.left_off is False]:
        yield banner("bad", f"The rig was not seen to be off after {', '.join(left_on)}.")


def _badge(verdict: str) -> Html:
    return badge(verdict, _TONES[verdict])


def _details(entry: _Entry, alone: bool) -> Html:
    scenario, result, file = entry.scenario, entry.result, entry.scenario.file
    reason = result and (result.error or result.skipped)
    facts = [
        str(scenario.path),
        f"rig {scenario.rig.name}",
        *(f"{key} = {value}" for key, value in scenario.settings.items()),
        *(f"{key} = {value} in the twin" for key, value in flatten(file.twin_set)),
        f"{file.duration_s:g} s",
    ]
    return tag(
        "details",
        tag(
            "summary",
            tag("h2", _badge(entry.verdict), " ", scenario.name),
            tag("span", _met(result) if result else "", class_="aside met"),
            tag("span", reason or file.title, class_="aside about"),
        ),
        *(tag("p", text) for text in (reason and file.title, *(result.notes if result else ())) if text),
        tag("p", " · ".join(facts), class_="aside"),
        tag("table", *_steps(result), class_="steps stacks") if result and result.checks else "",
        Html(entry.plot),
        open=alone or entry.verdict in (Verdict.ERROR, Verdict.FAILED),
    )


def _met(result: Result) -> str:
    verdicts = [check.verdict for check in result.checks]
    skipped = f", {count} skipped" if (count := verdicts.count(Verdict.SKIPPED)) else ""
    return f"{verdicts.count(Verdict.PASSED)} of {len(verdicts)} met{skipped}" if verdicts else ""


def _row(*cells: object) -> Html:
    return labelled_row(dict(zip(_COLUMNS, cells, strict=True)))


def _steps(result: Result) -> Iterator[Html]:
    """What each step did, and what was found."""
    yield tag("tr", *(tag("th", column) for column in _COLUMNS))
    steps, checks = {planned.number: planned for planned in result.scenario.steps}, defaultdict(list)
    for check in result.checks:
        checks[check.step].append(check)
    for number in sorted(steps.keys() | checks.keys()):
        does = Html()
        if planned := steps.get(number):
            note = planned.step.note
            does = join([planned.actions, note and tag("div", note, class_="aside")])
            if not checks[number]:
                yield _row(number, planned.moment, does, "", "", "")
        for check in checks[number]:
            yield _row(
                number or "", check.moment, does, check.expected, check.measured, _badge(check.verdict)
            )
            if check.excerpt:
                yield tag("tr", tag("td", tag("pre", check.excerpt), colspan=len(_COLUMNS)))


def _plot(result: Result, rows: Sequence[Row]) -> Html:
    # Importing matplotlib takes longer than most scenarios do.
    from hil.bench.reports.plot import Mark, plot_trace

    marks = [
        Mark(check.at_s or 0, f"step {check.step}" if check.step else "DUT", failure=True)
        for check in result.failures[:_MOST_MARKS]
    ]
    alt = f"Readings, states and switches of {result.scenario.name} over time"
    return figure_image(plot_trace(rows, result.scenario.rig, marks), alt)
