"""Steps that join the charging inlet and part from it, and the watch on it at all other times."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from hil.control.faults import Faults
from hil.control.sequencer.planning.plan import Plan
from hil.control.sequencer.planning.route import Inlet
from hil.control.sequencer.planning.weld_settings import CLOSED_SHARE
from hil.control.sequencer.sense import Failure, Sense
from hil.control.sequencer.states import Waiting
from hil.control.sequencer.step import Step, failure_evidence
from hil.control.sequencer.terminals import Dead
from hil.control.timing import reached
from hil.rig.electrical.graph import Switches


@dataclass
class InletSafe(Step):
    """The inlet is dead, or a charger has brought it to the battery's voltage."""

    sensor: str

    waiting = Waiting.INLET

    def sensors(self, plan: Plan) -> tuple[str, ...]:
        return (plan.table.battery_sensor, self.sensor)

    def done(self, sense: Sense) -> bool:
        sense.inlet_live = abs(sense.value(self.sensor)) >= sense.plan.dead_v
        if not sense.inlet_live or abs(sense.gap_v(self.sensor)) <= self.stage.reach_v:
            return True
        # It may still be fading from the last time.
        if not self.has_waited(sense, self.hold_s):
            return False
        raise Failure("inlet_voltage")


@dataclass
class InletDead(Dead):
    """Tests one inlet contactor, unless a charger holds the inlet up and so hides any weld."""

    def done(self, sense: Sense) -> bool:
        return sense.inlet_live or super().done(sense)


@dataclass
class InletStep(Step):
    inlet: Inlet

    def sensors(self, plan: Plan) -> tuple[str, ...]:
        return (plan.table.battery_sensor, self.inlet.sensor)


@dataclass
class InletJoined(InletStep):
    """The inlet follows the battery: so its contactors have closed, and it is not shorted."""

    waiting = Waiting.INLET
    heats = True

    def behind_resistor(self) -> Iterable[str]:
        return (self.inlet.sensor,)

    def done(self, sense: Sense) -> bool:
        plan, stage, name, response = sense.plan, self.stage, self.inlet.sensor, self.inlet.response
        allowed_v = stage.reach_v + response.plateau_v * plan.table.rc_tolerance
        if sense.battery_bears(stage) and abs(sense.gap_v(name)) <= allowed_v:
            return reached(sense.readings[name].at_s, self.late_s)
        # A short is dropped as soon as the slowest curve would have left it behind.
        way = 1 if sense.value(name) < plan.dead_v else math.log(stage.volts / stage.done_gap_v) + 1
        if self.has_waited(sense, plan.release_slack_s + way * response.rise_s * plan.table.rc_tolerance):
            raise Failure("inlet_stalled")
        return False


@dataclass
class InletParted(InletStep):
    """The poles in `opened` have opened: the inlet must leave the battery's voltage."""

    opened: Switches
    gun: bool

    waiting = Waiting.WELD_CHECK

    def done(self, sense: Sense) -> bool:
        plan = sense.plan
        if sense.gap_v(self.inlet.sensor) > max(2 * CLOSED_SHARE * sense.battery_v, plan.dead_v):
            return True
        if not self.has_waited(sense, plan.release_slack_s + self.inlet.response.decay_s / 2):
            return False
        # A charger hides any weld. If it outlasts the gun, the watch reports that.
        if sense.inlet_live or (self.gun and self.inlet.has_charger):
            return True
        raise Failure("welded", self.opened)


class InletWatch:
    """In every mode and state: with no gun in it, the inlet is dead."""

    def __init__(self, plan: Plan, sensor: str, faults: Faults) -> None:
        self._plan, self._sensor, self._faults = plan, sensor, faults
        self._live = failure_evidence(plan, [sensor])
        self._dead_by_s: float | None = None

    def check(self, sense: Sense, gun: bool, on: Switches, rising: bool) -> None:
        """`rising` says that a precharge is under way. Raises `Failure` for a weld."""
        plan, (volts, at_s) = self._plan, sense.readings[self._sensor]
        if gun or self._dead_by_s is None or on & plan.inlet_switches:
            self._dead_by_s = sense.now_s + plan.inlet_fade_s
            self._live.reset()
        elif volts is not None:
            was_live = self._live.confirmed
            live = self._live.add(at_s, abs(volts) >= plan.dead_v and reached(at_s, self._dead_by_s))
            # It was dead, or no precharge would have begun. So it is what has just closed that feeds it.
            if live and not was_live and rising:
                raise Failure("welded", plan.inlet_switches)
        self._faults.set("inlet_live", self._live.confirmed)
