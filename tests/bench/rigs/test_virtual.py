import tracemalloc
from dataclasses import fields

import pytest

from hil.bench import VirtualRig
from hil.bench.reports.downsample import Sketch
from hil.bench.rigs.base import InputArguments
from hil.errors import InputError
from hil.rig.inputs import Inputs
from hil.rig.load import load_rig

MAIN = {"sequencer.state": "main"}


@pytest.fixture
def started():
    with VirtualRig("precharge") as bench:
        bench.set(ready=True)
        bench.wait_for(MAIN)
        bench.run(0.2)
        yield bench


def test_wait_for_gives_the_time_taken():
    bench = VirtualRig("precharge")
    bench.set(ready=True)
    bench.wait_for({"main_n": 1, "precharge": 1})
    # ngspice: the gap is 10 V at 0.832 s after contact, which comes 10 ms after the command.
    assert bench.wait_for(lambda row: row["v_bus"] >= 390) == pytest.approx(0.842, abs=0.025)


def test_an_unmet_expectation_is_an_assertion_error_with_the_trace(started):
    with pytest.raises(AssertionError, match=r"expected main_p = 0 within 0.5 s: main_p = 1(.|\n)*precharge"):
        started.wait_for({"main_p": 0}, within_s=0.5)
    started.set(emergency_stop=True)
    with pytest.raises(AssertionError, match="main_p = 0"):
        started.hold({"main_p": 1}, for_s=1)


def test_a_restart_drops_the_outputs_and_keeps_the_memory_the_clock_and_the_charge(started):
    before_s = started.now_s
    started.set(ready=False)
    started.restart()
    row = started.run(1)
    assert started.now_s == pytest.approx(before_s + 1)
    assert not started.twin.closed
    assert (row["sequencer.state"], row["sequencer.count"]) == ("off", 1)
    # ngspice: 380.0 V a second after opening.
    assert row["v_bus"] == pytest.approx(380, abs=1)


@pytest.mark.parametrize("announced", [True, False])
def test_the_interlock_knows_only_of_announced_welds(announced):
    # Without its auxiliary contact, no sensor of this rig can see that weld.
    bench = VirtualRig(load_rig("staged-1200", {"output.link_c1.aux": False}), announce_faults=announced)
    bench.inject("link_c1", "welded")
    bench.set(ready=True)
    bench.run(0.2)
    assert bench.engine.faults.has("interlock_short") == announced


def test_mistakes_are_named(started):
    with pytest.raises(InputError, match="Did you mean 'ready'"):
        started.set(redy=True)
    with pytest.raises(InputError, match="Did you mean 'main_p'"):
        started.inject("mainp", "welded")
    with pytest.raises(InputError, match="within_s"):
        started.wait_for(MAIN, within_s=float("nan"))


def test_the_typed_arguments_are_the_inputs():
    assert InputArguments.__annotations__ == {each.name: each.type for each in fields(Inputs)}


def test_memory_does_not_grow(started):
    tracemalloc.start()
    try:
        started.run(4)
        before, _ = tracemalloc.get_traced_memory()
        started.run(20)
        after, _ = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    # Less than one pointer a tick.
    assert after - before < 2000 * 8


def test_a_sketch_of_a_long_trace_is_small_and_keeps_a_pulse_of_one_tick(started):
    sketch = Sketch(started.rig)
    for tick in range(40_000):
        sketch(started.row | {"time_s": tick, "precharge": int(tick == 12_345)})
    assert len(sketch.rows) < 4000
    assert {0, 12_344, 12_345, 12_346, 39_999} <= {row["time_s"] for row in sketch.rows}
