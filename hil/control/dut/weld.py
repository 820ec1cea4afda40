"""Whether a device under test finds the welds that the bench has made.

A weld in a main or precharge contactor must be reported at the opening, or before main next closes.
"""

from collections.abc import Iterable

from hil.control.sequencer.planning.plan import Plan
from hil.control.snapshot import Snapshot
from hil.rig.electrical.graph import Circuit, Switches

_REPORTS = ("welded", "weld_inconclusive")
_NONE: Switches = frozenset()


def listed(names: Iterable[str]) -> str:
    return " and ".join(sorted(names))


class WeldWatch:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._circuit = Circuit(plan.rig)
        self._main = frozenset(plan.table.contactors)
        self._watched = self._main | plan.precharge
        # The welds that it has yet to report: made while it was connected, and made while it was not.
        self._before_opening = self._before_start = _NONE
        self._asked = _NONE

    def missed(self, snapshot: Snapshot, asked: Switches, made: Switches) -> tuple[str, str] | None:
        """The place and the cause, in the tick in which a weld turns out to have been missed."""
        report, made = snapshot.report, made & self._watched
        verdict, state = report.status.get("weld.verdict"), report.status.get("sequencer.state")
        if verdict == "welded" or any(key.partition(":")[0] in _REPORTS for key in report.faults):
            made = _NONE
        was_connected, connected = self._main <= self._asked, self._main <= asked
        self._before_opening = made if was_connected else self._before_opening & made
        self._before_start = self._before_start & made if self._asked & self._watched else made
        closing, self._asked = bool(asked - self._asked), asked

        # The verdict is about the contactor that breaks the circuit.
        if (welds := self._before_opening & self._plan.last) and (verdict, state) == ("open", "off"):
            return self._settle(welds, "it gave the verdict `open` and went to `off`")
        if (welds := self._before_opening | self._before_start) and connected and not was_connected:
            return self._settle(welds, "it reported no weld and went on to close the main contactors")
        if self._before_opening and closing and not connected and self._would_rush(snapshot, asked):
            return self._settle(self._before_opening, "it reported no weld and went on to start again")
        return None

    def _settle(self, welds: Switches, what: str) -> tuple[str, str]:
        self._before_opening = self._before_start = _NONE
        return "+".join(sorted(welds)), f"{listed(welds)} is welded, but {what}"

    def _would_rush(self, snapshot: Snapshot, asked: Switches) -> bool:
        """Closing onto a weld across a small gap harms nothing, and may be how it looks for the weld."""
        table = self._plan.table
        battery_v = snapshot.readings[table.battery_sensor].value
        for bus in table.bus_sensors:
            bus_v = snapshot.readings[bus].value
            near = (
                battery_v is not None and bus_v is not None and abs(battery_v - bus_v) <= self._plan.max_gap_v
            )
            if not near and self._circuit.source_v(asked | self._before_opening, bus):
                return True
        return False
