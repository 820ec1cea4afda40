"""A classic CAN frame. A tuple, because python-can's `Message` costs too much to make in the tick."""

from typing import NamedTuple

# Flags in an id's top bits, as SocketCAN has them. So no such frame can be taken for one of ours.
EXTENDED = 0x8000_0000
REMOTE = 0x4000_0000
ERROR = 0x2000_0000

MAX_STANDARD_ID = 0x7FF
MAX_EXTENDED_ID = 0x1FFF_FFFF
MAX_LENGTH = 8

# With the gap between frames: no data and no stuff bits, and eight bytes with every stuff bit.
LEAST_BITS = 47
MOST_BITS = 135


class Frame(NamedTuple):
    id: int
    data: bytes

    @property
    def id_text(self) -> str:
        """Three hex digits, or eight for an extended id, which is how text formats tell the two apart."""
        if self.id & (EXTENDED | ERROR):
            return f"{self.id & (MAX_EXTENDED_ID | ERROR):08X}"
        return f"{self.id & MAX_STANDARD_ID:03X}"


class Stamped(NamedTuple):
    # Wall-clock time, as CAN tools show it. Nothing in the daemon is timed by it.
    at_s: float
    frame: Frame


def candump_line(stamped: Stamped, channel: str = "can0") -> str:
    """One line of a candump log, with its line end."""
    at_s, frame = stamped
    data = "R" if frame.id & REMOTE else frame.data.hex().upper()
    return f"({at_s:.6f}) {channel} {frame.id_text}#{data}\n"
