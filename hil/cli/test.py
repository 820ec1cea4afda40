"""`hil test`"""

import json
import signal
from functools import partial
from pathlib import Path
from textwrap import indent
from typing import TYPE_CHECKING, Annotated

import typer

from hil.bus.transport.endpoint import Endpoint
from hil.cli._connect import BitrateOption, ChannelOption, ConnectOption, InterfaceOption, seconds_option
from hil.cli._options import FirmwareOption, JsonOption, SetOption
from hil.errors import InputError

if TYPE_CHECKING:
    from hil.bench.scenarios.results import Result
    from hil.bench.suite import Run

_COLOURS = {"passed": "green", "skipped": "yellow"}


def command(
    paths: Annotated[
        list[str] | None, typer.Argument(metavar="FILE_OR_DIR...", help="Scenario files, or folders of them.")
    ] = None,
    shipped: Annotated[
        bool, typer.Option("--shipped", help="Run shipped scenarios: all, or those named (* is a wildcard).")
    ] = False,
    rig: Annotated[
        str | None, typer.Option("--rig", metavar="RIG", help="Use this rig, whichever a scenario names.")
    ] = None,
    assignments: SetOption = None,
    trace: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write a CSV file for each scenario.")
    ] = None,
    junit: Annotated[Path | None, typer.Option(metavar="FILE", help="Write JUnit XML.")] = None,
    report: Annotated[Path | None, typer.Option(metavar="FILE", help="Write an HTML report.")] = None,
    firmware: FirmwareOption = None,
    connect: ConnectOption = None,
    interface: InterfaceOption = None,
    channel: ChannelOption = None,
    bitrate: BitrateOption = None,
    latency_s: Annotated[
        float | None, seconds_option("--latency", "Widens time limits on a running rig. Default: 0.1.")
    ] = None,
    verbose: Annotated[bool, typer.Option("--verbose", "-v", help="Show every expectation.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Run scenarios in virtual time, or with --connect or -i against a running rig."""
    from hil.bench.scenarios.discovery import find_scenarios, shipped_scenarios
    from hil.bench.scenarios.load import load_scenario
    from hil.bench.scenarios.results import JSON_VERSION, all_well, tally
    from hil.bench.suite import Suite
    from hil.firmware.program import command_of
    from hil.rig.load import parse_assignments

    if not paths and not shipped:
        raise InputError("test", "no scenario is named", "Give files or folders, or --shipped.")
    files = (
        shipped_scenarios(paths or ()) if shipped else find_scenarios([Path(each) for each in paths or ()])
    )
    overrides = parse_assignments(assignments or ())
    if firmware is not None:
        # Before the reports are checked, so that none can replace it.
        command_of(firmware)
    suite = Suite([load_scenario(file, overrides, rig) for file in files], trace, junit, report)
    run = _runner(Endpoint(connect, interface, channel, bitrate), latency_s, firmware)
    try:
        for result in suite.run(run):
            if not as_json:
                _show(result, verbose)
    finally:
        suite.write_reports()
    passed = all_well(suite.results)
    if as_json:
        scenarios = [result.to_json() for result in suite.results]
        print(json.dumps({"version": JSON_VERSION, "passed": passed, "scenarios": scenarios}, indent=2))
    else:
        print(tally(suite.results))
    raise typer.Exit(0 if passed else 1)


def _runner(endpoint: Endpoint, latency_s: float | None, firmware: str | None) -> "Run":
    if endpoint == Endpoint():
        from hil.bench.scenarios.runner import run_virtual

        return partial(run_virtual, firmware=firmware)
    if firmware:
        raise InputError("--firmware", "is for virtual time", "Start it yourself, on the running rig's bus.")
    from hil.bench.scenarios.remote import Remote

    # As with Ctrl-C, the rig is turned off before the command ends.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    return Remote(endpoint, latency_s).run


def _show(result: "Result", verbose: bool) -> None:
    verdict = typer.style(f"{result.verdict.upper():7}", fg=_COLOURS.get(result.verdict, "red"))
    typer.echo(f"{verdict} {result.scenario.name}")
    shown = ("passed", "skipped") if verbose else ("skipped",)
    lines = [f"{check.verdict}: {check}" for check in result.checks if check.verdict in shown]
    for text in filter(None, (*lines, result.explanation, *result.notes)):
        typer.echo(indent(text, " " * 8))
