"""Whether a device under test finds the welds that the bench has made.

A main contactor that is welded while the bus is connected must be reported at that opening, or at the latest
before the device connects again.
"""

from hil.control.snapshot import Snapshot
from hil.rig.circuit import Switches
from hil.rig.plan import Plan


class WeldWatch:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._main = frozenset(plan.table.contactors)
        # The welds that it has yet to report, and whether it has opened every main contactor since.
        self._owed: Switches = frozenset()
        self._opened = False

    def missed(self, snapshot: Snapshot, asked: Switches, made: Switches) -> tuple[str, str] | None:
        """The place and the cause, in the tick in which a weld turns out to have been missed."""
        report = snapshot.report
        verdict = report.status.get("weld.verdict")
        found = verdict == "welded" or any(
            key.startswith(("welded", "weld_inconclusive")) for key in report.faults
        )
        self._owed = frozenset() if found else self._owed & made
        if not self._owed:
            self._opened = False
        if not self._opened:
            if self._main <= asked:
                self._owed = self._main & made
            self._opened = bool(self._owed) and not asked & self._main
            return None
        names = " and ".join(sorted(self._owed))
        if verdict == "open" and report.status.get("sequencer.state") == "off":
            cause = f"{names} is welded, but it gave the verdict `open` and went to `off`"
        elif self._main <= asked or (self._connects(asked) and not self._gap_is_small(snapshot)):
            cause = f"{names} is welded, but it reported no weld and went on to connect again"
        else:
            return None
        place, self._owed = "+".join(sorted(self._owed)), frozenset()
        return place, cause

    def _connects(self, asked: Switches) -> bool:
        return bool(asked & self._main) and self._main <= asked | self._owed

    def _gap_is_small(self, snapshot: Snapshot) -> bool:
        """Then closing the other contactor harms nothing, and may be how it looks for the weld."""
        battery_v = snapshot.readings[self._plan.table.battery_sensor].value
        buses_v = (snapshot.readings[name].value for name in self._plan.table.bus_sensors)
        return battery_v is not None and all(
            bus_v is not None and abs(battery_v - bus_v) <= self._plan.max_gap_v for bus_v in buses_v
        )
