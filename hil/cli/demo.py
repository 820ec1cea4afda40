"""`hil demo`"""

import itertools
import signal
import textwrap
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hil.cli._terminal import ended_like_ctrl_c, has_true_colour, stdout_failure, width
from hil.resources import DATA_DIR
from hil.unix import require_unix

if TYPE_CHECKING:
    from hil.bench.scenarios.load import Scenario
    from hil.bench.scenarios.results import Result

# A demo shows; it does not measure. This lets it pass on a busy machine.
_LATENCY_S = 0.5
NAME_HELP = "sequencer, staging, weld, regulator, failover or vehicle."


def _complete_name(incomplete: str) -> list[str]:
    return sorted(
        path.stem
        for path in (DATA_DIR / "config" / "demos").glob("*.toml")
        if path.stem.startswith(incomplete)
    )


def command(
    name: Annotated[
        str, typer.Argument(metavar="[NAME]", autocompletion=_complete_name, help=NAME_HELP)
    ] = "sequencer",
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A PNG, SVG or PDF file. Default: hil-demo-NAME.png.")
    ] = None,
    ui: Annotated[bool, typer.Option("--ui", help="Serve the dashboard too, until Ctrl-C.")] = False,
) -> None:
    """Drive a simulated rig over CAN, say what happens, and save a plot."""
    require_unix("hil demo, which starts a daemon")

    from hil.bench.demo import dashboard, load_demo, simulation
    from hil.outfile import check_plot_path

    scenario = load_demo(name)
    plot = plot or _unused_path(f"hil-demo-{name}")
    check_plot_path(plot)
    typer.secho(_wrapped(scenario.file.title), bold=True)
    with ended_like_ctrl_c(), ExitStack() as running:
        address = running.enter_context(simulation(scenario, None if ui else scenario.file.duration_s))
        typer.echo(_wrapped(f"The rig {scenario.rig.name} runs on its twin, with its CAN bus at {address}."))
        if ui:
            url = running.enter_context(dashboard(address))
            typer.secho(f"The dashboard is at {url}", bold=True)
        result = _play(scenario, address, plot)
        if ui and not result.interrupted and not stdout_failure():
            typer.echo(f"The rig is now yours to drive, at {url} (Ctrl-C ends it).")
            with suppress(KeyboardInterrupt):
                signal.pause()
    raise typer.Exit(0 if result.verdict == "passed" else 1)


def _wrapped(text: str, margin: str = "") -> str:
    return textwrap.fill(text, width(), subsequent_indent=margin, break_on_hyphens=False)


def _unused_path(stem: str) -> Path:
    names = itertools.chain([stem], (f"{stem}-{number}" for number in itertools.count(2)))
    return next(path for name in names if not (path := Path(f"{name}.png")).exists())


def _play(scenario: "Scenario", address: str, plot: Path) -> "Result":
    from hil.bench.demo import save_plot
    from hil.bench.narration import Commentary
    from hil.bench.reports.downsample import Sketch
    from hil.bench.scenarios.remote import Remote
    from hil.bus.transport.endpoint import Endpoint

    sketch, commentary = (
        Sketch(scenario.rig),
        Commentary(scenario.rig, typer.echo, width(), has_true_colour()),
    )

    def narrate(note: str) -> None:
        typer.secho("\n" + _wrapped(commentary.number(note), "   "), bold=True)

    result = Remote(Endpoint(address), _LATENCY_S).run(scenario, [sketch, commentary], narrate)
    typer.echo(f"\n{result.explanation or 'Every expectation held.'}")
    for note in result.notes if result.failures else ():
        typer.echo(_wrapped(note))
    if sketch.rows and not result.interrupted:
        save_plot(scenario, sketch.rows, commentary.notes, plot)
        typer.echo(f"The plot is in {plot}.")
    return result
