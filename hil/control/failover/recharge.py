"""Recharging the backup from the generator.

`backup` stays closed until the charge is reached. It opens for a moment when its current hides the generator
from the watch, and, where that current cannot be read, after each burst so that the charge can be.
"""

import math

from hil.control.failover.plan import FailoverPlan
from hil.control.failover.table import FailoverTable
from hil.control.timing import reached

# A recharge begins this far below where it ends.
_BAND = 0.05
# One that gains less than this, a tenth of the capacity an hour, is given up: the sensor may be stuck.
LEAST_GAIN = 0.01
_GAIN_WITHIN_S = 360
_LONGEST_UNSEEN_S = 0.5
_PAUSE_S = 0.2


class Recharge:
    def __init__(self, table: FailoverTable, plan: FailoverPlan) -> None:
        self._end_soc = table.recharge_to
        self._usual_soc = max(table.recharge_to - _BAND, table.autonomy_above + LEAST_GAIN)
        self._begin_soc = self._usual_soc
        self._burst_s = plan.burst_s
        self._pause_s = plan.gauge_s + _PAUSE_S
        self._unseen_s = min(_LONGEST_UNSEEN_S, table.generator.lost_s / 2 if table.generator else math.inf)
        self._filling = False
        self._mark_soc = self._spent_s = 0.0
        self._last_s = self._seen_s = self._changes_s = -math.inf
        self.closed = False

    def step(self, now_s: float, soc: float | None, allowed: bool, generator_shows: bool) -> None:
        if generator_shows:
            self._seen_s = now_s
        wanted = soc is not None and self._needs_charge(now_s, soc) and allowed
        if self.closed:
            if not wanted or reached(now_s, min(self._changes_s, self._seen_s + self._unseen_s)):
                self.closed, self._changes_s = False, now_s + self._pause_s
        elif wanted and generator_shows and reached(now_s, self._changes_s):
            self.closed, self._changes_s = True, now_s + self._burst_s
        self._last_s = now_s

    def _needs_charge(self, now_s: float, soc: float) -> bool:
        if self.closed:
            self._spent_s += now_s - self._last_s
        if not self._filling or soc >= self._mark_soc + LEAST_GAIN:
            self._mark_soc, self._spent_s = soc, 0.0
        if self._spent_s >= _GAIN_WITHIN_S:
            self._filling, self._begin_soc = False, soc - _BAND
        elif soc >= self._end_soc:
            self._filling, self._begin_soc = False, self._usual_soc
        elif soc < self._begin_soc:
            self._filling = True
        return self._filling
