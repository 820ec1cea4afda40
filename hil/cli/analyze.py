"""`hil analyze`"""

import json
import math
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hil.cli._imports import import_can_without_mdf
from hil.cli._options import JsonOption, SetOption, open_rig
from hil.errors import InputError

if TYPE_CHECKING:
    from hil.analysis.events import Criteria
    from hil.analysis.reading.selection import Selection
    from hil.rig.schema import Rig

_LONG_FILE_BYTES = 2_000_000
_SIGNAL = "MESSAGE.SIGNAL of the DBC, a layout such as '0x112:16|16@1+(0.1,0)', or a table's column."


def command(
    log: Annotated[Path, typer.Argument(help="A CAN log, or a table of time_s, v_battery and v_bus.")],
    dbc: Annotated[Path | None, typer.Option(metavar="FILE", help="The DBC that names the signals.")] = None,
    battery: Annotated[str | None, typer.Option(metavar="SIGNAL", help=f"The battery: {_SIGNAL}")] = None,
    bus: Annotated[str | None, typer.Option(metavar="SIGNAL", help="The bus, in the same way.")] = None,
    time: Annotated[str, typer.Option(metavar="COLUMN", help="A table's column of times.")] = "time_s",
    channel: Annotated[str | None, typer.Option(metavar="N", help="The log's channel to read.")] = None,
    opened_at: Annotated[
        float | None, typer.Option(metavar="S", help="When the contactor was told to open: check for a weld.")
    ] = None,
    slowest_decay: Annotated[
        float, typer.Option(metavar="S", help="The longest time constant that an opened bus may have.")
    ] = 60,
    done_gap: Annotated[
        float | None, typer.Option(metavar="V", help="The gap that completes a precharge. Default: 2.5 %.")
    ] = None,
    rig: Annotated[
        str | None, typer.Option("--rig", metavar="RIG", help="Judge by this rig's settings, not the log's.")
    ] = None,
    assignments: SetOption = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Save a plot: PNG, SVG or PDF.")] = None,
    check: Annotated[
        bool, typer.Option("--check", help="Exit with 1 unless there are events, all complete or open.")
    ] = False,
    as_json: JsonOption = False,
    time_unit: Annotated[
        str | None,
        typer.Option(metavar="UNIT", help="The unit of the file's times: s, ms, us, ns, min, h or d."),
    ] = None,
    current: Annotated[
        str | None, typer.Option(metavar="SIGNAL", help="The battery's current, to tell loads from openings.")
    ] = None,
    contactor: Annotated[
        str | None,
        typer.Option(metavar="SIGNAL[=CLOSED]", help="The contactor's state: check each opening for a weld."),
    ] = None,
    sample: Annotated[
        bool, typer.Option("--sample", help="First write a made-up drive to LOG, and its DBC to --dbc.")
    ] = False,
) -> None:
    """Find the precharges and openings in a recording, and check for a weld."""
    # The arrays are small, so further threads would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from hil.analysis.events import Criteria, analyze
    from hil.analysis.reading.selection import Selection
    from hil.analysis.reading.units import time_unit_s
    from hil.analysis.reports import summary

    _check_range("--slowest-decay", slowest_decay, 0.01, 3600)
    _check_range("--done-gap", done_gap, 0.01, 1000)
    _check_range("--opened-at", opened_at, -math.inf, math.inf)
    selection = Selection(
        battery,
        bus,
        time,
        dbc,
        channel,
        time_unit_s=time_unit_s(time_unit),
        current=current,
        contactor=contactor,
    )
    criteria = Criteria(opened_at, slowest_decay, done_gap)
    if rig:
        selection, criteria = _with_rig(open_rig(rig, assignments), selection, criteria)
    elif assignments:
        raise InputError("--set", "changes a rig, and none is given", "Add --rig RIG.")
    if dbc:
        import_can_without_mdf()
    if sample:
        from hil.analysis.sample import write_sample

        write_sample(log, dbc)
    if plot:
        from hil.analysis.reports.plot import save_plot
        from hil.outfile import check_plot_path

        check_plot_path(plot, filter(None, (log, dbc)))
    with _progress_bar(log) as progress, analyze(log, selection, criteria, progress) as analysis:
        if plot:
            save_plot(analysis, plot)
        text = json.dumps(summary.as_json(analysis), indent=2) if as_json else summary.as_text(analysis)
    for warning in analysis.warnings:
        print(f"hil: warning: {warning}", file=sys.stderr)
    print(text)
    if check and not analysis.passed:
        raise typer.Exit(1)


def _check_range(option: str, value: float | None, low: float, high: float) -> None:
    if value is not None and not low <= value <= high:
        raise InputError(option, f"{value:g} is out of range", f"Give a number from {low:g} to {high:g}.")


def _with_rig(rig: "Rig", selection: "Selection", criteria: "Criteria") -> tuple["Selection", "Criteria"]:
    from hil.control.sequencer.planning.plan import plan_for

    if rig.sequencer is None or rig.weld is None:
        raise InputError("--rig", f"{rig.name} has no weld check", "Give it [sequencer] and [weld] tables.")
    plan, sensors = plan_for(rig), rig.sequencer.bus_sensors
    sensor = selection.bus if selection.bus in sensors else sensors[0]
    settings = [(route.final.volts, route.slopes[sensor]) for route in plan.routes.values() if route.slopes]
    return (
        replace(selection, columns=(rig.sequencer.battery_sensor, sensor)),
        replace(criteria, rig_settings=settings, done_gap_v=criteria.done_gap_v or plan.max_gap_v),
    )


@contextmanager
def _progress_bar(log: Path) -> Iterator[Callable[[float], None] | None]:
    size = 0
    with suppress(OSError):  # the reader says what is wrong
        size = log.stat().st_size
    if size < _LONG_FILE_BYTES or not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Reading", total=1)
        yield lambda share: bar.update(task, completed=share)
