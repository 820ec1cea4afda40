"""What to buy for a rig and where each wire goes, as JSON values."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from hil.bringup.dividers import design_divider
from hil.bringup.drivers import PULL_OHMS, stages
from hil.bringup.schematic import bench_scale, component_value, output_pin, part_value, quantity
from hil.devices.ads1115 import ADDR_PIN
from hil.devices.gpio import coil_pins
from hil.devices.outputs import expander_addresses, output_lines
from hil.rig.electrical.graph import Circuit
from hil.rig.hardware.adc_range import NodeRanges
from hil.rig.schema import Rig
from hil.rig.tables.parts import Battery, Capacitor, Part, Resistor, Switch
from hil.rig.tables.pins import InputPin
from hil.rig.tables.sensors import Sensor
from hil.rig.validate.pins import adc_pins, on_at_boot, reserved_pins

Row = dict[str, Any]

# The place on the 40-pin header of GPIO 0, 1, 2, …
# fmt: off
_HEADER = (27, 28, 3, 5, 7, 29, 31, 26, 24, 21, 19, 23, 32, 33,
           8, 10, 36, 11, 12, 35, 38, 40, 15, 16, 18, 22, 37, 13)
# fmt: on
_PULL = quantity(PULL_OHMS, "Ω")
_STOP_BUTTON = "latching stop button, with a second, normally closed contact for the coils' supply"


def describe_wiring(rig: Rig) -> dict[str, list[Row]]:
    return {"pins": _pins(rig), "sensors": list(_sensors(rig)), "parts": _parts(rig)}


def _gpio_row(pin: int, name: str, wiring: str) -> Row:
    return {"pin": f"GPIO {pin}", "header": _HEADER[pin], "name": name, "wiring": wiring}


def _input_row(name: str, pin: InputPin) -> Row:
    contact = "normally closed" if (pin.pull == "up") == (pin.active == "high") else "normally open"
    wiring = {
        "up": f"{contact} contact to GND",
        "down": f"{contact} contact to 3.3 V",
        "none": f"3.3 V logic, on when {pin.active}",
    }
    return _gpio_row(pin.pin, name, f"input: {wiring[pin.pull]}")


def _pins(rig: Rig) -> list[Row]:
    rows = [_gpio_row(pin, user.removeprefix("the "), "reserved") for pin, user in reserved_pins(rig).items()]
    rows += [_input_row(name, pin) for name, pin in rig.input.items()]
    for name, pin in coil_pins(rig).items():
        rows.append(_gpio_row(pin.pin, f"{name} coil", f"input: by an optocoupler, {pin.active} when driven"))
    if rig.gpio.heartbeat_pin is not None:
        rows.append(
            _gpio_row(rig.gpio.heartbeat_pin, "heartbeat", f"{rig.rate_hz / 2:g} Hz to the coil cut-off")
        )
    expanded: list[Row] = []
    for name, output in rig.output.items():
        wiring = f"on when {output.active}; {_PULL} to {'GND' if output.active == 'high' else '3.3 V'}"
        if name in on_at_boot(rig):
            wiring += ", or it is on while the Pi boots"
        if name in rig.normally_closed:
            wiring += "; use the relay's COM and NC"
        if output.expander is None:
            rows.append(_gpio_row(output.pin, name, wiring))
        else:
            expanded.append({"pin": output_pin(output), "header": None, "name": name, "wiring": wiring})
        if output.aux:
            rows.append(_input_row(f"{name} aux", output.aux))
    return sorted(rows, key=lambda row: _HEADER.index(row["header"])) + sorted(
        expanded, key=lambda row: row["pin"]
    )


def _sensors(rig: Rig) -> Iterator[Row]:
    for name, sensor in rig.sensor.items():
        divider = design_divider(sensor, rig.i2c.supply_v)
        sources = sensor.between or (sensor.through or sensor.body,)
        for leg, pin in enumerate(adc_pins(sensor)):
            yield {
                "name": name,
                "adc": f"{sensor.address:#x} A{pin}",
                "from": sources[leg] if leg < len(sources) else "its reference",
                "network": _network(sensor, rig.i2c.supply_v),
                "divider": divider and asdict(divider),
            }


def _network(sensor: Sensor, supply_v: float) -> str:
    if divider := design_divider(sensor, supply_v):
        legs = {
            "in series": divider.top_ohms,
            "to GND": divider.ground_ohms,
            f"to {supply_v:g} V": divider.supply_ohms,
        }
        resistors = ", ".join(f"{quantity(ohms, 'Ω')} {to}" for to, ohms in legs.items() if ohms)
        return f"{resistors}, {quantity(divider.filter_farads, 'F')} to GND"
    if ntc := sensor.ntc:
        thermistor = f"{quantity(ntc.ohms, 'Ω')} NTC (B {ntc.beta_k:g}) to GND"
        return f"{thermistor}, {quantity(ntc.series_ohms, 'Ω')} to {ntc.supply_v:g} V"
    if sensor.kind == "voltage" and sensor.divider == 1 and not sensor.bias_v:
        return "a wire"
    per_unit_v = 1 / sensor.divider / (1 if sensor.kind == "voltage" else sensor.scale)
    unit = {"voltage": "bench volt", "current": "A", "temperature": "K"}[sensor.kind]
    return f"a transducer that gives {quantity(per_unit_v, 'V')} per {unit}, and {sensor.bias_v:g} V at zero"


def _parts(rig: Rig) -> list[Row]:
    users = defaultdict(list)
    for item, user in (*_boards(rig), *_driver_parts(rig), *_circuit_parts(rig), *_sense_parts(rig)):
        users[item].append(user)
    return [
        {"count": len(names), "item": item, "for": list(dict.fromkeys(names))}
        for item, names in users.items()
    ]


def _boards(rig: Rig) -> Iterator[tuple[str, str]]:
    yield "Raspberry Pi with a 40-pin header", "the daemon"
    if rig.can.uses_adapter(simulated=False):
        yield "CAN HAT" if rig.gpio.can_hat_pins else "CAN adapter", str(rig.can.channel)
        yield "second CAN node, such as a USB adapter on a laptop", "acknowledging frames"
        for _ in range(2):
            yield "120 Ω terminator, unless a node has one", "the CAN bus's ends"
    for address in sorted({sensor.address for sensor in rig.sensor.values()}):
        yield f"ADS1115 board at {rig.i2c.supply_v:g} V", f"{address:#x} (ADDR to {ADDR_PIN[address]})"
    for address in expander_addresses(output_lines(rig)):
        yield "MCP23017 at 3.3 V", f"{address:#x} (A2 A1 A0 = {address & 7:03b})"
    for name, output in rig.output.items():
        contact = "normally closed" if name in rig.normally_closed else "normally open"
        if output.kind == "relay":
            yield f"relay, {contact}{', with an auxiliary contact' if output.aux else ''}", name
        else:
            yield "solid-state switch" if name in rig.switches else "lamp or other load", name
    for name in sorted(rig.input.keys() - {"comparator"}):
        yield _STOP_BUTTON if name == "emergency_stop" else "button or switch", name
    for name in coil_pins(rig):
        yield "optocoupler, with a resistor for its LED", name


def _driver_parts(rig: Rig) -> Iterator[tuple[str, str]]:
    for stage in stages(rig):
        for each in stage.components.values():
            item = each.value[1] if isinstance(each.value, tuple) else f"{component_value(each)} {each.kind}"
            yield from ((item, user) for user in stage.users if item)


def _circuit_parts(rig: Rig) -> Iterator[tuple[str, str]]:
    ranges, leads = NodeRanges(rig), Circuit(rig).wires(frozenset())
    for name, part in rig.part.items():
        if isinstance(part, Resistor) and leads.across(*part.between) is not None:
            yield f"wire (for {part_value(part)})", name
        elif not isinstance(part, Switch):
            scale = bench_scale(rig, part.between[0])
            yield _circuit_part(part, scale, max(ranges.high_v[node] for node in part.between) / scale), name


def _circuit_part(part: Part, scale: float, bench_v: float) -> str:
    value = part_value(part, scale)
    match part:
        case Battery():
            return f"{value} isolated supply or battery, with a fuse"
        case Resistor():
            return f"{value} resistor (up to {quantity(bench_v**2 / part.ohms, 'W')})"
        case Capacitor():
            return f"{value} capacitor (up to {quantity(bench_v, 'V')})"
    return f"{value} {part.kind}".strip()


def _sense_parts(rig: Rig) -> Iterator[tuple[str, str]]:
    for name, sensor in rig.sensor.items():
        divider = design_divider(sensor, rig.i2c.supply_v)
        if divider is None:
            yield _network(sensor, rig.i2c.supply_v), name
            continue
        # The legs of a pair must match, or a floating bus's moves against ground show in the reading.
        tolerance = "0.1 %" if sensor.differential else "1 %"
        for _ in adc_pins(sensor):
            for ohms in filter(None, (divider.top_ohms, divider.ground_ohms, divider.supply_ohms)):
                yield f"{quantity(ohms, 'Ω')} resistor, {tolerance}", name
            yield f"{quantity(divider.filter_farads, 'F')} capacitor", name
