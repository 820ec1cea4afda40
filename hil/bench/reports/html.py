"""Results as one HTML file that needs no other file, no network and no script."""

import base64
import io
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime
from html import escape
from importlib.metadata import version
from pathlib import Path
from string import Template

from matplotlib import rc_context

from hil.bench.reports.plot import Mark, plot_trace
from hil.bench.scenarios.results import Result, Verdict, tally
from hil.trace.rows import Row
from hil.validation import flatten

_WORST_FIRST = (Verdict.ERROR, Verdict.FAILED, Verdict.PASSED, Verdict.SKIPPED)


class Html(str):
    """Markup. Any other string is text, and is escaped wherever it is put."""


def _tag(name: str, *children: object, **attributes: object) -> Html:
    listed = "".join(f' {key.rstrip("_")}="{escape(str(value))}"' for key, value in attributes.items())
    return Html(f"<{name}{listed}>" if name == "img" else f"<{name}{listed}>{_join(children)}</{name}>")


def _join(children: Iterable[object], between: str = "") -> Html:
    return Html(between.join(each if isinstance(each, Html) else escape(str(each)) for each in children))


class Report:
    def __init__(self) -> None:
        self._entries: list[tuple[Result, Html]] = []

    def add(self, result: Result, rows: Sequence[Row]) -> None:
        """Plots `rows` now, so that they need not be kept."""
        self._entries.append((result, _plot(result, rows) if rows else Html()))

    def html(self) -> str:
        entries = sorted(self._entries, key=lambda entry: _WORST_FIRST.index(entry[0].verdict))
        results = [result for result, _ in entries]
        made = f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC · hil {version('hil')} · run in {results[0].ran_on}"
        return Template(Path(__file__).with_name("page.html").read_text(encoding="utf-8")).substitute(
            tally=escape(tally(results)),
            made=escape(made),
            summary=_summary(results),
            sections=_join((_section(number, *entry) for number, entry in enumerate(entries)), "\n"),
        )


def _badge(verdict: Verdict) -> Html:
    return _tag("span", verdict, class_=f"verdict {verdict}")


def _row(*cells: object, tag: str = "td") -> Html:
    return _tag("tr", *(_tag(tag, cell) for cell in cells))


def _summary(results: Sequence[Result]) -> Html:
    rows = (
        _row(
            _badge(result.verdict),
            _tag("a", result.scenario.name, href=f"#scenario-{number}"),
            result.scenario.rig.name,
            f"{sum(check.verdict == Verdict.PASSED for check in result.checks)} of {len(result.checks)}"
            if result.checks
            else "",
            result.error or result.skipped or result.scenario.file.title,
        )
        for number, result in enumerate(results)
    )
    return _tag("table", _row("Verdict", "Scenario", "Rig", "Met", "", tag="th"), *rows)


def _section(number: int, result: Result, plot: Html) -> Html:
    scenario, file = result.scenario, result.scenario.file
    facts = [
        str(scenario.path),
        f"rig {scenario.rig.name}",
        *(f"{key} = {value}" for key, value in scenario.settings.items()),
        *(f"{key} = {value} in the twin" for key, value in flatten(file.twin_set)),
        f"{file.duration_s:g} s",
    ]
    return _tag(
        "section",
        _tag("h2", _badge(result.verdict), " ", scenario.name),
        *(_tag("p", text) for text in (file.title, result.error, result.skipped, *result.notes) if text),
        _tag("p", " · ".join(facts), class_="aside"),
        _tag("table", *_steps(result), class_="steps") if result.checks else "",
        plot,
        id=f"scenario-{number}",
    )


def _steps(result: Result) -> Iterator[Html]:
    """What each step did, and what was found."""
    yield _row("Step", "When", "Does", "Expected", "Measured", "Verdict", tag="th")
    steps = {planned.number: planned for planned in result.scenario.steps}
    for number in sorted(steps.keys() | {check.step for check in result.checks}):
        checks = [check for check in result.checks if check.step == number]
        does = Html()
        if planned := steps.get(number):
            does = _join([planned.actions, _tag("div", planned.step.note, class_="aside")])
            if not checks:
                yield _row(number, planned.moment, does, "", "", "")
        for check in checks:
            yield _row(
                number or "", check.moment, does, check.expected, check.measured, _badge(check.verdict)
            )
            if check.excerpt:
                yield _tag("tr", _tag("td", _tag("pre", check.excerpt), colspan=6))


def _plot(result: Result, rows: Sequence[Row]) -> Html:
    marks = [
        Mark(check.at_s or 0, f"step {check.step}" if check.step else "mistake", failure=True)
        for check in result.failures
    ]
    svg = io.BytesIO()
    # Text as text, and not as outlines, makes the file a third of the size.
    with rc_context({"svg.fonttype": "none"}):
        plot_trace(rows, result.scenario.rig, marks).savefig(svg, format="svg")
    source = f"data:image/svg+xml;base64,{base64.b64encode(svg.getvalue()).decode()}"
    return _tag("img", src=source, alt=f"Readings, states and switches of {result.scenario.name} over time")
