"""Other people's CAN databases: DBC, and KCD, SYM and ARXML. A flaw counts only in a signal that is used."""

import copy
import logging
import re
from collections import defaultdict
from collections.abc import Callable, Collection
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import cantools
from cantools.database.can import Database, Message, Signal
from cantools.database.errors import UnsupportedDatabaseFormatError

from hil.bus.protocol import j1939
from hil.bus.protocol.frame import EXTENDED
from hil.bus.user_dbc.dbc_text import DbcText
from hil.bus.user_dbc.flaws import find_flaws, with_multiplexers
from hil.bus.user_dbc.signal import Bits
from hil.errors import InputError, suggest
from hil.textfile import read_text

LIMIT_BYTES = 128 * 1024 * 1024

_OTHER_FORMATS = {"kcd": r"<NetworkDefinition\b", "arxml": r"<AUTOSAR\b", "sym": r"(?m)^\s*FormatVersion\s*="}
_FIX = "Fix it in the DBC file."


class _Entry(NamedTuple):
    """One definition of a message, before it is parsed."""

    # An extended id has its top bit set.
    number: int
    # By signal.
    units: dict[str, str]
    # As `DbcText.load`.
    load: Callable[[], tuple[Message, dict[str, str], list[str]]]


class DbcFile:
    """A flaw is an `InputError` when the signal that it touches is asked for, and no sooner."""

    def __init__(self, path: Path) -> None:
        self.path = path
        # Grows as messages are asked for.
        self.warnings: list[str] = []
        self._entries: dict[str, list[_Entry]] = defaultdict(list)
        self._j1939 = False
        text = read_text(path, LIMIT_BYTES)
        if other := next(
            (name for name, mark in _OTHER_FORMATS.items() if re.search(mark, text[:8192])), None
        ):
            self._index_database(text, other)
        else:
            self._index_dbc(DbcText(text))
        if not self._entries:
            raise InputError(str(path), "defines no message", "Is it a DBC, KCD, SYM or ARXML file?")

    @property
    def names(self) -> list[str]:
        return list(self._entries)

    @property
    def ids(self) -> dict[str, int]:
        """The number on each message's line, flawed or not; an extended id has its top bit set."""
        return {name: entries[0].number for name, entries in self._entries.items()}

    def units(self) -> dict[str, str]:
        """The unit of every `MESSAGE.SIGNAL`, flawed or not."""
        return {
            f"{name}.{signal}": unit
            for name, entries in self._entries.items()
            for entry in entries
            for signal, unit in entry.units.items()
        }

    def is_j1939(self, message: Message) -> bool:
        """Whether the file says so, or else the id has J1939's address for any sender."""
        stated = self._j1939 or message.protocol == "j1939"
        return message.is_extended_frame and (stated or j1939.sender(message.frame_id) == j1939.ANY_SENDER)

    def message(self, name: str, used: Collection[str] | None = None) -> Message:
        """A message that can be encoded. Flawed signals that are not `used` are left out, with a warning."""
        place = f"{self.path}: message {name}"
        entries = self._holding(name, used or ())
        if len(entries) > 1:
            raise InputError(place, "is defined more than once", "Remove or rename the others.")
        message, flawed = self._load(place, entries[0])
        needed = with_multiplexers(message, entries[0].units if used is None else used)
        flaws = find_flaws(message, needed) | flawed
        for signal, flaw in flaws.items():
            if signal in needed:
                raise InputError(place, f"is flawed: {flaw}", _FIX)
            self._warn(f"{place}: {signal} is ignored: {flaw}")
        if flaws:
            message = copy.deepcopy(message)
            sound = [
                each for each in message.signals if not with_multiplexers(message, [each.name]) & flaws.keys()
            ]
            message.signals[:] = sound
            message.refresh(strict=False)
        return message

    def signal(self, reference: str) -> tuple[Message, Signal]:
        """The signal that `MESSAGE.SIGNAL` names, with its message, for decoding. It may overlap others."""
        name, _, signal_name = reference.partition(".")
        if not any(signal_name in entry.units for entry in self._entries.get(name, ())):
            raise InputError(str(self.path), f"has no signal {reference!r}", self._suggest_signal(reference))
        place = f"{self.path}: message {name}"
        *others, entry = self._holding(name, [signal_name])
        if others:
            self._warn(f"{place}: is defined more than once, and the last counts, as in cantools")
        message, flawed = self._load(place, entry)
        for each in with_multiplexers(message, [signal_name]) & flawed.keys():
            raise InputError(place, f"is flawed: {flawed[each]}", _FIX)
        signal = next((each for each in message.signals if each.name == signal_name), None)
        if signal is None:
            raise InputError(place, f"is flawed: {signal_name} has more than one name", _FIX)
        if not Bits(signal, message.length).fits:
            self._warn(f"{place}: {signal_name} does not fit its {message.length} bytes")
        return message, signal

    def _index_dbc(self, text: DbcText) -> None:
        self._j1939 = text.j1939
        for number, block in enumerate(text.blocks):
            name = text.name(block)
            if name not in self._entries or block not in text.blocks[:number]:
                self._entries[name].append(
                    _Entry(block.number, text.units(block), cache(partial(text.load, block)))
                )

    def _index_database(self, text: str, form: str) -> None:
        # It logs a warning for each repeated name or id, used or not.
        logging.getLogger("cantools").setLevel(logging.ERROR)
        try:
            database = cantools.database.load_string(text, form, strict=False)
        except UnsupportedDatabaseFormatError as error:
            cause = f"cannot be read as {form.upper()} ({str(error)[:200]})"
            raise InputError(str(self.path), cause, "Fix it, or export it as a DBC.") from error
        for message in database.messages if isinstance(database, Database) else ():
            number = message.frame_id | (EXTENDED if message.is_extended_frame else 0)
            units = {signal.name: signal.unit or "" for signal in message.signals}
            self._entries[message.name].append(_Entry(number, units, partial(_loaded, message)))

    def _holding(self, name: str, signals: Collection[str]) -> list[_Entry]:
        if name not in self._entries:
            raise InputError(str(self.path), f"has no message {name!r}", suggest(name, self._entries))
        entries = self._entries[name]
        return [entry for entry in entries if entry.units.keys() >= set(signals)] or entries

    def _load(self, place: str, entry: _Entry) -> tuple[Message, dict[str, str]]:
        try:
            message, flawed, notes = entry.load()
        except ValueError as error:
            raise InputError(place, f"is flawed: {error}", _FIX) from error
        for note in notes:
            self._warn(f"{place}: {note}")
        return message, flawed

    def _warn(self, warning: str) -> None:
        if warning not in self.warnings:
            self.warnings.append(warning)

    def _suggest_signal(self, reference: str) -> str:
        known = list(self.units())
        message_name, _, signal_name = reference.casefold().rpartition(".")
        if same_signal := [each for each in known if each.casefold().endswith(f".{signal_name}")]:
            return suggest(reference, same_signal[:10])
        same_message = [each for each in known if each.casefold().startswith(f"{message_name}.")]
        fix = suggest(reference, same_message or known)
        return fix if len(fix) < 1000 else "Give it as MESSAGE.SIGNAL, with the names that the file uses."


def _loaded(message: Message) -> tuple[Message, dict[str, str], list[str]]:
    return message, {}, []
