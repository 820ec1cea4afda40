"""The `hil` command. Each public module here is one subcommand, and defines `command`.

It needs a line in `_tasks`; its help, completion and standard output are looked after from here.
A module imports what is heavy inside `command`, so that `hil --help` stays quick.
"""

import importlib
import pkgutil
import sys
from typing import Annotated

import typer

from hil.cli._help import Command, Group
from hil.cli._terminal import guard_streams, stdout_failure
from hil.errors import HilError
from hil.outfile import NO_ROOM, OutputError, output_error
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
    app = typer.Typer(
        cls=Group,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback(help="A bench for vehicle power control.")(_root)
    for module in pkgutil.iter_modules(__path__):
        if not module.name.startswith("_"):
            command = importlib.import_module(f"{__name__}.{module.name}").command
            app.command(module.name.replace("_", "-"), cls=Command)(command)
    return app


def main() -> None:
    guard_streams()
    try:
        build_app()(prog_name="hil")
    except HilError as error:
        _end(error)
    except OSError as error:
        # A temporary file can fill the disk too; tempfile then finds no folder usable.
        if error.errno not in NO_ROOM and "temporary directory" not in str(error):
            raise
        _end(output_error(error.filename or "a temporary file", error))
    except SystemExit:
        _end(None)
        raise


def _end(error: HilError | None) -> None:
    """Exit with one line, if there is anything to say. A reader that has seen enough is no error."""
    if (failure := stdout_failure()) and not isinstance(failure, BrokenPipeError):
        if error is None:
            error = output_error("standard output", failure)
        elif isinstance(error, OutputError):
            error = OutputError(f"standard output, {error.place}", error.cause, error.mend)
    if error:
        print(f"hil: {error}", file=sys.stderr)
        sys.exit(2)
