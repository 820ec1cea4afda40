"""What the state machine does in every state: keep time, run the steps, report faults and its status."""

from collections.abc import Iterable
from dataclasses import replace

from hil.control.fault_table import FAULTS, Reaction
from hil.control.faults import Faults
from hil.control.sequencer.attempts import Attempts, Stored
from hil.control.sequencer.discharge import discharge_due
from hil.control.sequencer.indicators import Indicators
from hil.control.sequencer.inlet import InletWatch
from hil.control.sequencer.monitors import OpenBusWatch
from hil.control.sequencer.planning.plan import plan_for
from hil.control.sequencer.procedures import Procedures
from hil.control.sequencer.request import Wish
from hil.control.sequencer.sense import Failure, Sense
from hil.control.sequencer.states import TRANSITIONS, State, Waiting
from hil.control.sequencer.step import Procedure, Step
from hil.control.sequencer.weld import Verdict
from hil.control.snapshot import Record, Status
from hil.rig.schema import Rig

_VERDICTS = {"welded": Verdict.WELDED, "weld_inconclusive": Verdict.INCONCLUSIVE}
RESTING = (State.OFF, State.FAULT)


class Driver:
    """The base of `Sequencer`, which adds when to leave each state."""

    def __init__(self, rig: Rig, faults: Faults, record: Record | None = None) -> None:
        self._plan = plan = plan_for(rig)
        self._table = table = plan.table
        self._faults = faults
        self.outputs = plan.outputs

        stored = Stored.model_validate(record or {})
        self._attempts = Attempts(table, stored)
        self._wish = Wish(rig, faults, table.power_switch == "latch", stored.old_requests)
        self._sense = Sense(plan, untested=stored.untested, discharge_left_s=plan.weld.discharge_s)
        self._sense.verdict = Verdict.WELDED if faults.has("welded") else Verdict.NONE
        self._open_buses = OpenBusWatch(self._sense, faults)
        self._inlet = InletWatch(plan, plan.inlet_sensor, faults) if plan.inlet_sensor else None
        self._indicators = Indicators(plan)
        self._procedure = Procedure(self._sense)
        self._procedures = Procedures(plan, next(iter(plan.routes.values())))

        self.state = State.OFF
        self._entered_s = 0.0
        self._last_s: float | None = None
        self._waiting = Waiting.REQUEST
        self._wait_s: float | None = None

    @property
    def _low_power(self) -> bool:
        idle = self.state == State.OFF and not self._wish.requested and self._procedure.step is None
        return idle and self._sense.verdict == Verdict.OPEN and not self._faults.has("capacitor_live")

    def _keep_time(self, now_s: float) -> None:
        if self._last_s is None:
            self._last_s = now_s
            self._procedure.allow_for_release()
        passed_s, self._last_s = now_s - self._last_s, now_s
        if self.state != State.PRECHARGE:
            self._attempts.count.count_down(passed_s)
        if self._procedure.on & self._plan.discharge:
            self._sense.discharge_left_s -= passed_s
        step = self._procedure.step
        self._attempts.temperature.update(step.resistor_watts(self._sense) if step else 0.0, passed_s)

    def _follow_gun(self, gun: bool) -> bool:
        """Whether the gun has just come or gone, so that the present state has to plan its steps anew."""
        if gun == self._procedures.gun:
            return False
        self._procedures = replace(self._procedures, gun=gun)
        route = self._procedures.route
        return route.inlet is not None and (
            self.state == State.MAIN or bool(self._procedure.on & route.closes)
        )

    def _rest(self) -> None:
        """Every contactor is open."""
        sense, stage, procedure = self._sense, self._procedures.route.final, self._procedure
        sense.left_out = frozenset()
        if not self._plan.always_fed:
            self._open_buses.check(stage, compare=bool(sense.stage_v) and not self._wish.requested)
        if self._faults.has("welded"):
            sense.verdict = Verdict.WELDED
        elif self._faults.has("bus_live") and sense.verdict == Verdict.OPEN:
            sense.verdict = Verdict.INCONCLUSIVE
        if procedure.step is None and discharge_due(sense, stage):
            procedure.start(self._procedures.discharge())

    def _must_trip(self) -> bool:
        # A precharge that is given up carries little current, and has nothing to open in order.
        limit = Reaction.OPEN if self.state in (State.OFF, State.PRECHARGE) else Reaction.TRIP
        return self._faults.reaction >= limit and self.state != State.FAULT

    def _fail(self, failure: Failure) -> None:
        name = failure.name
        self._faults.report(name, failure.place)
        if name == "bus_live":
            # It only describes the bus. What ends the test is that the contactors could not be judged.
            self._faults.report(name := "weld_inconclusive", failure.place)
        self._sense.verdict = _VERDICTS.get(name, self._sense.verdict)
        if self.state == State.PRECHARGE:
            self._attempts.fail(self._faults)
        if FAULTS[name].reaction == Reaction.REPORT:
            self._procedure.advance()
        elif self.state == State.OPENING:
            # It cannot go on in order; elsewhere the fault's reaction decides.
            self._enter(State.FAULT)

    def _enter(self, state: State, steps: Iterable[Step] = ()) -> None:
        assert state in TRANSITIONS[self.state], f"{self.state} cannot lead to {state}"
        self._attempts.count_once()
        if state == State.PRECHARGE:
            self._attempts.begin()
        self._sense.conducted = False
        self.state, self._entered_s = state, self._sense.now_s
        self._waiting = Waiting.REQUEST
        if state == State.FAULT:
            self._wish.trip()
            # An opening that is cut short has shown nothing.
            if self._sense.untested and self._sense.verdict == Verdict.OPEN and self._procedure.step:
                self._sense.verdict = Verdict.NONE
        self._procedure.start(steps)

    def status(self) -> Status:
        step, stages = None if self.state in RESTING else self._procedure.step, self._procedures.route.stages
        status: Status = {
            "sequencer.state": self.state,
            "sequencer.count": self._attempts.count.value,
            "sequencer.stage": (stages.index(step.stage) + 1 if self._plan.links else 1) if step else 0,
            "sequencer.waiting": self._waiting,
            "sequencer.wait_s": self._wait_s,
            "sequencer.resistor_c": self._attempts.temperature.celsius,
        }
        if self._plan.rig.weld:
            status["weld.verdict"] = self._sense.verdict
            status["weld.low_power"] = int(self._low_power)
        return status

    def remember(self) -> Record:
        return self._attempts.stored(self._wish.freshness.old, self._sense.untested).model_dump()
