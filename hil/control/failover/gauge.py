"""The backup battery's charge."""

import math

from hil.control.curves import interpolate
from hil.control.failover.plan import FailoverPlan
from hil.control.snapshot import Snapshot
from hil.control.steady import Steady
from hil.control.timing import reached
from hil.rig.tables.failover import FailoverTable

_FILTER_S = 0.05
# Keeps noise from flickering `autonomy` while the charge is at its limit.
_HYSTERESIS = 0.005
# A backup that reads this many times its full voltage is being charged.
_OVERFULL = 1.025


class BackupGauge:
    """The backup's state of charge, or None while it is not known."""

    def __init__(self, table: FailoverTable, plan: FailoverPlan) -> None:
        self._table = table
        self._plan = plan
        self._charge_by_v = tuple((volts, soc) for soc, volts in plan.charge_curve)
        self._steady = Steady()
        self.soc: float | None = None
        # What it would read with no current; None where the charge comes over CAN.
        self.resting_v: float | None = None
        self.low = False
        # Above full although its switch is open: the switch is welded, or the sensor is wrong.
        self.high = False
        self._connected = self._blind = False
        # What the sensors' mismatch adds to the estimate under load. None until it has been found.
        self._bias_v: float | None = 0.0
        self._believed_from_s = -math.inf
        self._read_s = -math.inf
        self._pulse_s = -math.inf

    @property
    def sound(self) -> bool:
        return self.soc is not None and not self.low and not self.high

    def switched(self, now_s: float, connected: bool, recharging: bool = False) -> None:
        """Follow the command to `backup`."""
        # Where the charging current cannot be read, the sensor shows the generator.
        blind = recharging and not self._plan.rise_ratio
        if (connected, blind) != (self._connected, self._blind):
            self._connected, self._blind = connected, blind
            self._believed_from_s = now_s + self._plan.join_s
            self._bias_v = None if connected and self._table.measure_every_s is None else 0.0
            self._steady.reset()

    def wants_to_measure(self, now_s: float) -> bool:
        if self._table.measure_every_s is None:
            return False
        if reached(now_s, self._pulse_s + self._table.measure_every_s):
            self._pulse_s = now_s
        return not reached(now_s, self._pulse_s + max(self._table.measure_s, self._plan.gauge_s))

    def read(self, snapshot: Snapshot) -> None:
        if self._table.charge_from == "can":
            self.soc = snapshot.inputs.backup_soc
        elif not self._blind and (self._connected or self._table.measure_every_s is None):
            self._measure(snapshot)
        if self.soc is not None:
            self.low = self.soc <= self._table.autonomy_above + _HYSTERESIS * self.low

    def _measure(self, snapshot: Snapshot) -> None:
        table, plan, now_s = self._table, self._plan, snapshot.now_s
        volts, at_s = snapshot.readings[table.backup_sensor]
        beyond_v = snapshot.readings[table.system_2_sensor].value if self._connected else volts
        if volts is None or beyond_v is None:
            self._steady.add(now_s, None, at_s)
            if self._steady.lost:
                self.soc = self.resting_v = None
            return
        # A short on system 2 drags the terminal down, and says nothing of the charge.
        shorted = self._connected and min(volts, beyond_v) <= table.thresholds_v[1]
        if shorted or not reached(at_s, self._believed_from_s):
            return
        ratio = (beyond_v > volts and plan.rise_ratio) or plan.sag_ratio
        resting_v = self._steady.add(now_s, volts + (volts - beyond_v) * ratio, at_s)
        if resting_v is not None:
            self._take(resting_v, ratio, at_s)

    def _take(self, resting_v: float, ratio: float, at_s: float) -> None:
        if self._bias_v is None:
            # The charge does not jump as the switch closes, so a jump that the sensors explain is theirs.
            jump_v = 0.0 if self.resting_v is None else resting_v - self.resting_v
            self._bias_v = jump_v if abs(jump_v) <= ratio * self._plan.mismatch_v else 0.0
        self.resting_v = resting_v - self._bias_v
        self.high = not self._connected and resting_v > _OVERFULL * self._plan.charge_curve[-1][1]
        soc = interpolate(self._charge_by_v, self.resting_v)
        weight = min(1, (at_s - self._read_s) / _FILTER_S)
        self.soc = soc if self.soc is None else self.soc + (soc - self.soc) * weight
        self._read_s = at_s
