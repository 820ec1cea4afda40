"""`[thermal]`: what the twin's temperature sensors touch."""

from typing import Annotated

from pydantic import Field

from hil.validation import Name, NonNegative, Positive, Table

Celsius = Annotated[float, Field(ge=-60, le=250)]


class Body(Table):
    """Something that the engine warms while the ignition is on."""

    rise_c: NonNegative
    """How far above the ambient it settles then."""
    warm_s: Positive
    """The time constant of its warming."""
    cool_s: Positive | None = None
    """The time constant of its cooling with the ignition off. Default: `warm_s`."""
    start_c: Celsius | None = None
    """Its temperature when the twin starts. Default: the ambient."""


class ThermalTable(Table):
    ambient_c: Celsius = 20
    """The air's temperature."""
    body: dict[Name, Body] = Field(default_factory=dict, max_length=16)
