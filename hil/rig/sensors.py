"""`[sensor.<name>]`: what each ADC input measures, and the conversion both ways."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from hil.rig.table import Name, Node, NonNegative, Positive, Table, mistake

FULL_SCALE_CODE = 32767
_FULL_SCALE_AT_GAIN_1_V = 4.096


class Sensor(Table):
    kind: Literal["voltage", "current"] = "voltage"
    """What it measures: volts or amperes."""
    between: tuple[Node, Node] | None = None
    """For a voltage: the two nodes, the positive one first."""
    through: Name | None = None
    """For a current: the part that carries it, positive from its first node to its second."""
    address: Annotated[int, Field(ge=0x48, le=0x4B)]
    """The ADS1115's I2C address, 0x48 to 0x4B."""
    input: Literal[0, 1, 2, 3, "0-1", "0-3", "1-3", "2-3"]
    """One input against ground, or a differential pair."""
    gain: Literal[1, 2, 4, 8, 16] = 1
    """The ADC's gain; full scale is 4.096 V divided by it."""
    divider: Positive = 1
    """Bench volts per volt at the ADC."""
    scale: Positive = 1
    """Vehicle volts (or amperes) per bench volt."""
    bias_v: NonNegative = 0
    """The voltage that the divider's foot is lifted to, so that the input can follow a node below ground."""
    offset_v: float = 0
    """Added to the reading, in the sensor's own unit; set by `hil calibrate`."""
    load_ohms: Positive | None = None
    """The divider's resistance, where it is low enough to load the circuit."""
    rate_hz: Positive | None = None
    """Readings a second. Default: one each tick."""
    noise_v: NonNegative = 0
    """Noise, rms, in the sensor's own unit. The twin adds it, and derived limits allow for it."""

    @model_validator(mode="after")
    def _says_what_it_measures(self) -> Self:
        if self.kind == "voltage" and self.between is None:
            raise mistake("between", "is missing", "Name the two nodes that this sensor measures.")
        if self.kind == "current" and self.through is None:
            raise mistake("through", "is missing", "Name the part whose current this sensor measures.")
        return self

    @property
    def differential(self) -> bool:
        return isinstance(self.input, str)

    @property
    def lsb_v(self) -> float:
        """One code, in volts at the ADC."""
        return _FULL_SCALE_AT_GAIN_1_V / self.gain / (FULL_SCALE_CODE + 1)

    @property
    def resolution(self) -> float:
        """One code, in the sensor's own unit."""
        return self.lsb_v * self.divider * self.scale

    @property
    def _zero_v(self) -> float:
        # Both legs of a pair carry the bias, so it cancels.
        return 0.0 if self.differential else self.bias_v

    def to_adc_v(self, value: float) -> float:
        """The voltage that the ADC converts when the sensor sees `value`."""
        return (value - self.offset_v) / (self.divider * self.scale) + self._zero_v

    def from_code(self, code: int) -> float | None:
        """The reading for a signed code. None at full scale, which the chip also gives when over range."""
        if abs(code) >= FULL_SCALE_CODE:
            return None
        return (code * self.lsb_v - self._zero_v) * self.divider * self.scale + self.offset_v
