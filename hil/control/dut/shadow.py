"""Shadow mode: the built-in controllers on the device's readings and inputs, and where the two differ.

The shadow drives nothing, so it sees a circuit that follows the device. Of several differences, the first
is the one that tells.
"""

from collections.abc import Collection, Mapping
from typing import Protocol

from hil.control.faults import Faults
from hil.control.outcome import Outcome
from hil.control.snapshot import Controller, Record, Snapshot
from hil.control.spec import specs_of
from hil.control.timing import reached
from hil.rig.electrical.graph import Switches
from hil.rig.schema import Rig

_COMPARED = (".state", ".verdict", ".target_v")
_CONTEXT = (".state", ".waiting")


class BuiltIn(Protocol):
    """The rig's engine as it is without a device."""

    faults: Faults
    controllers: dict[str, Controller]

    def tick(self, snapshot: Snapshot) -> Outcome: ...

    def clear_faults(self) -> bool: ...

    def remember(self) -> Record: ...


class Shadow:
    def __init__(self, rig: Rig, engine: BuiltIn, outputs: Switches, columns: Collection[str]) -> None:
        assert rig.external is not None
        assert rig.external.shadow is not None
        self._table = table = rig.external.shadow
        self._engine = engine
        self._outputs = outputs
        self._context = [column for column in columns if column.endswith(_CONTEXT)]
        working = {*rig.switches, *(name for spec in specs_of(rig) for name in spec.chopped(rig))}
        self._columns = table.compare or (
            *sorted(outputs & working),
            *(column for column in columns if column.endswith(_COMPARED)),
        )
        # By column: since when it has differed, and how it began.
        self._onsets: dict[str, tuple[float, str]] = {}
        # The causes of the differences that have lasted, by output; status columns have no place.
        self.differences: dict[str, str] = {}

    def step(self, snapshot: Snapshot, asked: Switches, comparable: bool) -> None:
        outcome = self._engine.tick(snapshot)
        self.differences = {}
        for column in self._columns:
            theirs = self._cell(column, asked, snapshot.report.status)
            ours = self._cell(column, outcome.commands, outcome.status)
            if not comparable or self._agree(theirs, ours):
                self._onsets.pop(column, None)
                continue
            if column not in self._onsets:
                self._onsets[column] = (snapshot.now_s, self._describe(column, theirs, ours, outcome))
            since_s, cause = self._onsets[column]
            if reached(snapshot.now_s, since_s + self._table.tolerance_s):
                self.differences.setdefault(column if column in self._outputs else "", cause)

    def _cell(
        self, column: str, on: Switches, status: Mapping[str, str | float | None]
    ) -> str | float | None:
        if column in self._outputs:
            return "on" if column in on else "off"
        return status.get(column)

    def _agree(self, theirs: str | float | None, ours: str | float | None) -> bool:
        if isinstance(theirs, int | float) and isinstance(ours, int | float):
            return abs(theirs - ours) <= self._table.tolerance
        # What the device does not report is not held against it.
        return theirs is None or theirs == ours

    def _describe(self, column: str, theirs: object, ours: object, outcome: Outcome) -> str:
        context = [f"{each} {outcome.status[each]}" for each in self._context if each != column]
        context += (f"fault {each}" for each in outcome.faults)
        why = f" ({', '.join(context)})" if context else ""
        began = f"{self._table.tolerance_s:g} s ago it came to have {column} {_shown(theirs)}"
        return f"{began}, where the built-in controller had {_shown(ours)}{why}"


def _shown(value: object) -> str:
    return f"{value:.5g}" if isinstance(value, float) else str(value)
