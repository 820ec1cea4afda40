"""The last check before the relays. It knows the circuit, and nothing of who is asking or why.

- No set of switches that shorts a battery is driven. A relay counts as closed until its release time has
  passed, and for as long as it is welded or its auxiliary contact is closed.
- No switch joins a battery to a capacitor unless valid readings show that the two are close.
"""

from collections.abc import Mapping

from hil.control.faults import Faults
from hil.control.sequencer.planning.plan import plan_for
from hil.control.snapshot import Reading
from hil.rig.electrical.graph import Circuit, Switches
from hil.rig.schema import Rig


class Interlock:
    def __init__(self, rig: Rig, faults: Faults) -> None:
        self._rig = rig
        self._circuit = Circuit(rig)
        self._plan = plan_for(rig) if rig.sequencer else None
        self._faults = faults
        self._switches = frozenset(rig.switches)
        self._on: Switches = frozenset()
        self._welded: Switches = frozenset()
        self._open_at_s: dict[str, float] = {}

    def permit(
        self, now_s: float, wanted: Switches, readings: Mapping[str, Reading], welded: Switches = frozenset()
    ) -> Switches:
        """The part of `wanted` that may be driven. `welded` count as closed, beside the stored welds."""
        known = self._faults.places("welded")
        others, wanted = wanted - self._switches, wanted & self._switches
        # This set was judged when it was first asked for, against these same welds.
        if wanted == self._on and welded | known == self._welded:
            return wanted | others
        self._welded = welded | known
        releasing = (self._on - wanted).union(name for name, at_s in self._open_at_s.items() if now_s < at_s)
        permitted = self._without_shorts(wanted, releasing | self._welded)
        permitted = self._without_inrush(permitted, releasing | known, readings)
        for name in self._on - permitted:
            self._open_at_s[name] = now_s + self._rig.output[name].open_after_s
        self._on = permitted
        return permitted | others

    def _without_shorts(self, wanted: Switches, stuck: Switches) -> Switches:
        while self._circuit.shorts(wanted | stuck):
            loop = self._smallest_short(wanted | stuck)
            # Not closing is enough if a switch of the loop is still open; otherwise all of it must open.
            if refused := (loop & wanted) - self._on or loop & wanted:
                self._faults.report("interlock_short", "+".join(sorted(loop)))
                wanted -= refused
            else:
                stuck -= loop
        return wanted

    def _smallest_short(self, closed: Switches) -> Switches:
        for name in sorted(closed):
            if self._circuit.shorts(closed - {name}):
                closed -= {name}
        return closed

    def _without_inrush(self, wanted: Switches, stuck: Switches, readings: Mapping[str, Reading]) -> Switches:
        if self._plan is None:
            return wanted
        table, source_v = self._plan.table, self._circuit.source_v
        battery_v = readings[table.battery_sensor].value
        for bus in table.bus_sensors:
            closed, closing = wanted | stuck, wanted - self._on
            rated_v, bus_v = source_v(closed, bus), readings[bus].value
            if rated_v is None or source_v(closed - closing, bus) == rated_v:
                continue
            # The rated voltage too: until the links have closed, the battery's sensor reads only the bus.
            if (
                battery_v is not None
                and bus_v is not None
                and abs(battery_v - bus_v) <= self._plan.max_gap_v
                and abs(battery_v - rated_v) <= table.battery_tolerance * rated_v
            ):
                continue
            needed = frozenset(name for name in closing if source_v(closed - {name}, bus) != rated_v)
            # Where ways run side by side no single switch is needed, and all are refused.
            refused = needed or closing & self._plan.contactors or closing
            self._faults.report("interlock_gap", "+".join(sorted(refused)))
            wanted -= refused
        return wanted
