"""Runs scenarios one after another, and writes their traces and reports."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing
from pathlib import Path

from hil.bench.reports.downsample import Sketch
from hil.bench.reports.junit import junit_xml
from hil.bench.reports.trace_file import TraceFile
from hil.bench.scenarios.load import Scenario
from hil.bench.scenarios.results import Result
from hil.bench.scenarios.runner import Observer
from hil.outfile import check_outputs, writing

Run = Callable[[Scenario, list[Observer]], Result]


class Suite:
    def __init__(
        self,
        scenarios: Sequence[Scenario],
        trace_dir: Path | None = None,
        junit: Path | None = None,
        report: Path | None = None,
    ) -> None:
        self.results: list[Result] = []
        self._scenarios = scenarios
        self._traces = {each.path: trace_dir / f"{each.name}.csv" for each in scenarios} if trace_dir else {}
        check_outputs([*self._traces.values(), *filter(None, (junit, report))])
        self._writers: list[tuple[Path, Callable[[], str]]] = []
        self._report = None
        if junit:
            self._writers.append((junit, lambda: junit_xml(self.results)))
        if report:
            # Importing matplotlib takes longer than most scenarios do.
            from hil.bench.reports.html import Report

            self._report = Report()
            self._writers.append((report, self._report.html))

    def run(self, run: Run) -> Iterator[Result]:
        """Each result as it comes."""
        for scenario in self._scenarios:
            sketch = Sketch(scenario.rig)
            observers: list[Observer] = [sketch] if self._report else []
            with ExitStack() as files:
                if path := self._traces.get(scenario.path):
                    observers.append(
                        files.enter_context(closing(TraceFile(path, scenario.file.trace_every_s)))
                    )
                result = run(scenario, observers)
            self.results.append(result)
            if self._report:
                self._report.add(result, sketch.rows)
            yield result
            if result.interrupted:
                return

    def write_reports(self) -> None:
        """Of the scenarios that have run so far."""
        for path, text in self._writers if self.results else ():
            with writing(path):
                path.write_text(text(), encoding="utf-8", errors="replace")
