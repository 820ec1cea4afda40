"""What the steps read, and the little that they pass on to one another."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from hil.control.evidence import Median
from hil.control.sequencer.planning.plan import Plan
from hil.control.sequencer.planning.route import Stage
from hil.control.sequencer.weld import Verdict
from hil.control.snapshot import Reading, Snapshot

# A lead's drop may be this many times what the rig file's ohms give.
_LEAD_TOLERANCE = 1.5
_LEVEL_SAMPLES = 8


class Failure(Exception):
    """A row of the fault table, and its place. Unless it is `sure`, more samples have to bear it out."""

    def __init__(self, name: str, place: str | Iterable[str] = "", *, sure: bool = False) -> None:
        self.name = name
        self.place = place if isinstance(place, str) else "+".join(sorted(place))
        self.sure = sure


@dataclass(slots=True)
class Level:
    """A voltage with its noise averaged out. It starts afresh when the voltage moves."""

    volts: float = 0.0
    _samples: int = 0

    def add(self, volts: float, margin_v: float) -> None:
        moved = abs(volts - self.volts) > margin_v
        self._samples = 1 if moved else min(self._samples + 1, _LEVEL_SAMPLES)
        self.volts += (volts - self.volts) / self._samples


@dataclass
class Sense:
    plan: Plan
    now_s: float = 0.0
    readings: Mapping[str, Reading] = field(default_factory=dict)
    # The battery as it read once the present stage's links had closed.
    stage_v: float = 0.0
    conducted: bool = False
    inlet_live: bool = False
    verdict: Verdict = Verdict.NONE
    contacts: Mapping[str, bool] = field(default_factory=dict)
    withheld: frozenset[str] = frozenset()
    # The battery's extremes since then: what it rests at lies between them.
    peak_v: float = 0.0
    trough_v: float = 0.0
    # And as it read first, when no load could be on.
    first_v: float = 0.0
    # By sensor: its `residual_v` while the main contactors were closed, which is its error.
    zeros: dict[str, Level] = field(default_factory=dict)
    main_seen: bool = False
    # Current has flowed since the contactors last passed an opening's weld tests.
    untested: bool = False
    # The bus has fallen faster than its bleed resistor explains; and than the active discharge does too.
    loaded: bool = False
    overloaded: bool = False
    discharge_left_s: float = 0.0
    # The parallel strings that are not joined although the rig is connected.
    left_out: frozenset[str] = frozenset()
    _medians: dict[str, Median] = field(init=False)

    def __post_init__(self) -> None:
        self._medians = {name: Median() for name in self.plan.sensors}

    def take(self, snapshot: Snapshot) -> None:
        self.now_s, self.readings, self.contacts = snapshot.now_s, snapshot.readings, snapshot.contacts
        self.withheld = snapshot.withheld
        for name, median in self._medians.items():
            value, at_s = snapshot.readings[name]
            if value is None:
                median.reset()
            else:
                median.add(at_s, value)

    def follow(self, plan: Plan) -> None:
        """Take another string for the battery. The sensors' errors against the last one no longer hold."""
        if plan is not self.plan:
            self.plan, self.zeros = plan, {}

    def valid(self, sensor: str) -> bool:
        return self.readings[sensor].value is not None

    def filtered(self, *sensors: str) -> bool:
        """Whether each has had enough samples for `steady_v` to leave out a stray one."""
        return all(self._medians[name].value is not None for name in sensors if name in self._medians)

    def value(self, sensor: str) -> float:
        value = self.readings[sensor].value
        assert value is not None, f"{sensor} is not among the step's sensors"
        return value

    def median(self, sensor: str) -> float:
        median = self._medians[sensor].value if sensor in self._medians else None
        return self.value(sensor) if median is None else median

    def steady_v(self, sensor: str) -> float:
        """The reading, unless it stands apart from the two before it. For what is kept or used at once."""
        volts, median_v = self.value(sensor), self.median(sensor)
        return volts if abs(volts - median_v) <= self.plan.quiet_v else median_v

    @property
    def battery_v(self) -> float:
        return self.value(self.plan.table.battery_sensor)

    @property
    def steady_battery_v(self) -> float:
        return self.steady_v(self.plan.table.battery_sensor)

    def gap_v(self, bus: str) -> float:
        return self.battery_v - self.value(bus)

    def steady_gap_v(self, bus: str) -> float:
        return self.steady_battery_v - self.steady_v(bus)

    def residual_v(self, stage: Stage, sensor: str) -> float:
        """How far a sensor is from what it reads with the main contactors closed. For a bus, its gap."""
        return stage.witnesses.get(sensor, 1) * self.steady_battery_v - self.steady_v(sensor)

    def note_battery(self, *, afresh: bool = False) -> None:
        volts = self.stage_v = self.steady_battery_v
        if afresh:
            self.first_v = volts
        if afresh or volts > self.peak_v:
            self.peak_v = volts
        if afresh or volts < self.trough_v:
            self.trough_v = volts

    def lead_drop_v(self, stage: Stage, sensor: str, gap_v: float) -> float:
        """The most of a gap that the leads explain, by the battery's sag or by the measured current."""
        sag_v = self.peak_v - self.battery_v if gap_v > 0 else self.battery_v - self.trough_v
        return self._drop_v(stage, sensor, sag_v)

    def is_unloaded(self, stage: Stage, sensor: str) -> bool:
        """Whether the drop in a sensor's leads is lost in its noise."""
        return self._drop_v(stage, sensor, abs(self.first_v - self.steady_battery_v)) <= self.plan.quiet_v

    def _drop_v(self, stage: Stage, sensor: str, sag_v: float) -> float:
        lead, current = stage.leads[sensor], self.plan.table.current_sensor
        amps = abs(self.readings[current].value or 0.0) if current else 0.0
        return _LEAD_TOLERANCE * max(lead.per_sag * sag_v, lead.ohms * amps)

    def battery_bears(self, stage: Stage) -> bool:
        return stage.bears(self.battery_v, self.peak_v or stage.volts)

    def check_modules(self) -> None:
        """A link that releases late shorts a module for a while, and the stage may complete all the same."""
        for sensor, module in self.plan.modules.items():
            if self.valid(sensor) and self.filtered(sensor) and self.steady_v(sensor) < module.volts / 2:
                raise Failure("battery_implausible", module.name, sure=True)

    def battery_holds(self, stage: Stage) -> bool:
        # With a link open the battery's sensor reads the bus through the resistor, and the gap is zero.
        lowest_v = self.stage_v - stage.done_gap_v * max(0.5, 0.25 + stage.sag_per_v)
        return stage.fits(self.battery_v) and self.battery_v >= lowest_v
