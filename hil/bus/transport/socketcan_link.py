"""What Linux knows of a SocketCAN link and does not tell through its socket."""

from pathlib import Path

LINKS = Path("/sys/class/net")
# The transmit queue that the service gives a link. It holds any tick's frames, and a longer one would only
# keep more stale status for a node that comes back.
QUEUE_FRAMES = 64
# From linux/if.h: the driver gives a frame back itself, once it has been sent.
_IFF_ECHO = 0x40000


def _attribute(channel: object, name: str) -> int | None:
    """None where there is no such link, as with any other python-can interface."""
    try:
        return int((LINKS / str(channel) / name).read_text(), 0)
    except (OSError, ValueError):
        return None


def has_lost_carrier(channel: object) -> bool:
    """Most drivers drop it at bus-off, and the kernel then takes every frame and discards it."""
    return _attribute(channel, "carrier") == 0


def echoes_unsent_frames(channel: object) -> bool:
    """Where the driver does not echo, as slcan does not, the kernel does so as it queues the frame."""
    flags = _attribute(channel, "flags")
    return str(channel).startswith("slcan") if flags is None else not flags & _IFF_ECHO
