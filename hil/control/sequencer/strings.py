"""Parallel strings: which of them start, and how the others join a bus that the first has charged."""

import math
from dataclasses import dataclass, field

from hil.control.sequencer.connected import Connected
from hil.control.sequencer.planning.plan import Plan
from hil.control.sequencer.planning.roles import String
from hil.control.sequencer.planning.route import Stage
from hil.control.sequencer.sense import Sense
from hil.control.sequencer.states import Waiting
from hil.control.sequencer.step import Step
from hil.control.timing import RELAY_LATE_S
from hil.rig.electrical.graph import Switches

# How long a string waits for a load that holds the bus away from it.
_PATIENCE_S = 2.0


def choose_strings(plan: Plan, sense: Sense) -> tuple[Plan, tuple[String, ...]]:
    """The plan of the string that is to precharge, and the strings that are to join it.

    They are the largest group that rests within `string_gap_v`; of two as large, the fuller.
    """
    stage = next(iter(plan.routes.values())).final
    read = {each: sense.steady_v(each.sensor) for each in plan.strings if sense.valid(each.sensor)}
    volts = {each: read_v for each, read_v in read.items() if stage.fits(read_v * stage.volts / each.volts)}
    groups = [
        [each for each in volts if low_v <= volts[each] <= low_v + plan.string_gap_v]
        for low_v in sorted(volts.values(), reverse=True)
    ]
    group = max((each for each in groups if any(one.precharge for one in each)), key=len, default=None)
    if group is None:
        return plan, ()
    leader = next(each for each in group if each.precharge)
    return plan.by_string[leader.name], tuple(each for each in group if each != leader)


@dataclass
class Joining(Connected):
    """Stays connected until the first of `strings` is beside the bus, and then closes its contactors.

    Its return pole closes first, so that a string with a short to the return takes no other down with it.
    """

    strings: tuple[String, ...]
    # Its return pole, once that is among `on`.
    pole: Switches = frozenset()
    matches: bool = field(default=False, init=False)

    waiting = Waiting.RELAYS

    def done(self, sense: Sense) -> bool:
        # The string before it moves the bus once its contacts have closed, however late.
        if not (super().done(sense) and self.has_waited(sense, RELAY_LATE_S)):
            return False
        string = self.strings[0]
        self.matches = self._is_beside(sense, string.sensor)
        collapsed = (sense.readings[string.sensor].value or 0) < string.volts / 2
        return self.matches or bool(self.pole and collapsed) or self.has_waited(sense, _PATIENCE_S)

    def _is_beside(self, sense: Sense, sensor: str) -> bool:
        """By every sensor that the interlock will ask, and with room for their noise."""
        plan = sense.plan
        others = (*self.watched, *(each.sensor for each in plan.strings if each.contactors <= self.on))
        limit_v = plan.string_gap_v - min(plan.quiet_v, plan.string_gap_v / 2) / 2
        return all(map(sense.valid, (sensor, *others))) and all(
            abs(read(sensor) - read(other)) <= limit_v
            for other in others
            for read in (sense.value, sense.median)
        )

    def finish(self, sense: Sense) -> Step:
        string, *rest = self.strings
        if not self.matches:
            sense.left_out |= {string.name}
            return stay_connected(self.on - self.pole, self.stage, self.watched, tuple(rest))
        left = string.contactors - self.on
        pole = left & sense.plan.by_string[string.name].slope_proofs[0].closed
        if pole and pole != left:
            return Joining(self.on | pole, self.stage, self.watched, self.strings, pole)
        sense.left_out -= {string.name}
        return stay_connected(self.on | left, self.stage, self.watched, tuple(rest))


def stay_connected(
    on: Switches, stage: Stage, watched: tuple[str, ...], strings: tuple[String, ...]
) -> Connected:
    """The step that holds `on` for good, once `strings` have had their turns."""
    if strings:
        return Joining(on, stage, watched, strings)
    return Connected(on, stage, watched, hold_s=math.inf)
