"""`[output.<name>]`, `[input.<name>]`, `[gpio]` and `[i2c]`: how the bench is wired to the Pi."""

from typing import Annotated, Literal

from pydantic import Field

from hil.validation import Node, NonNegative, Positive, Table

Pin = Annotated[int, Field(ge=0, le=27)]
# Stands for a pin or an address that the file leaves out. No file can give this value.
NOT_WIRED = -1


class InputPin(Table):
    pin: Pin = NOT_WIRED
    """The GPIO's BCM number. Only a bench needs it."""
    active: Literal["high", "low"] = "low"
    """The level that means on."""
    pull: Literal["up", "down", "none"] = "up"
    """The Pi's internal pull resistor."""
    debounce_s: Annotated[float, Field(ge=0, le=1)] | None = None
    """How long a new level must last to count. The onset of a stop or of `comparator` is never delayed.
    Default: 0.02 under `[input]`; 0 for `comparator`, auxiliary contacts and coils."""


class Output(Table):
    pin: Pin = NOT_WIRED
    """The GPIO's BCM number, or 0 to 15 on an expander. Only a bench needs it."""
    expander: Annotated[int, Field(ge=0x20, le=0x27)] | None = None
    """The I2C address of the MCP23017 that has the pin."""
    active: Literal["high", "low"] = "high"
    """The level that turns it on."""
    kind: Literal["relay", "solid_state"] = "relay"
    """A solid-state output has no delay and no bounce."""
    close_s: NonNegative = 0.010
    """From the coil being driven to first contact, or to a normally closed contact parting."""
    open_s: NonNegative = 0.005
    """From the coil being released to the contact parting, or to a normally closed one touching."""
    bounce_s: NonNegative = 0.002
    """How long the contact bounces after first contact."""
    aux: InputPin | None = None
    """An auxiliary contact that is active while the main one is closed."""
    shorts: Node | None = None
    """Makes this switch a fault relay: on hardware it closes when a `short` is injected at this node."""

    @property
    def closed_after_s(self) -> float:
        return self.close_s + self.bounce_s if self.kind == "relay" else 0.0

    @property
    def open_after_s(self) -> float:
        return self.open_s if self.kind == "relay" else 0.0


class GpioTable(Table):
    heartbeat_pin: Pin | None = None
    """A pin that changes level every tick, for a circuit that cuts coil power when it stops."""
    chip_label: str | None = None
    """The gpiochip's label, as `gpiodetect` shows it. Default: that of any Pi's header."""
    can_hat_pins: tuple[Pin, ...] = (7, 8, 9, 10, 11, 25)
    """Pins that the CAN HAT takes; `[]` with a USB adapter."""
    console: bool = True
    """The serial console takes GPIO 14 and 15."""


class I2cTable(Table):
    bus: Annotated[int, Field(ge=0)] = 1
    """The N of /dev/i2c-N."""
    clock_hz: Positive = 400_000
    """The bus's speed, as set in config.txt."""
    supply_v: Positive = 3.3
    """The ADCs' supply, which no input may exceed."""
    adc: Literal["ads1115"] = "ads1115"
    """The kind of chip that the sensors are on."""
