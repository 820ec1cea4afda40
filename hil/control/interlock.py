"""The last check before the relays. It knows the circuit, and nothing of who is asking or why.

- No set of switches that shorts a battery is driven. A relay counts as closed until its release time has
  passed, and for as long as it is welded or its auxiliary contact is closed.
- No switch joins a battery or a capacitor to another unless valid readings show a small gap across it.
  Where the last two samples differ on that, it waits for the next: one sample neither closes nor refuses it.
- A normally closed switch cannot be refused, since that would mean driving its coil. It counts as closed.
"""

from collections.abc import Mapping

from hil.control.contact_gaps import gaps_for
from hil.control.faults import Faults
from hil.control.snapshot import Reading
from hil.control.timing import reached
from hil.rig.electrical.graph import Circuit, Switches
from hil.rig.schema import Rig


class Interlock:
    def __init__(self, rig: Rig, faults: Faults) -> None:
        self._rig = rig
        self._circuit = Circuit(rig)
        self._gaps = gaps_for(rig)
        self._faults = faults
        self._normally_closed = self._resting = rig.normally_closed
        self._switches = frozenset(rig.switches) - self._normally_closed
        self._on: Switches = frozenset()
        self._welded: Switches = frozenset()
        self._open_at_s: dict[str, float] = {}
        self._closed_at_s: dict[str, float] = {}
        # By sensor: its latest sample, and the one before.
        self._samples: dict[str, tuple[Reading, Reading]] = {}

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
        permitted = self._without_inrush(now_s, permitted, releasing | known)
        for name in self._on - permitted:
            self._open_at_s[name] = now_s + self._rig.output[name].open_after_s
        for name in permitted - self._on:
            self._closed_at_s[name] = now_s + self._rig.output[name].closed_after_s
        self._on = permitted
        return permitted | others

    def _note_samples(self, readings: Mapping[str, Reading]) -> None:
        for name in self._gaps.sensors:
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

    def _without_inrush(self, now_s: float, wanted: Switches, stuck: Switches) -> Switches:
        closing = wanted - self._on
        held = self._rig.conducting(wanted - closing | self._normally_closed - self._resting)
        settled = frozenset(name for name in held if reached(now_s, self._closed_at_s.get(name, now_s)))
        samples = {name: [each.value for each in pair] for name, pair in self._samples.items()}
        refused = set()
        for name in closing & self._gaps.guarded:
            if rule := self._gaps.rule(name, held, closing | stuck, settled):
                verdicts = rule.verdicts(samples)
                # The first choice is every sensor's latest sample, and the last is the one before.
                if not all(each[0] and each[-1] for each in verdicts):
                    wanted -= {name}
                if not all(map(any, verdicts)):
                    refused.add(name)
        if refused:
            self._faults.report("interlock_gap", "+".join(sorted(refused)))
        return wanted
