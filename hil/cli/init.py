"""`hil init`"""

import os
from pathlib import Path
from typing import Annotated

import typer

from hil.errors import InputError, suggest


def command(
    rig: Annotated[str, typer.Argument(metavar="RIG", help="The name of a shipped rig.")],
    file: Annotated[Path | None, typer.Argument(metavar="[FILE]", help="Default: RIG.toml")] = None,
) -> None:
    """Copy a shipped rig, to edit."""
    from hil.outfile import write_output
    from hil.rig.load import CONFIG_DIR, shipped_rigs

    if rig not in shipped_rigs():
        raise InputError(rig, "is not a shipped rig", suggest(rig, shipped_rigs()))
    name = f"{rig}.toml"
    target = file / name if file and file.is_dir() else file or Path(name)
    if os.path.lexists(target):
        raise InputError(str(target), "exists already", "Name another file, or remove it first.")
    write_output(target, (CONFIG_DIR / name).read_bytes())
    print(f"Wrote {target}. Edit it, then run: hil check {target}")
