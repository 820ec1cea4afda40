"""What the failover knows of the two systems, the generator and the backup's charge."""

import math
from enum import Enum
from itertools import pairwise

from hil.control.failover.plan import FailoverPlan
from hil.control.snapshot import Snapshot
from hil.control.timing import reached
from hil.rig.tables.failover import FailoverTable

_GAUGE_FILTER_S = 0.05
# Keeps noise from flickering `autonomy` while the charge is at its limit.
_GAUGE_HYSTERESIS = 0.005
# A backup that reads this many times its full voltage is being charged.
_OVERFULL = 1.025


class Level(Enum):
    GOOD = "good"
    LOW = "low"
    # Invalid, or read before the switches had moved.
    UNKNOWN = "unknown"


class SystemWatch:
    """One system's voltage. A low reading starts a suspicion, and only a good one ends it."""

    def __init__(self, sensor: str, node: str, threshold_v: float, confirm_s: float) -> None:
        self._sensor = sensor
        self._threshold_v = threshold_v
        self._confirm_s = confirm_s
        self.node = node
        self.level = Level.UNKNOWN
        self.grounded = False
        self.believed_from_s = -math.inf
        self.verdict_at_s = math.inf

    def read(self, snapshot: Snapshot) -> None:
        volts, at_s = snapshot.readings[self._sensor]
        if volts is None or not reached(at_s, self.believed_from_s):
            self.level = Level.UNKNOWN
        elif volts > self._threshold_v:
            self.level = Level.GOOD
            self.acquit()
        else:
            self.level = Level.LOW
            self.suspect(snapshot.now_s)

    def disregard_until(self, at_s: float) -> None:
        self.believed_from_s = at_s
        self.level = Level.UNKNOWN

    def suspect(self, now_s: float) -> None:
        if not self.grounded:
            self.verdict_at_s = min(self.verdict_at_s, now_s + self._confirm_s)

    def acquit(self) -> None:
        self.verdict_at_s = math.inf

    def examine(self, now_s: float, lag_s: float) -> None:
        """Start afresh, as switches move: it has the confirm time in which to read good."""
        self.disregard_until(now_s + lag_s)
        self.verdict_at_s = now_s + self._confirm_s

    @property
    def suspected(self) -> bool:
        return self.verdict_at_s < math.inf

    def stayed_low(self, now_s: float) -> bool:
        return reached(now_s, self.verdict_at_s)


class Generator:
    """Lost when the input says so, or by option when system 1 shows none while the vehicle is on."""

    def __init__(self, table: FailoverTable) -> None:
        self._watch = table.generator
        self._sensor = table.system_1_sensor
        self.lost = False
        self.running = False
        self._running_until_s = -math.inf
        self._due_s = math.inf

    def read(self, snapshot: Snapshot, stopped: bool) -> None:
        inputs, now_s, watch = snapshot.inputs, snapshot.now_s, self._watch
        self.lost = inputs.generator_fault
        self.running = not self.lost
        if watch is None:
            return
        volts = snapshot.readings[self._sensor].value
        if volts is not None and volts > watch.volts:
            self._running_until_s = self._due_s = now_s + watch.lost_s
        if stopped or not (inputs.ignition or inputs.ready):
            self._due_s = math.inf
        elif self._due_s == math.inf:
            self._due_s = now_s + watch.start_s
        self.lost |= reached(now_s, self._due_s)
        self.running &= not reached(now_s, self._running_until_s)


class BackupGauge:
    """The backup's state of charge, or None while it is not known."""

    def __init__(self, table: FailoverTable, plan: FailoverPlan) -> None:
        self._table = table
        self._plan = plan
        self.soc: float | None = None
        self.low = False
        # Above full although its switch is open: the switch is welded, or the sensor is wrong.
        self.high = False
        self._connected = False
        self._believed_from_s = -math.inf
        self._read_s = -math.inf
        self._pulse_s = -math.inf

    @property
    def sound(self) -> bool:
        return self.soc is not None and not self.low and not self.high

    def switched(self, now_s: float, connected: bool) -> None:
        """Follow the command to `backup`."""
        if connected != self._connected:
            self._connected = connected
            self._believed_from_s = now_s + self._plan.join_s

    def wants_to_measure(self, now_s: float) -> bool:
        if self._table.measure_every_s is None:
            return False
        if reached(now_s, self._pulse_s + self._table.measure_every_s):
            self._pulse_s = now_s
        return not reached(now_s, self._pulse_s + self._table.measure_s)

    def read(self, snapshot: Snapshot) -> None:
        if self._table.charge_from == "can":
            self.soc = snapshot.inputs.backup_soc
        elif self._connected or self._table.measure_every_s is None:
            self._measure(snapshot)
        if self.soc is not None:
            self.low = self.soc <= self._table.autonomy_above + _GAUGE_HYSTERESIS * self.low

    def _measure(self, snapshot: Snapshot) -> None:
        volts, at_s = snapshot.readings[self._table.backup_sensor]
        beyond_v = snapshot.readings[self._table.system_2_sensor].value if self._connected else volts
        if volts is None or beyond_v is None:
            self.soc = None
            return
        # A short on system 2 drags the terminal down, and says nothing of the charge.
        shorted = self._connected and min(volts, beyond_v) <= self._table.threshold_v
        if shorted or not reached(at_s, self._believed_from_s):
            return
        self.high = not self._connected and volts > _OVERFULL * self._plan.charge_curve[-1][1]
        soc = self._charge_at(volts + (volts - beyond_v) * self._plan.sag_ratio)
        weight = min(1, (at_s - self._read_s) / _GAUGE_FILTER_S)
        self.soc = soc if self.soc is None else self.soc + (soc - self.soc) * weight
        self._read_s = at_s

    def _charge_at(self, resting_v: float) -> float:
        curve = self._plan.charge_curve
        for (low, low_v), (high, high_v) in pairwise(curve):
            if resting_v < high_v:
                return low + (high - low) * max(0, resting_v - low_v) / (high_v - low_v)
        return curve[-1][0]
