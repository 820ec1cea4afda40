"""The sequencer's state machine. What each state does with the switches is in `procedures`.

- A request that vanishes never ends a precharge; only a fault does.
- A fault that trips opens everything in the same tick, whatever hold is running.
- Only a fresh request starts anything: see `request`.
- However the contactors come to be open, the active discharge follows.
"""

from contextlib import suppress

from hil.control.fault_table import Reaction
from hil.control.sequencer.attempts import Stored
from hil.control.sequencer.discharge import coils
from hil.control.sequencer.driver import RESTING, Driver
from hil.control.sequencer.procedures import Procedures
from hil.control.sequencer.sense import Failure
from hil.control.sequencer.states import State, Waiting
from hil.control.sequencer.strings import choose_strings
from hil.control.sequencer.weld import Verdict
from hil.control.snapshot import Snapshot
from hil.control.timing import reached

__all__ = ["Sequencer", "Stored"]


class Sequencer(Driver):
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
        if self.state in RESTING:
            self._rest()
        elif self.state == before and gun_moved:
            procedure.start(_PROCEDURES[before](self._procedures, procedure.on - self._sense.withheld))
        elif self.state != before:
            # The new state's first step may need no more than this tick's readings. If it fails it will
            # do so again at the next tick, once the state has been seen.
            with suppress(Failure):
                procedure.run()
        if procedure.step and self._wait_s is None:
            self._waiting = procedure.step.waiting
        for string in self._plan.strings:
            self._faults.set("string_left_out", string.name in self._sense.left_out, string.name)
        in_state_s = now_s - self._entered_s
        idle = self.state in RESTING and procedure.step is None
        on = coils(self._sense, self._faults, procedure.on, idle=idle)
        return on | self._indicators.on(self._faults, self.state, in_state_s, self._low_power)

    def _off(self, snapshot: Snapshot) -> None:
        route = self._plan.routes.get(snapshot.inputs.mode)
        self._faults.set("mode_unavailable", self._wish.requested and route is None)
        if not self._wish.fresh or route is None:
            self._faults.set("resistor_hot", False)
            held = Waiting.FAULTS if route is None or self._wish.blocked else Waiting.REQUEST_DROP
            self._waiting = held if self._wish.requested else Waiting.REQUEST
        elif self._attempts.count.at_limit:
            self._wait_for_count()
        elif obstacle := self._try_start(snapshot):
            self._waiting = obstacle

    def _try_start(self, snapshot: Snapshot) -> Waiting | None:
        """Start, or say what is in the way."""
        sense, resistor = self._sense, self._table.resistor
        plan, strings = choose_strings(self._plan, sense)
        route, read = plan.routes[snapshot.inputs.mode], (each.sensor for each in plan.strings)
        if not all(map(sense.valid, (plan.table.battery_sensor, *route.final.buses))):
            return Waiting.READINGS
        # One stray sample must not leave a string out.
        if not sense.filtered(*filter(sense.valid, read)):
            return Waiting.READINGS
        if any(snapshot.contacts.get(name) for name in plan.contactors):
            return Waiting.RELAYS
        bus_v = min(map(sense.steady_v, route.final.buses))
        hot = self._attempts.temperature.celsius + route.heat_k(bus_v, resistor) > resistor.limit_c
        self._faults.set("resistor_hot", hot)
        if hot:
            return Waiting.RESISTOR
        self._start(Procedures(plan, route, self._procedures.gun, strings), bus_v)
        return None

    def _start(self, procedures: Procedures, bus_v: float) -> None:
        sense, self._procedures = self._sense, procedures
        plan = procedures.plan
        sense.follow(plan)
        sense.left_out = frozenset(
            each.name for each in plan.strings if each not in (plan.string, *procedures.strings)
        )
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
            self._attempts.count_once()
        if finished:
            self._attempts.succeed()
            # The weld tests may have used the discharge.
            self._sense.discharge_left_s = self._plan.weld.discharge_s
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
        if self._attempts.count.at_limit:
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
        self._waiting, self._wait_s = Waiting.COUNT, self._attempts.count.until_below_limit_s()

    def _must_open(self, snapshot: Snapshot) -> bool:
        other_mode = self._procedures.plan.routes.get(snapshot.inputs.mode) is not self._procedures.route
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
        if self._attempts.count.at_limit and self._table.cooling:
            self._enter(State.COOLING, self._procedures.hold(self._procedure.on))
        elif self._table.second_wait != "none":
            self._enter(State.STANDBY, self._procedures.standby(self._procedure.on))
        else:
            self._open()

    def _open(self) -> None:
        self._enter(State.OPENING, self._procedures.opening(self._procedure.on))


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
