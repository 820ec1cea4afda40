"""What a bench records: times, readings, commands and inputs. No other column of a trace is ever read."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hil.analysis.reading.cells import CellReader
from hil.analysis.reading.columns import quantity_column, time_column
from hil.analysis.reading.header import TIME
from hil.analysis.reading.source import open_source
from hil.analysis.reading.table import Table
from hil.analysis.reading.units import AMPERES, CELSIUS, VOLTS
from hil.errors import InputError
from hil.rig.electrical.nodal import Array
from hil.rig.electrical.signals import circuit_inputs, circuit_outputs
from hil.rig.schema import Rig

Flags = NDArray[np.bool_]
Indices = NDArray[np.intp]

_QUANTITIES = {"voltage": VOLTS, "current": AMPERES, "temperature": CELSIUS}
_WORDS = {"true": 1.0, "on": 1.0, "false": 0.0, "off": 0.0}
_LEAST_ROWS = 10
# The work grows with the square of this.
_MOST_SWITCHINGS = 200


@dataclass(frozen=True)
class Recording:
    name: str
    times_s: Array
    # By sensor; NaN where a reading is invalid.
    readings: dict[str, Array]
    # By output, and by input where the trace has it.
    levels: dict[str, Flags]
    warnings: list[str] = field(default_factory=list)

    def rows(self, kept: Flags) -> "Recording":
        return replace(
            self,
            times_s=self.times_s[kept],
            readings={name: each[kept] for name, each in self.readings.items()},
            levels={name: each[kept] for name, each in self.levels.items()},
        )

    def between(self, from_s: float, to_s: float) -> "Recording":
        kept = (self.times_s >= from_s) & (self.times_s <= to_s)
        if kept.sum() < _LEAST_ROWS:
            fix = f"Its times run from {self.times_s[0]:g} s to {self.times_s[-1]:g} s."
            raise InputError(self.name, f"has under {_LEAST_ROWS} rows between --from and --to", fix)
        return self.rows(kept)

    def require_commands(self, rig: Rig) -> None:
        """A rig that was never told to do anything has not shown that it is healthy."""
        commands = [each for name, each in self.levels.items() if name in rig.output]
        if commands and not np.any(commands):
            fix = "Record a start and a stop, with the commands as 0 or 1."
            raise InputError(self.name, "has no commands in it: every output is off throughout", fix)

    def shortened(self, rig: Rig) -> "Recording":
        """Its end, if it has more switchings than can be fitted."""
        changes = np.sort(
            [row for name in rig.switches for row in np.flatnonzero(np.diff(self.levels[name]))]
        )
        if len(changes) <= _MOST_SWITCHINGS:
            return self
        from_s = self.times_s[changes[-_MOST_SWITCHINGS]]
        warning = (
            f"{self.name}: only the last {_MOST_SWITCHINGS} switchings, from {from_s:g} s, were used; "
            "--from and --to choose others"
        )
        return replace(self.rows(self.times_s >= from_s), warnings=[*self.warnings, warning])


def from_rows(rig: Rig, rows: Iterable[Mapping[str, Any]], name: str = "the trace") -> Recording:
    """From rows such as `VirtualRig.record` gives."""
    rows = list(rows)
    inputs = [each for each in circuit_inputs(rig) if rows and each in rows[0]]
    columns = [TIME, *rig.sensor, *circuit_outputs(rig), *inputs]
    return _recording(rig, name, columns, [[row[column] for column in columns] for row in rows], [])


def read_recording(rig: Rig, path: Path, time_unit_s: float | None = None) -> Recording:
    outputs = circuit_outputs(rig)
    with open_source(path) as source:
        table = Table(source, [TIME, *rig.sensor, *outputs])
        _check_columns(rig, table)
        flags = [*outputs, *filter(table.header.find, circuit_inputs(rig))]
        readers = [time_column(table, TIME, time_unit_s)]
        readers += (quantity_column(table, name, _QUANTITIES[each.kind]) for name, each in rig.sensor.items())
        readers += ((table.index(name), _flag_reader(table.numbers(table.index(name)))) for name in flags)
        rows = [row for _, row in table.rows(readers)]
    return _recording(rig, str(path), [TIME, *rig.sensor, *flags], rows, source.warnings)


def _flag_reader(read_number: CellReader) -> CellReader:
    def read(cell: str) -> float | None:
        word = cell.strip().casefold()
        value = _WORDS[word] if word in _WORDS else read_number(cell)
        if value not in (None, 0, 1):
            raise ValueError("is not a command", "Write 1 for on and 0 for off.")
        return value

    return read


def _check_columns(rig: Rig, table: Table) -> None:
    header, place, outputs = table.header, str(table.source.path), circuit_outputs(rig)
    sensors, commands = ([name for name in names if not header.find(name)] for names in (rig.sensor, outputs))
    # In a trace that hil wrote, all that stands before `faults` is a sensor or an output.
    written_by_hil = "faults" in header.cells and any("." in cell for cell in header.cells)
    listed = header.cells[1 : header.cells.index("faults")] if written_by_hil else []
    known = {TIME, *rig.sensor, *rig.output, *circuit_inputs(rig)}
    foreign = [name for name in listed if name.isidentifier() and name not in known]
    if outputs and len(commands) == len(outputs) and len(sensors) < len(rig.sensor):
        fix = f"Record them in the columns {', '.join(outputs)}, as 0 or 1. `hil analyze` needs none."
        raise InputError(place, f"has no commands for the switches of rig {rig.name}", fix)
    if sensors or commands:
        cause = f"is not a trace of rig {rig.name}: it has no column {', '.join(sensors + commands)}"
        raise InputError(place, cause, "Give --rig the rig that it was recorded on, or rename its columns.")
    if len(foreign) > 1:
        cause = f"is not a trace of rig {rig.name}, which has no {', '.join(foreign)}"
        raise InputError(place, cause, "Give --rig the rig that it was recorded on.")


def _recording(
    rig: Rig, name: str, columns: list[str], rows: Sequence[Sequence[Any]], warnings: list[str]
) -> Recording:
    cells = np.array(rows, dtype=float).reshape(-1, len(columns))
    cells = cells[np.isfinite(cells[:, 0])]
    steps_s = np.diff(cells[:, 0])
    if (steps_s < 0).any():
        before_s, after_s = cells[np.argmax(steps_s < 0) :, 0][:2]
        cause = f"its time goes back from {before_s:g} s to {after_s:g} s"
        raise InputError(name, cause, "Sort its rows by time, or put each run in a file of its own.")
    cells = cells[np.diff(cells[:, 0], append=np.inf) > 0]
    if len(cells) < _LEAST_ROWS:
        raise InputError(name, f"has only {len(cells)} rows", f"At least {_LEAST_ROWS} are needed.")
    values = dict(zip(columns, cells.T, strict=True))
    times_s, readings = values.pop(TIME), {sensor: values.pop(sensor) for sensor in rig.sensor}
    if empty := [column for column, each in values.items() if np.isnan(each).all() and column in rig.output]:
        raise InputError(name, f"has no commands in {', '.join(empty)}", "Record them as 0 or 1.")
    return Recording(name, times_s, readings, {key: _held(each) for key, each in values.items()}, warnings)


def _held(values: Array) -> Flags:
    """An empty cell repeats the last command."""
    given = ~np.isnan(values)
    held: Flags = values[np.maximum.accumulate(np.where(given, np.arange(len(values)), given.argmax()))] > 0
    return held
