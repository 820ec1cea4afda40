"""A plug-in's trace columns, described so that a CAN message can be laid out for them."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass

# Before `can.id_offset` is added. The DBC leaves these free.
PLUG_IN_IDS = range(0x0C8, 0x0D0)
# Such a name comes back the same from the DBC's CamelCase.
SNAKE_CASE = r"[a-z][a-z0-9]*(_[a-z][a-z0-9]*)*"
# As in the built-in status messages, the state comes first, and a counter and a CRC fill the frame.
STATE_BITS = 4
PAYLOAD_BITS = 52
NOT_AVAILABLE = "not_available"


@dataclass(frozen=True, kw_only=True)
class StatusSignal:
    """A number in a status message. Over CAN it is rounded to its step and held within its range."""

    name: str
    """The column is `<controller>.<name>`."""
    most: float
    """The largest value."""
    least: float = 0
    """The smallest value."""
    step: float = 1
    """The resolution."""
    unit: str = ""
    """With a unit it is a measurement, sent ten times a second. With none it is also sent when it changes."""
    meaning: str = ""
    """Its comment in the DBC."""

    @property
    def steps(self) -> int:
        return round((self.most - self.least) / self.step)

    @property
    def bits(self) -> int:
        """With room for one more value, which stands for None."""
        return (self.steps + 1).bit_length()


@dataclass(frozen=True, kw_only=True)
class StatusMessage:
    """What a plug-in's `status` returns: the column `<controller>.state`, and one for each signal."""

    id: int
    """From 0x0C8 to 0x0CF. It moves with `can.id_offset`."""
    states: Collection[str]
    """From 2 to 15 words, such as the members of a `StrEnum`. They are numbered in this order."""
    signals: tuple[StatusSignal, ...] = ()
    """They share 48 bits."""

    def columns(self, controller: str) -> list[str]:
        return [f"{controller}.{name}" for name in ("state", *(each.name for each in self.signals))]

    def flaws(self) -> Iterator[str]:
        if self.id not in PLUG_IN_IDS:
            ids = f"0x{PLUG_IN_IDS[0]:03X} to 0x{PLUG_IN_IDS[-1]:03X}"
            yield f"the id of its status message is not among those for plug-ins, {ids}"
        if not 2 <= len(self.states) < 2**STATE_BITS:
            yield f"its status message needs 2 to {2**STATE_BITS - 1} states, and has {len(self.states)}"
        yield from _name_flaws("state", self.states, {NOT_AVAILABLE})
        yield from _name_flaws("signal", [each.name for each in self.signals], {"state", "counter", "crc"})
        if empty := [each.name for each in self.signals if each.step <= 0 or each.steps < 1]:
            yield f"the signal {empty[0]} needs a step above 0, and `most` at least a step above `least`"
        elif (bits := sum(each.bits for each in self.signals)) > PAYLOAD_BITS - STATE_BITS:
            yield f"its signals take {bits} bits, and there is room for {PAYLOAD_BITS - STATE_BITS}"


def _name_flaws(what: str, names: Collection[str], taken: set[str]) -> Iterator[str]:
    for name in map(str, names):
        if not re.fullmatch(SNAKE_CASE, name):
            yield f"the {what} {name!r} is not lower-case words joined by underscores"
        if name in taken:
            yield f"the name of the {what} {name!r} is taken"
        taken.add(name)
