"""Steps that check a battery's links and modules."""

import math
from dataclasses import dataclass, field

from hil.control.sequencer.planning.plan import Plan
from hil.control.sequencer.sense import Failure, Sense
from hil.control.sequencer.states import Waiting
from hil.control.sequencer.step import GapStep, Step
from hil.rig.electrical.graph import Switches

# Bounds the wait on a bus that hardly decays.
_LONGEST_S = 10


def _just_started(step: Step, sense: Sense) -> bool:
    """Whether to wait for the first few samples after a restart, whose relays put spikes on them."""
    overdue = sense.now_s > step.late_s + step.stage.timeout_s
    return not overdue and not sense.filtered(*step.sensors(sense.plan))


@dataclass
class ModulesMatch(Step):
    """Comes before a stage's links close: unequal modules in parallel would empty into each other."""

    waiting = Waiting.LINKS

    @property
    def sure(self) -> bool:
        return True

    def sensors(self, plan: Plan) -> tuple[str, ...]:
        return tuple(sensor for pair in self.stage.parallel for sensor in pair.sensors)

    def begin(self, sense: Sense) -> None:
        # No contact moves these voltages, so any valid reading will do, however slow its sensor.
        self.settled_s = -math.inf

    def done(self, sense: Sense) -> bool:
        for pair in self.stage.parallel:
            one_v, other_v = map(sense.steady_v, pair.sensors)
            if abs(one_v - other_v) > pair.allowed_v:
                if _just_started(self, sense):
                    return False
                raise Failure("module_mismatch", pair.modules)
        return True


@dataclass
class BatteryPresent(GapStep):
    """Waits for the stage's voltage at the battery's terminals."""

    # The precharge contactor is closed, so with a link still open the terminals read the bus.
    through_resistor: bool = False

    waiting = Waiting.LINKS

    @property
    def sure(self) -> bool:
        # A fixed battery was there before the request, so the earlier samples count.
        return not self.stage.links

    def finish(self, sense: Sense) -> None:
        sense.note_battery(afresh=True)

    def done(self, sense: Sense) -> bool:
        sense.check_modules()
        if _just_started(self, sense):
            return False
        stage = self.stage
        above_bus = not self.through_resistor or all(
            sense.gap_v(bus) > stage.done_gap_v for bus in stage.buses
        )
        if stage.fits(sense.battery_v) and stage.fits(sense.steady_battery_v) and above_bus:
            return True
        if not stage.links:
            raise Failure("battery_implausible")
        if self.has_waited(sense, stage.timeout_s):
            raise Failure("stage_timeout", stage.name)
        return False


@dataclass
class LinksParted(Step):
    """Between stages: the terminals must leave the battery's voltage for the bus's, or a link is welded."""

    opened: Switches
    before_v: float = field(default=0.0, init=False)

    waiting = Waiting.LINKS

    def sensors(self, plan: Plan) -> tuple[str, ...]:
        return (plan.table.battery_sensor,)

    def begin(self, sense: Sense) -> None:
        self.before_v = sense.steady_battery_v

    def done(self, sense: Sense) -> bool:
        bus = max(self.stage.buses.values(), key=lambda each: each.decay_s)
        if sense.battery_v < self.before_v - 2 * bus.margin_v:
            return self.has_waited(sense, self.hold_s)
        # At worst the bus stood above the battery, and has to decay past it.
        travel_v = self.stage.done_gap_v + 2 * bus.margin_v
        slowest_s = sense.plan.table.rc_tolerance * bus.decay_s * travel_v / self.stage.volts
        if self.has_waited(sense, self.hold_s + min(slowest_s, _LONGEST_S)) and sense.now_s > self.parted_s:
            raise Failure("welded", self.opened)
        return False
