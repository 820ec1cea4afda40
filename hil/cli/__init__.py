"""The `hil` command. Each public module here is one subcommand, and defines `command`.

A module imports what is heavy inside `command`, so that `hil --help` stays quick.
"""

import importlib
import io
import pkgutil
import sys
from typing import Annotated

import typer

from hil.errors import HilError
from hil.textfile import noting_inputs


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"hil {version('hil')}")
        raise typer.Exit


def _root(
    context: typer.Context,
    _: Annotated[bool, typer.Option("--version", callback=_show_version, help="Print the version.")] = False,
) -> None:
    context.with_resource(noting_inputs())


def build_app() -> typer.Typer:
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    app.callback(help="A bench for vehicle power control.")(_root)
    for module in pkgutil.iter_modules(__path__):
        if not module.name.startswith("_"):
            command = importlib.import_module(f"{__name__}.{module.name}").command
            app.command(module.name.replace("_", "-"))(command)
    return app


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A name that the terminal's encoding lacks is no reason to fail.
        sys.stdout.reconfigure(errors="replace")
    try:
        build_app()(prog_name="hil")
    except HilError as error:
        print(f"hil: {error}", file=sys.stderr)
        sys.exit(2)
