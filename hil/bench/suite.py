"""Runs scenarios one after another, and writes their traces and reports.

The reports are written before the first scenario and now and then during the run, so that even a process
that is killed leaves reports that say that it did not finish.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from hil.bench.reports import html, junit
from hil.bench.reports.downsample import Sketch
from hil.bench.reports.junit import junit_xml
from hil.bench.reports.trace_file import TraceFile
from hil.bench.scenarios.load import Scenario
from hil.bench.scenarios.results import INTERRUPTED, Ending, Result
from hil.bench.scenarios.runner import Observer
from hil.outfile import OutputError, Outputs, check_outputs, discard, is_stream, write_output

Run = Callable[[Scenario, list[Observer]], Result]

_UNFINISHED = "the run had not finished when this was written; it is still going, or was killed"
_REWRITE_S = 2.0
_HEAD_BYTES = 1024


def withdraw_report(path: Path, html_signature: str = html.SIGNATURE) -> None:
    """Remove an earlier run's report. Any other file stays: it may yet turn out to be an input."""
    if is_stream(path):
        return
    with suppress(OSError):
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES).decode(errors="replace")
        if head.startswith("<") and (junit.SIGNATURE in head or html_signature in head):
            discard(path)


class Suite:
    def __init__(
        self,
        scenarios: Sequence[Scenario],
        trace_dir: Path | None = None,
        junit: Path | None = None,
        report: Path | None = None,
        allow_all_skipped: bool = False,
    ) -> None:
        self.results: list[Result] = []
        # Why the run ended early, once it has.
        self.stopped = ""
        self._scenarios = scenarios
        self._allow_all_skipped = allow_all_skipped
        self._traces = {each.path: trace_dir / f"{each.name}.csv" for each in scenarios} if trace_dir else {}
        inputs = [each.path for each in scenarios] + [
            Path(each.rig.dbc.file) for each in scenarios if each.rig.dbc
        ]
        check_outputs([*self._traces.values(), *filter(None, (junit, report))], inputs)
        self._outputs = Outputs()
        self._writers: list[tuple[Path, Callable[[Ending], str]]] = []
        self._report = None
        if junit:
            self._writers.append((junit, lambda ending: junit_xml(self.results, ending)))
        if report:
            self._report = html.Report()
            self._writers.append((report, self._report.html))

    @property
    def ending(self) -> Ending:
        not_run = self._scenarios[len(self.results) :]
        unfinished = not_run or any(result.interrupted for result in self.results)
        return Ending((self.stopped or _UNFINISHED) if unfinished else "", not_run, self._allow_all_skipped)

    def run(self, run: Run) -> Iterator[Result]:
        """Each result as it comes."""
        due_s = 0.0
        for scenario in self._scenarios:
            if time.monotonic() >= due_s:
                self._write_drafts()
                due_s = time.monotonic() + _REWRITE_S
            result = self._run_one(scenario, run)
            yield result
            if result.interrupted:
                return

    def write_reports(self) -> None:
        """Of the run so far. Raises one `OutputError` for all the traces and reports that failed."""
        for path, text in self._writers:
            with self._outputs.attempt():
                _replace(path, text(self.ending))
        self._outputs.raise_failures()

    def _write_drafts(self) -> None:
        for path, text in self._writers:
            if not is_stream(path):
                # Only the last writing's failure counts.
                with suppress(OutputError):
                    _replace(path, text(self.ending))

    def _run_one(self, scenario: Scenario, run: Run) -> Result:
        sketch, path = Sketch(scenario.rig), self._traces.get(scenario.path)
        trace = TraceFile(path, scenario.file.trace_every_s) if path else None
        observers: list[Observer] = [each for each in (self._report and sketch, trace) if each]
        try:
            result = run(scenario, observers)
        except KeyboardInterrupt:
            self._keep(Result(scenario, "", error=INTERRUPTED, interrupted=True), None)
            raise
        finally:
            if trace:
                with self._outputs.attempt():
                    trace.close()
        self._keep(result, sketch)
        return result

    def _keep(self, result: Result, sketch: Sketch | None) -> None:
        self.results.append(result)
        if result.interrupted:
            self.stopped = INTERRUPTED
        if self._report:
            self._report.add(result, sketch.rows if sketch else [])


def _replace(path: Path, text: str) -> None:
    """A report that cannot be written leaves none from before."""
    try:
        write_output(path, text)
    except OutputError:
        discard(path)
        raise
