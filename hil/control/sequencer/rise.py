"""The precharge itself, held against the circuit's RC curve from the gap that it really started with."""

import math
from collections import deque
from dataclasses import dataclass, field

from hil.control.sequencer.planning.route import Bus
from hil.control.sequencer.sense import Failure, Sense
from hil.control.sequencer.states import Waiting
from hil.control.sequencer.step import GapStep
from hil.control.timing import RELAY_SLACK_S

# The battery and the bus are not converted at the same instant.
_SKEW_S = 0.002
# Within this many times the sensors' mismatch of its end, the mismatch alone can make a curve look fast.
_TAIL = 8


class Curve:
    """One capacitor's approach to the battery, from below or from above."""

    def __init__(self, bus: Bus, tolerance: float, gap_v: float, at_s: float) -> None:
        self._bus = bus
        self._fast_s, self._slow_s = bus.rise_s / tolerance, bus.rise_s * tolerance
        self._sign = 1 if gap_v >= 0 else -1
        self._start_v = abs(gap_v)
        # Where the fastest curve is heading: the load holds a rising bus back, and helps a falling one.
        self._end_v = bus.plateau_v / tolerance if self._sign == 1 else -bus.widest_v * tolerance
        self._floor = (at_s, self._start_v - self._end_v - bus.margin_v)
        # The latest reading, which raises the floor only once the next has borne it out.
        self._latest = self._floor
        self._recent: deque[tuple[float, float]] = deque()

    def has_moved(self, gap_v: float) -> bool:
        return self._start_v - self._sign * gap_v > 2 * self._bus.margin_v

    def too_fast(self, gap_v: float, at_s: float, now_s: float, *, stray: bool = False) -> bool:
        """Whether the gap is below the fastest curve through any earlier reading that was no `stray`."""
        bus, left_v = self._bus, self._sign * gap_v - self._end_v
        if at_s > self._latest[0] and not stray:
            earlier, self._latest = self._latest, (at_s, left_v - bus.margin_v)
            borne_out_v = min(self._fastest_v(earlier, at_s), left_v - bus.margin_v)
            self._floor = (at_s, max(self._fastest_v(self._floor, at_s), borne_out_v))
        # `now_s` is the latest that this reading can have been taken, so a late timestamp raises no alarm.
        lowest_v = self._fastest_v(self._floor, now_s + _SKEW_S)
        if lowest_v < _TAIL * bus.mismatch_v:
            lowest_v -= bus.mismatch_v
        return lowest_v > bus.margin_v and left_v + bus.margin_v < lowest_v

    def _fastest_v(self, through: tuple[float, float], at_s: float) -> float:
        return through[1] * math.exp((through[0] - at_s) / self._fast_s)

    def stalled(self, gap_v: float, elapsed_s: float, done_gap_v: float) -> bool:
        """Whether the bus has made less than half the way of the slowest curve."""
        if elapsed_s <= 0:
            return False
        due_v = max(0.0, self._start_v - done_gap_v) * -math.expm1(-elapsed_s / self._slow_s)
        return self._sign * gap_v > max(done_gap_v, self._start_v - due_v / 2) + 2 * self._bus.margin_v

    def arrived(self, gap_v: float, bus_v: float, at_s: float, done_gap_v: float) -> bool:
        """Whether the gap is small, by the sensors' difference and also by the bus's own slope.

        The slope is what shows a sensor's offset: a bus that is still climbing fast is not near the battery.
        """
        bus, recent = self._bus, self._recent
        recent.append((at_s, bus_v))
        while len(recent) > 1 and at_s - recent[1][0] >= bus.rise_s / 4:
            recent.popleft()
        window_s = at_s - recent[0][0]
        allowed_v = done_gap_v - min(3 * bus.noise_v, (done_gap_v - bus.widest_v) / 2)
        if abs(gap_v) > allowed_v or window_s < bus.rise_s / 4:
            return False
        # How far a bus that is `done_gap_v` short now has come in that window.
        most_v = done_gap_v * math.expm1(min(window_s / bus.rise_s, 10))
        return abs(bus_v - recent[0][1]) <= most_v + bus.margin_v / 2


@dataclass
class Rise(GapStep):
    curves: dict[str, Curve] = field(default_factory=dict, init=False)

    waiting = Waiting.BUS
    heats = True

    def begin(self, sense: Sense) -> None:
        # The step before this one has the same sensors, so these readings are valid.
        tolerance = sense.plan.table.rc_tolerance
        for name, bus in self.stage.buses.items():
            self.curves[name] = Curve(bus, tolerance, sense.steady_gap_v(name), sense.readings[name].at_s)
        sense.untested = True

    def _from_rest_v(self, sense: Sense, battery_v: float, bus_v: float) -> float:
        """The gap, with the sag put back that a small resistor explains. Else it would seem to jump shut."""
        most_v = sense.plan.table.rc_tolerance * self.stage.sag_per_v * (battery_v - bus_v)
        return battery_v - bus_v + max(0.0, min(sense.stage_v - battery_v, most_v))

    def done(self, sense: Sense) -> bool:
        sense.check_modules()
        stage, arrived, overdue = self.stage, [], self.has_waited(sense, self.stage.timeout_s)
        # A bus that has had its time and stopped rising may only seem short, by the sensors' mismatch.
        done_gap_v = stage.reach_v if overdue else stage.done_gap_v
        for name, curve in self.curves.items():
            gap_v, at_s = (
                self._from_rest_v(sense, sense.battery_v, sense.value(name)),
                sense.readings[name].at_s,
            )
            steady_v = self._from_rest_v(sense, sense.steady_battery_v, sense.steady_v(name))
            sense.conducted |= curve.has_moved(steady_v)
            # A gap that is closing is never wider than the ones before it.
            if curve.too_fast(
                gap_v, at_s, sense.now_s, stray=abs(gap_v) > abs(steady_v) + sense.plan.quiet_v
            ):
                raise Failure(
                    "precharge_too_fast" if sense.battery_holds(stage) else "battery_implausible", stage.name
                )
            gap_v = sense.gap_v(name)
            if curve.stalled(gap_v, at_s - self.settled_s - RELAY_SLACK_S, stage.reach_v):
                raise Failure("precharge_stalled", stage.name)
            arrived.append(curve.arrived(gap_v, sense.steady_v(name), at_s, done_gap_v))
        if all(arrived) and sense.battery_holds(stage):
            return True
        if overdue:
            raise Failure("precharge_timeout", stage.name)
        return False
