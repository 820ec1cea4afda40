"""`[sensor.<name>]`: what each ADC input measures, and the conversion both ways."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from hil.rig.tables.pins import NOT_WIRED
from hil.validation import Name, Node, NonNegative, Positive, Table, mistake

FULL_SCALE_CODE = 32767
_FULL_SCALE_AT_GAIN_1_V = 4.096
_ZERO_C_K = 273.15
_NTC_RATED_K = _ZERO_C_K + 25
# A temperature outside these comes from a broken or shorted wire.
_COLDEST_C, _HOTTEST_C = -45, 200


class Ntc(Table):
    """A thermistor from the ADC's input to ground, under a resistor from the supply."""

    ohms: Positive = 10_000
    """Its resistance at 25 °C."""
    beta_k: Annotated[float, Field(ge=500, le=10_000)] = 3950
    """Its B value."""
    series_ohms: Positive = 3300
    """The resistor from the supply."""
    supply_v: Positive = 3.3
    """That supply."""

    def volts(self, celsius: float) -> float:
        kelvin = max(celsius + _ZERO_C_K, 50)
        ohms = self.ohms * math.exp(self.beta_k * (1 / kelvin - 1 / _NTC_RATED_K))
        return self.supply_v * ohms / (ohms + self.series_ohms)

    def celsius(self, volts: float) -> float:
        """Infinite where no temperature gives `volts`."""
        if not 0 < volts < self.supply_v:
            return math.inf
        ohms = self.series_ohms * volts / (self.supply_v - volts)
        per_kelvin = 1 / _NTC_RATED_K + math.log(ohms / self.ohms) / self.beta_k
        return 1 / per_kelvin - _ZERO_C_K if per_kelvin > 0 else math.inf


class Sensor(Table):
    kind: Literal["voltage", "current", "temperature"] = "voltage"
    """What it measures: volts, amperes or °C."""
    between: tuple[Node, Node] | None = None
    """For a voltage: the two nodes, the positive one first."""
    through: Name | None = None
    """For a current: the part that carries it, positive from its first node to its second."""
    body: Name | None = None
    """For a temperature: the `[thermal.body]` that it touches."""
    ntc: Ntc | None = None
    """For a temperature read by a thermistor. Without it the sensor is linear, by `scale` and `bias_v`."""
    address: Annotated[int, Field(ge=0x48, le=0x4B)] = NOT_WIRED
    """The ADS1115's I2C address, 0x48 to 0x4B. Only a bench needs it."""
    input: Literal[0, 1, 2, 3, "0-1", "0-3", "1-3", "2-3"] | None = None
    """One input against ground, 0 to 3, or a pair: "0-1", "0-3", "1-3" or "2-3". Only a bench needs it."""
    gain: Literal[1, 2, 4, 8, 16] = 1
    """The ADC's gain; full scale is 4.096 V divided by it."""
    divider: Positive = 1
    """Bench volts per volt at the ADC."""
    scale: Positive = 1
    """Vehicle volts (or amperes, or kelvins) per bench volt."""
    bias_v: NonNegative = 0
    """The voltage at the ADC while its node is at 0 V; a lift lets the input follow a node below ground."""
    offset_v: float = 0
    """Added to the reading, in the sensor's own unit; set by `hil calibrate`."""
    load_ohms: Positive | None = None
    """The divider's resistance, where it is low enough to load the circuit."""
    rate_hz: Positive | None = None
    """Readings a second. Default: one each tick."""
    noise_v: NonNegative = 0
    """Noise, rms, in the sensor's own unit. The twin adds it, and derived limits allow for it."""
    accuracy: Annotated[float, Field(ge=0, le=0.2)] = 0
    """The share by which a reading may be wrong: 0.01 is ±1 %. Derived limits allow for it."""

    @model_validator(mode="after")
    def _says_what_it_measures(self) -> Self:
        if self.kind == "voltage" and self.between is None:
            raise mistake("between", "is missing", "Name the two nodes that this sensor measures.")
        if self.kind == "current" and self.through is None:
            raise mistake("through", "is missing", "Name the part whose current this sensor measures.")
        if self.kind == "temperature" and self.body is None:
            raise mistake("body", "is missing", "Name the [thermal.body] that this sensor touches.")
        if self.kind != "temperature" and self.ntc is not None:
            raise mistake("ntc", "needs a temperature sensor", 'Set kind = "temperature".')
        return self

    @property
    def unit(self) -> str:
        return {"voltage": "V", "current": "A", "temperature": "°C"}[self.kind]

    @property
    def wired(self) -> bool:
        return self.address != NOT_WIRED and self.input is not None

    @property
    def differential(self) -> bool:
        return isinstance(self.input, str)

    @property
    def lsb_v(self) -> float:
        """One code, in volts at the ADC."""
        return _FULL_SCALE_AT_GAIN_1_V / self.gain / (FULL_SCALE_CODE + 1)

    @property
    def full_scale_code(self) -> float:
        """A sensor that is on no ADC has no limit to its range."""
        return FULL_SCALE_CODE if self.wired else math.inf

    @property
    def resolution(self) -> float:
        """One code, in the sensor's own unit; for a thermistor, at 25 °C."""
        if self.ntc:
            return self.lsb_v / (self.ntc.volts(24.5) - self.ntc.volts(25.5))
        return self.lsb_v * self.divider * self.scale

    @property
    def _zero_v(self) -> float:
        # Both legs of a pair carry the bias, so it cancels.
        return 0.0 if self.differential else self.bias_v

    def to_adc_v(self, value: float) -> float:
        """The voltage that the ADC converts when the sensor sees `value`."""
        if self.ntc:
            return self.ntc.volts(value - self.offset_v)
        return (value - self.offset_v) / (self.divider * self.scale) + self._zero_v

    def from_code(self, code: int) -> float | None:
        """The reading for a signed code. None at full scale, which the chip also gives when over range."""
        return None if abs(code) >= self.full_scale_code else self.from_adc_v(code * self.lsb_v)

    def from_adc_v(self, volts: float) -> float | None:
        """The reverse of `to_adc_v`. None for a temperature that only a broken wire gives."""
        value = self.ntc.celsius(volts) if self.ntc else (volts - self._zero_v) * self.divider * self.scale
        value += self.offset_v
        return value if self.kind != "temperature" or _COLDEST_C <= value <= _HOTTEST_C else None
