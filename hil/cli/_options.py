"""Arguments that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hil.resources import DATA_DIR

if TYPE_CHECKING:
    from hil.rig.schema import Rig


def complete_rig(incomplete: str) -> list[str]:
    """Shipped rigs and this folder's TOML files. Where none fits, the shell offers any path."""
    shipped = [path.stem for path in (DATA_DIR / "config").glob("*.toml")]
    return sorted(
        name for name in (*shipped, *map(str, Path().glob("*.toml"))) if name.startswith(incomplete)
    )


RigArgument = Annotated[
    str,
    typer.Argument(
        metavar="RIG", autocompletion=complete_rig, help="A rig file, or the name of a shipped rig."
    ),
]
SetOption = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Override a key of the rig file.")
]
FirmwareOption = Annotated[
    str | None,
    typer.Option(
        metavar="PROGRAM",
        help='Run this in lock step as the device under test: a host build, "PROGRAM ARGS" or a Python file.',
    ),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON.")]


def open_rig(rig: str, assignments: list[str] | None) -> "Rig":
    from hil.rig.load import load_rig, parse_assignments

    return load_rig(rig, parse_assignments(assignments or ()))
