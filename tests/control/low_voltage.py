"""One 12 V controller, stepped directly on readings that the test chooses."""

import json
from dataclasses import fields
from functools import cache

from hil.control.faults import Faults
from hil.control.snapshot import Reading, Snapshot
from hil.rig.inputs import Inputs
from hil.rig.load import load_rig

_INPUTS = {each.name for each in fields(Inputs)}


@cache
def _load(name, overrides):
    return load_rig(name, json.loads(overrides))


def rig_with(name, overrides):
    return _load(name, json.dumps(overrides))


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
        self.on = self.controller.step(Snapshot(self.now_s, readings, inputs, {}, self.uptime, self.wall_s))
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
