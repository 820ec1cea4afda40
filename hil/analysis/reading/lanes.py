"""Signals from a CAN log.

A lane is one way in which a signal's id occurs: on a channel, standard or extended, and from a J1939 sender.
Every lane is kept, since only the end of the log shows which are the right ones.
"""

import re
from collections.abc import Callable
from contextlib import ExitStack
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

from hil.analysis.reading.can_log import CanLog
from hil.analysis.reading.candidates import ask_for_signals
from hil.analysis.reading.selection import BATTERY, BUS, DISORDER_S, LONGEST_S, Readings, Role, Selection
from hil.analysis.reading.signals import CanSignal, find_signal
from hil.analysis.reading.source import Source
from hil.analysis.reading.states import is_closed
from hil.bus.protocol import j1939
from hil.errors import InputError

if TYPE_CHECKING:
    from hil.bus.user_dbc.file import DbcFile

_MOST_LANES = 32
_REMEMBERED = 4096

_Decoder = Callable[[bytes], float | None]


class _Lane(NamedTuple):
    channel: str
    extended: bool
    sender: int


class _Lanes:
    """One signal's readings, by lane."""

    def __init__(self, source: Source, role: Role, signal: CanSignal, decode: _Decoder) -> None:
        self.role = role
        self.signal = signal
        # Whether a frame holds the signal, and its value. Most frames repeat an earlier one.
        self.decode = lru_cache(_REMEMBERED)(
            lambda data: (True, decode(data)) if signal.is_in(data) else (False, None)
        )
        self._source = source
        self._readings: dict[_Lane, Readings] = {}

    def open(self, channel: str, frame_id: int, extended: bool, stack: ExitStack) -> Readings:
        lane = _Lane(channel, extended, j1939.sender(frame_id))
        if lane not in self._readings:
            if len(self._readings) == _MOST_LANES:
                cause = f"has {self.signal.name} on over {_MOST_LANES} channels"
                raise InputError(str(self._source.path), cause, "Is it damaged?")
            self._readings[lane] = Readings(self.signal.name, self.role.limits, stack)
        return self._readings[lane]

    def by_channel(self) -> dict[str, Readings]:
        source, signal = self._source, self.signal
        lanes = [lane for lane, each in self._readings.items() if len(each.spool) or each.invalid]
        if not lanes:
            raise InputError(
                str(source.path),
                f"has no frame that holds {signal.name} (id 0x{signal.frame_id:X}, "
                f"at least {signal.bits.bytes_needed} bytes)",
                " ".join(["Check the signal, and that the log is of the right bus.", *source.warnings]),
            )
        # Some tools flag every id as extended, so the flag only decides where both kinds occur.
        lanes = [lane for lane in lanes if lane.extended == signal.extended] or lanes
        sender = self._sender({lane.sender for lane in lanes})
        return {lane.channel: self._readings[lane] for lane in lanes if lane.sender == sender}

    def _sender(self, senders: set[int]) -> int:
        name, own = self.signal.name, j1939.sender(self.signal.frame_id)
        if own in senders:
            return own
        first, *others = sorted(senders)
        if others:
            cause = f"has {name} from the J1939 addresses {', '.join(f'0x{n:02X}' for n in (first, *others))}"
            fix = f"Choose one, as in {self.role.option} {name}@0x{first:02X}."
            raise InputError(str(self._source.path), cause, fix)
        if own != j1939.ANY_SENDER and self.signal.sender is None:
            self._source.warn(f"{name} was read from address 0x{first:02X}, where the DBC has 0x{own:02X}")
        return first


def read_log(source: Source, log: CanLog, selection: Selection, stack: ExitStack) -> dict[Role, Readings]:
    dbc = _open_dbc(selection)
    if dbc and not (selection.battery and selection.bus):
        raise ask_for_signals(source, log, selection, dbc)
    wanted = []
    for role, name in (selection.names() | {BATTERY: selection.battery, BUS: selection.bus}).items():
        signal = find_signal(role.option, name, dbc)
        decode = signal.volts if role.quantity else _state_decoder(signal, selection.contactor or "")
        wanted.append(_Lanes(source, role, signal, decode))
    source.warnings += dbc.warnings if dbc else []
    channels = _fill(source, log, wanted, stack)
    # python-can, and so many users, call the first channel 0 whatever the log calls it.
    first = selection.channel == "0" and log.counts_from_one and "0" not in channels
    return _choose_channel(source, "1" if first else selection.channel, wanted)


def _open_dbc(selection: Selection) -> "DbcFile | None":
    if not selection.dbc:
        return None
    from hil.bus.user_dbc.file import DbcFile

    return DbcFile(selection.dbc)


def _state_decoder(signal: CanSignal, selection: str) -> _Decoder:
    def decode(data: bytes) -> bool | None:
        raw = signal.bits.read(data)
        label = signal.labels.get(raw, "")
        if raw == signal.bits.mask > 1 and not label and "=" not in selection:
            return None
        try:
            return is_closed(selection, str(raw), label)
        except ValueError as error:
            raise InputError(f"{signal.name}: the value {label or raw!r}", *error.args) from error

    return decode


def _fill(source: Source, log: CanLog, wanted: list[_Lanes], stack: ExitStack) -> set[str]:
    """Reads the log, and gives the channels on which any of the signals came."""
    ids = {each.signal.frame_id for each in wanted}
    pgns = {j1939.pgn(each.signal.frame_id) for each in wanted if each.signal.j1939}
    routes: dict[tuple[str, int, bool], list[tuple[_Lanes, Readings]]] = {}
    latest_s: dict[str, float] = {}
    shift_s = 0.0
    for stamp_s, channel, frame_id, extended, data in log.frames(ids, pgns):
        at_s = stamp_s - (log.first_s or 0) + shift_s
        if not -LONGEST_S < at_s < LONGEST_S or not data:
            continue
        if at_s < latest_s.get(channel, at_s) - DISORDER_S:
            # The logger's clock wrapped or was set, or two logs were joined.
            source.warn("its time goes back; what follows is counted on from there")
            shift_s += latest_s[channel] + DISORDER_S - at_s
            at_s = latest_s[channel] + DISORDER_S
        latest_s[channel] = at_s
        if (route := routes.get(key := (channel, frame_id, extended))) is None:
            route = routes[key] = [
                (each, each.open(*key, stack)) for each in wanted if each.signal.matches(frame_id)
            ]
        for each, readings in route:
            holds, value = each.decode(data)
            if holds:
                readings.add(at_s, value)
    return set(latest_s)


def _choose_channel(source: Source, asked: str | None, wanted: list[_Lanes]) -> dict[Role, Readings]:
    found = {each.role: each.by_channel() for each in wanted}
    where = "; ".join(f"{each.signal.name} is on {', '.join(sorted(found[each.role]))}" for each in wanted)
    chosen: list[str] = []
    if asked is not None or any(len(channels) > 1 for channels in found.values()):
        shared = sorted(found[BATTERY].keys() & found[BUS].keys())
        chosen = shared if asked is None else _named(asked, shared)
        if len(chosen) != 1 or any(len(each) > 1 and chosen[0] not in each for each in found.values()):
            cause = (
                f"no one channel {asked!r} has frames of both signals" if asked else "the channel is unclear"
            )
            raise InputError(str(source.path), f"{cause} ({where})", "Choose one with --channel.")
        if asked is None:
            source.warn(f"channel {chosen[0]} was read, as the only one with both signals ({where})")
    return {
        role: channels[chosen[0]] if len(channels) > 1 else next(iter(channels.values()))
        for role, channels in found.items()
    }


def _named(asked: str, channels: list[str]) -> list[str]:
    """The channels that `asked` means: by name, or by the number that ends a name such as `can1`."""
    numbered = [each for each in channels if re.sub(r"^\D+", "", each) == asked]
    return [asked] if asked in channels else numbered
