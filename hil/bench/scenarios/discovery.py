"""Finding scenario files. pytest asks about any project's TOML files, so this imports next to nothing."""

import os
import re
from collections.abc import Sequence
from fnmatch import fnmatch
from pathlib import Path

from hil.errors import InputError, suggest
from hil.resources import DATA_DIR
from hil.textfile import detect_encoding

SHIPPED_DIR = DATA_DIR / "config" / "scenarios"

_HEAD_BYTES = 64 * 1024
_MARKS = {"rig": r"rig\s*=", "duration_s": r"duration_s\s*=", "step": r"\[\[\s*step\s*\]\]|step\s*=\s*\["}


def scenario_marks(path: Path) -> set[str]:
    """Which of `rig`, `duration_s` and `[[step]]` a file has. It need not be valid TOML."""
    try:
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
    except OSError:
        return set()
    text = head.decode(detect_encoding(head), errors="replace").replace("\r", "\n")
    return {key for key, mark in _MARKS.items() if re.search(rf"^[ \t]*(?:{mark})", text, re.MULTILINE)}


def find_scenarios(paths: Sequence[Path]) -> list[Path]:
    """The files among `paths`, and the scenarios in and below its folders, each once."""
    found: dict[Path, Path] = {}
    for path in paths:
        for file in _in_folder(path) if os.path.isdir(path) else [path]:  # noqa: PTH112
            found.setdefault(Path(os.path.realpath(file)), file)
    return list(found.values())


def _in_folder(folder: Path) -> list[Path]:
    # One mark is enough here: a broken scenario must be an error, and a rig file has none.
    files = [
        path
        for path in sorted(folder.rglob("*.[tT][oO][mM][lL]"))
        if not any(part.startswith(".") for part in path.relative_to(folder).parts) and scenario_marks(path)
    ]
    if not files:
        raise InputError(str(folder), "holds no scenario", "A scenario is a .toml file with `rig` and steps.")
    return files


def shipped_scenarios(patterns: Sequence[str] = ()) -> list[Path]:
    """The shipped scenarios whose names match a pattern such as `failover*`; with none, all of them."""
    files = _in_folder(SHIPPED_DIR)
    names = [path.stem for path in files]
    for pattern in patterns:
        if not any(fnmatch(name, pattern) for name in names):
            raise InputError(pattern, "no shipped scenario has this name", suggest(pattern, names))
    return [path for path in files if any(fnmatch(path.stem, pattern) for pattern in patterns or ["*"])]
