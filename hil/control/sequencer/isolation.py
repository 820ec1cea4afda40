"""The weld test of the other contactors, by where the bus goes with the rest of its path closed."""

import math
from dataclasses import dataclass, field

from hil.control.sequencer.blame import blame, held_by_source
from hil.control.sequencer.bus_step import BusStep
from hil.control.sequencer.loaded import Course, Fall, Unsupported
from hil.control.sequencer.planning.weld_tests import Suspects
from hil.control.sequencer.sense import Failure, Sense
from hil.control.sequencer.step import Step
from hil.control.sequencer.weld import Verdict
from hil.control.timing import RELAY_SLACK_S, reached


@dataclass
class Isolated(BusStep):
    """Waits for a gap that no bus could have while the battery feeds it, even through the resistor.

    A slope cannot show this: behind a welded precharge contactor the bus sets off at the same slope as a free
    one. On an empty bus it takes three readings; on a full one, as long as the bus needs to fall a few volts.
    """

    # By sensor: where the bus stood once every relay must have released; when the watch began, with the
    # gap and the bus then; and its course under a load.
    released_v: dict[str, float] = field(default_factory=dict, init=False)
    origins: dict[str, tuple[float, float, float]] = field(default_factory=dict, init=False)
    falls: dict[str, Fall] = field(default_factory=dict, init=False)

    def isolated(self, sense: Sense, suspects: Suspects) -> bool:
        name, at_s = suspects.sensor, sense.readings[suspects.sensor].at_s
        self.before_v.setdefault(name, sense.steady_v(name))
        # The test shows nothing until its contactors have closed. A late one is waited for where a weld is
        # possible at all, which is after current has flowed.
        if self._rises(sense, suspects) or (sense.untested and not reached(at_s, self.late_s)):
            self.origins.pop(name, None)
            self.falls.pop(name, None)
            return False
        origin = self.origins.setdefault(name, (at_s, sense.steady_gap_v(name), sense.steady_v(name)))
        self.note_load(sense, name, origin[0], origin[2])
        if not self._is_apart(sense, suspects, *origin[:2]):
            return False
        return not (sense.loaded and suspects.resisted) or self._falls_freely(sense, suspects)

    def _rises(self, sense: Sense, suspects: Suspects) -> bool:
        """Whether a relay that is releasing late may be feeding the bus. Raises if it can only be a weld."""
        name, bus = suspects.sensor, self.stage.buses[suspects.sensor]
        bus_v, releasing = sense.steady_v(name), sense.readings[name].at_s < self.parted_s
        if releasing:
            self.released_v[name] = bus_v
        # A source may raise the bus too. Where it ends up tells which it was.
        if bus.sources_v or bus_v <= self.before_v[name] + bus.clear_v:
            return False
        from_gap_v = self.before_v.get(sense.plan.table.battery_sensor, 0.0) - self.before_v[name]
        least_v = from_gap_v * math.exp(
            (self.began_s - sense.now_s) * sense.plan.table.rc_tolerance / bus.rise_s
        )
        clear_of_zero = least_v / 2 > bus.mismatch_v + bus.margin_v
        # Too quick for the resistor. A main contactor is only ever released on a full bus, so it is not late.
        if suspects.outright and clear_of_zero and sense.steady_gap_v(name) < least_v / 2:
            raise blame(sense, self.stage, self.on, suspects, suspects.outright, moving=True)
        if not releasing and bus_v > self.released_v.get(name, -math.inf) + bus.clear_v:
            raise blame(sense, self.stage, self.on, suspects, self.fitting(sense, suspects), moving=True)
        return releasing

    def _is_apart(self, sense: Sense, suspects: Suspects, from_s: float, from_gap_v: float) -> bool:
        """Whether the gap is beyond any that the rig's own loads keep open on a fed bus."""
        stage, name = self.stage, suspects.sensor
        bus, tolerance, at_s = stage.buses[name], sense.plan.table.rc_tolerance, sense.readings[name].at_s
        gaps_v, offset_v = (sense.gap_v(name), sense.steady_gap_v(name)), stage.offset_v(bus)

        # A fed bus is drawn into [lowest, highest] at least as fast as the slowest RC curve.
        highest_v = min(max(from_gap_v, 0), offset_v) + bus.widest_v * tolerance
        lowest_v = -offset_v
        slow_s = bus.rise_s * tolerance
        left = math.exp((from_s - at_s) / slow_s)
        margin_v = bus.opened_v
        if min(gaps_v) > highest_v + max(from_gap_v - highest_v, 0) * left + margin_v:
            return True
        if max(gaps_v) < lowest_v + min(from_gap_v - lowest_v, 0) * left - margin_v:
            return True

        travel_v = min(max(highest_v - from_gap_v, 0), 4 * stage.done_gap_v) + 3 * margin_v
        free_s = tolerance * bus.test_decay_s * travel_v / (sense.stage_v or stage.volts)
        if at_s > max(from_s + RELAY_SLACK_S, self.parted_s) + slow_s + free_s:
            raise self.weld(sense, suspects)
        return False

    def _falls_freely(self, sense: Sense, suspects: Suspects) -> bool:
        """A bus that levels off passes here if `Unsupported` can settle it."""
        stage, name, can_open = self.stage, suspects.sensor, bool(self.proof.closed)
        bus = stage.buses[name]
        # A contactor of the last test that releases late may still lift the bus, which would pass for level.
        if name not in self.falls or not reached(sense.readings[name].at_s, self.late_s):
            empty_v = stage.empty_v(bus, can_open)
            self.falls[name] = Fall(bus, sense.plan.table.rc_tolerance, empty_v, patient=not can_open)
        fall, at_s, bus_v = self.falls[name], sense.readings[name].at_s, sense.steady_v(name)
        course = fall.add(at_s, bus_v)
        if at_s >= self.parted_s and not bus.sources_v and fall.has_rebounded(at_s, bus_v):
            raise blame(sense, stage, self.on, suspects, suspects.resisted, moving=True)
        if course is Course.LEVEL and not can_open and max(bus.sources_v, default=0) > bus_v:
            raise Failure("bus_live", name)
        if course is Course.LEVEL and (not can_open or held_by_source(sense, stage, name)):
            raise blame(sense, stage, self.on, suspects, suspects.resisted)
        return course is not Course.UNKNOWN

    def finish(self, sense: Sense) -> Step | None:
        falls = [(each, self.falls.get(each.sensor)) for each in self.proof.suspects]
        level = tuple(each for each, fall in falls if fall and fall.course is Course.LEVEL)
        return (
            Unsupported(self.on - self.proof.closed, self.stage, level)
            if level and self.proof.closed
            else None
        )


@dataclass
class Tested(Step):
    """Follows an opening's weld tests, all of which have passed."""

    def begin(self, sense: Sense) -> None:
        # A heavy load can hide a weld, so the next start has to look with care.
        sense.verdict, sense.untested = Verdict.OPEN, sense.overloaded
