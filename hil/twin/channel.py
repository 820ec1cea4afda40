"""A sensor between the true value and the reading: its noise, its faults, the ADC's steps and its rate."""

import math
from collections import deque
from collections.abc import Callable
from functools import partial

from hil.control.snapshot import Reading
from hil.rig.injection import Injection
from hil.rig.schema import Rig
from hil.rig.tables.sensors import Sensor
from hil.trace.rows import TICK_ROUNDING_S
from hil.twin.noise import Noise
from hil.twin.rough import Disturbance

# Half the cost of a named tuple's own constructor.
_new_reading = partial(tuple.__new__, Reading)


def misread(value: float, fault: Injection, normal: Callable[[], float]) -> float | None:
    """What a sensor with `fault` gives in place of `value`, for the faults that need no memory."""
    size = fault.value or 0.0
    match fault.fault:
        case "force":
            return size
        case "offset":
            return value + size
        case "gain":
            return value * size
        case "noise":
            return value + normal() * size
        case "lost":
            return None
    return value


class SensorFault:
    """The injected fault of one sensor, on the twin or on a bench."""

    def __init__(self) -> None:
        self.injection: Injection | None = None
        # The times and values since the fault began, as far back as it needs them.
        self._past: deque[tuple[float, float]] = deque()

    def inject(self, injection: Injection) -> None:
        # A ramp and a client both repeat their injection, which must not unstick the sensor.
        if self.injection is None or self.injection.fault != injection.fault:
            self._past = deque()
        self.injection = None if injection.fault == "none" else injection

    def apply(self, value: float, now_s: float, normal: Callable[[], float]) -> float | None:
        fault, past = self.injection, self._past
        if fault is None:
            return value
        if fault.fault == "stuck":
            if not past:
                past.append((now_s, value))
        elif fault.fault == "delay":
            if not past or now_s > past[-1][0]:
                past.append((now_s, value))
            while len(past) > 1 and past[1][0] <= now_s - (fault.value or 0.0) + TICK_ROUNDING_S:
                past.popleft()
        else:
            return misread(value, fault, normal)
        return past[0][1]


class Channel:
    """`rig` has the sensor as it is built. `believed` is the one by which the software converts its volts."""

    def __init__(
        self,
        rig: Rig,
        name: str,
        seed: int,
        believed: Sensor | None = None,
        disturbance: Disturbance | None = None,
    ) -> None:
        self._sensor = sensor = rig.sensor[name]
        self._believed = believed or sensor
        self._disturbance = disturbance
        # A stream of its own, so that a fault on one sensor leaves the others' noise as it was.
        self._normal = Noise(f"{seed} {name}").normal
        self._noise = sensor.noise_v
        self._fault = SensorFault()
        # A sound, linear sensor's conversion there and back is worked out once, because every tick needs it.
        self._linear = sensor.kind != "temperature" and disturbance is None and self._believed == sensor
        self._plain = self._linear
        self._step = sensor.resolution
        self._zero = sensor.from_code(0) or 0.0
        self._full_scale = sensor.full_scale_code

    def inject(self, injection: Injection) -> None:
        self._fault.inject(injection)
        self._plain = self._linear and self._fault.injection is None

    def adc_v(self, truth: float, now_s: float = 0.0) -> float | None:
        seen = self._disturbance.apply(truth, now_s) if self._disturbance else truth
        faulty = self._fault.apply(seen + self._normal() * self._noise, now_s, self._normal)
        return None if faulty is None else self._sensor.to_adc_v(faulty)

    def read(self, truth: float, now_s: float) -> Reading:
        value = None
        if self._plain:
            code = round((truth + self._normal() * self._noise - self._zero) / self._step)
            if abs(code) < self._full_scale:
                value = self._zero + code * self._step
        elif (adc_v := self.adc_v(truth, now_s)) is not None:
            code = round(adc_v / self._sensor.lsb_v)
            if abs(code) < self._full_scale:
                value = self._believed.from_adc_v(code * self._sensor.lsb_v)
        return _new_reading((value, now_s))


class _SlowChannel(Channel):
    """Holds each reading until the sensor's next turn."""

    hold_s = 0.0
    _reading = Reading(None, -math.inf)

    def read(self, truth: float, now_s: float) -> Reading:
        if now_s - self._reading.at_s >= self.hold_s:
            self._reading = super().read(truth, now_s)
        return self._reading


def channel_for(
    rig: Rig, name: str, seed: int, believed: Sensor | None = None, disturbance: Disturbance | None = None
) -> Channel:
    if (ticks := rig.ticks_per_reading(name)) == 1:
        return Channel(rig, name, seed, believed, disturbance)
    channel = _SlowChannel(rig, name, seed, believed, disturbance)
    channel.hold_s = (ticks - 0.5) * rig.period_s
    return channel
