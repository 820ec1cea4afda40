"""One ADS1115 through Adafruit's driver, with a conversion split into its start and its result.

The driver's own `read` polls without a deadline, keeps the bus to one chip, and takes a reset chip's zero
for a reading. Hence its private methods, which tests/devices/test_driver_contract.py holds.
"""

from typing import Any

from adafruit_ads1x15.ads1115 import ADS1115

from hil.devices.adc import ChipReset
from hil.errors import HardwareError
from hil.rig.hardware.scan_budget import CONVERSION_S, DATA_RATE
from hil.rig.schema import Rig
from hil.rig.tables.sensors import Sensor

# What the ADDR pin is tied to for each address.
ADDR_PIN = {0x48: "GND", 0x49: "VDD", 0x4A: "SDA", 0x4B: "SCL"}

_MUX = {"0-1": 0, "0-3": 1, "1-3": 2, "2-3": 3, 0: 4, 1: 5, 2: 6, 3: 7}
_CONFIG_REGISTER = 1
_DONE = 0x8000


class Adc:
    """An `AdcDriver`. The constructor raises ValueError if no chip answers."""

    # Its oscillator is within 10 %.
    quickest_s, slowest_s = 1 / (1.1 * DATA_RATE), CONVERSION_S

    def __init__(self, i2c: Any, address: int) -> None:
        # A reset restores another data rate, which is how it shows in the configuration.
        self._driver = ADS1115(i2c, address=address, data_rate=DATA_RATE)
        self._config = 0

    def start(self, sensor: Sensor) -> None:
        # The `gain` property would cost two more transfers; the start writes it anyway.
        self._driver._gain = sensor.gain
        self._driver._write_config(_MUX[sensor.input])
        self._config = int.from_bytes(self._driver.buf[1:])

    def done(self) -> bool:
        # The chip still points at its configuration, so a bare read will do.
        return self._checked(self._driver._read_register(_CONFIG_REGISTER, fast=True))

    def result(self) -> int:
        return int(self._driver._conversion_value(self._driver.get_last_result()))

    def confirm(self) -> None:
        self._checked(self._driver._read_register(_CONFIG_REGISTER))

    def _checked(self, config: int) -> bool:
        if config | _DONE != self._config:
            raise ChipReset
        return bool(config & _DONE)


def open_adc(rig: Rig, i2c: Any, address: int) -> Adc:
    try:
        return Adc(i2c, address)
    except (OSError, ValueError) as error:
        raise HardwareError(
            f"ADS1115 at {address:#x}",
            "does not answer",
            f"Check its supply, SDA and SCL, and that its ADDR pin goes to {ADDR_PIN[address]}. "
            f"`i2cdetect -y {rig.i2c.bus}` lists what answers.",
        ) from error
