"""The regulator's two findings about the battery, both on the steady reading."""

import math

from hil.control.regulator.plan import RegulatorPlan
from hil.control.regulator.response import Winding
from hil.control.regulator.table import RegulatorTable
from hil.control.timing import reached


class OverVoltage:
    """Above `over_v`, until below the target again.

    When a large load goes, the field that fed it lifts the system until it has decayed. That is no fault, so
    the finding waits until the field cannot explain the reading and the reading is not falling, or has had
    its time to.
    """

    def __init__(self, table: RegulatorTable, plan: RegulatorPlan, winding: Winding) -> None:
        self._over_v = table.over_v
        self._plan = plan
        self._winding = winding
        self.reset()

    def reset(self) -> None:
        self.found = False
        self._due_s, self._peak_v = math.inf, -math.inf

    def read(self, now_s: float, volts: float, target_v: float) -> None:
        if volts > self._over_v:
            self._due_s = min(self._due_s, now_s + self._plan.answer_s)
            self._peak_v = max(self._peak_v, volts)
            unexplained = self._winding.emf_v < self._over_v and volts > self._peak_v - self._plan.answer_v
            self.found |= unexplained or reached(now_s, self._due_s)
        elif volts < target_v or not self.found:
            self.reset()


class NotCharging:
    """For `charge_timeout_s`, a reading that is far below the target, or does not answer the field.

    That includes one that stands still above the target, where no source but the alternator could hold it.
    """

    def __init__(self, table: RegulatorTable, plan: RegulatorPlan) -> None:
        self._table = table
        self._plan = plan
        self._still_v = math.inf
        self.reset()

    def reset(self) -> None:
        self.found = False
        self._due_s = math.inf

    def read(self, now_s: float, volts: float, target_v: float, silent: bool) -> None:
        table, plan = self._table, self._plan
        moved = abs(volts - self._still_v) >= plan.answer_v
        if moved:
            self._still_v = volts
        stuck_high = not moved and volts >= max(target_v, plan.held_v + table.charge_gap_v / 2)
        if silent or stuck_high or volts < target_v - table.charge_gap_v:
            self._due_s = min(self._due_s, now_s + table.charge_timeout_s)
            self.found = reached(now_s, self._due_s)
        else:
            self.reset()
