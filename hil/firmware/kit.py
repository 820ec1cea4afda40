"""Writes the C kit for a rig: firmware_bridge's sources, and what is generated from the DBC and the rig."""

from pathlib import Path

from cantools.database.can import c_source

from hil.bus.protocol.codec import load_database
from hil.control.sequencer.planning.plan import plan_for
from hil.errors import InputError
from hil.firmware.header import rig_header
from hil.resources import DATA_DIR
from hil.rig.schema import Rig

SOURCE_DIR = DATA_DIR / "firmware_bridge"
_RIG_HEADER = "generated/hil_rig.h"


def example_for(rig: Rig) -> str:
    """The precharge example needs a fixed battery, with the branch beside one of two main contactors."""
    if rig.sequencer is None or rig.staging:
        return "blank"
    plan = plan_for(rig)
    return "precharge" if len(plan.first) == len(plan.last) == len(plan.precharge) == 1 else "blank"


def write_kit(rig: Rig, folder: Path, update: bool = False) -> list[str]:
    """The names of the files written. `update` writes only generated/, into a kit that is there."""
    try:
        if update and not (folder / _RIG_HEADER).is_file():
            raise InputError(str(folder), "holds no kit to update", "Leave --update out.")
        if not update and folder.exists() and any(folder.iterdir()):
            mend = "Give a new folder; or --update, which writes only a kit's generated/ again."
            raise InputError(str(folder), "is not empty", mend)
        files = _generated(rig) | ({} if update else _sources(example_for(rig)))
        for name, text in files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_text(text, encoding="utf-8")
    except (OSError, ValueError) as error:
        cause = f"cannot be written ({getattr(error, 'strerror', error)})"
        raise InputError(str(folder), cause, "Give a folder that you may write to.") from error
    return sorted(files)


def _generated(rig: Rig) -> dict[str, str]:
    header, source, _, _ = c_source.generate(
        load_database(rig.can), "hil", "hil_dbc.h", "hil_dbc.c", "", use_round=True
    )
    return {"generated/hil_dbc.h": header, "generated/hil_dbc.c": source, _RIG_HEADER: rig_header(rig)}


def _sources(example: str) -> dict[str, str]:
    folders = {"link": "link", "host": "host", "firmware": f"examples/{example}"}
    paths = {name: SOURCE_DIR / name for name in ("Makefile", "README.md")}
    for name, source in folders.items():
        paths |= {f"{name}/{path.name}": path for path in (SOURCE_DIR / source).glob("*.[ch]")}
    return {name: path.read_text(encoding="utf-8") for name, path in paths.items()}
