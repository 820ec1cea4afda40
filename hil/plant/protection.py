"""The parts that act by themselves when a limit is passed: fuses, coils and insulation monitors."""

import math

from hil.plant.clock import NEVER_US, microseconds
from hil.rig.tables.parts import Coil, Fuse, InsulationMonitor


class FuseState:
    def __init__(self, part: Fuse) -> None:
        self._part = part
        # The share of its I²t that it has taken. At 1 it has blown, for good.
        self.melted = 0.0

    def after(self, root_joules: list[float], step_us: int) -> float:
        """What `melted` would be after a step. The heat of its rated current is carried away."""
        part = self._part
        if self.melted >= 1:
            return 1.0
        excess = math.hypot(*root_joules) ** 2 / part.ohms - part.amps**2 * step_us * 1e-6
        return min(1.0, max(0.0, self.melted + excess / part.i2t))


class CoilState:
    def __init__(self, part: Coil) -> None:
        self.part = part
        self.pulled_in = False
        # It stays as it is while its supply is between these.
        self.low_v, self.high_v = -math.inf, math.inf

    def update(self, fed: bool, volts: float) -> None:
        part = self.part
        self.pulled_in = fed and volts >= (part.drop_out_v if self.pulled_in else part.pull_in_v)
        self.low_v = part.drop_out_v if self.pulled_in else -math.inf
        self.high_v = part.pull_in_v if fed and not self.pulled_in else math.inf


class MonitorState:
    def __init__(self, part: InsulationMonitor) -> None:
        self.part = part
        self.ohms = math.inf
        self.tripped = False
        # When `tripped` changes, unless the insulation changes back before then.
        self.due_us = NEVER_US

    def update(self, working: bool, now_us: int) -> None:
        low = working and self.ohms < self.part.least_ohms
        if now_us >= self.due_us:
            self.tripped, self.due_us = not self.tripped, NEVER_US
        if low == self.tripped:
            self.due_us = NEVER_US
        elif self.due_us == NEVER_US:
            self.due_us = now_us + microseconds(self.part.response_s)
