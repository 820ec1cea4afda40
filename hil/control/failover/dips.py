"""Dips that came to nothing. Too many in a row keep the systems apart."""

import math

from hil.control.failover.table import FailoverTable
from hil.control.faults import Faults
from hil.control.timing import reached


class Dips:
    def __init__(self, table: FailoverTable, faults: Faults) -> None:
        self._table = table
        self._faults = faults
        self._lapse_s = -math.inf
        self.forget()

    def forget(self) -> None:
        self._count = 0
        self.unstable = False

    def lately(self, now_s: float) -> bool:
        return self._count > 0 and not reached(now_s, self._lapse_s)

    def forgive(self, now_s: float) -> bool:
        """Count one. False if it is one too many."""
        if not self.unstable:
            self._count = self._count + 1 if self.lately(now_s) else 1
            self._lapse_s = now_s + self._table.dip_window_s
            if self._count > self._table.dip_limit:
                self.give_up()
        return not self.unstable

    def give_up(self) -> None:
        self.unstable = True
        self._faults.report("supply_unstable")
