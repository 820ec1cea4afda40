"""`hil identify`"""

import json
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


def command(
    trace: TraceArgument,
    rig: RigOption,
    assignments: SetOption = None,
    from_s: FromOption = None,
    to_s: ToOption = None,
    time_unit: TimeUnitOption = None,
    write: Annotated[bool, typer.Option("--write", help="Put the keys into the rig file.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Find the bench's real values from a healthy start and stop, so that the twin matches it."""
    if write and assignments:
        raise InputError("--write", "cannot be used with --set", "Put those keys into the rig file first.")
    with progress_line() as progress:
        loaded, recording = open_trace(trace, rig, assignments, (from_s, to_s), time_unit)

        from hil.diagnosis.identify import identify
        from hil.diagnosis.report import identification_json, identification_lines
        from hil.rig.load import find_rig
        from hil.rig.rewrite import refuse_shipped, write_settings

        path = find_rig(rig)
        if write:
            refuse_shipped(path, "identify")
        progress("Fitting the circuit")
        found = identify(loaded, recording)
    if not as_json:
        show(identification_lines(found), found.warnings)
    if write:
        write_settings(path, found.settings, "identified")
    if as_json:
        print(json.dumps(identification_json(found) | {"written": write}, indent=2))
    else:
        print(
            f"Written to {path}. A running daemon needs a restart."
            if write
            else "--write puts them into the rig file."
        )
