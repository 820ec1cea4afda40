"""How rough a twin is: the everyday disturbances of a bench, none of which is a fault."""

from typing import Annotated

from pydantic import Field

from hil.validation import Share, Table


class Roughness(Table):
    """The sizes of the disturbances on a rough twin."""

    spike: Share = 0.1
    """The largest spike on one reading, as a share of the sensor's rated voltage, or else of the reading."""
    click_chance: Share = 0.5
    """The chance that a relay's click puts a spike on a sensor's next reading."""
    strays_per_s: Annotated[float, Field(ge=0, le=100)] = 0.2
    """How often each sensor gives a stray reading, on average."""
    stray_zeros: Share = 0.25
    """The share of the stray readings that are zero. The others are spikes."""
    mismatch: Annotated[float, Field(ge=0, le=0.5)] = 0.01
    """The most by which two sensors' gains differ. Each is within half of this of the truth."""
    late_s: Annotated[float, Field(ge=0, le=10)] = 0.03
    """Each movement of a relay is late by up to this."""


def roughness_of(rough: bool | Roughness | None) -> Roughness | None:
    """True stands for the default sizes."""
    return Roughness() if rough is True else rough or None
