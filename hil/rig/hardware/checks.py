"""Whether a rig can be built on a Pi: its ADCs' ranges, and the time that its scan takes."""

import math

from hil.errors import InputError
from hil.mistakes import raised_by, refuse
from hil.rig.electrical.graph import Circuit
from hil.rig.hardware.adc_range import NodeRanges
from hil.rig.hardware.scan_budget import ScanPlan
from hil.rig.hardware.unwired import unwired
from hil.rig.schema import Rig
from hil.rig.tables.sensors import FULL_SCALE_CODE, Sensor

# The rest is for the expanders, and for asking a slow chip again.
_MOST_BUS_LOAD = 0.9


def check_buildable(rig: Rig) -> None:
    """What would harm or overrun real chips. A test in virtual time may go beyond it."""
    refuse([*unwired(rig), *wiring_mistakes(rig)])


def wiring_mistakes(rig: Rig) -> list[InputError]:
    """In as much of the wiring as the rig gives."""
    wired = {name: sensor for name, sensor in rig.sensor.items() if sensor.wired}
    if not wired:
        return []
    ranges, nodes = NodeRanges(rig), set(rig.nodes)
    found = [
        error
        for name, sensor in wired.items()
        if sensor.kind == "voltage" and nodes.issuperset(sensor.between or ())
        for error in raised_by(_check_range, rig, name, ranges)
    ]
    return [*found, *raised_by(check_scan, rig.model_copy(update={"sensor": wired}))]


def _check_range(rig: Rig, name: str, ranges: NodeRanges) -> None:
    sensor = rig.sensor[name]
    plus, minus = Circuit(rig).sensor_nodes(name)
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
