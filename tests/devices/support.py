"""Chips on a modelled bus in virtual time, and small rigs for them."""

from hil.rig.load import rig_from_data
from hil.twin.ads1115 import Ads1115
from hil.twin.i2c import I2cBus


class VirtualClock:
    def __init__(self):
        self.at_s = 0.0

    def now(self):
        return self.at_s

    def spend(self, seconds):
        self.at_s += seconds

    def idle_until(self, at_s):
        self.at_s = max(self.at_s, at_s)
        return True


def input_v(address, pin):
    """Different on every input, so that a result from the wrong one shows."""
    return 0.5 * (address - 0x47) + 0.1 * pin


def adc_bus(clock_hz=400_000):
    clock = VirtualClock()
    chips = {each: Ads1115(lambda pin, each=each: input_v(each, pin)) for each in range(0x48, 0x4C)}
    return I2cBus(chips, clock_hz, clock), clock


def scan_rig(inputs, rates=None, **top):
    """`inputs[n]` sensors on the nth ADC, named like `s48_0`. Each reads the volts at its input."""
    sensors = {
        f"s{address:x}_{pin}": {"between": ["plus", "ground"], "address": address, "input": pin}
        for address, count in enumerate(inputs, 0x48)
        for pin in range(count)
    }
    for name, rate_hz in (rates or {}).items():
        sensors[name]["rate_hz"] = rate_hz
    cell = {"kind": "battery", "between": ["plus", "ground"], "volts": 3}
    return rig_from_data(
        {"name": "scan", "returns": ["ground"], "part": {"cell": cell}, "sensor": sensors, **top}
    )


def mixed_rig(**top):
    """An output of each active level on the Pi and on an expander, and an input of each kind."""
    names = ("high", "low", "far_high", "far_low")
    parts = {"battery": {"kind": "battery", "between": ["plus", "ground"], "volts": 12}}
    for name in names:
        parts[name] = {"kind": "switch", "between": ["plus", f"{name}_out"]}
        parts[f"r_{name}"] = {"kind": "resistor", "between": [f"{name}_out", "ground"], "ohms": 100}
    sensor = {"address": 0x48, "divider": 11}
    data = {
        "name": "mixed",
        "returns": ["ground"],
        "part": parts,
        "sensor": {
            "v_high": {"between": ["high_out", "ground"], "input": 0, **sensor},
            "v_far": {"between": ["far_low_out", "ground"], "input": 1, **sensor},
        },
        "output": {
            "high": {"pin": 17, "aux": {"pin": 16}},
            "low": {"pin": 6, "active": "low", "shorts": "low_out"},
            "far_high": {"pin": 0, "expander": 0x20},
            "far_low": {"pin": 9, "expander": 0x20, "active": "low"},
        },
        "input": {
            "emergency_stop": {"pin": 5, "active": "high"},
            "power_switch": {"pin": 19, "active": "high", "pull": "down"},
            "comparator": {"pin": 20, "pull": "none"},
        },
        "gpio": {"heartbeat_pin": 26},
    }
    return rig_from_data(data | top)
