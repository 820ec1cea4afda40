"""The request and its freshness, one snapshot at a time."""

import pytest

from hil.control.faults import Faults
from hil.control.sequencer.request import Freshness, Wish
from hil.control.snapshot import Snapshot
from hil.rig.inputs import Inputs
from tests.control.sequencer.steps import PLAN

READY, PRESS = Inputs(ready=True), Inputs(power_switch=True, brake=True)


def hear(wish, *each_inputs, served=False, tripped=False):
    for inputs in each_inputs:
        wish.hear(Snapshot(0, {}, inputs), served=served, tripped=tripped)
    return wish


def new_wish(faults=None):
    return Wish(PLAN.rig, faults or Faults(), latching=True, old=())


def test_the_first_request_is_fresh():
    assert (new_wish().fresh, hear(new_wish(), READY).fresh) == (False, True)


@pytest.mark.parametrize("stop", ["emergency_stop", "loop_open"])
def test_one_that_comes_with_the_stops_release_is_not(stop):
    assert not hear(new_wish(), Inputs(**{stop: True}), READY).fresh


@pytest.mark.parametrize(
    ("fault", "blocked"),
    [("welded", True), ("sensor_lost", False), ("resistor_hot", False), ("sensor_invalid", False)],
)
def test_a_request_may_wait_out_a_retry_and_a_hot_resistor(fault, blocked):
    faults = Faults()
    faults.report(fault)
    wish = hear(new_wish(faults), READY)
    assert (wish.blocked, wish.fresh) == (blocked, not blocked)


def test_no_press_latches_while_tripped_and_a_trip_releases_the_latch():
    assert not hear(new_wish(), Inputs(), PRESS, Inputs(), tripped=True).requested
    wish = hear(new_wish(), Inputs(), PRESS, Inputs())
    assert wish.requested
    wish.trip()
    assert not hear(wish, Inputs(), served=True).requested


@pytest.mark.parametrize(("inputs", "old"), [(PRESS, {1}), (Inputs(brake=True), set())])
def test_half_a_press_takes_a_request_back(inputs, old):
    freshness = Freshness([1])
    freshness.update(Snapshot(0, {}, senders={1: inputs}), requested=False, deaf=False)
    assert freshness.old == old


@pytest.mark.parametrize(("after_s", "dropped"), [(0.49, False), (0.5, True)])
def test_after_a_restart_a_pin_has_half_a_second_to_be_heard(after_s, dropped):
    before = hear(new_wish(), READY)
    before.trip()
    freshness = Freshness(before.freshness.old)
    for now_s in (0, after_s):
        freshness.update(Snapshot(now_s, {}), requested=False, deaf=False)
    assert (not freshness.old) == dropped


def test_a_sender_that_was_silent_at_a_start_is_not_held_to_a_later_stop():
    freshness = Freshness()
    for number in (1, 2):
        freshness.update(Snapshot(0, {}, senders={number: READY}), requested=True, deaf=False)
    freshness.started()
    freshness.spoil()
    assert freshness.old & {1, 2} == {2}


def test_a_lost_signal_keeps_no_request_old_on_a_rig_that_takes_none_from_signals():
    faults = Faults()
    wish = hear(new_wish(faults), READY)
    wish.trip()
    faults.report("signal_lost")
    hear(wish, Inputs())
    assert wish.freshness.old == set()
