"""The last check before the relays. It knows the circuit, and nothing of who is asking or why.

- No set of switches that shorts a battery is driven. A relay counts as closed until its release time has
  passed, and for as long as it is welded or its auxiliary contact is closed.
- No switch joins a battery to a capacitor unless valid readings show that the two are close. Where the
  last two samples differ on that, the switch waits for the next: one sample neither closes nor refuses it.
- A normally closed switch cannot be refused, since that would mean driving its coil. It counts as closed.
"""

from collections.abc import Mapping

from hil.control.faults import Faults
from hil.control.sequencer.planning.plan import Plan, plan_for
from hil.control.snapshot import Reading
from hil.rig.electrical.graph import Circuit, Switches
from hil.rig.schema import Rig


class Interlock:
    def __init__(self, rig: Rig, faults: Faults) -> None:
        self._rig = rig
        self._circuit = Circuit(rig)
        self._plan = plan = plan_for(rig) if rig.sequencer else None
        self._faults = faults
        self._normally_closed = self._resting = rig.normally_closed
        self._switches = frozenset(rig.switches) - self._normally_closed
        self._on: Switches = frozenset()
        self._welded: Switches = frozenset()
        self._open_at_s: dict[str, float] = {}
        # By sensor: its latest sample, and the one before.
        self._samples: dict[str, tuple[Reading, Reading]] = {}
        self._sensors = (plan.table.battery_sensor, *plan.table.bus_sensors) if plan else ()

    def permit(
        self, now_s: float, wanted: Switches, readings: Mapping[str, Reading], welded: Switches = frozenset()
    ) -> Switches:
        """The part of `wanted` that may be driven. `welded` count as closed, beside the stored welds."""
        self._note_samples(readings)
        resting = self._normally_closed - wanted
        for name in self._resting - resting:
            self._open_at_s[name] = now_s + self._rig.output[name].closed_after_s
        self._resting = resting
        known = self._faults.places("welded") | resting
        others, wanted = wanted - self._switches, wanted & self._switches
        # This set was judged when it was first asked for, against these same welds.
        if wanted == self._on and welded | known == self._welded:
            return wanted | others
        self._welded = welded | known
        releasing = (self._on - wanted).union(name for name, at_s in self._open_at_s.items() if now_s < at_s)
        permitted = self._without_shorts(wanted, releasing | self._welded)
        permitted = self._without_inrush(permitted, releasing | known)
        for name in self._on - permitted:
            self._open_at_s[name] = now_s + self._rig.output[name].open_after_s
        self._on = permitted
        return permitted | others

    def _note_samples(self, readings: Mapping[str, Reading]) -> None:
        for name in self._sensors:
            reading = readings[name]
            latest, before = self._samples.get(name, (reading, reading))
            if reading.at_s != latest.at_s:
                before = latest
            elif reading != latest:
                before = reading
            self._samples[name] = (reading, before)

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

    def _without_inrush(self, wanted: Switches, stuck: Switches) -> Switches:
        if self._plan is None:
            return wanted
        table, source_v = self._plan.table, self._circuit.source_v
        for bus in table.bus_sensors:
            closed, closing = wanted | stuck, wanted - self._on
            rated_v = source_v(closed, bus)
            if rated_v is None or source_v(closed - closing, bus) == rated_v:
                continue
            samples = zip(self._samples[table.battery_sensor], self._samples[bus], strict=True)
            close = [_are_close(self._plan, battery.value, each.value, rated_v) for battery, each in samples]
            if all(close):
                continue
            needed = frozenset(name for name in closing if source_v(closed - {name}, bus) != rated_v)
            # Where ways run side by side no single switch is needed, and all are refused.
            refused = needed or closing & self._plan.contactors or closing
            if not any(close):
                self._faults.report("interlock_gap", "+".join(sorted(refused)))
            wanted -= refused
        return wanted


def _are_close(plan: Plan, battery_v: float | None, bus_v: float | None, rated_v: float) -> bool:
    if battery_v is None or bus_v is None:
        return False
    # The rated voltage too: until the links have closed, the battery's sensor reads only the bus.
    stage = next(iter(plan.routes.values())).final
    return abs(battery_v - bus_v) <= plan.max_gap_v and stage.fits(battery_v * stage.volts / rated_v)
