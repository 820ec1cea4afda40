"""What `hil diagnose` and `hil identify` share: a rig, and a trace that was recorded on it."""

import math
import os
import sys
import textwrap
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hil.cli._options import complete_rig
from hil.cli._terminal import width

if TYPE_CHECKING:
    from hil.diagnosis.recording import Recording
    from hil.rig.schema import Rig

TraceArgument = Annotated[
    Path,
    typer.Argument(metavar="TRACE", help="A flight recording, or a table of time_s, sensors and commands."),
]
RigOption = Annotated[
    str,
    typer.Option(
        "--rig", metavar="RIG", autocompletion=complete_rig, help="The rig that it was recorded on."
    ),
]
FromOption = Annotated[
    float | None, typer.Option("--from", metavar="S", help="Leave out the rows before this time.")
]
ToOption = Annotated[
    float | None, typer.Option("--to", metavar="S", help="Leave out the rows after this time.")
]
TimeUnitOption = Annotated[
    str | None, typer.Option(metavar="UNIT", help="The unit of the file's times: s, ms, us, ns, min, h or d.")
]


def open_trace(
    trace: Path,
    rig: str,
    assignments: list[str] | None,
    span_s: tuple[float | None, float | None],
    unit: str | None,
) -> tuple["Rig", "Recording"]:
    # The matrices are tiny, so further threads would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from hil.analysis.reading.units import time_unit_s
    from hil.diagnosis.recording import read_recording
    from hil.rig.load import load_rig, parse_assignments
    from hil.rig.validate.whole import circuit_mistakes

    # Only the circuit is replayed, so it does not matter what the controllers would make of it.
    loaded = load_rig(rig, parse_assignments(assignments or ()), check=circuit_mistakes)
    from_s, to_s = span_s
    recording = read_recording(loaded, trace, time_unit_s(unit))
    return loaded, recording.between(
        -math.inf if from_s is None else from_s, math.inf if to_s is None else to_s
    )


@contextmanager
def progress_line() -> Iterator[Callable[[str], None]]:
    """On a terminal, a line that says what is being done and for how long."""
    if not (sys.stderr and sys.stderr.isatty()):
        yield lambda _: None
        return
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TimeElapsedColumn

    columns = (SpinnerColumn(), "{task.description}", TimeElapsedColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True) as line:
        task = line.add_task("Reading the trace", total=None)
        yield lambda text: line.update(task, description=text, refresh=True)


def show(lines: Iterable[str], warnings: Iterable[str]) -> None:
    for warning in warnings:
        print(f"hil: warning: {warning}", file=sys.stderr)
    for line in lines:
        print(textwrap.fill(line, width(), subsequent_indent="    ", break_on_hyphens=False))
