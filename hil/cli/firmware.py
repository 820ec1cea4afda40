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
) -> None:
    """Write the C kit that puts your own firmware in this rig's loop."""
    from hil.firmware.kit import example_for, write_kit

    loaded = open_rig(rig, assignments)
    written = write_kit(loaded, folder, update)
    print(f"Wrote {len(written)} files to {folder}.")
    if update:
        return
    if example_for(loaded) == "blank":
        print("The precharge example does not fit this rig, so firmware/ has one that asks for nothing.")
    print(f"Build it:  make -C {quote(str(folder))}")
    print(f"Try it:    hil campaign {quote(rig)} --firmware {quote(str(folder / 'build' / 'firmware'))}")
