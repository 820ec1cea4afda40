"""Other people's DBC files.

Real ones lack sections, or have a flaw in some message, and cantools then refuses the whole file.
So the file is only indexed here, and each message is given to cantools alone, when it is asked for.
"""

import re
from collections import defaultdict
from pathlib import Path

import cantools
from cantools.database.can import Database, Message, Signal
from cantools.database.errors import UnsupportedDatabaseFormatError

from hil.bus.protocol.frame import EXTENDED, MAX_STANDARD_ID
from hil.errors import InputError, suggest
from hil.textfile import read_text

LIMIT_BYTES = 32 * 1024 * 1024

_PREAMBLE = 'VERSION ""\nNS_ :\nBS_:\nBU_:\n'
# A comment may run over several lines, and quote anything.
_COMMENT = re.compile(r'^[ \t]*CM_ [^"\n]*"(?:[^"\\]|\\.)*"\s*;', re.MULTILINE | re.DOTALL)
_MESSAGE = re.compile(r"BO_\s+(\d{1,10})\s+([^\s:]+)")
_LAYOUT = re.compile(r"(?:VAL_|SIG_VALTYPE_|SG_MUL_VAL_)\s+(\d{1,10})\s")
_ATTRIBUTE = re.compile(r'BA_\s+"\w+"\s+(?:BO_|SG_)\s+(\d{1,10})\s')
_DEFINITION = re.compile(r"BA_DEF_(?:DEF_)?\s.*;")


class DbcFile:
    """A flaw in a message is an `InputError` when that message is asked for, and no sooner."""

    def __init__(self, path: Path) -> None:
        self.path = path
        # Grows as messages are asked for.
        self.warnings: list[str] = []
        self._blocks: dict[str, list[tuple[int, list[str]]]] = defaultdict(list)
        self._layouts: dict[int, list[str]] = defaultdict(list)
        self._attributes: dict[int, list[str]] = defaultdict(list)
        self._definitions: list[str] = []
        self._messages: dict[str, Message] = {}
        self._index(_COMMENT.sub("", read_text(path, LIMIT_BYTES)))
        if not self._blocks:
            raise InputError(str(path), "defines no message (no BO_ line)", "Is it a DBC file?")

    @property
    def names(self) -> list[str]:
        return list(self._blocks)

    @property
    def ids(self) -> dict[str, int]:
        """The number on each message's line, flawed or not; an extended id has its top bit set."""
        return {name: blocks[0][0] for name, blocks in self._blocks.items()}

    def message(self, name: str) -> Message:
        if name not in self._messages:
            self._messages[name] = self._load(name)
        return self._messages[name]

    def signal(self, reference: str) -> tuple[Message, Signal]:
        """The signal that `MESSAGE.SIGNAL` names, with its message."""
        message_name, _, signal_name = reference.partition(".")
        if message_name in self._blocks:
            message = self.message(message_name)
            for signal in message.signals:
                if signal.name == signal_name:
                    return message, signal
        raise InputError(str(self.path), f"has no signal {reference!r}", self._suggest_signal(reference))

    def _index(self, text: str) -> None:
        block: list[str] = []
        for line in map(str.strip, text.split("\n")):
            if found := _MESSAGE.match(line):
                block = [line]
                self._blocks[found[2]].append((int(found[1]), block))
            elif re.match(r"SG_\s", line):
                block.append(line)
            elif found := _LAYOUT.match(line):
                self._layouts[int(found[1])].append(line if line.endswith(";") else f"{line};")
            elif found := _ATTRIBUTE.match(line):
                self._attributes[int(found[1])].append(line)
            elif _DEFINITION.match(line):
                self._definitions.append(line)

    def _load(self, name: str) -> Message:
        if name not in self._blocks:
            raise InputError(str(self.path), f"has no message {name!r}", suggest(name, self._blocks))
        place = f"{self.path}: message {name}"
        if len(self._blocks[name]) > 1:
            raise InputError(place, "is defined more than once", "Remove or rename the others.")
        [(number, block)] = self._blocks[name]
        layout = block + self._layouts[number]
        try:
            message = _parse(layout, number)
        except ValueError as error:
            raise InputError(place, f"is flawed: {error}", "Mend it in the DBC file.") from error
        try:
            return _parse(layout + self._definitions + self._attributes[number], number)
        except ValueError as error:
            self.warnings.append(f"{place}: its attributes are ignored: {error}")
            return message

    def _suggest_signal(self, reference: str) -> str:
        known = [
            f"{name}.{found[1]}"
            for name, blocks in self._blocks.items()
            for line in blocks[0][1]
            if (found := re.match(r"SG_\s+(\w+)", line))
        ]
        message_name, _, signal_name = reference.casefold().rpartition(".")
        if same_signal := [each for each in known if each.casefold().endswith(f".{signal_name}")]:
            return suggest(reference, same_signal[:10])
        same_message = [each for each in known if each.casefold().startswith(f"{message_name}.")]
        mend = suggest(reference, same_message or known)
        return mend if len(mend) < 1000 else "Give it as MESSAGE.SIGNAL, with the names that the file uses."


def _parse(lines: list[str], number: int) -> Message:
    text = "\n".join(lines)
    if MAX_STANDARD_ID < number < EXTENDED:
        # Some editors leave out the flag of an id that can only be extended.
        text = re.sub(rf"\b(BO_|SG_|VAL_|SIG_VALTYPE_)\s+{number}\b", rf"\1 {number | EXTENDED}", text)
    try:
        database = cantools.database.load_string(_PREAMBLE + text, "dbc", strict=True)
    except UnsupportedDatabaseFormatError as error:
        # Its line numbers are those of our excerpt, not of the user's file.
        cause = re.sub(r" at line \d+, column \d+", "", str(error.e_dbc)).replace(">>!<<", "")
        raise ValueError(cause.rstrip(".")[:200]) from error
    if not isinstance(database, Database) or not database.messages:
        raise ValueError("it only holds signals that belong to no frame")
    return database.messages[0]
