"""The faults that are active, and the memory of those that have been."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from hil.control.fault_table import FAULTS, Clears, FaultRow, Reaction, row_of

# Bounds the stored state; the oldest inactive entry makes room.
_MEMORY_LIMIT = 64
_NOWHERE: frozenset[str] = frozenset()


def fault_key(name: str, place: str = "") -> str:
    """A fault as traces show it: `precharge_timeout`, or `welded:main_p`."""
    return f"{name}:{place}" if place else name


@dataclass
class Trouble:
    """One fault at one place. Where several parts are suspected, the place joins them with `+`."""

    name: str
    place: str = ""
    active: bool = False
    occurrences: int = 0
    # Readings and states when it last became active.
    freeze_frame: dict[str, str | int | float | None] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if row_of(self.name) is None:
            raise ValueError(f"there is no fault {self.name!r}")

    @property
    def key(self) -> str:
        return fault_key(self.name, self.place)

    @property
    def row(self) -> FaultRow:
        row = row_of(self.name)
        assert row is not None
        return row


class Faults:
    """Shared by all controllers. `reaction` is the strongest among the active faults."""

    def __init__(self, stored: Iterable[Trouble] = ()) -> None:
        self.memory: dict[str, Trouble] = {each.key: each for each in stored}
        # Rises with every change, so that others can tell when to store or publish.
        self.revision = 0
        self._unfrozen: list[Trouble] = []
        for trouble in self.memory.values():
            trouble.active &= trouble.row.clears == Clears.SERVICE
        self._changed()

    def report(self, name: str, place: str = "") -> None:
        """Make a fault active. `place` names the output, sensor, node or part at which it was found."""
        key = fault_key(name, place)
        if key in self.active:
            return
        if name not in FAULTS:
            raise ValueError(f"there is no fault {name!r}")
        trouble = self.memory.pop(key, None) or Trouble(name, place)
        trouble.active = True
        trouble.occurrences += 1
        self.memory[key] = trouble
        self._unfrozen.append(trouble)
        spare = [key for key, each in self.memory.items() if not each.active]
        if len(self.memory) > _MEMORY_LIMIT and spare:
            del self.memory[spare[0]]
        self._changed()

    def set(self, name: str, present: bool, place: str = "") -> None:
        """Follow a condition. Its going ends the fault only if the table says that it clears itself."""
        if present:
            self.report(name, place)
        elif (key := fault_key(name, place)) in self.active and self.memory[key].row.clears == Clears.ITSELF:
            self.memory[key].active = False
            self._changed()

    def has(self, name: str) -> bool:
        """Whether it is active at any place."""
        return name in self._places

    def places(self, name: str) -> frozenset[str]:
        """Every part at which it is active or suspected."""
        return self._places.get(name, _NOWHERE)

    @property
    def awaits_retry(self) -> bool:
        return any(self.memory[key].row.clears == Clears.RETRY for key in self.active)

    def end_retries(self) -> None:
        for key in self.active:
            if self.memory[key].row.clears == Clears.RETRY:
                self.memory[key].active = False
                self._changed()

    def clear(self) -> None:
        """Forget all but the conditions that are still present. A detector will report again what remains."""
        self.memory = {
            key: each for key, each in self.memory.items() if each.active and each.row.clears == Clears.ITSELF
        }
        self._changed()

    @property
    def needs_freeze_frame(self) -> bool:
        return bool(self._unfrozen)

    def freeze(self, frame: Mapping[str, str | int | float | None]) -> None:
        """Give `frame` to the faults that were reported since the last call."""
        for trouble in self._unfrozen:
            trouble.freeze_frame = dict(frame)
        self._unfrozen.clear()

    def _changed(self) -> None:
        troubles = {key: each for key, each in self.memory.items() if each.active}
        self.active: tuple[str, ...] = tuple(troubles)
        self.reaction: Reaction = max(
            (each.row.reaction for each in troubles.values()), default=Reaction.REPORT
        )
        self._places: dict[str, frozenset[str]] = {}
        for each in troubles.values():
            self._places[each.name] = self.places(each.name).union(each.place.split("+"))
        self.revision += 1
