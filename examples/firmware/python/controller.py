"""A careful controller for the `precharge` rig. It needs no glue: `--firmware controller.py`.

It closes main once the bus has levelled off near the battery, and tests each contactor for a weld.
"""

from collections import deque

# What is closed in each state. With one pole closed and the other open, only a weld can feed the bus.
CLOSED = {
    "off": set(),
    "test_negative": {"precharge"},
    "precharge": {"main_n", "precharge"},
    "overlap": {"main_n", "precharge", "main_p"},
    "main": {"main_n", "main_p"},
    "test_positive": {"main_n"},
}
BATTERY_V = (300, 450)
DONE_GAP_V, DROPPED_GAP_V, SENSORS_AGREE_V = 8, 20, 10
RISE_S, TIMEOUT_S, OVERLAP_S, TEST_S = 0.3, 2, 0.05, 0.6
# The bleed resistor takes 3 % off the bus in TEST_S, and 1 % if the precharge resistor still feeds it.
STILL_FED = 0.98
# One stray reading decides nothing.
CONFIRM_TICKS = 3


class Precharge:
    def __init__(self):
        self.state, self.since_s, self.start_v = "off", 0.0, 0.0
        self.recent_v = deque(maxlen=10)
        self.suspect_ticks = 0
        self.may_start = True

    def step(self, tick):
        stopped = tick.inputs.emergency_stop or tick.inputs.loop_open
        # After a stop the request must be made afresh.
        self.may_start = not stopped and (self.may_start or not tick.inputs.ready)
        tick.faults.update(tick.memory.get("welds", ()))

        suspected = self.suspect(tick.readings)
        self.suspect_ticks = self.suspect_ticks + 1 if suspected else 0
        if self.suspect_ticks >= CONFIRM_TICKS:
            tick.faults.add(suspected)

        state = self.state if suspected else self.next_state(tick)
        if stopped or tick.faults:
            state = "off"
        if state != self.state:
            self.state, self.since_s, self.start_v = state, tick.time_s, tick.readings["v_bus"]
        return CLOSED[self.state]

    def suspect(self, readings):
        for name, volts in readings.items():
            if volts is None:
                return f"sensor_lost:{name}"
        if not BATTERY_V[0] < readings["v_battery"] < BATTERY_V[1]:
            return "battery_implausible"
        if abs(readings["v_bus"] - readings["v_rear"]) > SENSORS_AGREE_V:
            return "sensor_invalid:v_bus+v_rear"
        if "main_p" in CLOSED[self.state] and abs(readings["v_battery"] - readings["v_bus"]) > DROPPED_GAP_V:
            return "bus_dropped"
        return None

    def next_state(self, tick):
        wanted, elapsed_s = tick.inputs.ready and self.may_start, tick.time_s - self.since_s
        self.recent_v.append(tick.readings["v_bus"])
        match self.state:
            case "off" if wanted:
                return "test_negative"
            case "test_negative" if elapsed_s >= TEST_S:
                self.test_weld(tick, "main_n")
                return "precharge" if wanted else "off"
            case "precharge":
                return self.watch_rise(tick, elapsed_s) if wanted else "off"
            case "overlap" if elapsed_s >= OVERLAP_S:
                return "main"
            case "main" if not wanted:
                return "test_positive"
            case "test_positive" if elapsed_s >= TEST_S:
                self.test_weld(tick, "main_p+precharge")
                return "test_negative"
        return self.state

    def watch_rise(self, tick, elapsed_s):
        battery_v, bus_v = tick.readings["v_battery"], tick.readings["v_bus"]
        # A sensor's offset can fake a small gap, but not a bus that has stopped rising.
        level = elapsed_s > RISE_S and max(self.recent_v) - min(self.recent_v) < 2
        if level and abs(battery_v - bus_v) < DONE_GAP_V:
            return "overlap"
        if elapsed_s > RISE_S and bus_v < 0.5 * battery_v:
            tick.faults.add("precharge_stalled")
        if elapsed_s > TIMEOUT_S:
            tick.faults.add("precharge_timeout")
        return "precharge"

    def test_weld(self, tick, suspects):
        bus_v = tick.readings["v_bus"]
        if bus_v > 100 and bus_v > STILL_FED * self.start_v:
            tick.faults.add(f"welded:{suspects}")
            tick.memory["welds"] = [f"welded:{suspects}"]
