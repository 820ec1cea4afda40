"""Steps that prove a switch open, and name it if it is not."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field

from hil.control.sequencer.planning.plan import RELAY_SLACK_S, Plan
from hil.control.sequencer.planning.weld_settings import SlopeSettings
from hil.control.sequencer.planning.weld_tests import BusProof, DeadProof, Suspects
from hil.control.sequencer.states import Waiting
from hil.control.sequencer.step import Failure, GapStep, Sense, Step
from hil.control.sequencer.weld import SlopeCheck, Verdict


@dataclass
class BusStep(GapStep, ABC):
    proof: BusProof
    # The buses that have not yet been shown to be isolated.
    unproved: list[Suspects] = field(default_factory=list, init=False)

    waiting = Waiting.WELD_CHECK

    def begin(self, sense: Sense) -> None:
        self.unproved = list(self.proof.suspects)

    def done(self, sense: Sense) -> bool:
        # Without the battery a welded contactor looks like an open one.
        if not self.stage.fits(sense.battery_v):
            raise Failure("battery_implausible", self.stage.name)
        self.unproved = [suspects for suspects in self.unproved if not self.isolated(sense, suspects)]
        return not self.unproved

    @abstractmethod
    def isolated(self, sense: Sense, suspects: Suspects) -> bool:
        """Whether this bus has been shown to be on its own. Raises `Failure` if it never will be."""

    def blind(self, sensor: str) -> Failure:
        return Failure("weld_inconclusive", self.proof.proves)

    def weld(self, sense: Sense, suspects: Suspects) -> Failure:
        """A resistor in the way leaves a gap, and a main contactor leaves none."""
        bus = self.stage.buses[suspects.sensor]
        divide_v = bus.plateau_v / 3
        if not suspects.outright or not suspects.resisted or divide_v < 3 * bus.noise_v:
            return Failure("welded", suspects.outright | suspects.resisted)
        resisted = abs(sense.gap_v(suspects.sensor)) > divide_v
        return Failure("welded", suspects.resisted if resisted else suspects.outright)


@dataclass
class Slope(BusStep):
    """The weld check proper, on the contactors that have just broken the circuit."""

    settings: dict[str, SlopeSettings]
    checks: dict[str, SlopeCheck] = field(default_factory=dict, init=False)

    def begin(self, sense: Sense) -> None:
        super().begin(sense)
        self.checks = {name: SlopeCheck(each, self.settled_s) for name, each in self.settings.items()}
        for name, check in self.checks.items():
            # Where the bus stood at the command is what shows up a sensor that fails low just then.
            bus_v, at_s = sense.readings[name]
            check.update(at_s, sense.readings[sense.plan.table.battery_sensor].value, bus_v)
        sense.verdict = Verdict.NONE

    def done(self, sense: Sense) -> bool:
        if done := super().done(sense):
            sense.verdict = Verdict.OPEN
        return done

    def isolated(self, sense: Sense, suspects: Suspects) -> bool:
        bus_v, at_s = sense.readings[suspects.sensor]
        verdict = self.checks[suspects.sensor].update(at_s, sense.battery_v, bus_v)
        if verdict == Verdict.WELDED:
            raise self.weld(sense, suspects)
        if verdict == Verdict.INCONCLUSIVE:
            raise self.blind(suspects.sensor)
        return verdict == Verdict.OPEN


@dataclass
class Isolated(BusStep):
    """Waits for a gap that no bus could have while the battery feeds it, even through the resistor.

    A slope cannot show this: behind a welded precharge contactor the bus sets off at the same slope as a free
    one. On an empty bus it takes two readings; on a full one, as long as the bus needs to fall a few volts.
    """

    # By sensor: the bus before any contact moved; and when the watch began, with the gap then.
    before_v: dict[str, float] = field(default_factory=dict, init=False)
    origins: dict[str, tuple[float, float]] = field(default_factory=dict, init=False)

    def begin(self, sense: Sense) -> None:
        super().begin(sense)
        values = {name: sense.readings[name].value for name in self.stage.buses}
        self.before_v = {name: value for name, value in values.items() if value is not None}

    def isolated(self, sense: Sense, suspects: Suspects) -> bool:
        stage, name = self.stage, suspects.sensor
        bus, tolerance = stage.buses[name], sense.plan.table.rc_tolerance
        gap_v, bus_v, at_s = sense.gap_v(name), sense.value(name), sense.readings[name].at_s
        from_s, from_gap_v = self.origins.setdefault(name, (at_s, gap_v))
        # The two sensors may disagree by this much with no gap between them.
        offset_v = stage.done_gap_v / 2
        if bus_v > self.before_v.setdefault(name, bus_v) + offset_v + bus.margin_v:
            raise self.weld(sense, suspects)

        # A fed bus is drawn into [lowest, highest] at least as fast as the slowest RC curve.
        highest_v = min(max(from_gap_v, 0), offset_v) + bus.plateau_v * tolerance
        lowest_v = -offset_v
        slow_s = bus.rise_s * tolerance
        left = math.exp((from_s - at_s) / slow_s)
        margin_v = math.sqrt(2) * bus.margin_v
        if gap_v > highest_v + max(from_gap_v - highest_v, 0) * left + margin_v:
            return True
        if gap_v < lowest_v + min(from_gap_v - lowest_v, 0) * left - margin_v:
            return True

        travel_v = min(max(highest_v - from_gap_v, 0), 4 * stage.done_gap_v) + 2 * margin_v
        if at_s - from_s > slow_s + RELAY_SLACK_S + tolerance * bus.decay_s * travel_v / stage.volts:
            raise self.weld(sense, suspects)
        return False


@dataclass
class Dead(Step):
    """A terminal that nothing should reach must read nothing."""

    proof: DeadProof
    sensor: str

    waiting = Waiting.WELD_CHECK

    def sensors(self, plan: Plan) -> tuple[str, ...]:
        return (self.sensor,)

    def done(self, sense: Sense) -> bool:
        volts, plan = sense.value(self.sensor), sense.plan
        if abs(volts) < plan.dead_v:
            return True
        if not self.has_waited(sense, RELAY_SLACK_S):
            return False
        tolerance = plan.table.battery_tolerance
        fitting = [
            name for name, rated_v in self.proof.suspects if abs(volts - rated_v) <= tolerance * rated_v
        ]
        raise Failure("welded", fitting or self.proof.proves or plan.links)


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
        sense.verdict = Verdict.OPEN
        return True
