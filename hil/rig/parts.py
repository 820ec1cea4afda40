"""`[part.<name>]`: the circuit's elements, in vehicle volts."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from hil.rig.table import Node, NonNegative, Positive, Table, mistake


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
    """Open-circuit voltage."""
    ohms: Positive = 0.01
    """Internal resistance."""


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


Part = Annotated[Battery | Resistor | Capacitor | Switch, Field(discriminator="kind")]
