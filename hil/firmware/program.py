"""What `--firmware` names: a program or a Python controller, with its arguments."""

import os
import shlex
import shutil
from pathlib import Path

from hil.errors import InputError
from hil.textfile import note_input

_HERE = Path()


def command_of(firmware: Path | str, folder: Path = _HERE) -> list[str]:
    """Its words, as a shell would split them, with the files among them found from `folder`.

    A path that exists is taken whole. A program that is not in `folder` is looked for on the PATH.
    """
    words = _words(str(firmware), folder.absolute())
    for path in filter(_is_file, map(Path, words)):
        note_input(path)
    return words


def _words(text: str, folder: Path) -> list[str]:
    if text and os.path.lexists(folder / text):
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
