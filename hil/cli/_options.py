"""Arguments that several commands share."""

from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from hil.rig.schema import Rig

RigArgument = Annotated[str, typer.Argument(metavar="RIG", help="A rig file, or the name of a shipped rig.")]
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
