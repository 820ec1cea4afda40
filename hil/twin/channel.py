"""A sensor between the true value and the reading: its noise, its faults, the ADC's steps and its rate."""

import math
import random
from collections.abc import Callable

from hil.control.snapshot import Reading
from hil.rig.injection import Injection
from hil.rig.schema import Rig
from hil.rig.sensors import FULL_SCALE_CODE


def misread(value: float, fault: Injection, gauss: Callable[[float, float], float]) -> float | None:
    """What a sensor with `fault` gives in place of `value`."""
    size = fault.value or 0.0
    match fault.fault:
        case "force":
            return size
        case "offset":
            return value + size
        case "noise":
            return gauss(value, size)
        case "lost":
            return None
    return value


class Channel:
    def __init__(self, rig: Rig, name: str, seed: int) -> None:
        self._sensor = sensor = rig.sensor[name]
        # A stream of its own, so that a fault on one sensor leaves the others' noise as it was.
        self._gauss = random.Random(f"{seed} {name}").gauss
        ticks = rig.ticks_per_reading(name)
        self._hold_s = (ticks - 0.5) * rig.period_s if ticks > 1 else 0.0
        self._reading = Reading(None, -math.inf)
        self._noise = sensor.noise_v
        self._fault: Injection | None = None
        # A linear sensor's conversion there and back, worked out once, because every tick needs it.
        self._step = sensor.resolution
        self._zero = None if sensor.kind == "temperature" else sensor.from_code(0)

    def inject(self, injection: Injection) -> None:
        self._fault = injection

    def _seen(self, truth: float) -> float | None:
        value = self._gauss(truth, self._noise)
        return value if self._fault is None else misread(value, self._fault, self._gauss)

    def adc_v(self, truth: float) -> float | None:
        seen = self._seen(truth)
        return None if seen is None else self._sensor.to_adc_v(seen)

    def read(self, truth: float, now_s: float) -> Reading:
        if self._hold_s and now_s - self._reading.at_s < self._hold_s:
            return self._reading
        value = self._seen(truth)
        if value is not None and self._zero is not None:
            code = round((value - self._zero) / self._step)
            value = self._zero + code * self._step if abs(code) < FULL_SCALE_CODE else None
        elif value is not None:
            value = self._sensor.from_code(round(self._sensor.to_adc_v(value) / self._sensor.lsb_v))
        self._reading = Reading(value, now_s)
        return self._reading
