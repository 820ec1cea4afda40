"""Two-point calibration of a sensor, and writing it into the rig file as the user had saved it."""

import statistics
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from hil.devices.clock import Clock
from hil.devices.scan import Scanner
from hil.errors import HardwareError, InputError
from hil.rig.rewrite import write_settings
from hil.rig.schema import Rig
from hil.rig.tables.sensors import Sensor

# About ten mains cycles, so that hum averages out.
_READINGS = 100
_LEAST_SPAN_CODES = 200
# Resistors are within a few per cent; more is a wrong part, a wrong wire or a wrong unit.
_MOST_GAIN_ERROR = 0.2
_MOST_OFFSET_CODES = 1600


class Point(NamedTuple):
    """Both in the sensor's own unit."""

    reading: float
    true: float


def meter_unit(sensor: Sensor) -> tuple[str, float]:
    """What a meter on the bench shows, and the sensor's own units in one of those."""
    return ("bench volts", sensor.scale) if sensor.kind == "voltage" else (sensor.unit, 1.0)


def measure(rig: Rig, name: str, i2c: Any, clock: Clock) -> float:
    """The mean of many readings."""
    scanner = Scanner(rig.model_copy(update={"sensor": {name: rig.sensor[name]}}), i2c, clock)
    values = []
    for _ in range(_READINGS):
        scanner.sweep()
        value = scanner.readings[name].value
        if value is None or any(scanner.faults.values()):
            raise HardwareError(name, "gives no valid reading", "`hil doctor` says why.")
        values.append(value)
    return statistics.fmean(values)


def calibrate(name: str, sensor: Sensor, first: Point, second: Point) -> dict[str, float]:
    """The sensor's new keys. A thermistor's curve has no gain to correct, so it gets only an offset."""
    if sensor.ntc:
        error = (first.true - first.reading + second.true - second.reading) / 2
        return {"offset_v": round(sensor.offset_v + error, 4)}
    span = second.reading - first.reading
    if not abs(span) >= _LEAST_SPAN_CODES * sensor.resolution:
        raise InputError(name, "the two readings are too close together", "Use one low and one high point.")
    gain = (second.true - first.true) / span
    offset = first.true - gain * (first.reading - sensor.offset_v)
    if not (abs(gain - 1) <= _MOST_GAIN_ERROR and abs(offset) <= _MOST_OFFSET_CODES * sensor.resolution):
        raise InputError(
            name,
            f"no tolerance explains a gain of {gain:.3g} with an offset of {offset:.3g}",
            f"Check its resistors against `hil wiring`, and give the meter's {meter_unit(sensor)[0]}.",
        )
    return {"divider": float(f"{sensor.divider * gain:.6g}"), "offset_v": round(offset, 4) + 0.0}


def write_keys(path: Path, name: str, keys: Mapping[str, float]) -> None:
    """Changes nothing else: comments, order, encoding and line ends stay."""
    write_settings(path, {f"sensor.{name}.{key}": value for key, value in keys.items()}, "calibrated")
