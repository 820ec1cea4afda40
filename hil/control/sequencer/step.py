"""A state's work is a list of steps. Each holds some outputs on until the readings show what it waits for.

The rules that every step shares live in `Procedure`:
- a step sees only valid readings that were taken after its contacts had settled;
- without valid readings it fails after `sensor_wait_s`;
- its timer starts when it does, and running out is a failure unless the step only waits.
"""

import math
from collections import deque
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import ClassVar

from hil.control.sequencer.planning.plan import Plan
from hil.control.sequencer.planning.route import Stage
from hil.control.sequencer.states import Waiting
from hil.control.sequencer.weld import Verdict
from hil.control.snapshot import Reading
from hil.control.timing import reached
from hil.rig.electrical.graph import Switches


class Failure(Exception):
    """A row of the fault table, and its place."""

    def __init__(self, name: str, place: str | Iterable[str] = "") -> None:
        self.name = name
        self.place = place if isinstance(place, str) else "+".join(sorted(place))


@dataclass
class Sense:
    """What the steps read, and the little that they pass on to one another."""

    plan: Plan
    now_s: float = 0.0
    readings: Mapping[str, Reading] = field(default_factory=dict)
    # The battery as it read once the present stage's links had closed.
    stage_v: float = 0.0
    conducted: bool = False
    inlet_live: bool = False
    verdict: Verdict = Verdict.NONE

    def value(self, sensor: str) -> float:
        value = self.readings[sensor].value
        assert value is not None, f"{sensor} is not among the step's sensors"
        return value

    @property
    def battery_v(self) -> float:
        return self.value(self.plan.table.battery_sensor)

    def gap_v(self, bus: str) -> float:
        return self.battery_v - self.value(bus)

    def check_modules(self) -> None:
        """A link that releases late shorts a module for a while, and the stage may complete all the same."""
        for sensor, module in self.plan.modules.items():
            volts = self.readings[sensor].value
            if volts is not None and volts < module.volts / 2:
                raise Failure("battery_implausible", module.name)

    def battery_holds(self, stage: Stage) -> bool:
        # With a link open the battery's sensor reads the bus through the resistor, and the gap is zero.
        return stage.fits(self.battery_v) and self.battery_v >= self.stage_v - stage.done_gap_v / 2


@dataclass
class Step:
    """On its own: hold `on` until the contacts have settled, and then for `hold_s`."""

    on: Switches
    stage: Stage
    hold_s: float = field(default=0.0, kw_only=True)
    settled_s: float = field(default=math.inf, init=False)

    waiting: ClassVar[Waiting] = Waiting.RELAYS
    # Whether current may flow in the precharge resistor.
    heats: ClassVar[bool] = False

    def sensors(self, plan: Plan) -> tuple[str, ...]:
        """The readings that it cannot do without."""
        return ()

    def begin(self, sense: Sense) -> None:
        """Called as the outputs change; `settled_s` is already set."""

    def done(self, sense: Sense) -> bool:
        return self.has_waited(sense, self.hold_s)

    def blind(self, sensor: str) -> Failure:
        return Failure("sensor_lost", sensor)

    def resistor_watts(self, sense: Sense) -> float:
        """From the measured gap. What is not known counts at its worst."""
        if not self.heats or reached(self.settled_s, sense.now_s):
            return 0.0
        battery_v = sense.readings[sense.plan.table.battery_sensor].value or self.stage.volts
        gap_v = max(abs(battery_v - (sense.readings[bus].value or 0.0)) for bus in self.stage.buses)
        return self.stage.watts_per_v2 * gap_v**2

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
        self._queue: deque[Step] = deque()
        self._sensors: tuple[str, ...] = ()
        self._seen_s = 0.0
        self._settled_s = -math.inf
        self.step: Step | None = None
        self.on: Switches = frozenset()

    def allow_for_release(self) -> None:
        """At start-up: relays that an earlier run held may still be opening."""
        plan = self._sense.plan
        self._settled_s = self._sense.now_s + plan.settle_s(plan.contactors, frozenset())

    def start(self, steps: Iterable[Step]) -> None:
        """Drop what was running. With no steps, everything opens."""
        self._queue = deque(steps)
        self._seen_s = self._sense.now_s
        self._switch_to(self._queue.popleft() if self._queue else None)

    def advance(self) -> None:
        """After the last step its outputs stay on, for the next state to take over without a gap."""
        if self._queue:
            self._switch_to(self._queue.popleft())
        else:
            self.step = None

    def _switch_to(self, step: Step | None) -> None:
        sense, on = self._sense, step.on if step else frozenset()
        self._settled_s = max(self._settled_s, sense.now_s + sense.plan.settle_s(self.on, on))
        self.step, self.on = step, on
        if step:
            step.settled_s = self._settled_s
            self._sensors = step.sensors(sense.plan)
            step.begin(sense)

    def run(self) -> None:
        """One tick of the present step. Raises its `Failure`."""
        step, sense = self.step, self._sense
        if step is None:
            return
        oldest_s = sense.now_s
        for sensor in self._sensors:
            value, at_s = sense.readings[sensor]
            if value is None:
                if reached(sense.now_s, self._seen_s + sense.plan.table.sensor_wait_s):
                    raise step.blind(sensor)
                return
            oldest_s = min(oldest_s, at_s)
        self._seen_s = sense.now_s
        if reached(oldest_s, step.settled_s) and step.done(sense):
            self.advance()
