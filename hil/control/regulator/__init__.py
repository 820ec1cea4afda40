"""Alternator voltage without a battery thermometer (JP3594755).

Rules:
- The field is on only while the ignition is on and a valid reading of the battery is below the target,
  but not below `under_v`.
- The settled temperature is fixed once a drive, from the first valid temperature.
- Hours on, and hours off within one run, come from the monotonic clock. The wall clock bridges a reboot
  and nothing else; where it is missing or has stepped, the start is a `no_boost` one.
- Without a temperature the target is `safe_v`.
- Above `over_v` the field is cut until the battery is below the target again.
"""

import math
from enum import StrEnum
from typing import NamedTuple

from hil.control.fault_table import Reaction
from hil.control.faults import Faults
from hil.control.regulator.law import base_v, clamp, correction_v, estimate_settled_c
from hil.control.regulator.memory import IgnitionOff, RegulatorMemory
from hil.control.snapshot import Record, Snapshot, Status
from hil.control.timing import reached
from hil.rig.schema import Rig


class State(StrEnum):
    OFF = "off"
    REGULATING = "regulating"
    FIXED = "fixed"
    CUT = "cut"


TRANSITIONS: dict[State, tuple[State, ...]] = {
    State.OFF: (State.REGULATING, State.FIXED, State.CUT),
    State.REGULATING: (State.OFF, State.FIXED, State.CUT),
    State.FIXED: (State.OFF, State.REGULATING, State.CUT),
    State.CUT: (State.OFF, State.REGULATING, State.FIXED),
}

_HOUR_S = 3600
# The first readings of a run take a few ticks to arrive, and that is no fault.
_SENSOR_GRACE_S = 0.2
_SENSOR_GRACE_TURNS = 3


class _Start(NamedTuple):
    settled_c: float
    head_start_h: float = 0
    least_v: float = -math.inf
    most_v: float = math.inf


class Regulator:
    def __init__(self, rig: Rig, faults: Faults, record: Record | None = None) -> None:
        assert rig.regulator is not None
        self._table = rig.regulator
        self._faults = faults
        self._memory = RegulatorMemory.model_validate(record or {})
        turn_s = rig.ticks_per_reading(self._table.temperature_sensor) * rig.period_s
        self._grace_s = max(_SENSOR_GRACE_S, _SENSOR_GRACE_TURNS * turn_s)
        self.outputs = frozenset([self._table.field])
        self.state = State.OFF
        self._start: _Start | None = None
        self._target_v = self._correction_v = 0.0
        # When the ignition last changed in this run, and the record that it came on with.
        self._ignition_s: float | None = None
        self._before: tuple[float, float] | None = None
        self._blind_since_s = self._short_since_s = math.inf

    def step(self, snapshot: Snapshot) -> frozenset[str]:
        now_s, table = snapshot.now_s, self._table
        battery_v = snapshot.readings[table.battery_sensor].value
        regulator_c = snapshot.readings[table.temperature_sensor].value
        self._watch_temperature(now_s, regulator_c)
        if not snapshot.inputs.ignition:
            if self.state is not State.OFF:
                self._ignition_off(snapshot, regulator_c)
        else:
            if self.state is State.OFF:
                self._ignition_on(snapshot)
            self._aim(now_s, regulator_c)
            self._enter(
                State.CUT
                if self._too_high(battery_v)
                else State.FIXED
                if regulator_c is None
                else State.REGULATING
            )
        charging = self.state in (State.REGULATING, State.FIXED) and self._faults.reaction < Reaction.STOP
        gap_v = self._target_v - battery_v if charging and battery_v is not None else 0
        self._watch_battery(now_s, gap_v)
        return self.outputs if 0 < gap_v <= self._target_v - table.under_v else frozenset()

    def status(self) -> Status:
        return {
            "regulator.state": self.state,
            "regulator.target_v": self._target_v,
            "regulator.correction_v": self._correction_v,
            "regulator.settled_c": self._start.settled_c if self._start else None,
        }

    def remember(self) -> Record:
        return self._memory.model_dump(mode="json")

    def _enter(self, state: State) -> None:
        assert state is self.state or state in TRANSITIONS[self.state], f"{self.state} -> {state}"
        self.state = state

    def _ignition_off(self, snapshot: Snapshot, regulator_c: float | None) -> None:
        self._enter(State.OFF)
        self._ignition_s, self._start = snapshot.now_s, None
        self._target_v = self._correction_v = 0.0
        if regulator_c is not None:
            self._memory.off = IgnitionOff(
                regulator_c=regulator_c, uptime=snapshot.uptime, wall_s=snapshot.wall_s
            )

    def _ignition_on(self, snapshot: Snapshot) -> None:
        off, self._memory.off = self._memory.off, None
        self._before = None
        if off is not None:
            off_s = off.elapsed_s(snapshot) if self._ignition_s is None else snapshot.now_s - self._ignition_s
            self._before = None if off_s is None else (off.regulator_c, off_s / _HOUR_S)
        self._ignition_s = snapshot.now_s

    def _aim(self, now_s: float, regulator_c: float | None) -> None:
        if regulator_c is None:
            self._target_v, self._correction_v = self._table.safe_v, 0.0
            return
        start = self._start = self._start or self._judge_start(regulator_c)
        assert self._ignition_s is not None
        hours = (now_s - self._ignition_s) / _HOUR_S + start.head_start_h
        volts = correction_v(self._table, start.settled_c, hours)
        self._correction_v = clamp(volts, start.least_v, start.most_v)
        self._target_v = base_v(self._table, regulator_c) + self._correction_v

    def _judge_start(self, on_c: float) -> _Start:
        table, memory = self._table, self._memory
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
            self._memory.cold_c = on_c
            return _Start(on_c)
        least_v = 0 if self._table.hot_start == "no_correction" else -math.inf
        return _Start(on_c, least_v=least_v, most_v=0)

    def _too_high(self, battery_v: float | None) -> bool:
        if battery_v is not None and battery_v > self._table.over_v:
            return True
        return self.state is State.CUT and (battery_v is None or battery_v >= self._target_v)

    def _watch_temperature(self, now_s: float, regulator_c: float | None) -> None:
        self._blind_since_s = min(self._blind_since_s, now_s) if regulator_c is None else math.inf
        failed = reached(now_s, self._blind_since_s + self._grace_s)
        self._faults.set("regulator_temperature", failed)
        if failed:
            # A reading that returns later is of a regulator that has warmed since the ignition came on.
            self._before = None

    def _watch_battery(self, now_s: float, gap_v: float) -> None:
        table = self._table
        self._short_since_s = min(self._short_since_s, now_s) if gap_v > table.charge_gap_v else math.inf
        self._faults.set("not_charging", reached(now_s, self._short_since_s + table.charge_timeout_s))
        self._faults.set("over_voltage", self.state is State.CUT)
