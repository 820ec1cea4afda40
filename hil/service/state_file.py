"""`state.json`: what the controllers remember, with a format version, its owner and a checksum."""

import itertools
import json
import shutil
import zlib
from pathlib import Path
from typing import Any

from hil.atomic import sync, write_atomically
from hil.control.snapshot import Record
from hil.errors import InputError

VERSION = 1
_LIMIT_BYTES = 4 * 1024 * 1024


class StateFile:
    def __init__(self, directory: Path, rig_name: str | None, simulated: bool) -> None:
        """With no `rig_name` it reads that of any rig, and finds none in a folder of the other kind."""
        self.path = directory / "state.json"
        self.simulated = simulated
        self._owner = {"rig": rig_name, "simulated": simulated}

    def read(self) -> Record | None:
        """None if there is none yet. ValueError if it is damaged; InputError if it is not ours to touch."""
        try:
            with self.path.open("rb") as file:
                document = json.loads(file.read(_LIMIT_BYTES))
        except FileNotFoundError:
            return None
        except RecursionError:
            raise ValueError("it is nested too deeply") from None
        except OSError as error:
            cause = f"cannot be read ({error.strerror})"
            raise InputError(str(self.path), cause, "Check its owner, and the disk.") from error
        if not isinstance(document, dict) or not isinstance(document.get("version"), int):
            raise ValueError("it has no version")
        # Before the checksum, which a later format may work out differently.
        if document["version"] > VERSION:
            cause = f"was written by a newer hil (format {document['version']}; this one reads {VERSION})"
            raise InputError(str(self.path), cause, "Upgrade hil, or give another --state-dir.")
        if document.pop("crc32", None) != _checksum(document):
            raise ValueError("its checksum is wrong")
        owner = {key: document.get(key) for key in self._owner}
        if self._owner["rig"] is None:
            if owner["simulated"] != self.simulated:
                return None
        elif owner != self._owner:
            cause = f"belongs to {_describe(owner)}, and this is {_describe(self._owner)}"
            raise InputError(str(self.path), cause, "Give each its own --state-dir.")
        if not isinstance(memory := document.get("memory"), dict):
            raise ValueError("it has no memory")
        return memory

    def write(self, memory: Record) -> None:
        document = {"version": VERSION, **self._owner, "memory": memory}
        write_atomically(self.path, f"{json.dumps(document | {'crc32': _checksum(document)})}\n".encode())

    def keep_aside(self) -> Path:
        """A copy, not a move: until a new state says so, this file is the only record of the damage."""
        names = (self.path.with_name(f"{self.path.name}.damaged-{number}") for number in itertools.count(1))
        aside = next(name for name in names if not name.exists())
        try:
            shutil.copyfile(self.path, aside)
            sync(aside)
        except OSError:
            aside.unlink(missing_ok=True)
            raise
        return aside


def _checksum(document: dict[str, Any]) -> int:
    return zlib.crc32(json.dumps(document, sort_keys=True).encode())


def _describe(owner: dict[str, Any]) -> str:
    return f"the {'simulated' if owner['simulated'] else 'real'} rig {owner['rig']!r}"
