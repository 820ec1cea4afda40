"""Steps that hand a charged bus over from the precharge branch to the main contactors."""

import math
from dataclasses import dataclass, field

from hil.control.sequencer.sense import Failure, Sense
from hil.control.sequencer.states import Waiting
from hil.control.sequencer.step import GapStep
from hil.control.timing import RELAY_SLACK_S

# Bounds the wait on a bus that hardly decays.
_LONGEST_HOLD_S = 2


@dataclass
class GapClosed(GapStep):
    """Before the main contactors close on a bus that has been held through the resistor."""

    waiting = Waiting.BUS
    heats = True

    @property
    def sure(self) -> bool:
        # The step before this one has watched the same gap.
        return True

    def done(self, sense: Sense) -> bool:
        stage, rig = self.stage, sense.plan.rig
        if not sense.battery_holds(stage) or any(
            abs(sense.gap_v(bus)) > stage.reach_v for bus in stage.buses
        ):
            if self.has_waited(sense, stage.rise_s):
                raise Failure("bus_dropped")
            return False
        for name in filter(sense.valid, stage.witnesses):
            if abs(sense.residual_v(stage, name)) > stage.reach_v + max(
                map(stage.offset_v, stage.buses.values())
            ):
                if self.has_waited(sense, stage.rise_s + rig.max_age_s(name)):
                    raise Failure("sensors_disagree", (*stage.buses, name))
                return False
        return True


@dataclass
class MainMade(GapStep):
    """Keeps the precharge branch closed until the gap that it leaves has gone, so a slow main lands on none.

    Sensors that disagree may never show that, so this only waits; a main that stays open lets the bus drop.
    """

    before_v: dict[str, float] = field(default_factory=dict, init=False)
    began_s: float = field(default=0.0, init=False)

    heats = True

    def begin(self, sense: Sense) -> None:
        self.began_s = sense.now_s
        # With nothing to compare it to, no later reading counts as a rise.
        self.before_v = {
            name: sense.steady_v(name) if sense.valid(name) else math.inf for name in self.stage.buses
        }

    def done(self, sense: Sense) -> bool:
        plan = sense.plan
        sense.main_seen = plan.last <= plan.with_aux or all(self._made(sense, name) for name in self.before_v)
        return sense.main_seen or self.has_waited(sense, max(self.stage.rise_s, RELAY_SLACK_S))

    def _made(self, sense: Sense, name: str) -> bool:
        """The gap has gone, or the bus has risen faster than the resistor could have raised it."""
        bus = self.stage.buses[name]
        share = -math.expm1((self.began_s - sense.now_s) * sense.plan.table.rc_tolerance / bus.rise_s)
        most_v = (self.stage.reach_v + bus.mismatch_v) * share + bus.clear_v
        return abs(sense.gap_v(name)) <= bus.plateau_v / 2 or sense.value(name) - self.before_v[name] > most_v


@dataclass
class MainHolds(GapStep):
    """Unless the main contactors were seen to close, the bus must stay up with nothing else to hold it."""

    from_gaps_v: dict[str, float] = field(default_factory=dict, init=False)

    def done(self, sense: Sense) -> bool:
        longest_s = 0.0
        for name, bus in self.stage.buses.items():
            gap_v = sense.steady_gap_v(name)
            if gap_v > self.from_gaps_v.setdefault(name, gap_v) + bus.clear_v:
                raise Failure("bus_dropped")
            free_s = sense.plan.table.rc_tolerance * bus.decay_s * 1.5 * bus.clear_v / self.stage.lowest_v
            longest_s = max(longest_s, free_s)
        return sense.main_seen or self.has_waited(sense, RELAY_SLACK_S + min(longest_s, _LONGEST_HOLD_S))
