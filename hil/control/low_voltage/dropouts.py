"""A low-voltage reading that keeps dropping to zero, as with a loose sense wire."""

from collections.abc import Iterable

from hil.control.evidence import Recurrence
from hil.control.faults import Faults
from hil.control.snapshot import Snapshot
from hil.rig.schema import Rig
from hil.rig.supply import supply_at

_ZERO_SHARE = 0.1
# More than the failover's dips or a search of a few feeds give.
_TIMES, _WITHIN_S = 8, 3.0


class DropOuts:
    def __init__(self, rig: Rig, sensors: Iterable[str], faults: Faults) -> None:
        self._faults = faults
        self._each = [
            (name, _ZERO_SHARE * supply_at(rig, name).nominal_v, Recurrence(_TIMES, _WITHIN_S))
            for name in sensors
        ]

    def read(self, snapshot: Snapshot) -> None:
        for name, zero_v, drops in self._each:
            if (volts := snapshot.readings[name].value) is not None:
                self._faults.set("supply_reading_drops_out", drops.add(snapshot.now_s, volts < zero_v), name)
