"""A table's columns in seconds, volts, amperes and degrees Celsius. No unit of time is assumed in silence."""

import re
from itertools import count

from hil.analysis.reading.cells import CellReader, is_blank, number_reader
from hil.analysis.reading.clock import Clock, is_clock
from hil.analysis.reading.header import TIME
from hil.analysis.reading.table import Table
from hil.analysis.reading.units import SECONDS, Quantity, Unit, quantity_of
from hil.errors import InputError

Column = tuple[int, CellReader]

# Unix times from 2001 to 2096, whose size shows their unit.
_EPOCH_S = (1e9, 4e9)
_EPOCH_UNITS = {"seconds": 1, "milliseconds": 1e-3, "microseconds": 1e-6, "nanoseconds": 1e-9}


def quantity_column(table: Table, name: str, quantity: Quantity) -> Column:
    header, index = table.header, table.index(name)
    unit = header.unit(index, quantity)
    for text in [] if unit else header.stated_units(index):
        if other := quantity_of(text):
            cause = f"column {header.cells[index]!r} is in {text}, so it holds a {other.name}"
            raise InputError(table.place, cause, f"Name the column that holds the {quantity.name}.")
        table.source.warn(f"{text!r} is no known unit, so column {header.cells[index]!r} was not converted")
    return index, _converted(table.numbers(index), unit or Unit(1))


def time_column(table: Table, name: str, unit_s: float | None) -> Column:
    """`unit_s` is the user's word, which counts before the table's own."""
    if counted := _counted_times(table, name):
        return counted
    index = table.index(name)
    cells = table.header.column(index)
    if cells and is_clock(cells[0]):
        clock = Clock(unit_s)
        return index, lambda cell: None if is_blank(cell) else clock.seconds(cell)
    read = table.numbers(index)
    return index, _converted(read, Unit(unit_s or _unit_s(table, index, read)))


def _converted(read: CellReader, unit: Unit) -> CellReader:
    if unit == Unit(1):
        return read
    return lambda cell: None if (value := read(cell)) is None else value * unit.scale + unit.offset


def _unit_s(table: Table, index: int, read: CellReader) -> float:
    source, header = table.source, table.header
    heading = header.cells[index]
    if unit := header.unit(index, SECONDS):
        if (SECONDS.in_heading(heading) or unit) != unit:
            source.warn(
                f"column {heading!r} was read in the unit under its heading; --time-unit overrides it"
            )
        return unit.scale
    for line in source.head_lines[: header.line]:
        if (found := re.search(r"Horizontal Units?\W+(\w+)", line)) and (unit := SECONDS.unit(found[1])):
            return unit.scale
    try:
        first = read(header.column(index)[0]) or 0
    except (ValueError, IndexError):
        first = 0  # reading the rows says what is wrong
    for name, unit_s in _EPOCH_UNITS.items():
        if _EPOCH_S[0] <= first * unit_s <= _EPOCH_S[1]:
            source.assume_time(f"column {heading!r} names no unit, and was read as Unix time in {name}")
            return unit_s
    source.assume_time(f"column {heading!r} names no unit, and was read as seconds")
    return 1


def _counted_times(table: Table, name: str) -> Column | None:
    """An oscilloscope may number its rows, or not even that, and give a start and an increment once."""
    header, read = table.header, number_reader(".")
    below = next(filter(any, header.subheadings), [])
    given = {cell.casefold(): value for cell, value in zip(header.cells, below, strict=False)}
    given |= {
        key.casefold(): value for key, value in re.findall(r"(\w+)\s*=\s*(\S+)", " ".join(header.cells))
    }
    if not (step := given.get("increment") or given.get("tinc")):
        return None
    try:
        times = Unit(read(step) or 0, read(given.get("start") or given.get("t0") or "0") or 0)
    except ValueError:
        times = Unit(0)
    if times.scale <= 0:
        raise InputError(table.place, "its start and increment are not times", "Export it again.")
    if name == TIME and not header.find(name):
        numbers = count()
        return 0, _converted(lambda _: next(numbers), times)
    return table.index(name), _converted(read, times)
