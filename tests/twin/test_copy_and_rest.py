"""Branching from a saved state, and long rests."""

import math
from copy import deepcopy

import pytest

from hil.bench.rigs.virtual import VirtualRig
from hil.plant.plant import Plant
from hil.rig.load import shipped_rigs
from tests.twin.circuits import part, twin_of


@pytest.mark.parametrize("name", shipped_rigs())
def test_a_copy_carries_on_exactly_as_its_original_would(name):
    bench = VirtualRig(name, 3, rough=True)
    bench.record()
    bench.set(ready=True, ignition=True)
    bench.run(0.33)
    copy, branch = deepcopy(bench), deepcopy(bench)
    branch.inject(next(iter(bench.rig.sensor)), "lost")
    branch.inject(next(iter(bench.rig.part)), "open")
    for each in (branch, bench, copy):
        each.run(1.5)
    assert copy.rig is bench.rig
    assert len(copy.trace) == 183
    assert copy.trace == bench.trace != branch.trace


def test_a_rest_lets_the_bus_fall_and_the_clock_run():
    bench = VirtualRig("precharge")
    bench.set(ready=True)
    bench.run(1.5)
    bench.set(ready=False)
    before_v = bench.run(1.5)["v_bus"]
    bench.rest(19.5)
    row = bench.step()
    assert (row["time_s"], row["v_bus"]) == pytest.approx((22.5, before_v / math.e), rel=0.003)
    assert row["faults"] == ""


def test_a_battery_drains_through_a_day_in_few_steps(monkeypatch):
    twin = twin_of(
        b=part("battery", "a", "0", volts=12, amp_hours=10, ocv=[[0, 10], [1, 12]]),
        d=part("diode", "a", "b", volts=0),
        r=part("resistor", "b", "0", ohms=100),
    )
    steps, run_held = [], Plant._run_held
    monkeypatch.setattr(Plant, "_run_held", lambda plant, us: steps.append(us) or run_held(plant, us))
    twin.advance(86_400)
    # With 2 V for 10 Ah the battery is a capacitor of 18,000 F.
    assert twin.across("a", "0") == pytest.approx(12 * math.exp(-86_400 / (100 * 18_000)), rel=1e-4)
    assert len(steps) < 2000
