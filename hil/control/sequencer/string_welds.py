"""The weld tests of parallel strings.

Closing one string's pole onto a weld in its other would be an inrush. So the first test closes nothing: every
string keeps one pole closed. If the bus stays up, those poles open in turn until it falls.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from hil.control.sequencer.planning.plan import Plan
from hil.control.sequencer.planning.route import Stage
from hil.control.sequencer.planning.weld_settings import SlopeSettings
from hil.control.sequencer.planning.weld_tests import BusProof
from hil.control.sequencer.sense import Failure, Sense
from hil.control.sequencer.slope import Slope
from hil.control.sequencer.states import Waiting
from hil.control.sequencer.step import Step
from hil.control.sequencer.weld import Verdict
from hil.rig.electrical.graph import Switches

# Bounds the wait on a bus that hardly decays.
_LONGEST_S = 30


@dataclass
class StringsStep(Step):
    """Watches the bus against the strings that these are the plans of."""

    plans: tuple[Plan, ...]

    waiting = Waiting.WELD_CHECK

    def sensors(self, plan: Plan) -> tuple[str, ...]:
        return (*(each.table.battery_sensor for each in self.plans), *self.stage.buses)


@contextmanager
def _read_by(sense: Sense, plan: Plan) -> Iterator[None]:
    before, sense.plan = sense.plan, plan
    try:
        yield
    finally:
        sense.plan = before


@dataclass
class SharedSlope(StringsStep):
    """The slope test against every string: under load, only the one that holds the bus sags with it."""

    proof: BusProof
    settings: dict[str, SlopeSettings]
    pending: list[tuple[Plan, Slope]] = field(default_factory=list, init=False)

    @property
    def sure(self) -> bool:
        return True

    def blind(self, sensor: str) -> Failure:
        return Failure("weld_inconclusive", self.proof.proves)

    def begin(self, sense: Sense) -> None:
        for plan in self.plans:
            slope = Slope(self.on, self.stage, self.proof, self.settings)
            slope.settled_s, slope.late_s, slope.parted_s = self.settled_s, self.late_s, self.parted_s
            with _read_by(sense, plan):
                slope.begin(sense)
            self.pending.append((plan, slope))

    def done(self, sense: Sense) -> bool:
        try:
            self.pending = [(plan, slope) for plan, slope in self.pending if not _passes(sense, plan, slope)]
        except Failure as failure:
            if failure.name not in ("welded", "bus_live") or any(map(sense.contacts.get, self.proof.proves)):
                raise
            return True
        # A string that carried little of a load gives no sign of its own that the bus has really collapsed.
        half_v = min(sense.steady_v(plan.table.battery_sensor) for plan in self.plans) / 2
        if len(self.pending) < len(self.plans) and all(
            sense.steady_v(bus) < half_v for bus in self.stage.buses
        ):
            self.pending = []
        return not self.pending

    def finish(self, sense: Sense) -> Step | None:
        if self.pending:
            return _narrow(sense, self.on, self.stage, self.plans, self.proof)
        # As for one battery. It is `Tested` that vouches for the rest.
        sense.verdict = sense.verdict if sense.overloaded else Verdict.OPEN
        return None


def _passes(sense: Sense, plan: Plan, slope: Slope) -> bool:
    with _read_by(sense, plan):
        return slope.done(sense)


def _narrow(sense: Sense, on: Switches, stage: Stage, plans: tuple[Plan, ...], proof: BusProof) -> Step:
    """The step that opens the next of `proof.closed`. Raises if the bus has stayed up with them all open."""
    plan, closed = sense.plan, proof.closed
    for name in sorted(proof.closed):
        closed -= {name}
        left = plan.proof_with(closed, plan.resistors)
        if cut_off := proof.proves - left.proves:
            return Narrowing(on - (proof.closed - closed), stage, plans, cut_off, left)
    raise _blame(sense, stage, proof.proves)


def _blame(sense: Sense, stage: Stage, suspects: Switches) -> Failure:
    """An auxiliary contact that shows open clears its switch."""
    named = suspects.difference(sense.contacts)
    return Failure("welded", named) if named else Failure("bus_live", stage.buses)


@dataclass
class Narrowing(StringsStep):
    """A pole has opened that cuts `suspects` off. If the bus now leaves every string, the weld is theirs."""

    suspects: Switches
    left: BusProof
    before_v: dict[tuple[str, str], float] = field(default_factory=dict, init=False)

    def blind(self, sensor: str) -> Failure:
        return Failure("weld_inconclusive", self.suspects | self.left.proves)

    def begin(self, sense: Sense) -> None:
        pairs = ((plan.table.battery_sensor, bus) for plan in self.plans for bus in self.stage.buses)
        self.before_v = {(string, bus): sense.steady_v(string) - sense.steady_v(bus) for string, bus in pairs}

    def done(self, sense: Sense) -> bool:
        longest_s = 0.0
        for name, bus in self.stage.buses.items():
            strings = (plan.table.battery_sensor for plan in self.plans)
            grown_v = (sense.value(each) - sense.value(name) - self.before_v[each, name] for each in strings)
            if min(grown_v) > bus.clear_v:
                raise _blame(sense, self.stage, self.suspects)
            share = 2 * bus.clear_v / self.stage.lowest_v
            longest_s = max(longest_s, sense.plan.table.rc_tolerance * bus.test_decay_s * share)
        return sense.now_s > self.parted_s + min(longest_s, _LONGEST_S)

    def finish(self, sense: Sense) -> Step:
        return _narrow(sense, self.on, self.stage, self.plans, self.left)


@dataclass
class NextString(StringsStep):
    """The tests that follow it hold the bus against another string."""

    def blind(self, sensor: str) -> Failure:
        return Failure("weld_inconclusive", self.plans[0].first | self.plans[0].precharge)

    def finish(self, sense: Sense) -> None:
        sense.follow(self.plans[0])
        sense.note_battery(afresh=True)
