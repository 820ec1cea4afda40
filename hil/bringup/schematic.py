"""A rig's circuit, its sense networks and its drivers, as sheets to draw."""

import math
from collections import defaultdict
from typing import assert_never

from hil.bringup.dividers import Divider, design_divider
from hil.bringup.drawing import Sheet, Symbol, draw
from hil.bringup.drivers import GROUND, Component, Stage, stages
from hil.rig.electrical.graph import Circuit
from hil.rig.schema import Rig
from hil.rig.tables.parts import (
    Alternator,
    Battery,
    Capacitor,
    Coil,
    Comparator,
    Converter,
    Diode,
    Fuse,
    InsulationMonitor,
    Load,
    Part,
    Resistor,
    Switch,
)
from hil.rig.tables.pins import Output

_PREFIXES = {-4: "p", -3: "n", -2: "µ", -1: "m", 0: "", 1: "k", 2: "M"}


def quantity(value: float, unit: str) -> str:
    """As on a part's label: `9.75 kΩ`, `0.05 Ω`, `1.2 mF`."""
    value = float(f"{value:.3g}")
    plain = value == 0 or 0.01 <= abs(value) < 1000 or (unit == "V" and value < 1e4)
    step = 0 if plain else max(-4, min(2, math.floor(math.log10(abs(value)) / 3 + 1e-9)))
    return f"{value / 1000**step:g} {_PREFIXES[step]}{unit}"


def part_value(part: Part, scale: float = 1) -> str:
    """Empty for a part that has no one value. Volts and amperes are divided by `scale`."""
    match part:
        case Battery() | Converter() | Comparator():
            return quantity(part.volts / scale, "V")
        case Resistor() | Coil():
            return quantity(part.ohms, "Ω")
        case Capacitor():
            return quantity(part.farads, "F")
        case Fuse():
            return quantity(part.amps / scale, "A")
        case Load():
            return quantity(part.watts / scale**2, "W")
        case InsulationMonitor():
            return f"{part.ohms_per_v:g} Ω/V"
        case Switch() | Diode() | Alternator():
            return ""
        case _:
            assert_never(part)


def bench_scale(rig: Rig, node: str) -> float:
    """Vehicle volts per bench volt in the part of the circuit that `node` is in, as its sensors say."""
    return_of = Circuit(rig).return_of
    sensors = (each for each in rig.sensor.values() if each.kind == "voltage")
    return next(
        (each.scale for each in sensors if each.between and return_of(each.between[0]) == return_of(node)), 1
    )


def output_pin(output: Output) -> str:
    if output.expander is None:
        return f"GPIO {output.pin}"
    return f"{output.expander:#x} GP{'AB'[output.pin // 8]}{output.pin % 8}"


def circuit_sheet(rig: Rig, title: str = "", on_bench: bool = False) -> Sheet:
    """In vehicle volts; or `on_bench`, with the bench's volts and each switch's pin."""
    symbols = {}
    for name, part in rig.part.items():
        lines = [part_value(part, bench_scale(rig, part.between[0]) if on_bench else 1)]
        if on_bench and name in rig.output:
            lines.append(output_pin(rig.output[name]))
        if isinstance(part, Converter) and part.supply:
            lines.append(f"from {part.supply[0]}")
        if isinstance(part, Coil):
            lines.append(f"works {part.output}")
        symbols[name] = Symbol(
            part.kind, part.between, tuple(filter(None, lines)), name in rig.normally_closed
        )
    sensors = defaultdict(list)
    for name, sensor in rig.sensor.items():
        if sensor.between:
            sensors[sensor.between[0]].append(name)
        if sensor.between and sensor.differential and on_bench:
            sensors[sensor.between[1]].append(f"{name} (−)")
    return Sheet(title, symbols, rig.returns, {node: ", ".join(names) for node, names in sensors.items()})


def _divider_sheet(divider: Divider, sensors: list[str], supply_v: float) -> Sheet:
    pin, supply = "ADC pin", f"{supply_v:g} V"
    resistors = {
        "top": (divider.top_ohms, ("node", pin)),
        "lift": (divider.supply_ohms, (supply, pin)),
        "foot": (divider.ground_ohms, (pin, "GND")),
    }
    symbols = {
        name: Symbol("resistor", ends, (quantity(ohms, "Ω"),))
        for name, (ohms, ends) in resistors.items()
        if ohms
    }
    symbols["filter"] = Symbol("capacitor", (pin, "GND"), (quantity(divider.filter_farads, "F"),))
    return Sheet(f"Each ADC pin of {', '.join(sensors)}", symbols, ["GND"])


def component_value(component: Component) -> str:
    if isinstance(component.value, tuple):
        return component.value[0]
    return quantity(component.value, "F" if component.kind == "capacitor" else "Ω")


def _stage_sheet(stage: Stage) -> Sheet:
    symbols = {}
    for name, each in stage.components.items():
        lines = (component_value(each), each.gate and f"G: {each.gate}, S: {each.between[1]}")
        symbols[name] = Symbol(each.kind, each.between, tuple(filter(None, lines)), each.kind == "switch")
    return Sheet(stage.title, symbols, [GROUND])


def bench_schematic(rig: Rig) -> str:
    """The SVG that `hil wiring` writes."""
    alike = defaultdict(list)
    for name, sensor in rig.sensor.items():
        if divider := design_divider(sensor, rig.i2c.supply_v):
            alike[divider].append(name)
    title = f"{rig.name}, in bench volts. The Pi's GND goes to {' and '.join(rig.returns)}."
    dividers = (_divider_sheet(divider, names, rig.i2c.supply_v) for divider, names in alike.items())
    sheets = [circuit_sheet(rig, title, on_bench=True), *dividers, *map(_stage_sheet, stages(rig))]
    return draw(sheets, paper="white")
