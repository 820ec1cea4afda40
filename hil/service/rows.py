"""A trace's row: one tick, with the same columns from a scenario and from the flight recorder."""

from collections.abc import Iterable
from functools import lru_cache
from typing import TYPE_CHECKING

from hil.rig.schema import Rig

if TYPE_CHECKING:
    from hil.control.engine import Outcome

Cell = str | int | float | None
Row = dict[str, Cell]

# Times that differ by less than this are the same tick.
TICK_ROUNDING_S = 1e-6


def trace_row(rig: Rig, time_s: float, outcome: "Outcome") -> Row:
    """One tick's columns, in order. A simulation adds the twin's truth with `row | twin.truth()`."""
    row: Row = {"time_s": time_s}
    for name in rig.sensor:
        row[name] = outcome.readings[name].value
    row.update(_levels(tuple(rig.output), outcome.commands))
    row["faults"] = "|".join(outcome.faults)
    row.update(outcome.status)
    return row


@lru_cache(maxsize=8)
def _levels(outputs: tuple[str, ...], on: frozenset[str]) -> Row:
    return {name: int(name in on) for name in outputs}


def time_of(row: Row) -> float:
    return row["time_s"]  # type: ignore[return-value]


def active_faults(row: Row) -> list[str]:
    return str(row["faults"]).split("|") if row.get("faults") else []


def headline_columns(columns: Iterable[str]) -> list[str]:
    """Those that say in a word what each controller is doing."""
    return [name for name in columns if name.endswith((".state", ".verdict"))]


def steady_switches(rig: Rig) -> list[str]:
    """The switches whose every move is news: all but a regulator's field, which chops."""
    return [name for name in rig.switches if not rig.regulator or name != rig.regulator.field]
