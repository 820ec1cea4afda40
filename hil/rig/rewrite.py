"""Changing keys in a rig file, and leaving the rest as the user had saved it."""

import codecs
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomlkit

from hil.atomic import write_atomically
from hil.errors import InputError
from hil.outfile import OutputError
from hil.rig.load import CONFIG_DIR, rig_from_data
from hil.textfile import detect_encoding, read_bytes
from hil.validation import LIMIT_BYTES


def refuse_shipped(path: Path, verb: str) -> None:
    if path.resolve().parent == CONFIG_DIR.resolve():
        fix = f"Make your own with `hil init {path.stem}`, and {verb} that."
        raise InputError(path.stem, "is a shipped rig", fix)


def write_settings(path: Path, settings: Mapping[str, float], done: str) -> None:
    """Each key is `table.name.key`. Comments, order, encoding and line ends stay.

    Nothing is written unless the rig is still sound. `done` says what has been done to it, for that error.
    """
    data = read_bytes(path, LIMIT_BYTES)
    encoding = _exact_encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeError as error:
        raise InputError(str(path), f"is not valid {encoding}", "Save it again as UTF-8.") from error
    mark = "\ufeff" if text.startswith("\ufeff") else ""
    line_end = max(("\r\n", "\n", "\r"), key=text.count)
    text = text.removeprefix(mark).replace("\r\n", "\n").replace("\r", "\n")
    for key, value in settings.items():
        text = _edit(text, key, value)
    try:
        rig_from_data(tomllib.loads(text))
        write_atomically(path, (mark + text.replace("\n", line_end)).encode(encoding))
    except InputError as error:
        raise error.within(f"{path}, once {done}") from None
    except OSError as error:
        raise OutputError(str(path), f"cannot be written ({error.strerror})", _by_hand(settings)) from error


def _by_hand(settings: Mapping[str, float]) -> str:
    tables: dict[str, list[str]] = {}
    for dotted, value in settings.items():
        table, _, key = dotted.rpartition(".")
        tables.setdefault(table, []).append(f"{key} = {value}")
    places = (f"{' and '.join(lines)} in [{table}]" for table, lines in tables.items())
    return f"Put {', '.join(places)} yourself."


def _exact_encoding(data: bytes) -> str:
    """A codec that gives the same bytes back, with any byte-order mark left in the text."""
    encoding = detect_encoding(data)
    if encoding in ("utf-16", "utf-32"):
        return f"{encoding}-{'le' if data.startswith(codecs.BOM_UTF16_LE) else 'be'}"
    return {"utf-8-sig": "utf-8", "cp1252": "latin-1"}.get(encoding, encoding)


def _edit(text: str, dotted: str, value: float) -> str:
    table, name, key = dotted.split(".")
    document: Any = tomlkit.parse(text)
    if name not in document.get(table, {}):
        # A switch has an output without one being listed.
        return f"{text.rstrip()}\n\n[{table}.{name}]\n{key} = {value}\n"
    document[table][name][key] = value
    return _above_comments(text.split("\n"), tomlkit.dumps(document).split("\n"))


def _above_comments(before: list[str], after: list[str]) -> str:
    """tomlkit adds a key below the comments that introduce the next table. Move it back up to its own."""
    if len(after) == len(before) + 1:
        at = next((row for row, line in enumerate(before) if line != after[row]), len(before))
        line = after.pop(at)
        while after[at - 1].strip()[:1] in ("", "#"):
            at -= 1
        after.insert(at, line)
    return "\n".join(after)
