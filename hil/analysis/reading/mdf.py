"""ASAM MDF files (.mf4), through asammdf, which is an extra. They hold raw CAN frames or decoded signals."""

import gc
import heapq
import logging
import sys
import traceback
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np

from hil.analysis.reading.formats.line import Frame
from hil.analysis.reading.selection import Readings, Role, Selection
from hil.analysis.reading.source import Source
from hil.analysis.reading.states import is_closed
from hil.analysis.reading.units import Unit
from hil.bus.protocol.frame import MAX_EXTENDED_ID, MAX_STANDARD_ID
from hil.errors import InputError, suggest

MAGIC = (b"MDF     ", b"UnFinMF ")

_FRAMES = "CAN_DataFrame"
_CHUNK_RECORDS = 50_000


@contextmanager
def _opened(source: Source) -> Iterator[Any]:
    try:
        import asammdf
    except ImportError as error:
        fix = "Install its reader with: pip install 'asammdf>=8'"
        raise InputError(str(source.path), "is an MDF file, which needs the `mdf` extra", fix) from error
    # It logs a traceback for each flaw, besides raising.
    logging.getLogger("asammdf").setLevel(logging.CRITICAL)
    try:
        # Left to itself, it would decode every frame by any database that the file carries.
        with asammdf.MDF(source.copy("log.mf4"), process_bus_logging=False) as mdf:
            yield mdf
    except InputError:
        raise
    except Exception as error:  # it has many ways to fail on a damaged file
        _free_quietly(error)
        cause = f"is a damaged or cut-off MDF file ({type(error).__name__})"
        raise InputError(str(source.path), cause, "Copy it again.") from error


def _free_quietly(error: Exception) -> None:
    """The error holds a half-built reader, whose destructor fails and would print a traceback."""
    hook, sys.unraisablehook = sys.unraisablehook, lambda _: None
    try:
        traceback.clear_frames(error.__traceback__)
        gc.collect()
    finally:
        sys.unraisablehook = hook


def _chunks(mdf: Any, group: int) -> Iterator[dict[str, int]]:
    for first in range(0, mdf.groups[group].channel_group.cycles_nr, _CHUNK_RECORDS):
        yield {"record_offset": first, "record_count": _CHUNK_RECORDS}


def read_frames(source: Source) -> Iterator[Frame]:
    """The data frames of every CAN channel, in order of time."""
    with _opened(source) as mdf:
        yield from heapq.merge(*(_frames(mdf, group) for group, _ in mdf.channels_db.get(_FRAMES, ())))


def _frames(mdf: Any, group: int) -> Iterator[Frame]:
    for chunk in _chunks(mdf, group):
        signal = mdf.get(_FRAMES, group, **chunk)
        fields = {name.rpartition(".")[2]: signal.samples[name] for name in signal.samples.dtype.names}
        ids = fields["ID"].astype(np.int64)
        extended = (ids > MAX_STANDARD_ID) | (fields.get("IDE", 0) != 0)
        channels = fields.get("BusChannel", np.ones(len(ids), int))
        columns = (
            signal.timestamps,
            channels.astype(int),
            ids & MAX_EXTENDED_ID,
            extended,
            fields["DataLength"],
        )
        for (at_s, channel, frame_id, is_extended, length), data in zip(
            zip(*(each.tolist() for each in columns), strict=True), fields["DataBytes"], strict=True
        ):
            yield Frame(at_s, str(channel), frame_id, is_extended, data.tobytes()[:length])


def read_channels(source: Source, selection: Selection, stack: ExitStack) -> dict[Role, Readings] | None:
    """None unless this is an MDF file whose decoded signals are wanted."""
    if not source.head.startswith(MAGIC):
        return None
    with _opened(source) as mdf:
        names = selection.names()
        raw = any(mdf.groups[group].channel_group.cycles_nr for group, _ in mdf.channels_db.get(_FRAMES, ()))
        if raw and (selection.dbc or not all(_matches(name, mdf.channels_db) for name in names.values())):
            return None
        readings = {role: Readings(name, role.limits, stack) for role, name in names.items()}
        for role, each in readings.items():
            for at_s, value in _samples(source, mdf, role, each.name, selection):
                each.add(at_s * (selection.time_unit_s or 1), value)
        return readings


def _matches(name: str, known: Collection[str]) -> list[str]:
    """Tools put a bus and a message before a signal's name, or leave them out."""
    if name in known:
        return [name]
    folded = f".{name.casefold()}"
    longer = [each for each in known if f".{each.casefold()}".endswith(folded)]
    return longer or [each for each in known if folded.endswith(f".{each.casefold()}")]


def _locate(source: Source, mdf: Any, role: Role, name: str) -> tuple[int, int]:
    found = _matches(name, mdf.channels_db)
    places: list[tuple[int, int]] = sorted({place for each in found for place in mdf.channels_db[each]})
    if not places:
        fix = suggest(name, mdf.channels_db)
        fix = fix if len(fix) < 1000 else ""
        raise InputError(str(source.path), f"has no signal {name!r}", f"Name it with {role.option}. {fix}")
    places = [place for place in places if mdf.groups[place[0]].channel_group.cycles_nr] or places
    if len(places) > 1:
        longer = [each for each, where in mdf.channels_db.items() if len(where) == 1 and where[0] in places]
        fix = f"Choose from: {', '.join(longer[:20])}." if longer else "Export only one of them."
        raise InputError(str(source.path), f"has {len(places)} signals called {name!r}", fix)
    return places[0]


def _samples(
    source: Source, mdf: Any, role: Role, name: str, selection: Selection
) -> Iterator[tuple[float, float | None]]:
    group, index = _locate(source, mdf, role, name)
    for chunk in _chunks(mdf, group):
        signal = mdf.get(None, group, index, raw=True, **chunk)
        # A voltage keeps its numbers where a value table names a few; a state goes by its names.
        values = signal.physical(ignore_value2text_conversions=role.quantity is not None).samples.tolist()
        if role.quantity:
            unit = role.quantity.unit(mdf.get_channel_unit(None, group, index)) or Unit(1)
            values = [value * unit.scale for value in values]
        else:
            states = zip(signal.samples.tolist(), values, strict=True)
            values = [_state(source, selection, raw, value) for raw, value in states]
        yield from zip(signal.timestamps.tolist(), values, strict=True)


def _state(source: Source, selection: Selection, raw: float, value: float | bytes) -> bool | None:
    words = (str(raw), value.decode(errors="replace")) if isinstance(value, bytes) else (str(value),)
    try:
        return is_closed(selection.contactor, *words)
    except ValueError as error:
        raise InputError(f"{source.path}: the contactor's {words[-1]!r}", *error.args) from error
