"""The watch on the buses while every contactor is open, at its limits."""

from dataclasses import replace

import pytest

from hil.control.faults import Faults
from hil.control.sequencer.monitors import OpenBusWatch
from hil.control.sequencer.step import Step
from tests.control.sequencer.steps import HAIR, Trial, stage_with


class Watch(Trial):
    def __init__(self, stage=None, **figures):
        super().__init__(Step)
        self.faults, self.stage = Faults(), stage or stage_with(**figures)
        self.watch = OpenBusWatch(self.sense, self.faults)

    def found(self, *readings, rear_v=0, compare=False):
        """Each reading is a time and `v_bus`."""
        for after_s, bus_v in readings:
            self.read(after_s, bus=bus_v, v_rear=rear_v)
            self.watch.check(self.stage, compare=compare)
        return set(self.faults.active)


LIVE = {"bus_live:v_bus"}


@pytest.mark.parametrize(("decay_s", "wait_s"), [(100, 8), (1, 1)])
@pytest.mark.parametrize("bus_v", [200, -200])
def test_a_bus_gets_twice_its_slowest_time_to_fall_two_margins_and_at_least_a_second(decay_s, wait_s, bus_v):
    watch = Watch(decay_s=decay_s)
    assert (watch.found((0, bus_v), (wait_s, bus_v)), watch.found((wait_s + HAIR, bus_v))) == (set(), LIVE)


@pytest.mark.parametrize(
    ("stage", "safe_v"),
    [
        pytest.param(stage_with(), 60, id="low_v"),
        pytest.param(replace(stage_with(), volts=80, tolerance_v=0), 40, id="half the battery"),
        pytest.param(stage_with(mismatch_v=70), 72, id="what the sensors may be off by"),
    ],
)
def test_a_low_bus_is_not_live(stage, safe_v):
    assert [Watch(stage).found((0, each), (100, each)) for each in (safe_v - HAIR, safe_v)] == [set(), LIVE]


@pytest.mark.parametrize(("bus_v", "faults"), [(196, LIVE), (196 - HAIR, set()), (210, LIVE)])
def test_it_is_live_until_it_falls_by_two_margins(bus_v, faults):
    assert Watch().found((0, 200), (100, 200), (101, bus_v)) == faults


@pytest.mark.parametrize(("bus_v", "faults"), [(196, LIVE), (190, set())])
def test_a_fall_starts_the_wait_again(bus_v, faults):
    assert Watch().found((0, 200), (5, bus_v), (10, bus_v)) == faults
    assert Watch().found((0, 200), (5, bus_v), (20, bus_v)) == LIVE


def test_a_start_ends_the_finding_and_the_wait():
    watch = Watch()
    assert watch.found((0, 200), (100, 200)) == LIVE
    watch.watch.pause(watch.stage)
    assert (watch.found(), watch.found((101, 200))) == (set(), set())


@pytest.mark.parametrize(
    ("rear_v", "faults"), [(10, set()), (10 + HAIR, {"capacitor_live:v_rear"}), (None, set())]
)
def test_a_capacitor_is_live_more_than_the_gap_above_the_rest_of_its_bus(rear_v, faults):
    assert Watch().found((0, 0), (1, 0), (2, 0), rear_v=rear_v, compare=True) == faults
