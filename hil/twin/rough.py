"""What a rough bench does to one sensor: a gain of its own, spikes after clicks, and stray readings."""

import math

from hil.rig.hardware.adc_range import NodeRanges
from hil.rig.roughness import Roughness
from hil.rig.schema import Rig
from hil.twin.noise import Chance

# Sound readings after each disturbed one. Anything that lasts longer is a fault, and is injected as one.
_QUIET_READINGS = 2


class Disturbance:
    def __init__(self, sizes: Roughness, rated: float, seed: str) -> None:
        self._sizes = sizes
        self._rated = rated
        self._chance = Chance(seed)
        self._gain = 1 + sizes.mismatch * self._chance.uniform(-0.5, 0.5)
        self._stray_s: float | None = None
        self._clicked = False
        self._quiet = 0

    def click(self) -> None:
        self._clicked = True

    def apply(self, value: float, now_s: float) -> float:
        """Call it once for each reading."""
        value *= self._gain
        clicked, self._clicked = self._clicked, False
        if self._stray_s is None:
            self._stray_s = self._next_stray_s(now_s)
        if self._quiet:
            self._quiet -= 1
            return value
        if now_s >= self._stray_s:
            self._stray_s = self._next_stray_s(now_s)
            zero = self._chance.random() < self._sizes.stray_zeros
        elif clicked and self._chance.random() < self._sizes.click_chance:
            zero = False
        else:
            return value
        self._quiet = _QUIET_READINGS
        return (
            0.0 if zero else value + self._sizes.spike * (self._rated or value) * self._chance.uniform(-1, 1)
        )

    def _next_stray_s(self, now_s: float) -> float:
        per_s = self._sizes.strays_per_s
        return now_s + self._chance.expovariate(per_s) if per_s else math.inf


def disturbances(rig: Rig, sizes: Roughness, seed: int) -> dict[str, Disturbance]:
    high_v = NodeRanges(rig).high_v
    return {
        name: Disturbance(sizes, high_v[each.between[0]] if each.between else 0, f"{seed} {name} rough")
        for name, each in rig.sensor.items()
    }
