"""Whether system 1 has a generator."""

import math

from hil.control.failover.plan import FailoverPlan, Starter
from hil.control.failover.table import FailoverTable
from hil.control.low_voltage.steady import Steady
from hil.control.snapshot import Snapshot
from hil.control.timing import reached
from hil.rig.inputs import NOTHING

_ALWAYS = Starter(None, None)


class Generator:
    """Lost when the input says so, or by option when system 1 shows none although one was started."""

    def __init__(self, table: FailoverTable, plan: FailoverPlan | None = None) -> None:
        self._table = table
        self._starters = (plan and plan.starters) or (_ALWAYS,)
        self._lift_v = plan.generator_lift_v if plan else math.inf
        self._steady = Steady()
        # System 1's steady reading.
        self.volts: float | None = None
        self.lost = False
        self.running = False
        self._running_until_s = -math.inf
        self._due_s = self._ready_s = self._charging_v = math.inf
        # A converter has been enabled under the present `ready`, in the present mode.
        self._was_enabled = False
        self._mode = NOTHING.mode

    def read(self, snapshot: Snapshot, stopped: bool, cranking: bool = False) -> None:
        now_s, watch = snapshot.now_s, self._table.generator
        self.volts = self._steady.add(now_s, *snapshot.readings[self._table.system_1_sensor])
        self.lost = snapshot.inputs.generator_fault
        self.running = not self.lost
        if watch is None:
            return
        started_s = self._started_s(snapshot, stopped)
        if self._shows(snapshot, watch.volts, started_s is not None, cranking):
            self._running_until_s = self._due_s = now_s + watch.lost_s
        if started_s is None:
            self._due_s = math.inf
        elif cranking:
            self._due_s = now_s + watch.start_s
        elif self._due_s == math.inf:
            self._due_s = max(started_s + watch.start_s, now_s + watch.lost_s)
        self.lost |= reached(now_s, self._due_s)
        self.running &= not reached(now_s, self._running_until_s)

    def _started_s(self, snapshot: Snapshot, stopped: bool) -> float | None:
        """What a generator's starting time would count from. None while none has been started."""
        inputs, now_s = snapshot.inputs, snapshot.now_s
        ready = inputs.ready and not stopped
        self._ready_s = min(self._ready_s, now_s) if ready else math.inf
        started = [
            each
            for each in self._starters
            if (each != _ALWAYS or inputs.ignition or inputs.ready)
            and (each.input is None or getattr(inputs, each.input))
            and (each.output is None or each.output in snapshot.commands)
        ]
        enabled = any(each.output for each in started)
        # A drive that has lost its converter to a trip is still without a generator.
        # One that was left for another mode has not lost it, though its converter takes a moment to stop.
        if inputs.mode != self._mode and not (enabled and self._was_enabled):
            self._mode, self._was_enabled = inputs.mode, False
        self._was_enabled = ready and (enabled or self._was_enabled)
        if stopped or not (started or self._was_enabled):
            return None
        return min(self._ready_s, now_s) if enabled else now_s

    def _shows(self, snapshot: Snapshot, least_v: float, started: bool, cranking: bool) -> bool:
        """Above `least_v`; or lifted from its rest, as when the battery takes all that a generator gives."""
        table, volts = self._table, self.volts
        if volts is None:
            return False
        if not (started or cranking) and volts > table.threshold_v:
            self._charging_v = volts + self._lift_v
        elif started:
            self._charging_v = max(self._charging_v, volts - self._lift_v)
        backed = {table.backup, table.tie_back or table.tie} <= snapshot.commands
        return volts > least_v or (started and not backed and volts > self._charging_v)
