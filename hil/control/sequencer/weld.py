"""The weld check: once a contactor is told to open, does the bus fall away from the battery?

The gap is battery − bus, and its slope the difference between the means of two adjacent groups of samples.

- `open`: `n_open` slopes in a row above the band, each from the bus falling while the battery holds.
  Or a bus below `low_v` and below half the battery.
- `welded`: `n_closed` slopes in a row inside the band, each with the bus near the battery.
- Any other slope breaks both runs. An invalid reading adds to neither.
- `inconclusive`: neither within `timeout_s`.
"""

import math
from collections import deque
from enum import StrEnum

from hil.control.sequencer.planning.weld_settings import CLOSED_SHARE, SlopeSettings


class Verdict(StrEnum):
    NONE = "none"
    OPEN = "open"
    WELDED = "welded"
    INCONCLUSIVE = "inconclusive"


class _Groups:
    """Two adjacent, sliding groups of `size` values."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._values = deque([0.0] * (2 * size), maxlen=2 * size)
        self._difference = 0.0

    def push(self, value: float) -> float:
        """The newer group's sum less the older's, once `value` has joined."""
        self._difference += value - 2 * self._values[self._size] + self._values[0]
        self._values.append(value)
        return self._difference


class SlopeCheck:
    """One check, from `started_s`, when the contactor should have released. Its verdict is final."""

    def __init__(self, settings: SlopeSettings, started_s: float) -> None:
        self.verdict = Verdict.NONE
        self._settings = settings
        self._started_s = started_s
        self._latest_s = -math.inf
        self._near_battery_s = -math.inf
        self._collapsed = False
        self._times = _Groups(settings.n_sample)
        self._batteries = _Groups(settings.n_sample)
        self._buses = _Groups(settings.n_sample)
        self._samples = 0
        self._open_run = 0
        self._closed_run = 0

    def update(self, at_s: float, battery_v: float | None, bus_v: float | None) -> Verdict:
        """Take the readings stamped `at_s`. One from before the start only shows where the bus was."""
        if self.expire(at_s) is Verdict.NONE and at_s > self._latest_s:
            self._latest_s = at_s
            if battery_v is not None and bus_v is not None:
                self.verdict = self._judge(at_s, battery_v, bus_v)
        return self.verdict

    def expire(self, now_s: float) -> Verdict:
        """End the check if its time is up, whether or not readings still come."""
        if self.verdict is Verdict.NONE and now_s - self._started_s > self._settings.timeout_s:
            self.verdict = Verdict.INCONCLUSIVE
        return self.verdict

    def _judge(self, at_s: float, battery_v: float, bus_v: float) -> Verdict:
        near_battery = abs(battery_v - bus_v) < CLOSED_SHARE * battery_v
        if near_battery:
            self._near_battery_s = at_s
        # A pack that is itself below `low_v` must not pass for a discharged bus.
        low = bus_v < min(self._settings.low_v, battery_v / 2)
        # No capacitor empties this fast: it is the sensor, and it is not believed until it comes back.
        self._collapsed = low and (self._collapsed or at_s - self._near_battery_s < self._settings.collapse_s)
        if self._collapsed or at_s < self._started_s:
            return Verdict.NONE
        return Verdict.OPEN if low else self._test_slope(at_s, battery_v, bus_v, near_battery)

    def _test_slope(self, at_s: float, battery_v: float, bus_v: float, near_battery: bool) -> Verdict:
        settings = self._settings
        between_s = self._times.push(at_s - self._started_s)
        band_v = settings.band_v_per_s * between_s
        shrink_v = (settings.shrink_v_per_s or settings.band_v_per_s) * between_s
        battery_fall_v = -self._batteries.push(battery_v)
        bus_fall_v = -self._buses.push(bus_v)
        self._samples += 1
        if self._samples < 2 * settings.n_sample:
            return Verdict.NONE
        gap_rise_v = bus_fall_v - battery_fall_v
        # Under load a closed contactor's gap grows too, with the cable's drop or a lagging sensor;
        # but then the battery sags with the bus, or it is the battery that rises.
        opening = min(gap_rise_v, bus_fall_v) > band_v and gap_rise_v > 2 * battery_fall_v
        self._open_run = self._open_run + 1 if opening else 0
        self._closed_run = self._closed_run + 1 if near_battery and -shrink_v <= gap_rise_v <= band_v else 0
        if self._open_run == settings.n_open:
            return Verdict.OPEN
        return Verdict.WELDED if self._closed_run == settings.n_closed else Verdict.NONE
