"""`hil test`"""

import json
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hil.bus.transport.endpoint import Endpoint
from hil.cli._connect import BitrateOption, ChannelOption, ConnectOption, InterfaceOption, seconds_option
from hil.cli._options import FirmwareOption, JsonOption, SetOption, complete_rig
from hil.cli._progress import Progress
from hil.cli._terminal import ended_like_ctrl_c
from hil.errors import InputError
from hil.outfile import OutputError

if TYPE_CHECKING:
    from hil.bench.suite import Run, Suite

# The exit code that shells know for it.
_CTRL_C = 130


def command(
    paths: Annotated[
        list[str] | None, typer.Argument(metavar="FILE_OR_DIR...", help="Scenario files, or folders of them.")
    ] = None,
    shipped: Annotated[
        bool, typer.Option("--shipped", help="Run shipped scenarios: all, or those named (* is a wildcard).")
    ] = False,
    rig: Annotated[
        str | None,
        typer.Option(
            "--rig",
            metavar="RIG",
            autocompletion=complete_rig,
            help="Use this rig, whichever a scenario names.",
        ),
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
    allow_all_skipped: Annotated[
        bool, typer.Option("--allow-all-skipped", help="Exit with 0 even if every scenario was skipped.")
    ] = False,
    verbose: Annotated[bool, typer.Option("--verbose", "-v", help="Show every expectation.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Run scenarios in virtual time, or with --connect or -i against a running rig."""
    from hil.bench.scenarios.load import load_scenario
    from hil.bench.scenarios.results import INTERRUPTED, all_well
    from hil.bench.suite import Suite, withdraw_report
    from hil.firmware.program import command_of
    from hil.rig.load import parse_assignments

    started_s, interrupted = time.monotonic(), False
    for path in filter(None, (junit, report)):
        withdraw_report(path)
    overrides = parse_assignments(assignments or ())
    scenarios = [load_scenario(file, overrides, rig) for file in _files(paths or [], shipped)]
    if firmware is not None:
        # Before the reports are checked, so that none can replace it.
        command_of(firmware)
    suite, progress = Suite(scenarios, trace, junit, report, allow_all_skipped), Progress(scenarios, verbose)
    # A running rig is turned off, and the reports are written, before the command ends.
    with ended_like_ctrl_c():
        try:
            run = _runner(Endpoint(connect, interface, channel, bitrate), latency_s, firmware)
            for result in suite.run(progress.watching(run)):
                if not as_json:
                    progress.show(result)
        except KeyboardInterrupt:
            suite.stopped, interrupted = INTERRUPTED, True
        except Exception as error:
            suite.stopped = str(error)
            with suppress(OutputError):
                suite.write_reports()
            raise
        try:
            suite.write_reports()
        finally:
            print(_json(suite) if as_json else "\n".join(_summary(suite, time.monotonic() - started_s)))
    raise typer.Exit(_CTRL_C if interrupted else 0 if all_well(suite.results, suite.ending) else 1)


def _files(paths: list[str], shipped: bool) -> list[Path]:
    from hil.bench.scenarios.discovery import find_scenarios, shipped_scenarios

    if not paths and not shipped:
        raise InputError("test", "no scenario is named", "Give files or folders, or --shipped.")
    return shipped_scenarios(paths) if shipped else find_scenarios([Path(each) for each in paths])


def _runner(endpoint: Endpoint, latency_s: float | None, firmware: str | None) -> "Run":
    if endpoint == Endpoint():
        from hil.bench.scenarios.runner import run_virtual

        return partial(run_virtual, firmware=firmware)
    if firmware:
        raise InputError("--firmware", "is for virtual time", "Start it yourself, on the running rig's bus.")
    from hil.bench.scenarios.remote import Remote

    return Remote(endpoint, latency_s).run


def _summary(suite: "Suite", took_s: float) -> Iterator[str]:
    from hil.bench.scenarios.results import NOTHING_TESTED, tally

    ending = suite.ending
    yield from (f"NOT RUN {each.name}" for each in ending.not_run)
    yield f"Interrupted after {took_s:.1f} s." if ending.reason else f"Finished in {took_s:.1f} s."
    if ending.tested_nothing(suite.results):
        yield f"{NOTHING_TESTED} To accept that, add --allow-all-skipped."
    yield tally(suite.results, ending)


def _json(suite: "Suite") -> str:
    from hil.bench.scenarios.results import JSON_VERSION, all_well

    ending = suite.ending
    report = {
        "version": JSON_VERSION,
        "passed": all_well(suite.results, ending),
        "interrupted": bool(ending.reason),
        "not_run": [each.name for each in ending.not_run],
        "scenarios": [result.to_json() for result in suite.results],
    }
    return json.dumps(report, indent=2)
