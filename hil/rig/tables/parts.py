"""`[part.<name>]`: the circuit's elements, in vehicle volts."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from hil.rig.chemistry import CHEMISTRIES, ChemistryName, blocks
from hil.validation import Name, Node, NonNegative, Positive, Share, Table, mistake

_EMPTY_SHARE = 0.8


class TwoTerminal(Table):
    between: tuple[Node, Node]
    """Its two nodes, the positive one first."""

    @model_validator(mode="after")
    def _joins_two_nodes(self) -> Self:
        if self.between[0] == self.between[1]:
            raise mistake("between", "names one node twice", "Give two different nodes.")
        return self


class Battery(TwoTerminal):
    kind: Literal["battery"]
    volts: Positive
    """Rated voltage; without `ocv`, the open-circuit voltage when full."""
    ohms: Positive = 0.01
    """Internal resistance."""
    charge_ohms: Positive | None = None
    """Resistance to being charged, which in a lead battery is far higher. Default: `ohms`."""
    amp_hours: Positive | None = None
    """Capacity. Without it the state of charge does not move."""
    soc: Share = 1
    """State of charge when the twin starts, 0 to 1."""
    ocv: Annotated[tuple[tuple[Share, NonNegative], ...], Field(min_length=2, max_length=64)] | None = None
    """Open-circuit voltage, as rising `[soc, volts]` pairs. Default: from 80 % of `volts` up to `volts`."""
    chemistry: ChemistryName | None = None
    """Gives `ocv` that chemistry's curve by default, and the regulator and failover their defaults."""

    @model_validator(mode="after")
    def _curve_rises(self) -> Self:
        if any(low[0] >= high[0] or low[1] > high[1] for low, high in pairwise(self.ocv or ())):
            raise mistake("ocv", "does not rise", "List [soc, volts] pairs from empty to full.")
        return self

    @property
    def curve(self) -> tuple[tuple[float, float], ...]:
        """`ocv`, or its default."""
        if self.ocv or not self.chemistry:
            return self.ocv or ((0, _EMPTY_SHARE * self.volts), (1, self.volts))
        size = blocks(self.chemistry, self.volts)
        return tuple((soc, volts * size) for soc, volts in CHEMISTRIES[self.chemistry].curve)

    def open_circuit_v(self, soc: float) -> float:
        points = self.curve
        for (low, low_v), (high, high_v) in pairwise(points):
            if soc < high:
                return low_v + (high_v - low_v) * max(soc - low, 0) / (high - low)
        return points[-1][1]


class Resistor(TwoTerminal):
    kind: Literal["resistor"]
    ohms: Positive
    """Resistance. Below 1 Ω it counts as a lead, which limits no inrush and no short."""


class Capacitor(TwoTerminal):
    kind: Literal["capacitor"]
    farads: Annotated[float, Field(gt=0, ge=1e-12, le=1e9)]
    """Capacitance."""
    ohms: Positive = 0.001
    """Series resistance."""
    volts: NonNegative = 0
    """Its charge when the twin starts. Without it, one that is straight across a battery starts charged."""


class Switch(TwoTerminal):
    """A contact, driven by the output of the same name."""

    kind: Literal["switch"]
    ohms: Positive = 0.001
    """Resistance when closed."""
    normally: Literal["open", "closed"] = "open"
    """Its contact while its output is off."""


class Fuse(TwoTerminal):
    kind: Literal["fuse"]
    amps: Positive
    """The current that it carries for ever."""
    i2t: Positive
    """Its melting I²t, in A²s. It blows once the integral of I² less `amps`² has reached this."""
    ohms: Positive = 0.001
    """Resistance until then."""


class Diode(TwoTerminal):
    """Conducts from its first node to its second."""

    kind: Literal["diode"]
    volts: NonNegative = 0.3
    """Forward drop."""
    ohms: Positive = 0.002
    """Resistance while it conducts."""


class Gated(TwoTerminal):
    runs_on: Name | None = None
    """An input, such as `ignition` or `charge_gun`, without which it is off."""
    fails_on: Name | None = None
    """An input, such as `generator_fault`, with which it is off."""


class Generator(Gated):
    """A source that cannot take current back, and that inputs can start and stop."""


class Alternator(Generator):
    kind: Literal["alternator"]
    field: Name
    """The output that drives its field winding."""
    field_s: Positive = 0.2
    """The winding's time constant, L/R."""
    volts: Positive = 40
    """Rectified open-circuit voltage at full field."""
    ohms: Positive = 0.25
    """The stator's impedance, which limits its current."""


class Converter(Generator):
    """A regulated, current-limited supply, averaged over its switching. `between` is its output."""

    kind: Literal["converter"]
    volts: Positive
    """Output voltage at no load."""
    amps: Positive
    """Output current limit."""
    ohms: Positive = 0.005
    """Output resistance below that limit."""
    enable: Name | None = None
    """An output that must be on for it to run."""
    supply: tuple[Node, Node] | None = None
    """The nodes that it draws its power from. Without them it is a charger or generator that needs none."""
    min_supply_v: Positive = 1
    """It stops while its supply is below this."""
    efficiency: Annotated[float, Field(ge=0.01, le=1)] = 0.95
    """Power out per power in."""


class Comparator(TwoTerminal):
    """An under-voltage comparator. The `comparator` input is on while any has fired."""

    kind: Literal["comparator"]
    volts: Positive
    """It fires at or under this."""
    hysteresis_v: NonNegative = 0.2
    """It lets go this far above."""


class Load(Gated):
    """Draws a constant power, as an inverter or a DC-DC converter does."""

    kind: Literal["load"]
    watts: NonNegative
    """The power."""
    min_v: Positive
    """It draws nothing below this, and its whole power from 1 % above it."""
    enable: Name | None = None
    """An output that must be on for it to run."""

    @property
    def full_power_v(self) -> float:
        return 1.01 * self.min_v


class Coil(TwoTerminal):
    """A relay's coil, with the driver that joins it to the supply `between` these nodes."""

    kind: Literal["coil"]
    output: Name
    """The output whose relay it works. It draws current while that is on."""
    ohms: Positive
    """Its resistance."""
    pull_in_v: Positive
    """The relay operates at or above this."""
    drop_out_v: Positive
    """It releases below this."""
    cut_by: tuple[Name, ...] = ()
    """Inputs that break its supply whatever the controller does, as a shutdown circuit's buttons do."""

    @model_validator(mode="after")
    def _holds_below_pull_in(self) -> Self:
        if self.drop_out_v >= self.pull_in_v:
            raise mistake(
                "drop_out_v", "is not below pull_in_v", "A relay holds at less than it pulls in at."
            )
        return self


class InsulationMonitor(TwoTerminal):
    """Measures the resistance between a pole and the chassis. `loop_open` is on while any has tripped."""

    kind: Literal["insulation_monitor"]
    volts: Positive
    """The system's highest voltage."""
    ohms_per_v: Positive = 500
    """It trips below this times `volts`."""
    response_s: Positive = 2
    """How long the insulation must be low before it trips, and good again before it lets go."""
    ohms: Positive = 1.2e6
    """Its own resistance, which loads the circuit and is left out of its measurement."""

    @property
    def least_ohms(self) -> float:
        return self.ohms_per_v * self.volts


# Whatever treats the kinds differently ends its `match` with `assert_never`, so that none can be forgotten.
Part = Annotated[
    Battery
    | Resistor
    | Capacitor
    | Switch
    | Diode
    | Alternator
    | Converter
    | Comparator
    | Fuse
    | Load
    | Coil
    | InsulationMonitor,
    Field(discriminator="kind"),
]
PartKind = Literal[
    "battery",
    "resistor",
    "capacitor",
    "switch",
    "diode",
    "alternator",
    "converter",
    "comparator",
    "fuse",
    "load",
    "coil",
    "insulation_monitor",
]
