"""The kinds of ADC that `i2c.adc` can name. Each is a driver, and a model for `--sim` and the tests."""

from collections.abc import Callable
from typing import Any, NamedTuple

from hil.devices import ads1115
from hil.devices.adc import AdcDriver
from hil.rig.schema import Rig
from hil.twin.ads1115 import Ads1115


class AdcChip(NamedTuple):
    # Takes the rig, the I2C bus and the address. Raises `HardwareError` if no chip answers.
    open: Callable[[Rig, Any, int], AdcDriver]
    # Takes a function that gives the volts at an input, and a seed. It is a `hil.twin.i2c.Chip`.
    model: Callable[[Callable[[int | str], float], int], Any]


ADC_CHIPS = {"ads1115": AdcChip(ads1115.open_adc, Ads1115)}


def open_adc(rig: Rig, i2c: Any, address: int) -> AdcDriver:
    return ADC_CHIPS[rig.i2c.adc].open(rig, i2c, address)
