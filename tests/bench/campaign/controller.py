"""A controller for the `precharge` circuit that reports no state, and faults only by a lamp.

Each argument plants a bug, or gives it a habit.
"""

import os

CLOSED = {
    "off": set(),
    "precharge": {"main_n", "precharge"},
    "overlap": {"main_n", "precharge", "main_p"},
    "main": {"main_n", "main_p"},
}


class Controller:
    def __init__(self, *habits):
        self.has, self.before_v = set(habits), 0
        self.state, self.since_s, self.failed, self.asked = "off", 0.0, False, False

    def step(self, tick):
        battery_v, bus_v = tick.readings["v_battery"], tick.readings["v_bus"]
        if "crashes" in self.has and bus_v is None:
            os._exit(3)
        fresh, self.asked = tick.inputs.ready and not self.asked, tick.inputs.ready
        if "boots_slowly" in self.has and tick.time_s < 1:
            return set()
        stopped = (tick.inputs.emergency_stop or tick.inputs.loop_open) and "ignores_stop" not in self.has
        if stopped or not tick.inputs.ready or (self.failed and "holds_on" not in self.has):
            state = "off"
        elif self.state == "off":
            state = "precharge" if fresh or "restarts" in self.has else "off"
        else:
            state = self.carry_on(tick.time_s - self.since_s, (battery_v or 999) - (bus_v or 0))
        # It finds a closing that came too early, but only afterwards.
        self.failed |= "looks_back" in self.has and (bus_v or 0) - self.before_v > 25
        self.before_v = bus_v or 0
        if state != self.state:
            self.state, self.since_s = state, tick.time_s
        return CLOSED[self.state] | ({"ready_lamp"} if self.failed else set())

    def carry_on(self, elapsed_s, gap_v):
        if self.state == "precharge":
            if (
                elapsed_s > 1
                if "timer_only" in self.has
                else abs(gap_v) < (40 if "90_percent" in self.has else 8)
            ):
                return "overlap"
            self.failed |= (
                elapsed_s > (0.95 if "impatient" in self.has else 1.5) and "no_timeout" not in self.has
            )
        return "main" if self.state == "overlap" and elapsed_s > 0.1 else self.state
