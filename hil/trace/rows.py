"""A trace's row: one tick, with the same columns from a scenario and from the flight recorder."""

from collections.abc import Iterable

from hil.control.outcome import Outcome
from hil.control.spec import specs_of
from hil.rig.schema import Rig

Cell = str | int | float | None
Row = dict[str, Cell]

# Times that differ by less than this are the same tick.
TICK_ROUNDING_S = 1e-6


class Rows:
    """Makes each row from the one before, most of which still holds."""

    def __init__(self, rig: Rig) -> None:
        self._sensors, self._outputs = tuple(rig.sensor), tuple(rig.output)
        self._row: Row = dict.fromkeys(("time_s", *self._sensors, *self._outputs, "faults"))
        self._commands: frozenset[str] | None = None

    def row(self, time_s: float, outcome: Outcome) -> Row:
        """One tick's columns, in order. A simulation adds the twin's truth with `row | twin.truth()`."""
        row, readings = self._row, outcome.readings
        row["time_s"] = time_s
        for name in self._sensors:
            row[name] = readings[name].value
        if outcome.commands != self._commands:
            self._commands = outcome.commands
            for name in self._outputs:
                row[name] = 1 if name in self._commands else 0
        row["faults"] = "|".join(outcome.faults)
        row |= outcome.status
        return row.copy()


def time_of(row: Row) -> float:
    return row["time_s"]  # type: ignore[return-value]


def active_faults(row: Row) -> list[str]:
    return str(row["faults"]).split("|") if row.get("faults") else []


def headline_columns(columns: Iterable[str]) -> list[str]:
    """Those that say in a word what each controller is doing."""
    return [name for name in columns if name.endswith((".state", ".verdict"))]


def steady_switches(rig: Rig) -> list[str]:
    """The switches whose every move is news: all but those that chop, as a regulator's field does."""
    chopped = chopped_outputs(rig)
    return [name for name in rig.switches if name not in chopped]


def chopped_outputs(rig: Rig) -> set[str]:
    return {name for spec in specs_of(rig) for name in spec.chopped(rig)}
