"""`hil diagnose`"""

import json
from pathlib import Path
from typing import Annotated

import typer

from hil.cli._options import JsonOption, SetOption
from hil.cli._trace import (
    FromOption,
    RigOption,
    TimeUnitOption,
    ToOption,
    TraceArgument,
    open_trace,
    progress_line,
    show,
)
from hil.errors import InputError

_TOLERANCE_HELP = "The share by which a healthy part may differ from the rig file. Default: 0.2."


def command(
    trace: TraceArgument,
    rig: RigOption,
    assignments: SetOption = None,
    tolerance: Annotated[float | None, typer.Option(metavar="SHARE", help=_TOLERANCE_HELP)] = None,
    from_s: FromOption = None,
    to_s: ToOption = None,
    time_unit: TimeUnitOption = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Save a plot: PNG, SVG or PDF.")] = None,
    check: Annotated[bool, typer.Option("--check", help="Exit with 1 unless the trace is healthy.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Say which part has failed, by replaying a trace's commands under every single fault."""
    if tolerance is not None and not 0.001 <= tolerance <= 0.6:
        raise InputError("--tolerance", f"{tolerance:g} is out of range", "Give 0.001 to 0.6: 0.1 is ±10 %.")
    with progress_line() as progress:
        loaded, recording = open_trace(trace, rig, assignments, (from_s, to_s), time_unit)

        from hil.diagnosis.diagnose import TOLERANCE, diagnose
        from hil.diagnosis.report import diagnosis_json, diagnosis_lines
        from hil.outfile import check_plot_path

        if plot:
            check_plot_path(plot)
        diagnosis = diagnose(loaded, recording, tolerance or TOLERANCE, progress)
    if as_json:
        print(json.dumps(diagnosis_json(diagnosis), indent=2))
    else:
        show(diagnosis_lines(loaded, diagnosis), diagnosis.warnings)
    if plot:
        from hil.diagnosis.plot import save_plot

        save_plot(loaded, recording, diagnosis, plot)
    if check and diagnosis.verdict != "healthy":
        raise typer.Exit(1)
