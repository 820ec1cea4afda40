"""Which of the Pi's, the expanders' and the ADCs' pins a rig takes, and where two clash."""

from collections.abc import Iterator

from hil.errors import InputError
from hil.rig.schema import Rig
from hil.rig.tables.sensors import Sensor

_EXPANDER_PINS = 16
# The Pi pulls these up until the daemon claims them, and the others down.
_LAST_PULLED_UP = 8


def check_pins(rig: Rig) -> None:
    """Clashes, which are wrong in a simulation too."""
    _check_gpio(rig)
    _check_expanders(rig)
    _check_adc_inputs(rig)
    for name, output in rig.output.items():
        if output.shorts and (name not in rig.switches or output.shorts not in rig.nodes):
            raise InputError(
                f"output.{name}.shorts",
                "a fault relay must be a switch of the circuit, and name one of its nodes",
                f"Check the node's name, and add [part.{name}] with its limiting resistor.",
            )


def reserved_pins(rig: Rig) -> dict[int, str]:
    """The GPIOs that are not the rig's to use, with what has each."""
    return (
        dict.fromkeys(rig.gpio.can_hat_pins, "the CAN HAT")
        | dict.fromkeys((14, 15) if rig.gpio.console else (), "the serial console")
        | dict.fromkeys({0: (0, 1), 1: (2, 3)}.get(rig.i2c.bus, ()), "the I2C bus")
    )


def gpio_keys(rig: Rig) -> Iterator[tuple[int, str]]:
    for name, output in rig.output.items():
        if output.expander is None:
            yield output.pin, f"output.{name}.pin"
        if output.aux:
            yield output.aux.pin, f"output.{name}.aux.pin"
    for name, pin in rig.input.items():
        yield pin.pin, f"input.{name}.pin"
    for name, pin in rig.external.coil.items() if rig.external else ():
        yield pin.pin, f"external.coil.{name}.pin"
    if rig.gpio.heartbeat_pin is not None:
        yield rig.gpio.heartbeat_pin, "gpio.heartbeat_pin"


def _check_gpio(rig: Rig) -> None:
    taken = reserved_pins(rig)
    wanted = list(gpio_keys(rig))
    for pin, key in wanted:
        if pin in taken:
            free = sorted(set(range(4, 28)) - set(taken) - {each for each, _ in wanted})
            mend = f"Free: {', '.join(map(str, free))}." if free else "Move lamps and feeds to an expander."
            if pin in reserved_pins(rig):
                mend += " The [gpio] and [i2c] tables say what is reserved."
            raise InputError(key, f"GPIO {pin} is taken by {taken[pin]}", mend)
        taken[pin] = key


def _check_expanders(rig: Rig) -> None:
    direct = set(rig.sequencer.contactors if rig.sequencer else ())
    for stage in rig.staging.stage.values() if rig.staging else ():
        direct.update(stage.links)
    taken: dict[tuple[int, int], str] = {}
    for name, output in rig.output.items():
        if output.expander is None:
            continue
        if name in direct:
            raise InputError(
                f"output.{name}.expander",
                "a main contactor or a link cannot be on an expander, which holds its outputs through a "
                "reboot and cannot be turned off over a stuck bus",
                "Give it one of the Pi's own pins.",
            )
        if output.pin >= _EXPANDER_PINS:
            raise InputError(f"output.{name}.pin", f"an MCP23017 has no pin {output.pin}", "Give 0 to 15.")
        if (other := taken.setdefault((output.expander, output.pin), name)) != name:
            raise InputError(
                f"output.{name}.pin", f"this expander pin is taken by output.{other}", "Choose another."
            )


def adc_pins(sensor: Sensor) -> tuple[int, ...]:
    """Its input, or the positive and the negative one of its pair."""
    return tuple(int(each) for each in str(sensor.input).split("-"))


def _check_adc_inputs(rig: Rig) -> None:
    """Pairs may share their negative pin, as long as they mean the same node by it."""
    taken: dict[tuple[int, int], tuple[str, object]] = {}
    for name, sensor in rig.sensor.items():
        for leg, pin in enumerate(adc_pins(sensor)):
            wire = (sensor.between and sensor.between[1]) if leg else f"sensor.{name}"
            other, other_wire = taken.setdefault((sensor.address, pin), (name, wire))
            if other_wire != wire:
                raise InputError(
                    f"sensor.{name}.input",
                    f"input {pin} of the ADC at {sensor.address:#x} is taken by sensor.{other}",
                    "Choose another input or address.",
                )


def on_at_boot(rig: Rig) -> list[str]:
    """The outputs that the Pi's own pull resistors turn on, from power-up until something claims them."""
    return [
        name
        for name, output in rig.output.items()
        if output.expander is None and (output.pin <= _LAST_PULLED_UP) == (output.active == "high")
    ]
