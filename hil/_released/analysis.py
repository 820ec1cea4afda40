"""Names that `hil.analysis` no longer uses."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack

from hil.analysis.reading.recording import read_recording
from hil.analysis.reading.selection import BATTERY, BUS, Readings, Selection
from hil.analysis.reading.source import Source
from hil.analysis.reading.table import Row, Table


def read_rows(source: Source, columns: Sequence[str]) -> Iterator[tuple[int, Row]]:
    table = Table(source, columns)
    return table.rows([(index, table.numbers(index)) for index in map(table.index, columns)])


def read_voltages(source: Source, selection: Selection, stack: ExitStack) -> tuple[str, Readings, Readings]:
    recording = read_recording(source, selection, stack)
    return recording.format_name, recording.readings[BATTERY], recording.readings[BUS]
