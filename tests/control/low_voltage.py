"""Variants of the 12 V rigs, and one controller stepped directly on readings that the test chooses."""

import json
import tomllib
from dataclasses import fields
from functools import cache

from hil.control.faults import Faults
from hil.control.snapshot import Reading, Snapshot
from hil.rig.inputs import Inputs
from hil.rig.load import find_rig, load_rig, rig_from_data

_INPUTS = {each.name for each in fields(Inputs)}


@cache
def _load(name, overrides):
    return load_rig(name, json.loads(overrides))


def rig_with(name, overrides):
    return _load(name, json.dumps(overrides))


@cache
def variant(name, blocks=1, lifepo4=False):
    """A shipped rig with `blocks` times the volts on its 12 V side, and the same currents and times."""
    data = tomllib.loads(find_rig(name).read_text())
    high_voltage = {"pack+", "pack-", "m1-", "m2+", "rail+", "branch", "inlet+"}
    for each in (*data["part"].values(), *data["sensor"].values()):
        if "between" not in each or high_voltage.intersection(each["between"]):
            continue
        if lifepo4 and "charge_ohms" in each:
            del each["ocv"], each["charge_ohms"]
            each |= {"chemistry": "lifepo4", "volts": 12.8, "ohms": 0.006, "soc": 0.6}
        if lifepo4 and each.get("kind") == "converter":
            each["volts"] = max(each["volts"], 13.9)
        for key in each.keys() & {"volts", "ohms", "charge_ohms", "divider", "noise_v"}:
            each[key] *= blocks
        if "ocv" in each:
            each["ocv"] = [[soc, volts * blocks] for soc, volts in each["ocv"]]
        if "farads" in each:
            each["farads"] /= blocks
    return rig_from_data(data)


class Stepper:
    """Readings and inputs hold until they are changed. A reading may be a function of the outputs."""

    def __init__(self, build, rig, **values):
        self.rig = rig
        self._build = build
        self.values = values
        self.on = frozenset()
        # Not from zero, and not a round number of ticks from it.
        self.now_s = 1000.003
        self.age_s = 0
        self.uptime = self.wall_s = None
        self.restart(None)

    def restart(self, record):
        self.faults = Faults()
        self.controller = self._build(self.rig, self.faults, json.loads(json.dumps(record)))

    def tick(self, count=1, **values):
        self.values |= values
        for _ in range(count):
            self.step_after(self.rig.period_s)
        return self

    def step_after(self, seconds):
        self.now_s += seconds
        values = {name: each(self.on) if callable(each) else each for name, each in self.values.items()}
        readings = {name: Reading(values[name], self.now_s - self.age_s) for name in self.rig.sensor}
        inputs = Inputs(**{name: value for name, value in values.items() if name in _INPUTS})
        commands = self.on | values.get("others_on", set())
        snapshot = Snapshot(self.now_s, readings, inputs, {}, self.uptime, self.wall_s, commands=commands)
        self.on = self.controller.step(snapshot)
        assert self.on <= self.controller.outputs
        return self

    def __getitem__(self, key):
        (value,) = (each for name, each in self.controller.status().items() if name.endswith(f".{key}"))
        return value

    @property
    def active(self):
        return set(self.faults.active)

    def ticks_until(self, state, **values):
        self.values |= values
        for count in range(1, 1000):
            if self.tick()["state"] == state:
                return count
        raise AssertionError(f"{self['state']}, not {state}")
