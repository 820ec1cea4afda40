"""The readings of a table, a CAN log or an MDF file, and the checks that they all get."""

import math
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial

import numpy as np

from hil.analysis.reading.can_log import FORMATS, CanLog
from hil.analysis.reading.columns import quantity_column, time_column
from hil.analysis.reading.header import find_header
from hil.analysis.reading.lanes import read_log
from hil.analysis.reading.mdf import read_channels
from hil.analysis.reading.selection import BATTERY, BUS, DISORDER_S, LONGEST_S, Readings, Role, Selection
from hil.analysis.reading.source import Source
from hil.analysis.reading.states import is_closed
from hil.analysis.reading.table import Table
from hil.analysis.reading.units import TIME_UNIT_FIX
from hil.analysis.spool import BLOCK_ROWS
from hil.errors import InputError

# Nobody who wants to see a contactor logs more slowly than this, or for less time.
_SLOWEST_S = 2.5
_SHORTEST_S = 0.02
# A 1 could as well be a millisecond.
_DOUBTFUL_S = 0.9


@dataclass(frozen=True)
class Recording:
    format_name: str
    readings: dict[Role, Readings]
    # Its times may be in another unit, so nothing can be concluded from how long the bus held.
    time_in_doubt: bool


def read_recording(source: Source, selection: Selection, stack: ExitStack) -> Recording:
    if selection.battery and selection.battery == selection.bus:
        raise InputError("--bus", "is the same as --battery", "Name one on each side of the contactor.")
    if decoded := read_channels(source, selection, stack):
        name, readings = "MDF signals", decoded
    elif log := CanLog.recognise(source, selection.time_unit_s):
        name, readings = log.format_name, read_log(source, log, selection, stack)
    else:
        name, readings = "table", _read_table(source, selection, stack)
    for role, each in readings.items():
        _check_count(source, role, each)
    return Recording(name, readings, not selection.time_unit_s and _doubt_time(source, readings[BUS]))


def _check_count(source: Source, role: Role, readings: Readings) -> None:
    valid, (low, high) = len(readings.spool), role.limits
    if valid < (2 if role is BUS else 1):
        raise InputError(
            str(source.path),
            f"has {valid} valid reading(s) of {readings.name} at distinct times, and "
            f"{readings.invalid} that are not available or outside {low:g} to {high:g}",
            f"Check that {role.option} is the right signal{', in volts' * (role in (BATTERY, BUS))}.",
        )
    if role is BUS and readings.repeated > 1.5 * valid:
        source.warn(
            f"most readings of {readings.name} repeat a time, and were left out; were the times rounded?"
        )


def _doubt_time(source: Source, bus: Readings) -> bool:
    """Refuses times that are implausible in a unit that was only assumed."""
    period_s = float(np.median(np.diff(bus.spool.read(0, BLOCK_ROWS)[0])))
    span_s = bus.spool.row(len(bus.spool))[0] - bus.spool.row(0)[0]
    cause = f"its readings are {period_s:.3g} s apart and last {span_s:.3g} s"
    if period_s > _SLOWEST_S or (span_s < _SHORTEST_S and len(bus.spool) > 20):
        if source.time_assumed:
            raise InputError(str(source.path), f"names no unit of time, and as read {cause}", TIME_UNIT_FIX)
        source.warn(f"{cause}; if that is wrong, give the unit of its times with --time-unit")
        return True
    return source.time_assumed and period_s > _DOUBTFUL_S


def _read_table(source: Source, selection: Selection, stack: ExitStack) -> dict[Role, Readings]:
    names = selection.names()
    columns = [selection.time, *names.values()]
    header = find_header(source, columns)
    names_signals = selection.dbc or "|" in names[BUS]
    if header is None or (names_signals and not any(map(header.find, names.values()))):
        raise InputError(
            str(source.path),
            "is in an unknown format",
            f"Give a CAN log with timestamps ({FORMATS}), or a table with the columns {', '.join(columns)}.",
        )
    table = Table(source, columns)
    readers = [
        quantity_column(table, name, role.quantity)
        if role.quantity
        else (table.index(name), partial(is_closed, selection.contactor))
        for role, name in names.items()
    ]
    readings = {role: Readings(name, role.limits, stack) for role, name in names.items()}
    latest_s = -math.inf
    for line, (at_s, *values) in table.rows(
        [time_column(table, selection.time, selection.time_unit_s), *readers]
    ):
        if at_s is None or abs(at_s) > LONGEST_S:
            source.warn("rows with no time were left out")
            continue
        if at_s < latest_s - DISORDER_S:
            raise InputError(
                f"{source.path}: line {line}",
                f"time goes back from {latest_s:g} s to {at_s:g} s",
                "Sort the rows by time, or split the file there.",
            )
        if at_s < latest_s:
            source.warn("rows that are out of order were left out")
        latest_s = max(latest_s, at_s)
        for each, value in zip(readings.values(), values, strict=True):
            each.add(at_s, value)
    return readings
