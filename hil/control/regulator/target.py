"""The voltage to aim at, from the regulator's temperature and the time that the ignition has been on and off.

- The settled temperature is fixed once a drive, from the first steady temperature.
- Hours on, and hours off within one run, come from the monotonic clock. The wall clock bridges a reboot
  and nothing else; where it is missing or has stepped, the start is a `no_boost` one.
- Without a temperature the target is `safe_v`.
"""

import math
from typing import NamedTuple

from hil.control.regulator.law import base_v, clamp, correction_v, estimate_settled_c
from hil.control.regulator.memory import IgnitionOff, RegulatorMemory
from hil.control.regulator.table import RegulatorTable
from hil.control.snapshot import Snapshot

_HOUR_S = 3600


class _Start(NamedTuple):
    settled_c: float
    head_start_h: float = 0
    least_v: float = -math.inf
    most_v: float = math.inf


class Target:
    def __init__(self, table: RegulatorTable, memory: RegulatorMemory) -> None:
        self._table = table
        self.memory = memory
        self.volts = self.correction_v = 0.0
        self._start: _Start | None = None
        self._decided = False
        # When the ignition last changed in this run, and the record that it came on with.
        self._ignition_s: float | None = None
        self._before: tuple[float, float] | None = None

    @property
    def settled_c(self) -> float | None:
        return self._start.settled_c if self._start else None

    def ignition_off(self, snapshot: Snapshot, regulator_c: float | None) -> None:
        self._ignition_s, self._start = snapshot.now_s, None
        self.volts = self.correction_v = 0.0
        if regulator_c is not None:
            self.memory.off = IgnitionOff(
                regulator_c=regulator_c, uptime=snapshot.uptime, wall_s=snapshot.wall_s
            )

    def ignition_on(self, snapshot: Snapshot) -> None:
        off, self.memory.off = self.memory.off, None
        self._before = None
        if off is not None:
            off_s = off.elapsed_s(snapshot) if self._ignition_s is None else snapshot.now_s - self._ignition_s
            self._before = None if off_s is None else (off.regulator_c, off_s / _HOUR_S)
        self._ignition_s = snapshot.now_s

    def distrust_record(self) -> None:
        """For a temperature that comes late: the regulator has warmed since the ignition came on."""
        self._before = None

    def aim(self, now_s: float, regulator_c: float | None, steady: bool) -> None:
        """Until a temperature is `steady`, it is used but decides nothing."""
        if regulator_c is None:
            self.volts, self.correction_v = self._table.safe_v, 0.0
            return
        if self._start is None or not self._decided:
            cold_c = self.memory.cold_c
            self._start, self._decided = self._judge_start(regulator_c), steady
            if not steady:
                self.memory.cold_c = cold_c
        start = self._start
        assert self._ignition_s is not None
        hours = (now_s - self._ignition_s) / _HOUR_S + start.head_start_h
        volts = correction_v(self._table, start.settled_c, hours)
        self.correction_v = clamp(volts, start.least_v, start.most_v)
        self.volts = base_v(self._table, regulator_c) + self.correction_v

    def _judge_start(self, on_c: float) -> _Start:
        table, memory = self._table, self.memory
        if self._before is None or table.hot_start in ("no_boost", "no_correction"):
            return self._start_without_record(on_c)
        off_c, hours_off = self._before
        if hours_off > table.settle_h:
            memory.cold_c = on_c
            return _Start(on_c)
        if table.hot_start == "estimate":
            return _Start(estimate_settled_c(table, off_c, on_c, hours_off), table.settle_h - hours_off)
        if memory.cold_c is None:
            return self._start_without_record(on_c)
        return _Start(memory.cold_c, table.settle_h - hours_off)

    def _start_without_record(self, on_c: float) -> _Start:
        if on_c <= self._table.hot_c:
            self.memory.cold_c = on_c
            return _Start(on_c)
        least_v = 0 if self._table.hot_start == "no_correction" else -math.inf
        return _Start(on_c, least_v=least_v, most_v=0)
