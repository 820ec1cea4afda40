"""`hil firmware`"""

from pathlib import Path
from shlex import quote
from typing import Annotated

import typer

from hil.cli._options import RigArgument, SetOption, open_rig


def command(
    rig: RigArgument,
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new or empty folder.")],
    update: Annotated[
        bool, typer.Option("--update", help="Write only generated/ again, in a kit that is there.")
    ] = False,
    assignments: SetOption = None,
    example: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Start from this one: arduino, loop, python, precharge or blank."),
    ] = None,
) -> None:
    """Write the kit that puts your own C, C++ or Arduino firmware in this rig's loop."""
    from hil.firmware.kit import example_for, write_kit

    loaded = open_rig(rig, assignments)
    written = write_kit(loaded, folder, update, example)
    print(f"Wrote {written[0] if len(written) == 1 else f'{len(written)} files'} to {folder}.")
    if update:
        return
    if example is None and example_for(loaded) == "blank":
        print("The precharge example does not fit this rig, so firmware/ has one that asks for nothing.")
    if example in ("arduino", "loop", "python") and loaded.name != "precharge":
        print("The example has the names and limits of the rig `precharge`. Change them to this rig's.")
    if example != "python":
        print(f"Build it:  make -C {quote(str(folder))}")
    program = folder / (written[0] if example == "python" else "build/firmware")
    print(f"Try it:    hil campaign {quote(rig)} --firmware {quote(str(program))}")
