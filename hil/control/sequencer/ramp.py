"""A precharge by a converter, which is run in bursts, since it knows nothing of the battery's voltage.

Stopping it is always safe, so one doubtful sample does that. Whatever is judged is judged while it is off.
"""

from dataclasses import dataclass, field

from hil.control.sequencer.planning.route import Ramp, Stage
from hil.control.sequencer.sense import Failure, Sense
from hil.control.sequencer.slope import Slope
from hil.control.sequencer.states import Waiting
from hil.control.sequencer.step import GapStep, Step
from hil.control.timing import RELAY_SLACK_S, reached


def _ramp(stage: Stage) -> Ramp:
    assert stage.ramp is not None
    return stage.ramp


@dataclass(frozen=True)
class Run:
    """The converter's last burst."""

    from_v: float
    seconds: float

    def fault(self, sense: Sense, stage: Stage, name: str) -> str | None:
        """How a bus has failed to follow the converter's current, if it has."""
        ramp, bus, tolerance = _ramp(stage), stage.buses[name], sense.plan.table.rc_tolerance
        risen_v = sense.value(name) - self.from_v
        if risen_v > tolerance * (ramp.fastest_v_per_s * self.seconds + ramp.burst_v) + bus.clear_v:
            return "precharge_too_fast"
        due_v = ramp.slowest_v_per_s / tolerance * (self.seconds - RELAY_SLACK_S) / 2
        if due_v > 0 and risen_v + bus.clear_v < due_v and sense.gap_v(name) > stage.reach_v:
            return "precharge_stalled"
        return None


@dataclass
class Levelled(GapStep):
    """With the converter off: passes with the bus beside the battery, and runs a burst while it is short."""

    deadline_s: float | None = None
    last_run: Run | None = None

    waiting = Waiting.BUS

    def begin(self, sense: Sense) -> None:
        self.deadline_s = self.deadline_s or sense.now_s + self.stage.timeout_s

    def done(self, sense: Sense) -> bool:
        stage = self.stage
        if not stage.fits(sense.battery_v):
            raise Failure("battery_implausible")
        for name in stage.buses:
            if self.last_run and (fault := self.last_run.fault(sense, stage, name)):
                raise Failure(fault)
        gaps_v = [sense.gap_v(name) for name in stage.buses]
        if not self._overdue(sense):
            # A bus above the battery can only be waited for.
            return min(gaps_v) >= -stage.done_gap_v
        if max(map(abs, gaps_v)) > stage.reach_v:
            raise Failure("precharge_timeout")
        return True

    def _overdue(self, sense: Sense) -> bool:
        return reached(sense.now_s, self.deadline_s or 0)

    def finish(self, sense: Sense) -> Step | None:
        stage = self.stage
        name = max(stage.buses, key=sense.gap_v)
        bus, gap_v = stage.buses[name], max(sense.gap_v(name), sense.steady_gap_v(name))
        topped_out = sense.steady_v(name) > _ramp(stage).ceiling_v - bus.mismatch_v - bus.margin_v
        if self._overdue(sense) or gap_v <= stage.done_gap_v * (1 if topped_out else 0.5):
            return None
        return Burst(self.on | sense.plan.precharge, stage, name, self.deadline_s or 0)


@dataclass
class Burst(Step):
    """It names no sensor, so that it is asked at every tick, with or without a reading."""

    bus: str
    deadline_s: float
    began_s: float = field(default=0.0, init=False)
    from_v: float = field(default=0.0, init=False)
    latest_v: float = field(default=0.0, init=False)

    waiting = Waiting.BUS

    def begin(self, sense: Sense) -> None:
        self.began_s = sense.now_s
        self.from_v = self.latest_v = sense.steady_v(self.bus)
        sense.untested = True

    def done(self, sense: Sense) -> bool:
        stage, name, ramp = self.stage, self.bus, _ramp(self.stage)
        if reached(sense.now_s, self.deadline_s) or not all(
            map(sense.valid, (name, sense.plan.table.battery_sensor))
        ):
            return True
        before_v, self.latest_v = self.latest_v, sense.value(name)
        aim_v = min(sense.battery_v, sense.steady_battery_v, ramp.ceiling_v) - stage.done_gap_v / 2
        return (
            not before_v - stage.buses[name].clear_v <= self.latest_v < aim_v - ramp.burst_v
            or self._run(sense).fault(sense, stage, name) is not None
        )

    def _run(self, sense: Sense) -> Run:
        return Run(self.from_v, sense.now_s - self.began_s)

    def finish(self, sense: Sense) -> Step:
        return Levelled(self.on - sense.plan.precharge, self.stage, self.deadline_s, self._run(sense))


@dataclass
class SlopeBeforeStart(Slope):
    """The same test on a bus that the converter has charged. A verdict belongs to an opening."""

    def finish(self, sense: Sense) -> None:
        pass
