"""`hil init`"""

from pathlib import Path
from typing import Annotated

import typer

from hil.errors import InputError, suggest


def command(
    rig: Annotated[str, typer.Argument(metavar="RIG", help="The name of a shipped rig.")],
    file: Annotated[Path | None, typer.Argument(metavar="[FILE]", help="Default: RIG.toml")] = None,
) -> None:
    """Copy a shipped rig, to edit."""
    from hil.rig.load import CONFIG_DIR, shipped_rigs

    if rig not in shipped_rigs():
        raise InputError(rig, "is not a shipped rig", suggest(rig, shipped_rigs()))
    name = f"{rig}.toml"
    target = file / name if file and file.is_dir() else file or Path(name)
    try:
        with target.open("xb") as copy:
            copy.write((CONFIG_DIR / name).read_bytes())
    except FileExistsError:
        raise InputError(str(target), "exists already", "Name another file, or remove it first.") from None
    except OSError as error:
        raise InputError(str(target), f"cannot be written ({error.strerror})", "Check its folder.") from None
    print(f"Wrote {target}. Edit it, then run: hil check {target}")
