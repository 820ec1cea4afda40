"""A way from all open to connected: its stages, and the limits of each. `plan` derives them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Self

from hil.control.sequencer.planning.rc_response import Lead, Response
from hil.control.sequencer.planning.weld_settings import SlopeSettings
from hil.control.sequencer.planning.weld_tests import BusProof, DeadProof
from hil.rig.electrical.graph import Switches
from hil.rig.tables.sequencer import ResistorHeat

# A bus that decays more slowly than this has no bleed resistor, only leaks.
_NO_BLEED_S = 1000
_CAPACITOR_TOLERANCE = 1.2
_AMPLY = 1.5
# Under load a battery may sag to these shares of its lowest voltage at rest, or of what it last rested at.
_SAG_OF_LOWEST = 0.87
_SAG_OF_REST = 0.75


@dataclass(frozen=True)
class Bus(Response):
    """One sensed capacitor, in one stage."""

    sensor: str
    # The rms of the gap as the rig declares it, and a difference that noise will not make.
    noise_v: float
    margin_v: float
    # How far its sensor and the battery's may disagree on one voltage.
    mismatch_v: float = 0.0
    # The time constant with the active discharge on, where there is one.
    discharge_s: float | None = None
    # The voltages of the sources that could hold it up with every contactor open.
    sources_v: tuple[float, ...] = ()
    # The widest gap that its loads keep open: `plateau_v` is that of resistors alone, at the rated voltage.
    loaded_v: float = 0.0

    @property
    def widest_v(self) -> float:
        return max(self.plateau_v, self.loaded_v)

    @property
    def test_decay_s(self) -> float:
        """The decay that the weld tests go by. With no bleed resistor it is the active discharge's."""
        return self.discharge_s if self.discharge_s and self.decay_s > _NO_BLEED_S else self.decay_s

    @property
    def opened_v(self) -> float:
        """A change between two gaps that noise will not make."""
        return math.sqrt(2) * self.margin_v

    @property
    def clear_v(self) -> float:
        """A change between two readings that is surely a movement."""
        return 2 * self.margin_v


@dataclass(frozen=True)
class Ramp:
    """How a converter raises the bus: from empty, and against the load at the top."""

    fastest_v_per_s: float
    slowest_v_per_s: float
    # What it may add before it can be stopped, and the voltage at which it stops by itself.
    burst_v: float
    ceiling_v: float


@dataclass(frozen=True)
class Module:
    name: str
    volts: float


@dataclass(frozen=True)
class Pair:
    """Two sensed modules that a stage puts in parallel."""

    modules: tuple[str, str]
    sensors: tuple[str, str]
    allowed_v: float


@dataclass(frozen=True, eq=False)
class Stage:
    # Empty for a fixed battery.
    name: str
    links: Switches
    volts: float
    tolerance_v: float
    done_gap_v: float
    drop_gap_v: float
    timeout_s: float
    buses: dict[str, Bus]
    # In the hardest-worked precharge resistor.
    amps_per_v: float
    watts_per_v2: float
    parallel: tuple[Pair, ...]
    # How much further than `tolerance_v` the battery's charge takes it, down and up.
    under_v: float = 0.0
    over_v: float = 0.0
    # A bus that has stopped rising may read this much beyond `done_gap_v`, for the sensors' mismatch.
    spare_gap_v: float = 0.0
    # The rig's other sensors that show the connection, each with the multiple of the battery that it reads.
    witnesses: Mapping[str, int] = field(default_factory=dict)
    # By sensor, from the battery to it.
    leads: Mapping[str, Lead] = field(default_factory=dict)
    # How far the precharge pulls the battery down, for each volt of gap.
    sag_per_v: float = 0.0
    # The resistor's energy with a full battery and every load, as a multiple of what `joules` gives.
    heat_factor: float = 1.0
    # The inputs that start more load than the precharge can carry.
    blocked_by: tuple[str, ...] = ()
    ramp: Ramp | None = None

    @property
    def needs_discharge(self) -> bool:
        """Whether a bus falls, for a weld test, only while the active discharge is on."""
        return any(bus.test_decay_s != bus.decay_s for bus in self.buses.values())

    @property
    def reach_v(self) -> float:
        """The widest measured gap that a main contactor closes across."""
        return self.done_gap_v + self.spare_gap_v

    @property
    def lowest_v(self) -> float:
        return self.volts - self.tolerance_v - self.under_v

    @property
    def highest_v(self) -> float:
        return self.volts + self.tolerance_v + self.over_v

    @property
    def rise_s(self) -> float:
        return max(bus.rise_s for bus in self.buses.values())

    @property
    def plateau_v(self) -> float:
        return max(bus.plateau_v for bus in self.buses.values())

    def fits(self, battery_v: float) -> bool:
        """Whether this stage's battery can read so at rest."""
        return self.lowest_v <= battery_v <= self.highest_v

    def bears(self, battery_v: float, rest_v: float) -> bool:
        """Whether it can read so under load, having rested at `rest_v`."""
        return min(_SAG_OF_LOWEST * self.lowest_v, _SAG_OF_REST * rest_v) <= battery_v <= self.highest_v

    def offset_v(self, bus: Bus) -> float:
        """What the sensors may show for a gap that is not there."""
        return max(self.done_gap_v / 2, bus.mismatch_v)

    def empty_v(self, bus: Bus, can_open: bool) -> float:
        """Below this a loaded bus counts as empty. With no other contactor to try, it may be an offset."""
        return bus.clear_v if can_open else self.offset_v(bus) + bus.margin_v

    def opening_s(self, bus: Bus, tolerance: float) -> float:
        """Behind a fixed resistor: by when the slowest bus has opened a clear gap, if it ever does."""
        least_v, clear_v = bus.plateau_v * self.lowest_v / self.volts / tolerance, _AMPLY * bus.opened_v
        return -tolerance * bus.rise_s * math.log1p(-clear_v / least_v) if least_v > clear_v else math.inf

    def duration_s(self, gap_v: float) -> float:
        """How long this stage takes from a starting gap."""
        left_v = self.done_gap_v - self.plateau_v
        return self.rise_s * math.log(max(abs(gap_v - self.plateau_v), left_v) / left_v)

    def joules(self, gap_v: float) -> float:
        """What the resistor takes in that time: the integral of gap²/R along the curve."""
        duration_s, falling_v = self.duration_s(gap_v), gap_v - self.plateau_v
        left = math.exp(-duration_s / self.rise_s)
        return self.watts_per_v2 * (
            falling_v**2 * self.rise_s / 2 * (1 - left**2)
            + 2 * falling_v * self.plateau_v * self.rise_s * (1 - left)
            + self.plateau_v**2 * duration_s
        )


@dataclass(frozen=True)
class Inlet:
    """How one mode joins the charging inlet."""

    sensor: str
    # What is closed, beside the inlet's switches, for the first join; empty if no resistor can be in the way.
    gentle: Switches
    # Through that resistor. Both times are zero for an inlet with no capacitor.
    response: Response
    # The test that is made as it opens with the gun in, which closes nothing anew.
    parting: DeadProof
    has_charger: bool


@dataclass(frozen=True)
class Route:
    """One mode's way from all open to connected."""

    stages: tuple[Stage, ...]
    opens: Switches
    closes: Switches
    enables: Switches
    # Of every link before the first stage closes, and of the last stage's as they open.
    link_proofs: tuple[DeadProof, ...]
    parting_link_proofs: tuple[DeadProof, ...]
    # For each stage, what follows `link_proofs` when the start is at that stage.
    rechecks: tuple[tuple[DeadProof, ...], ...]
    parting_proof: BusProof
    inlet_proofs: tuple[DeadProof, ...]
    # By bus sensor; empty without a weld check.
    slopes: dict[str, SlopeSettings]
    inlet: Inlet | None = None

    def __deepcopy__(self, _: object) -> Self:
        # The sequencer knows its route by identity.
        return self

    @property
    def final(self) -> Stage:
        return self.stages[-1]

    def first_stage(self, bus_v: float) -> int:
        """The index of the lowest stage that is not below the bus."""
        reaching = (i for i, stage in enumerate(self.stages) if bus_v <= stage.volts + stage.done_gap_v)
        return next(reaching, len(self.stages) - 1)

    def starting_gaps(self, bus_v: float) -> list[tuple[Stage, float]]:
        gaps = []
        for stage in self.stages[self.first_stage(bus_v) :]:
            gaps.append((stage, stage.volts - bus_v))
            bus_v = max(bus_v, stage.volts - stage.done_gap_v)
        return gaps

    def heat_k(self, bus_v: float, resistor: ResistorHeat) -> float:
        """The most that a precharge from `bus_v` heats the resistor."""
        joules = sum(stage.heat_factor * stage.joules(gap_v) for stage, gap_v in self.starting_gaps(bus_v))
        return _CAPACITOR_TOLERANCE * joules / resistor.joules_per_k
