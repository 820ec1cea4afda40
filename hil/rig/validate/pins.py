"""Which of the Pi's, the expanders' and the ADCs' pins a rig takes, and where two clash."""

from collections.abc import Iterator

from hil.errors import InputError
from hil.mistakes import refuse
from hil.rig.schema import Rig
from hil.rig.tables.pins import NOT_WIRED
from hil.rig.tables.sensors import Sensor

_EXPANDER_PINS = 16
# The Pi pulls these up until the daemon claims them, and the others down.
_LAST_PULLED_UP = 8


def check_pins(rig: Rig) -> None:
    """Clashes, which are wrong in a simulation too."""
    refuse([*_gpio_clashes(rig), *_expander_clashes(rig), *_adc_clashes(rig), *_fault_relays(rig)])


def _fault_relays(rig: Rig) -> Iterator[InputError]:
    for name, output in rig.output.items():
        if output.shorts and (name not in rig.switches or output.shorts not in rig.nodes):
            yield InputError(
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
    """The Pi's own pins that the rig takes, each with its key."""
    return ((pin, key) for pin, key in pin_keys(rig) if pin != NOT_WIRED)


def pin_keys(rig: Rig) -> Iterator[tuple[int, str]]:
    """The same, and those keys that still have no pin."""
    for name, output in rig.output.items():
        if output.expander is None or output.pin == NOT_WIRED:
            yield output.pin, f"output.{name}.pin"
        if output.aux:
            yield output.aux.pin, f"output.{name}.aux.pin"
    for name, pin in rig.input.items():
        yield pin.pin, f"input.{name}.pin"
    for name, pin in rig.external.coil.items() if rig.external else ():
        yield pin.pin, f"external.coil.{name}.pin"
    if rig.gpio.heartbeat_pin is not None:
        yield rig.gpio.heartbeat_pin, "gpio.heartbeat_pin"


def _gpio_clashes(rig: Rig) -> Iterator[InputError]:
    taken = reserved_pins(rig)
    wanted = list(gpio_keys(rig))
    for pin, key in wanted:
        if pin in taken:
            free = sorted(set(range(4, 28)) - set(taken) - {each for each, _ in wanted})
            mend = f"Free: {', '.join(map(str, free))}." if free else "Move lamps and feeds to an expander."
            if pin in reserved_pins(rig):
                mend += " The [gpio] and [i2c] tables say what is reserved."
            yield InputError(key, f"GPIO {pin} is taken by {taken[pin]}", mend)
        taken.setdefault(pin, key)


def _expander_clashes(rig: Rig) -> Iterator[InputError]:
    direct = set(rig.sequencer.contactors if rig.sequencer else ())
    for stage in rig.staging.stage.values() if rig.staging else ():
        direct.update(stage.links)
    taken: dict[tuple[int, int], str] = {}
    for name, output in rig.output.items():
        if output.expander is None or output.pin == NOT_WIRED:
            continue
        if name in direct:
            yield InputError(
                f"output.{name}.expander",
                "a main contactor or a link cannot be on an expander, which holds its outputs through a "
                "reboot and cannot be turned off over a stuck bus",
                "Give it one of the Pi's own pins.",
            )
        if output.pin >= _EXPANDER_PINS:
            yield InputError(f"output.{name}.pin", f"an MCP23017 has no pin {output.pin}", "Give 0 to 15.")
        if (other := taken.setdefault((output.expander, output.pin), name)) != name:
            yield InputError(
                f"output.{name}.pin", f"this expander pin is taken by output.{other}", "Choose another."
            )


def adc_pins(sensor: Sensor) -> tuple[int, ...]:
    """Its input, or the positive and the negative one of its pair."""
    return tuple(int(each) for each in str(sensor.input).split("-"))


def _adc_clashes(rig: Rig) -> Iterator[InputError]:
    """Pairs may share their negative pin, as long as they mean the same node by it."""
    taken: dict[tuple[int, int], tuple[str, object]] = {}
    for name, sensor in rig.sensor.items():
        for leg, pin in enumerate(adc_pins(sensor) if sensor.wired else ()):
            wire = (sensor.between and sensor.between[1]) if leg else f"sensor.{name}"
            other, other_wire = taken.setdefault((sensor.address, pin), (name, wire))
            if other_wire != wire:
                yield InputError(
                    f"sensor.{name}.input",
                    f"input {pin} of the ADC at {sensor.address:#x} is taken by sensor.{other}",
                    "Choose another input or address.",
                )


def on_at_boot(rig: Rig) -> list[str]:
    """The outputs that the Pi's own pull resistors turn on, from power-up until something claims them."""
    return [
        name
        for name, output in rig.output.items()
        if output.expander is None
        and output.pin != NOT_WIRED
        and (output.pin <= _LAST_PULLED_UP) == (output.active == "high")
    ]
