"""The text of a DBC file, indexed by message.

Real files lack sections, or have a flaw somewhere, and cantools then refuses the whole file; a large one also
takes it seconds. So each message is given to cantools alone, and a statement that it refuses is left out.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field

import cantools
from cantools.database.can import Database, Message
from cantools.database.errors import UnsupportedDatabaseFormatError

from hil.bus.protocol.frame import EXTENDED, MAX_STANDARD_ID

_PREAMBLE = 'VERSION ""\nNS_ :\nBS_:\nBU_:\n'
_STRING = r'"(?:[^"\\]|\\.)*"'
# A comment may run over several lines, and quote anything.
_COMMENT = re.compile(rf'\bCM_\s+(?:(?:BO|SG|BU|EV)_\s[^";]*)?{_STRING}\s*;', re.DOTALL)
# Line ends mean nothing in a DBC, but in a flawed one they are the best guide to where a statement begins.
_START = re.compile(
    r'(?P<skipped>"(?:[^"\\\n]|\\.)*"|//.*)'
    r"|^[ \t]*(?:[A-Z][A-Z_]*_|BA_\w+|VERSION)(?=[\s:])"
    r"|\b(?:BO_\s+\d+\s+\w+\s*:|SG_\s+\w+(?:\s+\w+)?\s*:|(?:VAL_|SIG_VALTYPE_|SG_MUL_VAL_|BA_\w*|CM_)\s)",
    re.MULTILINE,
)
_ENDED = re.compile(rf'(?:{_STRING}|[^";])*;', re.DOTALL)
_MESSAGE = re.compile(r"BO_\s+(\d{1,10})\s+([^\s:]+)(?:\s*:\s*(\d+)[ \t]*(\w*))?")
_SIGNAL = re.compile(
    rf"SG_\s+(\w+(?:\s+\w+)?)\s*:([^(]*)\(([^)]*)\)\s*(?:\[([^\]]*)\])?"
    rf"\s*({_STRING})?[ \t]*([A-Za-z_][\w ,]*)?"
)
_ABOUT = re.compile(
    r'(?:VAL_|SIG_VALTYPE_|SG_MUL_VAL_|BA_\s+"[^"]*"\s+(?:BO_|SG_))\s+(\d{1,10})\s+([A-Za-z_]\w*)?'
)
_MULTIPLEXER = re.compile(r"SG_\s+\w+\s+\w*M\b")
_MULTIPLEXED = re.compile(r"SG_\s+\w+\s+m\d")
_LONG_NAME = re.compile(r'BA_\s+"System(?:Message|Signal)LongSymbol"[^"]*"(\w+)"')
_J1939 = re.compile(r'BA_(?:DEF_DEF_)?\s+"ProtocolType"\s+"([^"]*)"')


@dataclass
class Block:
    """A message's own line, and each signal's name and line."""

    number: int
    name: str
    line: str
    signals: list[tuple[str, str]] = field(default_factory=list)


class DbcText:
    def __init__(self, text: str) -> None:
        self.blocks: list[Block] = []
        self.j1939 = False
        # By a message's number: value tables, types and attributes, each with the signal that it is about.
        self._about: dict[int, list[tuple[str, str]]] = defaultdict(list)
        self._definitions: list[str] = []
        self._long_names: dict[tuple[int, str], str] = {}
        block = Block(0, "", "")
        for statement in _statements(_COMMENT.sub("", text)):
            if re.match(r"BO_\s", statement):
                block = self._begin(statement)
            elif found := re.match(r"SG_\s+(\w+)", statement):
                block.signals.append((found[1], _tidied(statement)))
            else:
                self._note(statement)

    def name(self, block: Block, signal: str = "") -> str:
        """The message's or the signal's whole name. One of over 32 characters stands in an attribute."""
        return self._long_names.get((block.number, signal), signal or block.name)

    def units(self, block: Block) -> dict[str, str]:
        """By signal."""
        return {self.name(block, name): "".join(line.split('"')[1:2]) for name, line in block.signals}

    def load(self, block: Block) -> tuple[Message, dict[str, str], list[str]]:
        """The message; why each signal that it lacks is flawed; and what else was left out.

        Raises `ValueError` if the message's own line is flawed.
        """
        # A multiplexed signal is sound only after its multiplexer.
        signals = sorted(block.signals, key=lambda each: not _MULTIPLEXER.match(each[1]))
        statements = [*signals, *(("", line) for line in self._definitions), *self._about[block.number]]
        with suppress(ValueError):
            return _parse(block, [line for _, line in statements]), {}, []
        _parse(block, [])
        kept: list[str] = []
        flawed: dict[str, str] = {}
        notes: dict[str, str] = {}
        for name, line, why in _refused(block, kept, statements):
            if _MULTIPLEXER.match(line):
                # Without it, cantools would take them to be in every frame.
                flawed |= {self.name(block, each): why for each, text in signals if _MULTIPLEXED.match(text)}
            if line.startswith(("SG_", "SIG_VALTYPE_")):
                flawed[self.name(block, name)] = why
            elif line.startswith("VAL_"):
                notes[f"the value table of {name} is"] = why
            elif not line.startswith("BA_DEF_"):
                notes.setdefault("its attributes are", why)
        return _parse(block, kept), flawed, [f"{what} ignored: {why}" for what, why in notes.items()]

    def _begin(self, statement: str) -> Block:
        if not (found := _MESSAGE.match(statement)):
            return Block(0, "", "")  # its signals go nowhere
        line = f"BO_ {found[1]} {found[2]}: {found[3]} {found[4] or 'Vector__XXX'}" if found[3] else statement
        self.blocks.append(Block(int(found[1]), found[2], line))
        return self.blocks[-1]

    def _note(self, statement: str) -> None:
        ended = _ENDED.match(statement)
        line = ended[0] if ended else f"{statement.splitlines()[0]};"
        if protocol := _J1939.match(line):
            self.j1939 = protocol[1] == "J1939"
        if found := _ABOUT.match(line):
            self._about[int(found[1])].append((found[2] or "", line))
            if long_name := _LONG_NAME.match(line):
                self._long_names[int(found[1]), found[2] or ""] = long_name[1]
        elif re.match(r'BA_DEF_(?:DEF_)?\s[^;]*"', line):
            self._definitions.append(line)


def _statements(text: str) -> Iterator[str]:
    starts = [found.start() for found in _START.finditer(text) if not found["skipped"]]
    for start, stop in zip(starts, [*starts[1:], len(text)], strict=False):
        yield text[start:stop].strip()


def _tidied(statement: str) -> str:
    """A signal's line as cantools takes it: with `0.25` for `.25`, and with no part left out."""
    if not (found := _SIGNAL.match(statement)):
        return statement
    name, bits, scaling, limits, unit, receivers = found.groups()
    numbers = re.sub(r"(?<!\d)\.", "0.", f"({scaling}) [{limits or '0|0'}]")
    receivers = ",".join(re.findall(r"\w+", receivers or "Vector__XXX"))
    return f"SG_ {name} : {bits.strip()} {numbers} {unit or chr(34) * 2} {receivers}"


def _refused(
    block: Block, kept: list[str], statements: list[tuple[str, str]]
) -> Iterator[tuple[str, str, str]]:
    """Adds to `kept` what cantools takes, halving to find the rest. Gives each of those with the reason."""
    lines = [line for _, line in statements]
    try:
        _parse(block, kept + lines)
    except ValueError as error:
        if half := len(statements) // 2:
            yield from _refused(block, kept, statements[:half])
            yield from _refused(block, kept, statements[half:])
        else:
            yield *statements[0], str(error)
    else:
        kept += lines


def _parse(block: Block, lines: list[str]) -> Message:
    text, number = "\n".join([block.line, *lines]), block.number
    if MAX_STANDARD_ID < number < EXTENDED:
        # Some editors leave out the flag of an id that can only be extended.
        text = re.sub(rf"\b(BO_|SG_|\w*VAL_|SIG_VALTYPE_)\s+{number}\b", rf"\1 {number | EXTENDED}", text)
    try:
        database = cantools.database.load_string(_PREAMBLE + text, "dbc", strict=False)
    except UnsupportedDatabaseFormatError as error:
        # Its line numbers are those of our excerpt, not of the user's file.
        cause = re.sub(r" at line \d+, column \d+", "", str(error.e_dbc)).replace(">>!<<", "")
        raise ValueError(cause.rstrip(".")[:200] or "it cannot be parsed") from error
    if not isinstance(database, Database) or not database.messages:
        raise ValueError("it only holds signals that belong to no frame")
    return database.messages[0]
