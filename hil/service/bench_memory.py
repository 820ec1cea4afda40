"""A latched fault, such as a weld, belongs to the bench, whichever state folder it was stored in.

One machine is one bench. A daemon on real relays therefore starts with the latched faults of every state that
the machine's other daemons left, by hand or as the service, and writes only to its own. Each latching has a
mark, and a state lists the marks that were cleared, so that a copy elsewhere does not bring a fault back.
"""

import logging
import secrets
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Literal, NamedTuple

from hil.control.engine import Memory
from hil.control.fault_table import Clears
from hil.control.faults import Trouble
from hil.control.snapshot import Record
from hil.errors import InputError
from hil.service.state_dir import bench_state_dirs
from hil.service.state_file import StateFile
from hil.validation import Table

log = logging.getLogger(__name__)

# The daemon's own record stands beside the controllers', where an engine passes it on untouched.
_RECORD = "daemon"
# Beyond this, a fault that lies in a forgotten folder has to be cleared once more.
_MOST_CLEARED = 256


class Notes(Table):
    # Each latched fault's key by its mark, and the marks that have been cleared.
    marks: dict[str, str] = {}
    cleared: tuple[str, ...] = ()
    # The stops that clients hold.
    stops: tuple[Literal["emergency_stop", "loop_open"], ...] = ()

    @classmethod
    def of(cls, memory: Record | None) -> "Notes":
        """Raises `ValueError` if they are malformed."""
        return cls.model_validate(_checked(memory).controllers.get(_RECORD, {}), strict=False)

    def into(self, memory: Record) -> Record:
        records = {name: each for name, each in memory["controllers"].items() if name != _RECORD}
        own = self.model_dump(mode="json", exclude_defaults=True)
        return memory | {"controllers": records | ({_RECORD: own} if own else {})}

    def following(self, latched: Collection[str]) -> "Notes":
        """With a mark for each of these faults, and with those of all others counted as cleared."""
        marks = {mark: key for mark, key in self.marks.items() if key in latched}
        cleared = (*self.cleared, *(mark for mark in self.marks if mark not in marks))
        marks |= {secrets.token_hex(8): key for key in latched if key not in marks.values()}
        return self.model_copy(update={"marks": marks, "cleared": cleared[-_MOST_CLEARED:]})


class _State(NamedTuple):
    path: Path
    # By mark.
    latched: dict[str, Trouble]
    cleared: tuple[str, ...]


def is_latched(trouble: Trouble) -> bool:
    return trouble.active and trouble.row.clears == Clears.SERVICE


def with_the_benchs_faults(memory: Record, own: Path | None) -> Record:
    """`memory`, which is that of the state file `own`, with what the bench's other states add and clear."""
    checked, notes = _checked(memory), Notes.of(memory)
    states = [_state(own or Path(), checked), *_other_states(own)]
    cleared = dict.fromkeys(mark for state in reversed(states) for mark in state.cleared)
    troubles = {each.key: each for each in checked.faults if not is_latched(each)}
    marks: dict[str, str] = {}
    for state in states:
        for mark, trouble in state.latched.items():
            if mark in cleared:
                continue
            if trouble.key not in marks.values():
                troubles[trouble.key] = trouble
                if state is not states[0]:
                    log.warning("%s was stored for this bench in %s", trouble.key, state.path)
            marks[mark] = trouble.key
    notes = notes.model_copy(update={"marks": marks, "cleared": tuple(cleared)[-_MOST_CLEARED:]})
    return notes.into(checked.model_copy(update={"faults": tuple(troubles.values())}).model_dump(mode="json"))


def _checked(memory: Record | None) -> Memory:
    return Memory.model_validate(memory or {}, strict=False)


def _state(path: Path, memory: Memory) -> _State:
    notes = Notes.model_validate(memory.controllers.get(_RECORD, {}), strict=False)
    latched: dict[str, Trouble] = {}
    for trouble in filter(is_latched, memory.faults):
        marks = [mark for mark, key in notes.marks.items() if key == trouble.key]
        latched |= dict.fromkeys(marks or [_mark_by_file(path, trouble.key)], trouble)
    return _State(path, latched, notes.cleared)


def _mark_by_file(path: Path, key: str) -> str:
    """For a state without marks. It is the same for every reader, until that file is written again."""
    return f"{key}@{path.stat().st_mtime_ns if path.is_file() else secrets.token_hex(8)}"


def _other_states(own: Path | None) -> Iterator[_State]:
    for folder in bench_state_dirs():
        file = StateFile(folder, None, simulated=False)
        if own and file.path.resolve() == own.resolve():
            continue
        try:
            if (memory := file.read()) is not None:
                yield _state(file.path, _checked(memory))
        except InputError as error:
            log.warning(
                "a weld may be stored where this daemon cannot see it: %s %s", error.place, error.cause
            )
        except ValueError:
            # It may have held a weld.
            damaged = Trouble("state_damaged", active=True, occurrences=1)
            yield _State(file.path, {_mark_by_file(file.path, damaged.key): damaged}, ())
