"""Weld tests in which no current flows: a terminal that nothing should reach must read nothing."""

from dataclasses import dataclass

from hil.control.sequencer.planning.plan import Plan
from hil.control.sequencer.planning.weld_settings import CLOSED_SHARE
from hil.control.sequencer.planning.weld_tests import DeadProof
from hil.control.sequencer.sense import Failure, Sense
from hil.control.sequencer.states import Waiting
from hil.control.sequencer.step import GapStep, Step
from hil.control.sequencer.weld import Verdict
from hil.control.timing import reached


@dataclass
class Dead(Step):
    proof: DeadProof
    sensor: str

    waiting = Waiting.WELD_CHECK

    def sensors(self, plan: Plan) -> tuple[str, ...]:
        return (self.sensor,)

    def done(self, sense: Sense) -> bool:
        volts, plan, stage = sense.value(self.sensor), sense.plan, self.stage
        if abs(volts) < plan.dead_v:
            # The test shows nothing until the switches that it closes have closed, however late.
            return not self.on or reached(sense.readings[self.sensor].at_s, self.late_s)
        if not self.has_waited(sense, plan.release_slack_s):
            return False
        scale = sense.steady_v(self.sensor) * stage.volts
        fitting = [name for name, rated_v in self.proof.suspects if rated_v and stage.fits(scale / rated_v)]
        named = frozenset(fitting or self.proof.proves or plan.links)
        touching = [name for name in named if sense.contacts.get(name)]
        raise Failure("welded", touching or named.difference(sense.contacts) or named)


@dataclass
class Backfeed(Dead):
    """The weld check for a bus that had left the battery's voltage, where there is no gap to watch."""

    def sensors(self, plan: Plan) -> tuple[str, ...]:
        return (self.sensor, *self.stage.buses)

    def done(self, sense: Sense) -> bool:
        if not super().done(sense):
            return False
        if any(abs(sense.value(bus)) < 2 * sense.plan.dead_v for bus in self.stage.buses):
            raise Failure("weld_inconclusive", self.proof.proves)
        return True

    def finish(self, sense: Sense) -> None:
        sense.verdict = Verdict.OPEN


@dataclass
class PolesApart(GapStep):
    """Before anything closes: no sensor from the bus to the pack's other pole reads the battery."""

    waiting = Waiting.WELD_CHECK

    def done(self, sense: Sense) -> bool:
        battery_v = sense.battery_v
        # A bus that is nearly full takes no inrush, and could itself give that reading.
        if all(sense.gap_v(bus) < CLOSED_SHARE * battery_v for bus in self.stage.buses):
            return True
        for test in sense.plan.pole_tests:
            volts = sense.readings[test.sensor].value
            if volts is not None and abs(test.sign * volts - battery_v) <= self.stage.done_gap_v:
                if sense.now_s < self.parted_s:
                    return False
                raise Failure("welded", test.suspects)
        return True
