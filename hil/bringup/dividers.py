"""The resistors between a node and an ADC pin, in values that can be bought.

Three resistors meet at the pin: one from the node, one from ground and, for a bias, one from the supply.
The pin is at the mean of the three voltages, weighted by conductance.
"""

import math
from dataclasses import dataclass

from hil.rig.tables.sensors import Sensor

_TOP_OHMS = 100e3
# A lifted divider feeds current into a floating bus, so it is made as weak as the ADC's input allows.
_LIFTED_TOP_OHMS = 499e3
# Passes a precharge's rise, and keeps a relay's arc out of the ADC.
_FILTER_S = 3e-4
_E6 = (1.0, 1.5, 2.2, 3.3, 4.7, 6.8, 10.0)


@dataclass(frozen=True)
class Divider:
    top_ohms: float
    ground_ohms: float | None
    supply_ohms: float | None
    filter_farads: float
    # What these values really give.
    divider: float
    bias_v: float


def design_divider(sensor: Sensor, supply_v: float) -> Divider | None:
    """One leg of a voltage sensor. None if resistors cannot make it, or none are needed."""
    top_share, supply_share = 1 / sensor.divider, sensor.bias_v / supply_v
    ground_share = 1 - top_share - supply_share
    if sensor.kind != "voltage" or top_share >= 1 or ground_share < -1e-9:
        return None
    top_ohms = _LIFTED_TOP_OHMS if sensor.bias_v else _TOP_OHMS
    if sensor.load_ohms:
        top_ohms = _e96(sensor.load_ohms * (1 - top_share) / (1 + sensor.differential))
    ground_ohms, supply_ohms = (
        _e96(top_ohms * top_share / share) if share > 1e-3 else None for share in (ground_share, supply_share)
    )
    source_ohms = 1 / sum(1 / ohms for ohms in (top_ohms, ground_ohms, supply_ohms) if ohms)
    bias_v = supply_v * source_ohms / supply_ohms if supply_ohms else 0.0
    return Divider(
        top_ohms, ground_ohms, supply_ohms, _e6(_FILTER_S / source_ohms), top_ohms / source_ohms, bias_v
    )


def _e96(value: float) -> float:
    return float(f"{10 ** (round(96 * math.log10(value)) / 96):.3g}")


def _e6(value: float) -> float:
    decade = 10.0 ** math.floor(math.log10(value))
    return float(f"{min(_E6, key=lambda step: abs(math.log(step * decade / value))) * decade:.2g}")
