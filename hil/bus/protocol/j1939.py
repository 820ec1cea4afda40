"""The parts of a J1939 id: priority, parameter group number (PGN) and the sender's address."""

# Databases give this address to a message that any ECU may send.
ANY_SENDER = 0xFE
# The address of a message that is for every ECU.
EVERYONE = 0xFF
# A value whose top byte is this or more is a marker, such as "error" or "not available".
FIRST_MARKER = 0xFB


def pgn(frame_id: int) -> int:
    """Below 0xF000, the low byte is the receiver's address and does not count."""
    number = frame_id >> 8 & 0x3FFFF
    return number if number & 0xFF00 >= 0xF000 else number & 0x3FF00


def receiver(frame_id: int) -> int:
    return frame_id >> 8 & 0xFF if frame_id >> 16 & 0xFF < 0xF0 else EVERYONE


def sender(frame_id: int) -> int:
    return frame_id & 0xFF
