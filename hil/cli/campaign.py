"""`hil campaign`"""

import json
import os
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hil.cli._options import FirmwareOption, JsonOption, RigArgument, SetOption
from hil.cli._terminal import ended_like_ctrl_c
from hil.errors import HilError

if TYPE_CHECKING:
    from hil.bench.campaign.campaign import Campaign
    from hil.bench.campaign.trial import Finding

# The exit code that shells know for it.
_CTRL_C = 130
_REDRAW_S = 0.1


def command(
    rig: RigArgument,
    assignments: SetOption = None,
    firmware: FirmwareOption = None,
    only: Annotated[
        list[str] | None, typer.Option(metavar="CASE", help="Run only these cases; * is a wildcard.")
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
        typer.Option(metavar="DIR", help="Write scenarios: of the --only cases, or else of those listed."),
    ] = None,
    jobs: Annotated[
        int | None, typer.Option("--jobs", "-j", min=1, metavar="N", help="Processes. Default: one a core.")
    ] = None,
    tx: Annotated[
        list[str] | None, typer.Option(metavar="SPEC", help="A pytest-xdist worker, such as ssh=HOST.")
    ] = None,
    report: Annotated[Path | None, typer.Option(metavar="FILE", help="Write an HTML report.")] = None,
    junit: Annotated[Path | None, typer.Option(metavar="FILE", help="Write JUnit XML.")] = None,
    baseline: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Fail only on cases that this file does not accept.")
    ] = None,
    update_baseline: Annotated[
        bool, typer.Option("--update-baseline", help="Make that file accept all that fails now.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Try every single fault and event at every phase, and tolerance sweeps, on the twin."""
    from hil.bench.campaign.campaign import Campaign, Options
    from hil.bench.campaign.reports.outputs import CampaignOutputs
    from hil.bench.campaign.reports.report import lines, passed, to_json
    from hil.firmware.program import anchored
    from hil.rig.load import parse_assignments

    outputs = CampaignOutputs(report, junit, write, baseline, update_baseline)
    source = str(Path(rig).resolve()) if os.path.isfile(rig) else rig  # noqa: PTH113 (it never raises)
    settings = parse_assignments(assignments or ())
    program = None if firmware is None else anchored(firmware)
    findings: dict[str, Finding] = {}
    failure: HilError | None = None
    with ended_like_ctrl_c():
        campaign = Campaign(
            Options(source, settings, seed, pairs, sweeps, tolerance, tuple(only or ()), fine, program)
        )
        outputs.check(campaign)
        try:
            _run(campaign, jobs or _cores(), tx or [], findings)
        except KeyboardInterrupt:
            typer.echo("Interrupted. Reporting the cases that have finished.", err=True)
        except HilError as error:
            failure = error
        try:
            for note in outputs.write(campaign, findings):
                typer.echo(note, err=True)
        finally:
            ran = (campaign, findings, outputs.baseline)
            print(json.dumps(to_json(*ran), indent=2) if as_json else "\n".join(lines(*ran)))
    if failure:
        raise failure
    raise typer.Exit(_CTRL_C if len(findings) < len(campaign.cells) else 0 if passed(*ran) else 1)


def _cores() -> int:
    """Those that this process may use, which in a container are not all of the machine's."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _run(campaign: "Campaign", jobs: int, gateways: list[str], findings: "dict[str, Finding]") -> None:
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    from hil.bench.campaign.pool import run_locally

    console, drawn_s = Console(stderr=True), 0.0
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    # It is drawn by hand, since a process with a thread of its own must not fork.
    shown = Progress(
        *columns, console=console, transient=True, auto_refresh=False, disable=not console.is_terminal
    )

    def keep(name: str, finding: "Finding") -> None:
        nonlocal drawn_s
        findings[name] = finding
        if due := time.monotonic() - drawn_s > _REDRAW_S:
            drawn_s = time.monotonic()
        shown.update(task, advance=1, refresh=due)

    with shown:
        task = shown.add_task("Cases", total=len(campaign.cells))
        if gateways and campaign.cells:
            from hil.bench.campaign.parallel import run_remotely

            run_remotely(campaign, gateways, keep)
        else:
            run_locally(campaign, jobs, keep)
