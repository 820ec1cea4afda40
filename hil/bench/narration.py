"""A trace in words, as it happens: what `hil demo`, `watch`, `send` and `inject` print."""

import re
import textwrap
from collections.abc import Callable, Iterator

from hil.control.fault_table import FAULTS
from hil.control.spec import specs_of
from hil.palette import ON_STATE, state_colour
from hil.rig.schema import Rig
from hil.trace.rows import Row, active_faults, chopped_outputs, headline_columns, steady_switches, time_of

_MARGIN = " " * 11
# Holds the words of one item together while a line is wrapped.
_GLUE = "\N{NO-BREAK SPACE}"


def steady_outputs(rig: Rig) -> list[str]:
    """All but those that switch all the time, and would bury the rest."""
    flickering = (*chopped_outputs(rig), rig.sequencer and rig.sequencer.lamp)
    return [name for name in rig.output if name not in flickering]


class Commentary:
    """Says a line for each row in which a state, an output or a fault has changed.

    Lines are wrapped at `width`. With `coloured`, states have their colours, as ANSI codes.
    """

    def __init__(
        self, rig: Rig, say: Callable[[str], None], width: int = 1000, coloured: bool = False
    ) -> None:
        self._rig = rig
        self._say = say
        self._width = width
        self._coloured = coloured
        self._switches = steady_switches(rig)
        self._normally_closed = rig.normally_closed
        self._others = [name for name in steady_outputs(rig) if name not in self._switches]
        self._narrated = [column for spec in specs_of(rig) for column in spec.narrated]
        self._before: Row = {}
        # The numbered notes, each with its time.
        self.notes: list[tuple[float, str]] = []

    def number(self, note: str) -> str:
        numbered = f"{len(self.notes) + 1}. {note}"
        self.notes.append((time_of(self._before) if self._before else 0.0, numbered))
        return numbered

    def __call__(self, row: Row) -> None:
        before, self._before = self._before or row | {"faults": ""}, row
        if changes := list(self._changes(before, row)):
            self._tell(row, "  ".join(filter(None, (self._headline_reading(row), "; ".join(changes)))))
        if row["faults"] != before["faults"]:
            self._tell_faults(row, active_faults(before), timed=not changes)

    def introduce(self, row: Row) -> None:
        """How a rig that was already running is found."""
        states = [_state(row, name) for name in headline_columns(row)]
        closed = [name for name in self._switches if self._is_closed(row, name)]
        on = [name for name in self._others if row[name]]
        parts = [*states, f"closed: {' '.join(closed) or 'none'}", *([f"on: {' '.join(on)}"] if on else [])]
        self._tell(row, "; ".join(parts))

    def readings(self, row: Row) -> None:
        self._tell(row, ", ".join(self._reading(row, name) for name in self._rig.sensor))

    def aside(self, text: str) -> None:
        self._tell(None, text)

    def _is_closed(self, row: Row, switch: str) -> bool:
        return bool(row[switch]) != (switch in self._normally_closed)

    def _changes(self, before: Row, row: Row) -> Iterator[str]:
        yield from (_state(row, name) for name in headline_columns(row) if row[name] != before[name])
        moved = [name for name in self._switches if row[name] != before[name]]
        switched = [name for name in self._others if row[name] != before[name]]
        for verb, names in (
            ("close", [name for name in moved if self._is_closed(row, name)]),
            ("open", [name for name in moved if not self._is_closed(row, name)]),
            ("turn on", [name for name in switched if row[name]]),
            ("turn off", [name for name in switched if not row[name]]),
        ):
            if names:
                yield f"{verb} {' '.join(names)}"
        if self._rig.staging and row["sequencer.stage"] not in (before["sequencer.stage"], 0, None):
            yield f"stage{_GLUE}{row['sequencer.stage']}"
        for column in self._narrated:
            if row.get(column) not in (before.get(column), None):
                yield f"{column.partition('.')[2]}{_GLUE}{row[column]}"

    def _tell_faults(self, row: Row, before: list[str], timed: bool) -> None:
        now = active_faults(row)
        for key in now:
            if key not in before:
                known = FAULTS.get(key.partition(":")[0])
                self._tell(row if timed else None, f"FAULT {key}. {known.meaning if known else ''}")
        if ended := [key for key in before if key not in now]:
            self._tell(row if timed else None, f"No longer active: {', '.join(ended)}.")

    def _headline_reading(self, row: Row) -> str:
        """The DC link where there is one, or else the first sensor."""
        rig = self._rig
        sensor = rig.sequencer.bus_sensors[0] if rig.sequencer else next(iter(rig.sensor), None)
        return self._reading(row, sensor, digits=6) if sensor else ""

    def _reading(self, row: Row, sensor: str, digits: int = 0) -> str:
        value, unit = row[sensor], self._rig.sensor[sensor].unit
        shown = "invalid".rjust(digits + 2) if value is None else f"{value:z.1f}".rjust(digits) + f" {unit}"
        return f"{sensor} {shown}".replace(" ", _GLUE)

    def _tell(self, row: Row | None, text: str) -> None:
        first = f"{time_of(row):7.2f} s  " if row else _MARGIN
        wrapped = textwrap.fill(
            text, self._width, initial_indent=first, subsequent_indent=_MARGIN, break_on_hyphens=False
        )
        if self._coloured:
            wrapped = re.sub(rf"(?<=:{_GLUE})\w+", lambda found: _painted(found[0]), wrapped)
        self._say(wrapped.replace(_GLUE, " "))


def _state(row: Row, column: str) -> str:
    return f"{column.partition('.')[0]}:{_GLUE}{row[column] or 'unknown'}"


def _painted(state: str) -> str:
    ink, ground = (";".join(map(str, bytes.fromhex(each[1:]))) for each in (ON_STATE, state_colour(state)))
    return f"\x1b[38;2;{ink};48;2;{ground}m{state}\x1b[0m"
