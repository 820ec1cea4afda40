"""Alternator voltage without a battery thermometer (JP3594755).

Rules:
- The field is on only while the ignition is on and a valid reading of the battery is below the target,
  but not below `under_v`. `target.py` has the target.
- It switches on each reading. Every finding rests on the steady reading, which no single sample moves.
- It never runs away. The reading must answer it (`response.py`) and be plausible at rest (`rest.py`), and
  no other sensor may read higher (`witnesses.py`).
- It is cut while its system is declared shorted, and from above `over_v` until below the target again.
"""

import math
from enum import StrEnum

from hil.control.failover.table import CRANKING_S, FailoverTable
from hil.control.fault_table import Reaction
from hil.control.faults import Faults
from hil.control.low_voltage.cranking import Cranking
from hil.control.low_voltage.dropouts import DropOuts
from hil.control.low_voltage.steady import Steady
from hil.control.regulator.alarms import NotCharging, OverVoltage
from hil.control.regulator.memory import RegulatorMemory
from hil.control.regulator.plan import plan_regulator
from hil.control.regulator.response import Response, Winding
from hil.control.regulator.rest import Rest
from hil.control.regulator.table import RegulatorTable
from hil.control.regulator.target import Target
from hil.control.regulator.witnesses import Witnesses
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

# The first readings of a run take a few ticks to arrive, and that is no fault.
_SENSOR_GRACE_S = 0.2
_SENSOR_GRACE_TURNS = 3


class Regulator:
    def __init__(self, rig: Rig, faults: Faults, record: Record | None = None) -> None:
        self._table = table = rig.table(RegulatorTable)
        self._plan = plan = plan_regulator(rig, table)
        self._faults = faults
        self._target = Target(table, RegulatorMemory.model_validate(record or {}))
        turn_s = rig.ticks_per_reading(table.temperature_sensor) * rig.period_s
        self._grace_s = max(_SENSOR_GRACE_S, _SENSOR_GRACE_TURNS * turn_s)
        self._blind_since_s = math.inf
        self._battery, self._temperature = Steady(), Steady()
        self._drop_outs = DropOuts(rig, [table.battery_sensor], faults)
        self._witnesses = Witnesses(plan.witnesses, faults, rig.period_s)
        failover = rig.find_table(FailoverTable)
        self._cranking = Cranking(failover.cranking_s if failover else CRANKING_S, plan.answer_s)
        self._winding = Winding(plan)
        self._over_voltage = OverVoltage(table, plan, self._winding)
        self._not_charging = NotCharging(table, plan)
        self._held_back = False
        self._start_afresh()
        self.outputs = frozenset([table.field])
        self.state = State.OFF

    def step(self, snapshot: Snapshot) -> frozenset[str]:
        now_s, faults = snapshot.now_s, self._faults
        self._winding.follow(now_s)
        self._follow_engine(snapshot)
        steady_c = self._read_temperature(snapshot)
        volts = self._read_system(snapshot)
        self._follow_ignition(snapshot, volts, steady_c)
        charging = self.state in (State.REGULATING, State.FIXED) and faults.reaction < Reaction.STOP
        if charging and volts is not None:
            self._winding.on = self._regulate(snapshot, volts)
        else:
            self._winding.on = False
            self._not_charging.reset()
        faults.set("not_charging", self._not_charging.found)
        faults.set("over_voltage", self._over_voltage.found)
        return self.outputs if self._winding.on else frozenset()

    def status(self) -> Status:
        return {
            "regulator.state": self.state,
            "regulator.target_v": self._target.volts,
            "regulator.correction_v": self._target.correction_v,
            "regulator.settled_c": self._target.settled_c,
        }

    def remember(self) -> Record:
        return self._target.memory.model_dump(mode="json")

    def _enter(self, state: State) -> None:
        assert state is self.state or state in TRANSITIONS[self.state], f"{self.state} -> {state}"
        self.state = state

    def _start_afresh(self) -> None:
        self._response = Response(self._plan, self._winding)
        self._rest = Rest(self._plan, self._winding)

    def _follow_engine(self, snapshot: Snapshot) -> None:
        """What an alternator did while it was not turning, or was held off, says nothing afterwards."""
        inputs = snapshot.inputs
        self._cranking.read(snapshot)
        idle = not inputs.ignition or self._faults.reaction >= Reaction.STOP
        held_back = idle or inputs.generator_fault or self._cranking.active
        if self._held_back and not held_back:
            self._start_afresh()
        self._held_back = held_back

    def _read_temperature(self, snapshot: Snapshot) -> float | None:
        now_s, (value, at_s) = snapshot.now_s, snapshot.readings[self._table.temperature_sensor]
        steady_c = self._temperature.add(now_s, value, at_s)
        if value is None:
            self._blind_since_s = min(self._blind_since_s, now_s)
        elif steady_c is not None or not self._faults.has("regulator_temperature"):
            self._blind_since_s = math.inf
        failed = reached(now_s, self._blind_since_s + self._grace_s)
        self._faults.set("regulator_temperature", failed)
        if failed:
            self._target.distrust_record()
        return steady_c

    def _read_system(self, snapshot: Snapshot) -> float | None:
        """The steady reading, raised to what other sensors show. One below `under_v` is left as it is."""
        volts = self._battery.add(snapshot.now_s, *snapshot.readings[self._table.battery_sensor])
        self._drop_outs.read(snapshot)
        self._witnesses.read(snapshot, volts)
        return volts if volts is None or volts < self._table.under_v else max(volts, self._witnesses.least_v)

    def _follow_ignition(self, snapshot: Snapshot, volts: float | None, steady_c: float | None) -> None:
        if not snapshot.inputs.ignition:
            if self.state is not State.OFF:
                self._target.ignition_off(snapshot, steady_c)
                self._over_voltage.reset()
                self._enter(State.OFF)
            return
        if self.state is State.OFF:
            self._target.ignition_on(snapshot)
        regulator_c = (
            snapshot.readings[self._table.temperature_sensor].value if steady_c is None else steady_c
        )
        self._target.aim(snapshot.now_s, regulator_c, steady=steady_c is not None)
        if volts is not None:
            self._over_voltage.read(snapshot.now_s, volts, self._target.volts)
        if self._over_voltage.found or self._faults.places("ground_fault") & self._plan.nodes:
            self._enter(State.CUT)
        else:
            self._enter(State.FIXED if regulator_c is None else State.REGULATING)

    def _regulate(self, snapshot: Snapshot, volts: float) -> bool:
        """Whether the field is on."""
        now_s, table, target_v = snapshot.now_s, self._table, self._target.volts
        rest = self._rest
        resting = rest.holds_off(now_s, volts, target_v, self._witnesses.vouched)
        most_v = 0 if resting else min(target_v, table.over_v, rest.most_v)
        allowed = self._response.allows(now_s, volts, wanted=table.under_v <= volts < most_v)
        if self._cranking.active or (self._response.passed and volts > rest.charging_above_v):
            self._not_charging.reset()
        else:
            self._not_charging.read(now_s, volts, min(target_v, rest.excused_v), self._response.silent)
        latest_v = snapshot.readings[table.battery_sensor].value
        if latest_v is None or min(latest_v, volts) < table.under_v:
            return False
        return allowed and max(latest_v, self._witnesses.least_v) < most_v
