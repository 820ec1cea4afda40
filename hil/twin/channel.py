"""A sensor between the true value and the reading: its noise, its faults, the ADC's steps and its rate."""

import math
import random
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain

import numpy as np

from hil.control.snapshot import Reading
from hil.rig.injection import Injection
from hil.rig.schema import Rig
from hil.rig.tables.sensors import FULL_SCALE_CODE

_BATCH = 256
# Half the cost of a named tuple's own constructor.
_new_reading = partial(tuple.__new__, Reading)


def misread(value: float, fault: Injection, normal: Callable[[], float]) -> float | None:
    """What a sensor with `fault` gives in place of `value`."""
    size = fault.value or 0.0
    match fault.fault:
        case "force":
            return size
        case "offset":
            return value + size
        case "noise":
            return value + normal() * size
        case "lost":
            return None
    return value


def _normal(seed: str) -> Iterator[list[float]]:
    """The numbers that `random.gauss` gives for this seed, many at a time because that is much cheaper."""
    uniform = iter(random.Random(seed).random, None)
    while True:
        turns, shares = np.fromiter(uniform, float, _BATCH).reshape(-1, 2).T
        yield (np.sqrt(-2 * np.log(1 - shares)) * np.exp(1j * math.tau * turns)).view(float).tolist()


class Channel:
    def __init__(self, rig: Rig, name: str, seed: int) -> None:
        self._sensor = sensor = rig.sensor[name]
        # A stream of its own, so that a fault on one sensor leaves the others' noise as it was.
        self._normal = chain.from_iterable(_normal(f"{seed} {name}")).__next__
        self._noise = sensor.noise_v
        self._fault: Injection | None = None
        # A sound, linear sensor's conversion there and back is worked out once, because every tick needs it.
        self._step = sensor.resolution
        self._zero = None if sensor.kind == "temperature" else sensor.from_code(0)

    def inject(self, injection: Injection) -> None:
        self._fault = injection

    def adc_v(self, truth: float) -> float | None:
        noisy = truth + self._normal() * self._noise
        seen = noisy if self._fault is None else misread(noisy, self._fault, self._normal)
        return None if seen is None else self._sensor.to_adc_v(seen)

    def read(self, truth: float, now_s: float) -> Reading:
        if self._fault is None and (zero := self._zero) is not None:
            code = round((truth + self._normal() * self._noise - zero) / self._step)
            value = zero + code * self._step if abs(code) < FULL_SCALE_CODE else None
        elif (adc_v := self.adc_v(truth)) is not None:
            value = self._sensor.from_code(round(adc_v / self._sensor.lsb_v))
        else:
            value = None
        return _new_reading((value, now_s))


class _SlowChannel(Channel):
    """Holds each reading until the sensor's next turn."""

    def __init__(self, rig: Rig, name: str, seed: int) -> None:
        super().__init__(rig, name, seed)
        self._hold_s = (rig.ticks_per_reading(name) - 0.5) * rig.period_s
        self._reading = Reading(None, -math.inf)

    def read(self, truth: float, now_s: float) -> Reading:
        if now_s - self._reading.at_s >= self._hold_s:
            self._reading = super().read(truth, now_s)
        return self._reading


def channel_for(rig: Rig, name: str, seed: int) -> Channel:
    return (_SlowChannel if rig.ticks_per_reading(name) > 1 else Channel)(rig, name, seed)
