"""`hil demo`"""

import itertools
import signal
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from hil.bench.scenarios.load import Scenario
    from hil.bench.scenarios.results import Result

# A demo shows; it does not measure. This lets it pass on a busy machine.
_LATENCY_S = 0.5
NAME_HELP = "sequencer, staging, weld, regulator, failover or vehicle."


def command(
    name: Annotated[str, typer.Argument(metavar="[NAME]", help=NAME_HELP)] = "sequencer",
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A PNG, SVG or PDF file. Default: hil-demo-NAME.png.")
    ] = None,
    ui: Annotated[bool, typer.Option("--ui", help="Serve the dashboard too, until Ctrl-C.")] = False,
) -> None:
    """Drive a simulated rig over CAN, say what happens, and save a plot."""
    from hil.bench.demo import dashboard, load_demo, simulation
    from hil.outfile import check_plot_path

    scenario = load_demo(name)
    plot = plot or _unused_path(f"hil-demo-{name}")
    check_plot_path(plot)
    for stop in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(stop, signal.default_int_handler)
    typer.secho(scenario.file.title, bold=True)
    with ExitStack() as running:
        address = running.enter_context(simulation(scenario, None if ui else scenario.file.duration_s))
        typer.echo(f"The daemon runs the rig {scenario.rig.name} on its twin, with its CAN bus at {address}.")
        if ui:
            url = running.enter_context(dashboard(address))
            typer.secho(f"The dashboard is at {url}", bold=True)
        result = _play(scenario, address, plot)
        if ui and not result.interrupted:
            typer.echo(f"The rig is now yours to drive, at {url} (Ctrl-C ends it).")
            with suppress(KeyboardInterrupt):
                signal.pause()
    raise typer.Exit(0 if result.verdict == "passed" else 1)


def _unused_path(stem: str) -> Path:
    names = itertools.chain([stem], (f"{stem}-{number}" for number in itertools.count(2)))
    return next(path for name in names if not (path := Path(f"{name}.png")).exists())


def _play(scenario: "Scenario", address: str, plot: Path) -> "Result":
    from hil.bench.demo import Commentary, save_plot
    from hil.bench.reports.downsample import Sketch
    from hil.bench.scenarios.remote import Remote
    from hil.bus.transport.endpoint import Endpoint

    sketch, commentary = Sketch(scenario.rig), Commentary(scenario.rig, typer.echo)

    def narrate(note: str) -> None:
        typer.secho(f"\n{commentary.number(note)}", bold=True)

    result = Remote(Endpoint(address), _LATENCY_S).run(scenario, [sketch, commentary], narrate)
    typer.echo(f"\n{result.explanation or 'Every expectation held.'}")
    if sketch.rows and not result.interrupted:
        save_plot(scenario, sketch.rows, commentary.notes, plot)
        typer.echo(f"The plot is in {plot}.")
    return result
