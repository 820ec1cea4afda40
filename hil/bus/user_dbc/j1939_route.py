"""Which frames are one J1939 message of the user's DBC. No I/O and no clock."""

from hil.bus.protocol import j1939
from hil.bus.protocol.frame import EXTENDED

_ID_BITS = 0x1FFFFFFF


class J1939Route:
    """Its PGN at any priority, from its sender and to its receiver. The DBC may leave either address open."""

    def __init__(self, frame_id: int, sender: int | None) -> None:
        self._pgn = j1939.pgn(frame_id)
        self._receiver = j1939.receiver(frame_id)
        self.sender = j1939.sender(frame_id) if sender is None else sender

    @property
    def is_open(self) -> bool:
        """Whether any ECU may send it."""
        return self.sender == j1939.ANY_SENDER

    def takes(self, frame_id: int) -> bool:
        return (
            frame_id & ~_ID_BITS == EXTENDED
            and j1939.pgn(frame_id) == self._pgn
            and (self.is_open or j1939.sender(frame_id) == self.sender)
            and (
                self._receiver == j1939.ANY_SENDER
                or j1939.receiver(frame_id) in (self._receiver, j1939.EVERYONE)
            )
        )
