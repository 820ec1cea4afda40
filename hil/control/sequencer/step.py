"""A state's work is a list of steps. Each holds some outputs on until the readings show what it waits for.

A step judges one sample at a time. The rules that every step shares live in `Procedure`:
- a step sees only valid readings that were taken after its contacts had settled, or been seen to;
- it passes on two samples and fails on three, so that one stray sample does neither;
- without valid readings it fails after `sensor_wait_s`;
- a contactor that the interlock holds back is waited for, within a limit, and timed from when it is driven;
- its timer starts when it does, and running out is a failure unless the step only waits;
- nothing closes that would short a battery together with a relay that is releasing late.
"""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import ClassVar

from hil.control.evidence import Evidence
from hil.control.sequencer.planning.plan import Plan
from hil.control.sequencer.planning.route import Stage
from hil.control.sequencer.relays import Relays
from hil.control.sequencer.sense import Failure, Sense
from hil.control.sequencer.states import Waiting
from hil.control.timing import reached
from hil.rig.electrical.graph import Switches

__all__ = ["Failure", "GapStep", "Procedure", "Sense", "Step"]

_NONE: Switches = frozenset()
# At a fast rate one spike is many samples. Each is a little under whole ticks at 100 Hz, for jitter.
_PASS_S = 0.0095
_FAIL_S = 0.019
# Samples further apart than this share no spike, and a third would cost too long.
_SLOW_SAMPLE_S = 0.03


def failure_evidence(plan: Plan, sensors: Iterable[str]) -> Evidence:
    """What it takes for these sensors to show a fault."""
    period_s = plan.rig.period_s * max(map(plan.rig.ticks_per_reading, sensors), default=1)
    return Evidence(2 if period_s > _SLOW_SAMPLE_S else 3, _FAIL_S)


@dataclass
class Step:
    """On its own: hold `on` until the contacts have settled, and then for `hold_s`."""

    on: Switches
    stage: Stage
    hold_s: float = field(default=0.0, kw_only=True)
    # When its contacts have settled: on time, and even if they are late and nothing shows it.
    settled_s: float = field(default=math.inf, init=False)
    late_s: float = field(default=-math.inf, init=False)
    # Until then, a contact that still conducts may only be slow to release.
    parted_s: float = field(default=-math.inf, init=False)

    waiting: ClassVar[Waiting] = Waiting.RELAYS
    # Whether current may flow in the precharge resistor.
    heats: ClassVar[bool] = False

    @property
    def sure(self) -> bool:
        """Whether `done` is true only on the strength of several samples."""
        return False

    def sensors(self, plan: Plan) -> tuple[str, ...]:
        """The readings that it cannot do without."""
        return ()

    def begin(self, sense: Sense) -> None:
        """Called as the outputs change; its times are already set."""

    def done(self, sense: Sense) -> bool:
        return self.has_waited(sense, self.hold_s)

    def finish(self, sense: Sense) -> "Step | None":
        """Called once it has passed. Returns a step that has to follow it, if there is one."""
        return None

    def blind(self, sensor: str) -> Failure:
        return Failure("sensor_lost", sensor)

    def resistor_watts(self, sense: Sense) -> float:
        """From the measured gap. What is not known counts at its worst."""
        if not self.heats or reached(self.settled_s, sense.now_s):
            return 0.0
        battery_v = sense.readings[sense.plan.table.battery_sensor].value or self.stage.volts
        gap_v = max(abs(battery_v - (sense.readings[name].value or 0.0)) for name in self.behind_resistor())
        return self.stage.watts_per_v2 * gap_v**2

    def behind_resistor(self) -> Iterable[str]:
        """The sensors of what the resistor feeds."""
        return self.stage.buses

    def has_waited(self, sense: Sense, duration_s: float) -> bool:
        return reached(sense.now_s, self.settled_s + duration_s)


@dataclass
class GapStep(Step):
    """A step that compares the battery with every bus."""

    def sensors(self, plan: Plan) -> tuple[str, ...]:
        return (plan.table.battery_sensor, *self.stage.buses)


class Procedure:
    def __init__(self, sense: Sense) -> None:
        self._sense = sense
        self._relays = Relays(sense.plan)
        self._queue: deque[Step] = deque()
        self._sensors: tuple[str, ...] = ()
        self._seen_s = 0.0
        self._withheld_until_s = math.inf
        self._weighed_s = -math.inf
        self._passing, self._failing = Evidence(for_s=_PASS_S), Evidence()
        self._suspected = ""
        self.step: Step | None = None
        self.on = _NONE

    def allow_for_release(self) -> None:
        """At start-up: relays that an earlier run held may still be opening."""
        self._relays.command(self._sense.now_s, self._sense.plan.contactors, _NONE)

    def start(self, steps: Iterable[Step]) -> None:
        """Drop what was running. With no steps, everything opens."""
        self._queue = deque(steps)
        self._seen_s = self._sense.now_s
        self._switch_to(self._next() if self._queue else None)

    def advance(self) -> None:
        """After the last step its outputs stay on, for the next state to take over without a gap."""
        if self._queue:
            self._switch_to(self._next())
        else:
            self.step = None

    def _next(self) -> Step:
        following, now_s = self._queue[0], self._sense.now_s
        if following.on - self.on and self._relays.could_short(now_s, following.on):
            return Step(self.on & following.on, following.stage, hold_s=self._relays.late_s - now_s)
        return self._queue.popleft()

    def _switch_to(self, step: Step | None) -> None:
        sense, on = self._sense, step.on if step else _NONE
        self._relays.command(sense.now_s, self.on, on)
        self.step, self.on = step, on
        if step:
            self._time(step)
            self._sensors = step.sensors(sense.plan)
            self._weighed_s, self._suspected = -math.inf, ""
            self._passing, self._failing = (
                Evidence(for_s=_PASS_S),
                failure_evidence(sense.plan, self._sensors),
            )
            step.begin(sense)

    def _time(self, step: Step) -> None:
        relays = self._relays
        step.settled_s, step.late_s, step.parted_s = relays.settled_s, relays.late_s, relays.parted_s

    def run(self) -> None:
        """One tick of the present step. Raises its `Failure`."""
        step, sense = self.step, self._sense
        if step is None:
            return
        if withheld := step.on & sense.withheld | step.on - self.on:
            self._ask_again(step, withheld)
        else:
            self._withheld_until_s = math.inf
        times_s = []
        for sensor in self._sensors:
            value, at_s = sense.readings[sensor]
            if value is None:
                if reached(sense.now_s, self._seen_s + sense.plan.table.sensor_wait_s):
                    raise step.blind(sensor)
                return
            times_s.append(at_s)
        self._seen_s = sense.now_s
        if withheld:
            return
        if self._relays.awaited and not self._relays.have_followed(sense, self.on):
            step.settled_s = max(step.settled_s, sense.now_s)
        elif reached(min(times_s, default=sense.now_s), step.settled_s) and self._passes(step, times_s):
            if sequel := step.finish(sense):
                self._queue.appendleft(sequel)
            self.advance()

    def _ask_again(self, step: Step, withheld: Switches) -> None:
        """A main contactor only while its gap is still small, since the interlock's limit may be wider."""
        sense, plan, stage = self._sense, self._sense.plan, step.stage
        self._withheld_until_s = min(self._withheld_until_s, sense.now_s + plan.withheld_s)
        if reached(sense.now_s, self._withheld_until_s):
            raise Failure("interlock_gap", withheld)
        closes_gap = withheld & plan.last and plan.bus_links <= step.on
        small = all(map(sense.valid, (plan.table.battery_sensor, *stage.buses))) and all(
            abs(sense.gap_v(bus)) <= stage.reach_v for bus in stage.buses
        )
        self.on = step.on if small or not closes_gap else step.on - withheld
        self._relays.command(sense.now_s, step.on - withheld, step.on)
        self._time(step)

    def _passes(self, step: Step, times_s: list[float]) -> bool:
        """Weigh this tick's sample. It is a new one only once every sensor has been read again."""
        if not times_s:
            return step.done(self._sense)
        at_s = min(times_s)
        if new := at_s > self._weighed_s:
            self._weighed_s = max(times_s)
        try:
            done = step.done(self._sense)
        except Failure as failure:
            # The sample that tips the scale may be a stray one, and must not be what names the fault.
            named = self._failing.confirmed or failure.name == self._suspected
            if new:
                self._passing.add(at_s, False)
                self._failing.add(at_s, True)
                self._suspected = failure.name
            if failure.sure or (named and self._failing.confirmed):
                raise
            return False
        if new:
            self._passing.add(at_s, done)
            # A pass that is not borne out takes no suspicion away, or the two could alternate for ever.
            if not done:
                self._failing.add(at_s, False)
        return done and (step.sure or self._passing.confirmed)
