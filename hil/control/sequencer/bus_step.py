"""What the weld tests that watch a bus have in common."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field

from hil.control.sequencer.blame import blame, own_gap_v
from hil.control.sequencer.planning.weld_tests import BusProof, Suspects
from hil.control.sequencer.sense import Failure, Level, Sense
from hil.control.sequencer.states import Waiting
from hil.control.sequencer.step import GapStep
from hil.rig.electrical.graph import Switches


@dataclass
class BusStep(GapStep, ABC):
    proof: BusProof
    began_s: float = field(default=0.0, init=False)
    # By sensor: its reading before any contact moved, and the gap with its noise averaged out.
    before_v: dict[str, float] = field(default_factory=dict, init=False)
    gaps: dict[str, Level] = field(default_factory=dict, init=False)
    # By sensor and time constant: when the bus was last read, and the lowest that such a decay leaves it.
    floors: dict[tuple[str, float], tuple[float, float]] = field(default_factory=dict, init=False)

    waiting = Waiting.WELD_CHECK

    def begin(self, sense: Sense) -> None:
        self.began_s = sense.now_s
        self.before_v = {name: sense.steady_v(name) for name in self.sensors(sense.plan) if sense.valid(name)}
        self.gaps = {each.sensor: Level() for each in self.proof.suspects}

    def done(self, sense: Sense) -> bool:
        # Without the battery a welded contactor looks like an open one. But a weak source collapses under
        # the inrush through a weld, and then the bus shows where its voltage has gone.
        if not sense.battery_bears(self.stage) and not any(self.has_risen(sense, name) for name in self.gaps):
            raise Failure("battery_implausible", self.stage.name)
        for name, gap in self.gaps.items():
            gap.add(sense.steady_gap_v(name), self.stage.buses[name].margin_v)
        isolated = [self.isolated(sense, suspects) for suspects in self.proof.suspects]
        return all(isolated)

    @abstractmethod
    def isolated(self, sense: Sense, suspects: Suspects) -> bool:
        """Whether this bus has been shown to be on its own. Raises `Failure` if it never will be."""

    def blind(self, sensor: str) -> Failure:
        return Failure("weld_inconclusive", self.proof.proves)

    def has_risen(self, sense: Sense, name: str) -> bool:
        return sense.value(name) > self.before_v.get(name, math.inf) + self.stage.buses[name].clear_v

    def note_load(self, sense: Sense, name: str, from_s: float, from_v: float) -> None:
        """Whether the bus has outrun its fastest decay from any reading since `from_s`."""
        bus, tolerance = self.stage.buses[name], sense.plan.table.rc_tolerance
        at_s, (low_v, high_v) = sense.readings[name].at_s, sorted((sense.value(name), sense.steady_v(name)))

        def outruns(decay_s: float) -> bool:
            floor_s, floor_v = self.floors.get((name, decay_s), (from_s, from_v))
            floor_v *= math.exp(min(floor_s - at_s, 0) * tolerance / decay_s)
            self.floors[name, decay_s] = (at_s, max(floor_v, low_v))
            return high_v + bus.clear_v < floor_v

        sense.loaded |= outruns(bus.decay_s)
        sense.overloaded |= outruns(bus.discharge_s or bus.decay_s)

    def weld(self, sense: Sense, suspects: Suspects) -> Failure:
        return blame(sense, self.stage, self.on, suspects, self.fitting(sense, suspects))

    def fitting(self, sense: Sense, suspects: Suspects) -> Switches:
        """A resistor in the way leaves a gap, and a main contactor leaves none."""
        name, bus = suspects.sensor, self.stage.buses[suspects.sensor]
        gap_v, divide_v = abs(own_gap_v(sense, name, self.gaps[name].volts)), bus.plateau_v / 3
        if suspects.outright and suspects.resisted:
            gap_v -= sense.lead_drop_v(self.stage, name, gap_v)
            if gap_v > self.stage.reach_v:
                return suspects.resisted
            if divide_v >= 3 * bus.noise_v:
                return suspects.resisted if gap_v > divide_v else suspects.outright
        return suspects.outright | suspects.resisted
