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
    farads: Positive
    """Capacitance."""
    ohms: Positive = 0.001
    """Series resistance."""
    volts: NonNegative = 0
    """Its charge when the twin starts."""


class Switch(TwoTerminal):
    """A contact, driven by the output of the same name."""

    kind: Literal["switch"]
    ohms: Positive = 0.001
    """Resistance when closed."""


class Diode(TwoTerminal):
    """Conducts from its first node to its second."""

    kind: Literal["diode"]
    volts: NonNegative = 0.3
    """Forward drop."""
    ohms: Positive = 0.002
    """Resistance while it conducts."""


class Generator(TwoTerminal):
    """A source that cannot take current back, and that inputs can start and stop."""

    runs_on: Name | None = None
    """An input, such as `ignition` or `charge_gun`, without which it gives nothing."""
    fails_on: Name | None = None
    """An input, such as `generator_fault`, with which it gives nothing."""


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


Part = Annotated[
    Battery | Resistor | Capacitor | Switch | Diode | Alternator | Converter | Comparator,
    Field(discriminator="kind"),
]
