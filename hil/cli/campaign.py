"""`hil campaign`"""

import json
import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hil.cli._options import FirmwareOption, JsonOption, RigArgument, SetOption

if TYPE_CHECKING:
    from hil.bench.campaign.campaign import Campaign
    from hil.bench.campaign.trial import Finding


def command(
    rig: RigArgument,
    assignments: SetOption = None,
    firmware: FirmwareOption = None,
    only: Annotated[
        list[str] | None, typer.Option(metavar="CELL", help="Run only these cells; * is a wildcard.")
    ] = None,
    fine: Annotated[bool, typer.Option("--fine", help="Make each brief switching step a phase too.")] = False,
    pairs: Annotated[int, typer.Option(min=0, metavar="N", help="Add this many pairs of faults a mode.")] = 0,
    sweeps: Annotated[int, typer.Option(min=0, metavar="N", help="Tolerance runs a mode.")] = 20,
    tolerance: Annotated[
        float, typer.Option(min=0, max=0.9, metavar="SHARE", help="How far parts vary in those.")
    ] = 0.2,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="Seeds the noise, pairs and sweeps.")] = 0,
    write: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write scenarios: of the --only cells, or else of those listed."),
    ] = None,
    jobs: Annotated[
        int | None, typer.Option("--jobs", "-j", min=1, metavar="N", help="Processes. Default: one a core.")
    ] = None,
    tx: Annotated[
        list[str] | None, typer.Option(metavar="SPEC", help="A pytest-xdist worker, such as ssh=HOST.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Try every single fault at every phase, and tolerance sweeps, on the twin."""
    from hil.bench.campaign import export, report
    from hil.bench.campaign.campaign import Campaign, Options
    from hil.firmware.program import anchored
    from hil.rig.load import parse_assignments

    source = str(Path(rig).resolve()) if os.path.isfile(rig) else rig  # noqa: PTH113 (it never raises)
    settings = parse_assignments(assignments or ())
    program = None if firmware is None else anchored(firmware)
    campaign = Campaign(
        Options(source, settings, seed, pairs, sweeps, tolerance, tuple(only or ()), fine, program)
    )
    if write:
        export.check_folder(write, campaign.cells)
    findings = _run(campaign, jobs or os.cpu_count() or 1, tx or []) if campaign.cells else {}
    if as_json:
        print(json.dumps(report.to_json(campaign, findings), indent=2))
    else:
        print("\n".join(report.lines(campaign, findings)))
    if write:
        chosen = [cell for cell in campaign.cells if only or report.notable(findings[cell.name])]
        for cell in chosen:
            export.write_scenario(write, campaign, cell, findings[cell.name])
        typer.echo(f"Scenarios written to {write}: {len(chosen)}", err=True)
    raise typer.Exit(0 if report.passed(campaign, findings) else 1)


def _run(campaign: "Campaign", jobs: int, gateways: list[str]) -> "dict[str, Finding]":
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    from hil.bench.campaign.parallel import run_cells

    console = Console(stderr=True)
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as progress:
        task = progress.add_task("Cells", total=len(campaign.cells))
        return run_cells(campaign, jobs, gateways, lambda: progress.advance(task))
