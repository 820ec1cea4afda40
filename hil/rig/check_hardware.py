"""Whether a rig can be built on a Pi: its pins, its ADCs' ranges, and the time that its scan takes."""

import math
from collections.abc import Iterator
from typing import Any

from hil.errors import InputError
from hil.rig.adc_range import NodeRanges
from hil.rig.scan_plan import ScanPlan
from hil.rig.schema import Rig
from hil.rig.sensors import FULL_SCALE_CODE, Sensor

# The rest is for the expanders, and for asking a slow chip again.
_MOST_BUS_LOAD = 0.9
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


def check_buildable(rig: Rig) -> None:
    """What would harm or overrun real chips. A test in virtual time may go beyond it."""
    _check_ranges(rig)
    check_scan(rig)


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


def _check_ranges(rig: Rig) -> None:
    ranges = NodeRanges(rig)
    for name, sensor in rig.sensor.items():
        if sensor.kind != "voltage" or sensor.between is None:
            continue
        plus, minus = sensor.between
        if not sensor.differential and minus not in rig.returns:
            raise InputError(
                f"sensor.{name}.input",
                f"a single input measures against ground, and {minus} is not a return",
                'Use a pair such as "0-1", with a bias_v.',
            )
        low_v, high_v = ranges.sensor_v(name)
        if low_v < 0:
            floats = " while it floats" if ranges.floating & {plus, minus} else ""
            raise InputError(
                f"sensor.{name}.bias_v",
                f"the ADC's input can fall to {low_v:.2f} V{floats}, below ground",
                f"Lift it with a bias_v of at least {_round_up(sensor.bias_v - low_v)}.",
            )
        _check_top(rig, name, sensor, high_v)


def _check_top(rig: Rig, name: str, sensor: Sensor, high_v: float) -> None:
    supply_v = rig.i2c.supply_v
    if sensor.bias_v >= supply_v:
        raise InputError(f"sensor.{name}.bias_v", "is not below the ADC's supply", "Give about half of it.")
    if high_v > supply_v:
        divider = sensor.divider * (high_v - sensor.bias_v) / (supply_v - sensor.bias_v)
        raise InputError(
            f"sensor.{name}.divider",
            f"the ADC's input can reach {high_v:.2f} V, above its {supply_v:g} V supply",
            f"Use a divider of at least {_round_up(divider)}, or a larger scale and a smaller source.",
        )
    converted_v = high_v - sensor.bias_v * sensor.differential
    if converted_v >= (full_scale_v := sensor.lsb_v * FULL_SCALE_CODE):
        raise InputError(
            f"sensor.{name}.gain",
            f"the ADC can see {converted_v:.2f} V, above its full scale of {full_scale_v:.3f} V",
            "Lower the gain, or use a larger divider.",
        )


def _round_up(value: float) -> float:
    return math.ceil(value * 100) / 100


def check_scan(rig: Rig) -> None:
    plan = ScanPlan(rig)
    slower = "give slow sensors a rate_hz of their own"
    for address, load in plan.chip_loads.items():
        if load > 1:
            raise InputError(
                "rate_hz",
                f"the scan cannot fit the tick: the ADC at {address:#x} would need {load:.0%} of the time",
                f"Lower rate_hz, spread the sensors over more ADCs, or {slower}.",
            )
    if plan.bus_load > _MOST_BUS_LOAD:
        faster = "run the bus at 400 kHz (i2c.clock_hz), " if rig.i2c.clock_hz < 400_000 else ""
        raise InputError(
            "rate_hz",
            f"the scan cannot fit the tick: it would need {plan.bus_load:.0%} of the I2C bus's time, "
            f"and {_MOST_BUS_LOAD:.0%} is the most",
            f"Lower rate_hz, {faster}or {slower}.",
        )


def on_at_boot(rig: Rig) -> list[str]:
    """The outputs that the Pi's own pull resistors turn on, from power-up until something claims them."""
    return [
        name
        for name, output in rig.output.items()
        if output.expander is None and (output.pin <= _LAST_PULLED_UP) == (output.active == "high")
    ]


def hardware_figures(rig: Rig) -> dict[str, Any]:
    """What `hil check` shows, as JSON values."""
    plan, ranges = ScanPlan(rig), NodeRanges(rig)
    return {
        "scan_s": plan.scan_s,
        "i2c_load": plan.bus_load,
        "adc_loads": {f"{address:#x}": load for address, load in plan.chip_loads.items()},
        "sensors": {
            name: {
                "rate_hz": rig.rate_hz / plan.every[name],
                "resolution": sensor.resolution,
                "adc_input_v": list(ranges.sensor_v(name)) if sensor.kind == "voltage" else None,
            }
            for name, sensor in rig.sensor.items()
        },
        "on_at_boot": on_at_boot(rig),
    }
