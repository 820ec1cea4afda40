"""The weld test of a precharge contactor on a bus with a load of unknown size.

Such a load can hold a bus that the resistor feeds at any voltage, so no gap shows that the bus is free. But a
fed bus levels off within the circuit's rise time whatever the load, and a free one goes on falling.
"""

import math
from dataclasses import dataclass, field
from enum import Enum

from hil.control.evidence import Median
from hil.control.sequencer.blame import blame
from hil.control.sequencer.planning.route import Bus
from hil.control.sequencer.planning.weld_tests import Suspects
from hil.control.sequencer.sense import Sense
from hil.control.sequencer.states import Waiting
from hil.control.sequencer.step import GapStep

_SHORTEST_WINDOW_S = 0.1
_LONGEST_WAIT_S = 30
# From one window to the next a free bus keeps its rate, and a fed one keeps at most 1/e of it.
_KEPT_RATE = 0.65


def window_s(bus: Bus, tolerance: float) -> float:
    return max(bus.rise_s * tolerance, _SHORTEST_WINDOW_S)


class Course(Enum):
    UNKNOWN = "unknown"
    FREE = "free"
    LEVEL = "level"


class Fall:
    """Follows one bus through windows, each of which ends once it is long enough and shows a clear fall."""

    def __init__(self, bus: Bus, tolerance: float, empty_v: float, *, patient: bool) -> None:
        """A `patient` one calls a bus level only once its bleed resistor alone would have moved it."""
        self.course = Course.UNKNOWN
        self._bus, self._tolerance, self._empty_v, self._patient = bus, tolerance, empty_v, patient
        self._mark: tuple[float, float] | None = None
        self._rate_per_s = self._lowest_v = math.inf
        self._steady = Median()

    def add(self, at_s: float, bus_v: float) -> Course:
        if bus_v < self._empty_v:
            return Course.FREE
        if self.course is Course.UNKNOWN:
            self._mark = self._mark or (at_s, bus_v)
            self._follow(at_s, bus_v, *self._mark)
        return self.course

    def has_rebounded(self, at_s: float, bus_v: float) -> bool:
        """Whether it is well above its lowest so far. A free bus does not rise when its load goes."""
        if (steady_v := self._steady.add(at_s, bus_v)) is not None:
            self._lowest_v = min(self._lowest_v, steady_v)
        return bus_v > self._lowest_v + 2 * self._bus.clear_v + self._bus.mismatch_v

    def _follow(self, at_s: float, bus_v: float, mark_s: float, mark_v: float) -> None:
        bus, overdue_s = self._bus, at_s - mark_s - window_s(self._bus, self._tolerance)
        if overdue_s < 0:
            return
        if mark_v - bus_v > bus.clear_v:
            rate_per_s = math.log(mark_v / bus_v) / (at_s - mark_s)
            if rate_per_s >= _KEPT_RATE * self._rate_per_s:
                self.course = Course.FREE
            self._mark, self._rate_per_s = (at_s, bus_v), rate_per_s
        elif not self._patient or overdue_s > min(
            self._tolerance * bus.decay_s * 1.5 * bus.clear_v / bus_v, _LONGEST_WAIT_S
        ):
            self.course = Course.LEVEL


@dataclass
class Unsupported(GapStep):
    """Buses have levelled off: their load may have gone, or the resistor may feed it. Opening the rest of the
    path tells which, and spares the resistor: a fed bus now falls, and a free one stays."""

    level: tuple[Suspects, ...]
    before_v: dict[str, float] = field(default_factory=dict, init=False)

    waiting = Waiting.WELD_CHECK

    def begin(self, sense: Sense) -> None:
        self.before_v = {each.sensor: sense.steady_v(each.sensor) for each in self.level}

    def done(self, sense: Sense) -> bool:
        longest_s = 0.0
        for suspects in self.level:
            bus, before_v = self.stage.buses[suspects.sensor], self.before_v[suspects.sensor]
            # It rises instead if its load goes before the contactor has opened.
            if abs(before_v - sense.steady_v(suspects.sensor)) > min(2 * bus.clear_v, 0.8 * before_v):
                raise blame(sense, self.stage, self.on, suspects, suspects.resisted, moving=True)
            longest_s = max(longest_s, window_s(bus, sense.plan.table.rc_tolerance))
        return sense.now_s > max(self.late_s, self.settled_s) + longest_s
