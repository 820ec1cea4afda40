"""Finding a daemon's `can.id_offset` by listening, so that a client sends nothing on a car's ids."""

from collections import Counter

from hil.bus.protocol.e2e import is_sealed
from hil.bus.protocol.frame import Frame
from hil.rig.tables.can import default_ids

# Every daemon sends these each cycle. A car may use their ids, but not all of them with the bench's CRC.
_ALWAYS_SENT = ("DaemonInfo", "TickHealth", "Faults", "Switches", "AppliedInputs", "Injected")
# Well above the share of a car's frames that end in the right CRC by chance, which is 1 in 256.
_CHANCE = 1 / 32
# How long to wait for the rest of a second daemon's messages, once some of them have been heard.
_MOST_CYCLES = 10


class OffsetFinder:
    def __init__(self) -> None:
        self._ids = [default_ids()[name] for name in _ALWAYS_SENT]
        self._frames, self._sealed = Counter[int](), Counter[int]()

    def hear(self, frame: Frame) -> None:
        self._frames[frame.id] += 1
        if is_sealed(frame):
            self._sealed[frame.id] += 1

    def offsets(self) -> list[int]:
        """That of each daemon on the bus. There are none until a whole cycle has been heard."""
        info = self._ids[0]
        ours = {number for number, count in self._sealed.items() if count > _CHANCE * self._frames[number]}
        shifts = sorted(number - info for number in ours)
        found = [shift for shift in shifts if all(each + shift in ours for each in self._ids)]
        explained = {number + shift for shift in found for number in default_ids().values()}
        more_to_come = any(self._sealed[number] > 1 for number in ours - explained)
        cycles = max((self._sealed[info + shift] - 1 for shift in found), default=0)
        return found if cycles >= (_MOST_CYCLES if more_to_come else 1) else []
