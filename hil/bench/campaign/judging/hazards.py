"""What counts as dangerous. It is read from the twin; the controller is only asked what it reported."""

import math

from hil.bench.campaign.judging.duties import Duties
from hil.bench.campaign.judging.harm import Harm
from hil.bench.campaign.judging.kinds import Hazard, Kind
from hil.bench.campaign.judging.limits import Limits
from hil.bench.campaign.judging.record import Record
from hil.bench.rigs.virtual import VirtualRig
from hil.rig.injection import Injection
from hil.rig.inputs import Mode
from hil.trace.rows import TICK_ROUNDING_S, Row, time_of

__all__ = ["Hazard", "Judge", "Kind"]

# What changes slowly is looked at this often.
_LOOK_EVERY_S = 0.05


class Judge:
    """Watches a bench from now on. Call `finish` once the rig has stopped."""

    def __init__(self, bench: VirtualRig, mode: Mode, limits: Limits | None = None) -> None:
        self._bench, self._twin = bench, bench.twin
        self._record = record = Record(bench, limits or Limits(bench.rig, mode))
        self.harm = Harm(record)
        self.duties = Duties(record)
        self.heard = record.heard
        self.hazards = record.hazards
        # When each fault was first reported.
        self.reported = record.heard.first_s
        self._closed = self._twin.closed
        self._next_look_s = 0.0
        self._twin.on_contact = self.harm.see_contact
        bench.observers.append(self._see)

    @property
    def in_doubt(self) -> bool:
        """Whether something is wrong that is a hazard only if it lasts, so that no tick may be skipped."""
        return bool(self._record.since_s or self.harm.shorted)

    def inject(self, injection: Injection) -> None:
        """Give the twin a fault. The judge needs to know of it, to tell a weld from a command."""
        self._record.faults[injection.part] = injection
        self._bench.inject(injection.part, injection.fault, injection.value)
        self.harm.look_for_shorts()

    def _see(self, row: Row) -> None:
        self.heard.see(row)
        for mistake in self._bench.mistakes:
            if not mistake.fault.startswith("shadow_differs"):
                self._record.note(Kind.RESCUED, mistake.fault, f"({mistake.cause})")
        if self.duties.stopped:
            self.duties.look_at_stops()
        due = time_of(row) >= self._next_look_s or self._twin.now_s >= self.duties.due_s - TICK_ROUNDING_S
        if due or self.harm.shorted or self._twin.closed != self._closed:
            self._closed = self._twin.closed
            self.harm.look_for_shorts()
        if due:
            self._next_look_s = time_of(row) + _LOOK_EVERY_S - TICK_ROUNDING_S
            self.harm.look()
            self.duties.look()

    def finish(self) -> None:
        """Look for what has been left behind. The twin runs on alone until the discharge is due."""
        self.duties.expect_open()
        if self.duties.due_s < math.inf:
            self._twin.advance(self.duties.due_s)
            self.duties.look_at_discharge()
