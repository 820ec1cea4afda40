"""What `--firmware` names: a program or a Python controller, with its arguments."""

import os
import re
import shlex
import shutil
from pathlib import Path
from typing import NamedTuple

from hil.errors import InputError
from hil.textfile import note_input

_HERE = Path()
_CONTROLLER = re.compile(r"(.*\.py)(?::(\w+))?", re.DOTALL)


class Controller(NamedTuple):
    """A Python controller. Without a `name`, it is the file's only class that has a `step` method."""

    path: str
    name: str
    arguments: list[str]


def command_of(firmware: Path | str, folder: Path = _HERE) -> list[str]:
    """Its words, as a shell would split them, with the files among them found from `folder`.

    A path that exists is taken whole. A program that is not in `folder` is looked for on the PATH.
    """
    words = _words(str(firmware), folder.absolute())
    controller = _CONTROLLER.fullmatch(words[0])
    for path in filter(_is_file, map(Path, [controller[1] if controller else words[0], *words[1:]])):
        note_input(path)
    return words


def controller_of(firmware: Path | str) -> Controller | None:
    """None for a program. A Python file is one if it begins with `#!` and no class is named."""
    program, *arguments = command_of(firmware)
    if not (match := _CONTROLLER.fullmatch(program)):
        return None
    try:
        with Path(match[1]).open("rb") as file:
            is_script = file.read(2) == b"#!"
    except (OSError, ValueError) as error:
        cause = f"cannot be read ({getattr(error, 'strerror', error)})"
        raise InputError(match[1], cause, "Check the path.") from error
    return None if is_script and not match[2] else Controller(match[1], match[2] or "", arguments)


def _words(text: str, folder: Path) -> list[str]:
    if text and os.path.lexists(folder / text):
        return [str(folder / text)]
    if (named := _CONTROLLER.fullmatch(text)) and _is_file(folder / named[1]):
        return [str(folder / text)]
    try:
        program, *arguments = map(os.path.expanduser, shlex.split(text))
    except ValueError:
        cause = "has a quote that is not closed" if text.strip() else "is empty"
        raise InputError("--firmware", f"{text!r} {cause}", 'Give PROGRAM, or "PROGRAM ARGS".') from None
    installed = None if "/" in program or _is_file(folder / program) else shutil.which(program)
    # A bare word stays as it is: it may be a module or a mode that a file happens to be named after.
    files = {each for each in arguments if {".", "/"} & set(each) and _is_file(folder / each)}
    arguments = [str(folder / each) if each in files else each for each in arguments]
    return [installed or str(folder / program), *arguments]


def anchored(firmware: Path | str, folder: Path = _HERE) -> str:
    """The same firmware, in words that name it from any working directory."""
    words = command_of(firmware, folder)
    return words[0] if len(words) == 1 and os.path.lexists(words[0]) else shlex.join(words)


def _is_file(path: Path) -> bool:
    return os.path.isfile(path)  # noqa: PTH113 (it never raises)
