"""The signals of a DBC that may be the battery's and the bus's voltage, by their names and their values."""

import re
import shlex
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice, permutations
from typing import TYPE_CHECKING

import numpy as np

from hil.analysis.reading.can_log import CanLog
from hil.analysis.reading.selection import BUS, Selection
from hil.analysis.reading.signals import CanSignal, find_signal
from hil.analysis.reading.source import Source
from hil.analysis.reading.units import VOLTS
from hil.bus.protocol.j1939 import pgn
from hil.errors import InputError

if TYPE_CHECKING:
    from hil.bus.user_dbc.file import DbcFile

_MOST_FRAMES = 300_000
_MOST_VALUES = 2000
_SHOWN = 5
# A cell is below this, and any pack above it.
_LEAST_V = 8
_VOLTAGE = re.compile(r"volt|(^|_)[uv]_|[uv]_?(dc|bat|bus|link|pack)", re.IGNORECASE)
_BATTERY = re.compile(r"bat|pack|bms|accu|akku|ress|stack", re.IGNORECASE)
_BUS = re.compile(r"link|bus|inv|cap|motor|mcu|drive|load|output|post|dc", re.IGNORECASE)
_NEITHER = re.compile(r"max|min|lim|req|target|set|cmd|cell|phase|12v|lv|aux|ac_", re.IGNORECASE)


@dataclass
class _Candidate:
    signal: CanSignal
    # Every `stride`th reading, so that a long log takes no more memory.
    values_v: list[float] = field(default_factory=list)
    stride: int = 1
    seen: int = 0
    low_v: float = 0
    high_v: float = 0

    def add(self, volts: float | None) -> None:
        if volts is not None and BUS.limits[0] <= volts <= BUS.limits[1]:
            if self.seen % self.stride == 0:
                self.values_v.append(volts)
            self.seen += 1
            if len(self.values_v) == _MOST_VALUES:
                self.values_v, self.stride = self.values_v[::2], 2 * self.stride

    def score(self, as_battery: bool) -> float:
        """A battery holds its voltage, and a bus may not. The signal's name counts above its message's."""
        message, _, name = self.signal.name.rpartition(".")
        own, other = (_BATTERY, _BUS) if as_battery else (_BUS, _BATTERY)
        steady = self.low_v > 0.6 * self.high_v
        return (
            2 * (bool(own.search(name)) - bool(other.search(name)))
            + (bool(own.search(message)) - bool(other.search(message)))
            - 4 * bool(_NEITHER.search(name))
            + (4 * steady if as_battery else 3 * (not steady))
            + 4 * (self.high_v > 20)
        )


def ask_for_signals(source: Source, log: CanLog, selection: Selection, dbc: "DbcFile") -> InputError:
    """The error for a command that names a DBC but not both signals. It ends in a command to copy."""
    missing = " and ".join(f"--{each}" for each in ("battery", "bus") if not getattr(selection, each))
    voltages = _voltages(dbc)
    found = _measured(log, voltages)
    if len(found) < 2:
        named = ", ".join(each.name for each in voltages[:20]) or "none"
        return InputError(
            missing,
            f"must be given, and {source.path} holds fewer than two of the DBC's voltages ({named})",
            "Check that the log and the DBC are of the same bus, or name the signals as MESSAGE.SIGNAL.",
        )
    lines = ["The likeliest signals in this log:"]
    for option, as_battery in (("--battery", True), ("--bus", False)):
        ranked = sorted(found, key=lambda each: -each.score(as_battery))[:_SHOWN]
        lines += [f"  {option:<9} {e.signal.name}  ({e.low_v:.0f} to {e.high_v:.0f} V)" for e in ranked]
    battery, bus = max(permutations(found, 2), key=lambda pair: _pair_score(selection, *pair))
    options = {
        "--dbc": dbc.path,
        "--battery": selection.battery or battery.signal.name,
        "--bus": selection.bus or bus.signal.name,
        "--channel": selection.channel,
        "--time-unit": selection.time_unit_s and f"{selection.time_unit_s:.9f}".rstrip("0").rstrip(".") + "s",
    }
    words = [source.path, *(word for pair in options.items() if pair[1] for word in pair)]
    lines += ["Try:", f"  hil analyze {shlex.join(map(str, words))}"]
    return InputError(missing, "must be given for a CAN log", "\n".join(lines))


def _pair_score(selection: Selection, battery: _Candidate, bus: _Candidate) -> float:
    """Through a closed contactor, the two meet."""
    meet = abs(bus.high_v - battery.high_v) < 0.1 * battery.high_v
    given = (battery.signal.name == selection.battery) + (bus.signal.name == selection.bus)
    return battery.score(True) + bus.score(False) + 6 * meet + 100 * given


def _voltages(dbc: "DbcFile") -> list[CanSignal]:
    signals = []
    for reference, unit in dbc.units().items():
        if VOLTS.unit(unit) or (not unit.strip() and _VOLTAGE.search(reference.rpartition(".")[2])):
            with suppress(InputError):
                signals.append(find_signal("--bus", reference, dbc))
    return [each for each in signals if each.is_float or each.bits.mask * abs(each.scale) > _LEAST_V]


def _measured(log: CanLog, signals: list[CanSignal]) -> list[_Candidate]:
    candidates = [_Candidate(each) for each in signals]
    by_id: dict[int, list[_Candidate]] = {}
    frames = log.frames({e.frame_id for e in signals}, {pgn(e.frame_id) for e in signals if e.j1939})
    for frame in islice(frames, _MOST_FRAMES if signals else 0):
        if frame.id not in by_id:
            by_id[frame.id] = [each for each in candidates if each.signal.matches(frame.id)]
        for each in by_id[frame.id]:
            if frame.data and each.signal.is_in(frame.data):
                each.add(each.signal.volts(frame.data))
    found = [each for each in candidates if each.values_v]
    for each in found:
        each.low_v, each.high_v = np.quantile(each.values_v, [0.02, 0.98]).tolist()
    # A bus may stay empty throughout.
    return [each for each in found if each.high_v > _LEAST_V or _BUS.search(each.signal.name)]
