"""What a text format is, and what one of its lines gives."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

# What parsing a damaged line raises.
DAMAGE = (ValueError, IndexError, OverflowError)
# By length code.
FD_LENGTHS = (*range(9), 12, 16, 20, 24, 32, 48, 64)


class Frame(NamedTuple):
    at_s: float
    # As the log writes it.
    channel: str
    id: int
    extended: bool
    # None for a remote frame.
    data: bytes | None


# None for a line that is no frame.
Parser = Callable[[str], Frame | None]


def hex_needle(frame_id: int) -> str:
    # Some tools set a flag in the top digit of an extended id.
    return f"{frame_id:X}"[-7:]


@dataclass(frozen=True)
class LogFormat:
    name: str
    parse: Parser
    # A pattern that every line with this id holds; others may hold it too.
    needle: Callable[[int], str] = hex_needle
    # Each line's time counts from the line before, so none can be skipped.
    relative: bool = False
    # Its first channel is 1.
    counts_from_one: bool = False
    # The unit that `parse` takes the file's times to be in.
    unit_s: float = 1
    # Files of this format come in other units too.
    unit_varies: bool = False
    # Nothing but the rate of its frames tells the unit.
    unit_unknown: bool = False
    # Its clock starts again from 0 after this long.
    wraps_s: float = 0

    @property
    def hex_ids(self) -> bool:
        return self.needle(0xA).startswith("A")


def payload(cells: list[str], length: int, base: int = 16) -> bytes:
    if not 0 <= length <= len(cells):
        raise ValueError("bytes are missing")
    data = bytes([int(cell, base) for cell in cells[:length]])
    if base == 16 and length == len(cells) > 1 and len(cells[-1]) < min(map(len, cells[:-1])):
        raise ValueError("the last byte is cut in two")
    return data


def needle_for(base: int) -> Callable[[int], str]:
    return hex_needle if base == 16 else str
