"""Writes the C kit for a rig: firmware_bridge's sources, and what is generated from the DBC and the rig."""

from pathlib import Path

from cantools.database.can import c_source

from hil.bus.protocol.codec import load_database
from hil.control.sequencer.planning.plan import plan_for
from hil.errors import InputError, suggest
from hil.firmware.header import rig_header
from hil.outfile import write_output
from hil.resources import DATA_DIR
from hil.rig.schema import Rig

SOURCE_DIR = DATA_DIR / "firmware_bridge"
EXAMPLES = {
    **{name: DATA_DIR / "examples/firmware" / name for name in ("arduino", "loop", "python")},
    **{name: SOURCE_DIR / "examples" / name for name in ("precharge", "blank")},
}
_SUFFIXES = (".c", ".h", ".ino", ".md", ".py")
_RIG_HEADER = "generated/hil_rig.h"


def example_for(rig: Rig) -> str:
    """The precharge example needs one measured battery, and a resistor beside one of two contactors."""
    if rig.sequencer is None or rig.staging or rig.sequencer.module_sensors:
        return "blank"
    plan = plan_for(rig)
    fits = (
        len(plan.first) == len(plan.last) == len(plan.precharge) == 1 and plan.resistors and not plan.strings
    )
    return "precharge" if fits else "blank"


def write_kit(rig: Rig, folder: Path, update: bool = False, example: str | None = None) -> list[str]:
    """The names of the files written. `update` writes only generated/, into a kit that is there."""
    if example is not None and example not in EXAMPLES:
        raise InputError("--example", f"there is none called {example!r}", suggest(example, EXAMPLES))
    if update and example:
        raise InputError(
            "--example", "would replace your firmware", "Give it with a new folder, not --update."
        )
    _check_folder(folder, update)
    if example == "python":
        files = _files_in(EXAMPLES[example], "")
    else:
        files = _generated(rig) | ({} if update else _sources(example or example_for(rig)))
    for name, text in files.items():
        write_output(folder / name, text)
    return sorted(files)


def _check_folder(folder: Path, update: bool) -> None:
    try:
        if update and not (folder / _RIG_HEADER).is_file():
            raise InputError(str(folder), "holds no kit to update", "Leave --update out.")
        if not update and folder.exists() and any(folder.iterdir()):
            fix = "Give a new folder; or --update, which writes only a kit's generated/ again."
            raise InputError(str(folder), "is not empty", fix)
    except (OSError, ValueError) as error:
        cause = f"cannot be written ({getattr(error, 'strerror', error)})"
        raise InputError(str(folder), cause, "Give a folder that you may write to.") from error


def _generated(rig: Rig) -> dict[str, str]:
    header, source, _, _ = c_source.generate(
        load_database(rig.can), "hil", "hil_dbc.h", "hil_dbc.c", "", use_round=True
    )
    return {"generated/hil_dbc.h": header, "generated/hil_dbc.c": source, _RIG_HEADER: rig_header(rig)}


def _sources(example: str) -> dict[str, str]:
    files = _files_in(SOURCE_DIR, "") | _files_in(EXAMPLES[example], "firmware/")
    for name in ("link", "host", "pins", "arduino", "arduino/avr"):
        files |= _files_in(SOURCE_DIR / name, f"{name}/")
    return files


def _files_in(folder: Path, prefix: str) -> dict[str, str]:
    paths = (path for path in folder.iterdir() if path.suffix in _SUFFIXES or path.name == "Makefile")
    return {prefix + path.name: path.read_text(encoding="utf-8") for path in paths}
