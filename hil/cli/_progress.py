"""What `hil test` shows while it runs."""

import sys
import time
from collections.abc import Sequence
from textwrap import indent
from typing import TYPE_CHECKING

import typer

from hil.cli._terminal import width

if TYPE_CHECKING:
    from hil.bench.scenarios.load import Scenario
    from hil.bench.scenarios.results import Result
    from hil.bench.scenarios.runner import Observer
    from hil.bench.suite import Run
    from hil.trace.rows import Row

_COLOURS = {"passed": "green", "skipped": "yellow"}
_REDRAW_S = 0.2
_TIMES_COLUMNS = 30


class Progress:
    def __init__(self, scenarios: Sequence["Scenario"], verbose: bool) -> None:
        self._total = len(scenarios)
        self._number = 0
        self._verbose = verbose
        self._name_width = min(max(len(each.name) for each in scenarios), width() - _TIMES_COLUMNS)

    def watching(self, run: "Run") -> "Run":
        """`run`, with a line on a terminal that says how far the scenario is."""

        def watched(scenario: "Scenario", observers: list["Observer"]) -> "Result":
            self._number += 1
            if not (sys.stderr and sys.stderr.isatty()):
                return run(scenario, observers)
            due_s = 0.0

            def draw(row: "Row") -> None:
                nonlocal due_s
                if time.monotonic() >= due_s:
                    due_s = time.monotonic() + _REDRAW_S
                    done = f"{row['time_s']:.1f} of {scenario.file.duration_s:g} s"
                    _status(f"{self._count} {done}  {scenario.name}")

            _status(f"{self._count} starting {scenario.name}")
            try:
                return run(scenario, [*observers, draw])
            finally:
                _status("")

        return watched

    def show(self, result: "Result") -> None:
        verdict = typer.style(f"{result.verdict.upper():7}", fg=_COLOURS.get(result.verdict, "red"))
        typer.echo(
            f"{verdict} {result.scenario.name:{self._name_width}} {result.wall_s:7.2f} s  {self._count}"
        )
        shown = ("passed", "skipped") if self._verbose else ("skipped",)
        lines = [f"{check.verdict}: {check}" for check in result.checks if check.verdict in shown]
        for text in filter(None, (*lines, result.explanation, *result.notes)):
            typer.echo(indent(text, " " * 8))

    @property
    def _count(self) -> str:
        return f"[{self._number:{len(str(self._total))}}/{self._total}]"


def _status(text: str) -> None:
    columns = width() - 1
    print(f"\r{text[:columns]:{columns}}\r", end="", file=sys.stderr, flush=True)
