"""The battery's and the bus's readings, from a table or a CAN log."""

import math
import re
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from hil.analysis.can_log import FORMATS, CanLog
from hil.analysis.signals import CanSignal, find_signal
from hil.analysis.source import Source
from hil.analysis.spool import Spool
from hil.analysis.table import find_header, read_rows
from hil.errors import InputError

# No vehicle's reading lies outside these; markers such as 6553.5, and a battery's 0 at wake-up, do.
_BATTERY_V = (1.0, 2000.0)
_BUS_V = (-100.0, 2000.0)
# Loggers that merge several queues write frames out of order by less than this.
_DISORDER_S = 1.0
_LONGEST_S = 1e12
_MOST_CHANNELS = 32


@dataclass(frozen=True)
class Selection:
    """Which signals or columns to read."""

    battery: str | None = None
    bus: str | None = None
    time: str = "time_s"
    dbc: Path | None = None
    channel: str | None = None
    # The columns of a table, where `battery` and `bus` are not given.
    columns: tuple[str, str] = ("v_battery", "v_bus")


class Readings:
    """One signal's valid readings, with times that only rise."""

    def __init__(self, name: str, limits_v: tuple[float, float], stack: ExitStack) -> None:
        self.name = name
        self.spool = Spool(2, stack)
        self.invalid = 0
        self._limits_v = limits_v
        self._latest_s = -math.inf

    def add(self, at_s: float, volts: float | None) -> None:
        if volts is None or not self._limits_v[0] <= volts <= self._limits_v[1]:
            self.invalid += 1
        elif at_s > self._latest_s:
            self._latest_s = at_s
            self.spool.append(at_s, volts)


def read_voltages(source: Source, selection: Selection, stack: ExitStack) -> tuple[str, Readings, Readings]:
    """The format's name, the battery and the bus."""
    if selection.battery and selection.battery == selection.bus:
        raise InputError("--bus", "is the same as --battery", "Name one on each side of the contactor.")
    if log := CanLog.recognise(source):
        name, (battery, bus) = log.format_name, _read_log(source, log, selection, stack)
    else:
        name, (battery, bus) = "table", _read_table(source, selection, stack)
    for readings, limits_v, least in ((battery, _BATTERY_V, 1), (bus, _BUS_V, 2)):
        if len(readings.spool) < least:
            raise InputError(
                str(source.path),
                f"has {len(readings.spool)} valid reading(s) of {readings.name} at distinct times, and "
                f"{readings.invalid} that are not available or outside {limits_v[0]:g} to {limits_v[1]:g} V",
                "Check that it is the right signal, in volts.",
            )
    return name, battery, bus


def _read_table(source: Source, selection: Selection, stack: ExitStack) -> list[Readings]:
    columns = (
        selection.time,
        selection.battery or selection.columns[0],
        selection.bus or selection.columns[1],
    )
    header = find_header(source, columns)
    if header is None or (selection.dbc and not any(map(header.find, columns))):
        raise InputError(
            str(source.path),
            "is in an unknown format",
            f"Give a CAN log with timestamps ({FORMATS}), or a table with the columns {', '.join(columns)}.",
        )
    battery, bus = Readings(columns[1], _BATTERY_V, stack), Readings(columns[2], _BUS_V, stack)
    to_s, to_battery_v, to_bus_v = (header.scale(each) if header.find(each) else 1 for each in columns)
    latest_s = -math.inf
    for line, (time, battery_v, bus_v) in read_rows(source, columns):
        if time is None or abs(time) > _LONGEST_S / to_s:
            source.warn("rows with no time were left out")
            continue
        at_s = time * to_s
        if at_s < latest_s:
            if at_s < latest_s - _DISORDER_S:
                raise InputError(
                    f"{source.path}: line {line}",
                    f"time goes back from {latest_s:g} s to {at_s:g} s",
                    "Sort the rows by time, or split the file there.",
                )
            source.warn("rows that are out of order were left out")
        latest_s = max(latest_s, at_s)
        battery.add(at_s, battery_v and battery_v * to_battery_v)
        bus.add(at_s, bus_v and bus_v * to_bus_v)
    return [battery, bus]


# A channel, and whether the id is extended there.
_Lane = tuple[str, bool]


def _read_log(source: Source, log: CanLog, selection: Selection, stack: ExitStack) -> list[Readings]:
    signals = _signals(source, selection)
    # Every channel is kept, since only the end of the log shows which carries both signals.
    lanes: list[dict[_Lane, Readings]] = [{}, {}]
    roles = list(zip(signals, lanes, (_BATTERY_V, _BUS_V), strict=True))
    latest_s: dict[str, float] = {}
    shift_s = 0.0
    for stamp_s, channel, frame_id, extended, data in log.frames({signal.frame_id for signal in signals}):
        at_s = stamp_s - (log.first_s or 0) + shift_s
        if not abs(at_s) < _LONGEST_S:
            continue
        if at_s < latest_s.get(channel, at_s) - _DISORDER_S:
            # The logger's clock wrapped or was set, or two logs were joined.
            source.warn("its time goes back; what follows is counted on from there")
            shift_s += latest_s[channel] + _DISORDER_S - at_s
            at_s = latest_s[channel] + _DISORDER_S
        latest_s[channel] = at_s
        if len(latest_s) > _MOST_CHANNELS:
            raise InputError(str(source.path), f"has over {_MOST_CHANNELS} channels", "Is it damaged?")
        for signal, by_lane, limits_v in roles:
            if signal.frame_id == frame_id and data and signal.is_in(data):
                if (channel, extended) not in by_lane:
                    by_lane[channel, extended] = Readings(signal.name, limits_v, stack)
                by_lane[channel, extended].add(at_s, signal.volts(data))
    # python-can, and so many users, call the first channel 0 whatever the log calls it.
    first = selection.channel == "0" and log.counts_from_one and "0" not in latest_s
    return _choose_channel(source, "1" if first else selection.channel, signals, lanes)


def _signals(source: Source, selection: Selection) -> list[CanSignal]:
    dbc = None
    if selection.dbc:
        from hil.bus.user_dbc.file import DbcFile

        dbc = DbcFile(selection.dbc)
    signals = [find_signal("--battery", selection.battery, dbc), find_signal("--bus", selection.bus, dbc)]
    source.warnings += dbc.warnings if dbc else []
    return signals


def _choose_channel(
    source: Source, wanted: str | None, signals: list[CanSignal], lanes: list[dict[_Lane, Readings]]
) -> list[Readings]:
    found = []
    for signal, by_lane in zip(signals, lanes, strict=True):
        # Some tools flag every id as extended, so the flag only decides where both kinds occur.
        exact = {lane: readings for lane, readings in by_lane.items() if lane[1] == signal.extended}
        found.append({channel: readings for (channel, _), readings in (exact or by_lane).items()})
        if not by_lane:
            raise InputError(
                str(source.path),
                f"has no frame that holds {signal.name} (id 0x{signal.frame_id:X}, "
                f"at least {signal.bits.bytes_needed} bytes)",
                " ".join(["Check the signal, and that the log is of the right bus.", *source.warnings]),
            )
    where = "; ".join(
        f"{signal.name} is on {', '.join(sorted(channels))}"
        for signal, channels in zip(signals, found, strict=True)
    )
    if wanted is None and all(len(channels) == 1 for channels in found):
        return [readings for channels in found for readings in channels.values()]
    shared = sorted(found[0].keys() & found[1].keys())
    chosen = shared if wanted is None else _named(wanted, shared)
    if len(chosen) != 1:
        cause = (
            f"no one channel {wanted!r} has frames of both signals" if wanted else "the channel is unclear"
        )
        raise InputError(str(source.path), f"{cause} ({where})", "Choose one with --channel.")
    if wanted is None:
        source.warn(f"channel {chosen[0]} was read, as the only one with both signals ({where})")
    return [channels[chosen[0]] for channels in found]


def _named(wanted: str, channels: list[str]) -> list[str]:
    """The channels that `wanted` means: by name, or by the number that ends a name such as `can1`."""
    numbered = [each for each in channels if re.sub(r"^\D+", "", each) == wanted]
    return [wanted] if wanted in channels else numbered
