"""What the scan, the doctor and the calibration need of an ADC chip."""

from typing import Protocol

from hil.rig.tables.sensors import Sensor


class ChipReset(Exception):
    """The chip no longer holds the configuration that it was given."""


class AdcDriver(Protocol):
    """One chip, converting one input at a time, so that several chips can convert side by side.

    No method waits for a conversion. Each raises `OSError` if the bus fails.
    """

    # The least and the most that a conversion of a sound chip takes.
    quickest_s: float
    slowest_s: float

    def start(self, sensor: Sensor) -> None:
        """Begin to convert the sensor's input, at its gain."""

    def done(self) -> bool:
        """Between `start` and `result`. Raises `ChipReset` if the chip has lost what it was told."""

    def result(self) -> int:
        """The code in steps of `Sensor.lsb_v`, and at least `FULL_SCALE_CODE` in size if it is over range."""

    def confirm(self) -> None:
        """After `result`: raises `ChipReset` if that may have come from a chip that was reset."""
