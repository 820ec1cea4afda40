"""The sequencer's state machine. What each state does with the switches is in `procedures`.

- A request that vanishes never ends a precharge; only a fault does.
- Every precharge is counted exactly once, however it ends.
- A fault that trips opens everything in the same tick, whatever hold is running.
- Only a fresh request starts anything: see `request`.
- However the contactors come to be open, the active discharge follows.
"""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Annotated

from pydantic import Field

from hil.control.fault_table import FAULTS, Reaction
from hil.control.faults import Faults
from hil.control.sequencer.discharge import coils, discharge_due
from hil.control.sequencer.indicators import Indicators
from hil.control.sequencer.inlet import InletWatch
from hil.control.sequencer.monitors import OpenBusWatch
from hil.control.sequencer.planning.plan import plan_for
from hil.control.sequencer.procedures import Procedures
from hil.control.sequencer.request import Wish
from hil.control.sequencer.resistor import Count, Temperature
from hil.control.sequencer.sense import Failure, Sense
from hil.control.sequencer.states import TRANSITIONS, State, Waiting
from hil.control.sequencer.step import Procedure, Step
from hil.control.sequencer.weld import Verdict
from hil.control.snapshot import Record, Snapshot, Status
from hil.control.timing import reached
from hil.rig.schema import Rig
from hil.validation import NonNegative, Table

_VERDICTS = {"welded": Verdict.WELDED, "weld_inconclusive": Verdict.INCONCLUSIVE}
_RESTING = (State.OFF, State.FAULT)


class Stored(Table):
    count: Annotated[int, Field(ge=0, le=1000)] = 0
    countdown_s: NonNegative = 0
    resistor_c: float | None = None
    failures: Annotated[int, Field(ge=0)] = 0
    # The senders whose request has to drop first, and whether the last opening went without weld tests.
    old_requests: tuple[int, ...] = ()
    untested: bool = False


class Sequencer:
    def __init__(self, rig: Rig, faults: Faults, record: Record | None = None) -> None:
        self._plan = plan = plan_for(rig)
        self._table = table = plan.table
        self._faults = faults
        self.outputs = plan.outputs

        stored = Stored.model_validate(record or {})
        self._count = Count(table, stored.count, stored.countdown_s)
        self._temperature = Temperature(table.resistor, stored.resistor_c)
        self._failures = stored.failures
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
        self._counted = True

    def step(self, snapshot: Snapshot) -> frozenset[str]:
        now_s, procedure = snapshot.now_s, self._procedure
        self._sense.take(snapshot)
        self._keep_time(now_s)
        self._wish.hear(snapshot, served=self.state == State.MAIN, tripped=self.state == State.FAULT)
        gun_moved = self._follow_gun(snapshot.inputs.charge_gun)
        try:
            if self._inlet:
                self._inlet.check(
                    self._sense, self._procedures.gun, procedure.on, self.state == State.PRECHARGE
                )
            if not gun_moved:
                procedure.run()
        except Failure as failure:
            self._fail(failure)
        if self._must_trip():
            self._enter(State.FAULT)
        before, self._wait_s = self.state, None
        _HANDLERS[before](self, snapshot)
        if self.state in _RESTING:
            self._rest()
        elif self.state == before and gun_moved:
            procedure.start(_PROCEDURES[before](self._procedures, procedure.on))
        elif self.state != before:
            # The new state's first step may need no more than this tick's readings. If it fails it will
            # do so again at the next tick, once the state has been seen.
            with suppress(Failure):
                procedure.run()
        if procedure.step and self._wait_s is None:
            self._waiting = procedure.step.waiting
        in_state_s = now_s - self._entered_s
        idle = self.state in _RESTING and procedure.step is None
        on = coils(self._sense, self._faults, procedure.on, idle=idle)
        return on | self._indicators.on(self._faults, self.state, in_state_s, self._low_power)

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
            self._count.count_down(passed_s)
        if self._procedure.on & self._plan.discharge:
            self._sense.discharge_left_s -= passed_s
        step = self._procedure.step
        self._temperature.update(step.resistor_watts(self._sense) if step else 0.0, passed_s)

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
            self._count_failure()
        if FAULTS[name].reaction == Reaction.REPORT:
            self._procedure.advance()
        elif self.state == State.OPENING:
            # It cannot go on in order; elsewhere the fault's reaction decides.
            self._enter(State.FAULT)

    def _count_failure(self) -> None:
        self._failures += 1
        if self._failures >= self._table.retry_limit:
            self._faults.report("precharge_lockout")
            self._failures = 0

    def _count_precharge(self) -> None:
        if not self._counted:
            self._count.value += 1
            self._counted = True

    def _enter(self, state: State, steps: Iterable[Step] = ()) -> None:
        assert state in TRANSITIONS[self.state], f"{self.state} cannot lead to {state}"
        self._count_precharge()
        self._counted, self._sense.conducted = state != State.PRECHARGE, False
        self.state, self._entered_s = state, self._sense.now_s
        self._waiting = Waiting.REQUEST
        if state == State.FAULT:
            self._wish.trip()
            # An opening that is cut short has shown nothing.
            if self._sense.untested and self._sense.verdict == Verdict.OPEN and self._procedure.step:
                self._sense.verdict = Verdict.NONE
        self._procedure.start(steps)

    def _off(self, snapshot: Snapshot) -> None:
        route, sense = self._plan.routes.get(snapshot.inputs.mode), self._sense
        self._faults.set("mode_unavailable", self._wish.requested and route is None)
        if not self._wish.fresh or route is None:
            self._faults.set("resistor_hot", False)
            held = Waiting.FAULTS if route is None or self._wish.blocked else Waiting.REQUEST_DROP
            self._waiting = held if self._wish.requested else Waiting.REQUEST
        elif self._count.at_limit:
            self._wait_for_count()
        elif not all(map(sense.valid, (self._table.battery_sensor, *route.final.buses))):
            self._waiting = Waiting.READINGS
        elif any(snapshot.contacts.get(name) for name in self._plan.contactors):
            self._waiting = Waiting.RELAYS
        else:
            bus_v, resistor = min(map(sense.steady_v, route.final.buses)), self._table.resistor
            cool = self._temperature.celsius + route.heat_k(bus_v, resistor) <= resistor.limit_c
            self._faults.set("resistor_hot", not cool)
            if cool:
                self._start(replace(self._procedures, route=route), bus_v)
            else:
                self._waiting = Waiting.RESISTOR

    def _start(self, procedures: Procedures, bus_v: float) -> None:
        sense, self._procedures = self._sense, procedures
        # What was known of the last opening says nothing of the next.
        sense.verdict = Verdict.NONE
        sense.loaded = sense.inlet_live = False
        sense.discharge_left_s = self._plan.weld.discharge_s
        self._wish.freshness.started()
        self._open_buses.pause(procedures.route.final)
        self._enter(State.PRECHARGE, procedures.precharge(bus_v))

    def _precharge(self, snapshot: Snapshot) -> None:
        finished = self._procedure.step is None
        if self._sense.conducted or finished:
            self._count_precharge()
        if finished:
            self._failures = 0
            self._sense.loaded = self._sense.overloaded = False
            if not self._serve_request(snapshot):
                self._wind_down()

    def _main(self, snapshot: Snapshot) -> None:
        if self._must_open(snapshot) or (not self._wish.requested and self._table.leave_main == "off"):
            self._open()
        elif not self._wish.requested:
            self._wind_down()

    def _cooling(self, snapshot: Snapshot) -> None:
        if self._serve_request(snapshot):
            return
        if self._count.at_limit:
            self._wait_for_count()
        else:
            self._wind_down()

    def _standby(self, snapshot: Snapshot) -> None:
        if self._serve_request(snapshot):
            return
        if reached(snapshot.now_s, end_s := self._entered_s + self._table.wait_s):
            self._open()
        else:
            self._waiting, self._wait_s = Waiting.REQUEST, end_s - snapshot.now_s

    def _opening(self, snapshot: Snapshot) -> None:
        if self._procedure.step is None:
            self._wish.freshness.ended()
            self._enter(State.FAULT if self._faults.reaction >= Reaction.OPEN else State.OFF)

    def _fault(self, snapshot: Snapshot) -> None:
        dropped = self._wish.fresh or not self._wish.requested
        retry_s = self._entered_s + self._table.retry_pause_s
        if dropped and reached(snapshot.now_s, retry_s):
            self._faults.end_retries()
        if self._faults.awaits_retry and dropped:
            self._waiting, self._wait_s = Waiting.PAUSE, retry_s - snapshot.now_s
        elif self._faults.reaction >= Reaction.OPEN and not self._faults.awaits_retry:
            self._waiting = Waiting.FAULTS
        elif not dropped:
            self._waiting = Waiting.REQUEST_DROP
        else:
            self._enter(State.OFF)

    def _wait_for_count(self) -> None:
        self._waiting, self._wait_s = Waiting.COUNT, self._count.until_below_limit_s()

    def _must_open(self, snapshot: Snapshot) -> bool:
        other_mode = self._plan.routes.get(snapshot.inputs.mode) is not self._procedures.route
        return self._faults.reaction >= Reaction.OPEN or (self._wish.requested and other_mode)

    def _serve_request(self, snapshot: Snapshot) -> bool:
        """Leave a charged bus for `main`, or for `opening` if it cannot be served as it is."""
        if self._must_open(snapshot):
            self._open()
        elif self._wish.fresh:
            self._enter(State.MAIN, self._procedures.main(self._procedure.on))
        else:
            return False
        return True

    def _wind_down(self) -> None:
        """No request is left: stay connected where that spares the resistor a precharge, or else open."""
        if self._count.at_limit and self._table.cooling:
            self._enter(State.COOLING, self._procedures.hold(self._procedure.on))
        elif self._table.second_wait != "none":
            self._enter(State.STANDBY, self._procedures.standby(self._procedure.on))
        else:
            self._open()

    def _open(self) -> None:
        self._enter(State.OPENING, self._procedures.opening(self._procedure.on))

    def status(self) -> Status:
        step = None if self.state in _RESTING else self._procedure.step
        status: Status = {
            "sequencer.state": self.state,
            "sequencer.count": self._count.value,
            "sequencer.stage": self._procedures.route.stages.index(step.stage) + 1 if step else 0,
            "sequencer.waiting": self._waiting,
            "sequencer.wait_s": self._wait_s,
            "sequencer.resistor_c": self._temperature.celsius,
        }
        if self._plan.rig.weld:
            status["weld.verdict"] = self._sense.verdict
            status["weld.low_power"] = int(self._low_power)
        return status

    def remember(self) -> Record:
        return Stored(
            # A restart in mid-precharge ends that precharge, which must still be counted.
            count=self._count.value + (not self._counted),
            countdown_s=self._count.elapsed_s,
            # Rounded, so that an idle rig has nothing new to store.
            resistor_c=round(self._temperature.celsius, 1),
            failures=self._failures,
            old_requests=tuple(sorted(self._wish.freshness.old)),
            untested=self._sense.untested,
        ).model_dump()


_HANDLERS = {
    State.OFF: Sequencer._off,
    State.PRECHARGE: Sequencer._precharge,
    State.MAIN: Sequencer._main,
    State.COOLING: Sequencer._cooling,
    State.STANDBY: Sequencer._standby,
    State.OPENING: Sequencer._opening,
    State.FAULT: Sequencer._fault,
}
_PROCEDURES = {
    State.MAIN: Procedures.main,
    State.COOLING: Procedures.hold,
    State.STANDBY: Procedures.standby,
    State.OPENING: Procedures.opening,
}
