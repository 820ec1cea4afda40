"""The backup battery's charge."""

import math

from hil.control.evidence import Evidence
from hil.control.failover.plan import FailoverPlan
from hil.control.failover.table import FailoverTable
from hil.control.low_voltage.curves import interpolate
from hil.control.low_voltage.steady import Steady
from hil.control.snapshot import Snapshot
from hil.control.timing import reached

_FILTER_S = 0.05
# Longer than a step of the load disturbs the estimate.
_SETTLE_S = 0.3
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
        self._terminal, self._beyond = Steady(), Steady()
        self._stays_low = Evidence(for_s=_SETTLE_S)
        self.soc: float | None = None
        # What it would read with no current; None where the charge comes over CAN.
        self.resting_v: float | None = None
        self.low = False
        # Above full although its switch is open: the switch is welded, or the sensor is wrong.
        self.high = False
        self._connected = self._blind = self._under_load = False
        # While `backup` is closed: the reading from before, and what the sensors' mismatch now adds to it.
        self._open_v: float | None = None
        self._bias_v = 0.0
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
            self._open_v = self.resting_v if connected and self._table.measure_every_s is None else None
            self._bias_v = 0.0
            if not connected:
                # An open reading is the better one, so it is taken whole.
                self._read_s = -math.inf
            self._terminal.reset()
            self._beyond.reset()

    def wants_to_measure(self, now_s: float) -> bool:
        if self._table.measure_every_s is None:
            return False
        if reached(now_s, self._pulse_s + self._table.measure_every_s):
            self._pulse_s = now_s
        return not reached(now_s, self._pulse_s + max(self._table.measure_s, self._plan.gauge_s))

    def read(self, snapshot: Snapshot) -> None:
        table = self._table
        if table.charge_from == "can":
            self.soc = snapshot.inputs.backup_soc
        elif not self._blind and (self._connected or table.measure_every_s is None):
            self._measure(snapshot)
        if self.soc is not None:
            low = self.soc <= table.autonomy_above + _HYSTERESIS * self.low
            lasts = self._stays_low.add(snapshot.now_s, low)
            # Each step of the load puts the two readings that give the current out of step for a moment.
            self.low = low and (self.low or lasts or not self._under_load)

    def _measure(self, snapshot: Snapshot) -> None:
        table, now_s = self._table, snapshot.now_s
        volts, at_s = snapshot.readings[table.backup_sensor]
        beyond_v, beyond_s = snapshot.readings[table.system_2_sensor] if self._connected else (volts, at_s)
        if volts is not None and beyond_v is not None:
            # A short on system 2 drags the terminal down, and says nothing of the charge.
            shorted = self._connected and min(volts, beyond_v) <= table.thresholds_v[1]
            if shorted or not reached(min(at_s, beyond_s), self._believed_from_s):
                return
        volts, beyond_v = self._terminal.add(now_s, volts, at_s), self._beyond.add(now_s, beyond_v, beyond_s)
        if self._terminal.lost or self._beyond.lost:
            self.soc = self.resting_v = None
        elif volts is not None and beyond_v is not None:
            self._take(volts, beyond_v, at_s)

    def _take(self, volts: float, beyond_v: float, at_s: float) -> None:
        plan = self._plan
        ratio = (beyond_v > volts and plan.rise_ratio) or plan.sag_ratio
        resting_v = volts + (volts - beyond_v) * ratio
        if self._open_v is not None and not reached(at_s, self._believed_from_s + _SETTLE_S):
            # The charge does not jump as the switch closes, so a jump that the sensors explain is theirs.
            jump_v = resting_v - self._open_v
            self._bias_v = jump_v if abs(jump_v) <= ratio * plan.mismatch_v else 0.0
        self.resting_v = resting_v - self._bias_v
        self.high = not self._connected and volts > _OVERFULL * plan.charge_curve[-1][1]
        soc = interpolate(self._charge_by_v, self.resting_v)
        weight = min(1, (at_s - self._read_s) / _FILTER_S)
        self.soc = soc if self.soc is None else self.soc + (soc - self.soc) * weight
        self._read_s, self._under_load = at_s, self._open_v is not None
