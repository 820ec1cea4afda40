"""Parallel strings: which are joined, in what order, and how their welds are found."""

from copy import deepcopy
from itertools import pairwise

import pytest

from hil.bringup.summary import summarise
from tests.control.sequencer.rigs import (
    ONE_BRANCH,
    STATE,
    VERDICT,
    WAITING,
    bench,
    closed,
    sensor,
    start,
    stop,
    switch,
    switchings,
    watch_contacts,
)

COMMON_RETURN = {
    **{f"{table}.minus_{n}": False for table in ("part", "output") for n in "123"},
    **{f"{key}_{n}.between": [f"s{n}+", "bus-"] for key in ("part.string", "sensor.v_string") for n in "123"},
    "sequencer.contactors": ["plus_1", "plus_2", "plus_3"],
}
# Each string has one contactor to a rail, and they share the main contactor and its branch.
ONE_RAIL = {
    **COMMON_RETURN,
    **ONE_BRANCH,
    **{f"part.plus_{n}.between": [f"s{n}+", "rail"] for n in "123"},
    **switch("main", "rail", "bus+", 19),
    "part.precharge_1.between": ["rail", "branch_1"],
    "sequencer.contactors": ["plus_1", "plus_2", "plus_3", "main"],
}


def strings(volts=(400, 400, 400), keys=None, **sequencer):
    """The default curve runs from 320 to 400 V."""
    charges = {f"part.string_{n}.soc": (each - 320) / 80 for n, each in zip("123", volts, strict=True)}
    return bench("strings", charges | (keys or {}), **sequencer)


def joined(rig):
    return "".join(n for n in "123" if f"plus_{n}" in closed(rig))


def run_up(rig):
    start(rig).wait_for({WAITING: "nothing"}, 5)
    return rig


def test_they_join_one_at_a_time_once_the_first_has_charged_the_bus():
    rig = strings((400, 397, 394))
    rows, contacts = rig.record(), watch_contacts(rig)
    run_up(rig)
    added = [after - before for before, after in pairwise(switchings(rig, rows)[-5:])]
    assert added == [{"minus_2"}, {"plus_2"}, {"minus_3"}, {"plus_3"}]
    assert (joined(rig), rig.row["faults"]) == ("123", "")
    assert max(gap_v for name, gap_v in contacts if name.startswith("plus")) <= 10


@pytest.mark.parametrize(
    ("volts", "keys", "expected"),
    [
        ((400, 400, 376), {}, "12"),
        ((376, 400, 400), {}, "23"),
        ((376, 377, 400), {}, "12"),
        ((360, 400, 380), {}, "2"),
        ((393, 400, 386), {}, "12"),
        ((400, 391.5, 400), {}, "123"),
        ((400, 389.5, 400), {}, "13"),
        ((400, 396, 400), {"sequencer.string_gap_v": 3}, "13"),
        ((376, 400, 400), ONE_BRANCH, "1"),
        ((400, 376, 400), ONE_BRANCH, "13"),
        ((376, 400, 400), COMMON_RETURN, "23"),
        ((376, 400, 400), ONE_RAIL, "23"),
    ],
    ids=lambda each: "" if isinstance(each, dict) else str(each),
)
def test_the_largest_group_that_agrees_is_joined_and_the_rest_are_reported(volts, keys, expected):
    rig = run_up(strings(volts, keys))
    assert joined(rig) == expected
    assert rig.engine.faults.places("string_left_out") == {f"string_{n}" for n in "123" if n not in expected}
    assert (stop(rig)[VERDICT], rig.step()["faults"]) == ("open", "")


@pytest.mark.parametrize("fault", [("lost",), ("force", 0), ("force", 700)], ids=str)
def test_a_string_that_cannot_be_read_is_left_out(fault):
    rig = strings()
    rig.inject("v_string_1", *fault)
    rig.run(0.1)
    assert joined(run_up(rig)) == "23"


def test_with_no_sound_string_nothing_closes():
    rig = strings()
    for number in "123":
        rig.inject(f"v_string_{number}", "force", 200)
    rig.set(ready=True)
    rig.wait_for({"faults": "battery_implausible"}, 0.5)
    assert not closed(rig)


def test_a_load_does_not_make_a_low_string_pass_for_a_match():
    rig = start(strings((400, 400, 380)), settle_s=0.05)
    rig.inject("r_bleed", "ohms", 0.95)
    rig.hold({"plus_3": 0}, 3)


@pytest.mark.parametrize(("load_s", "expected"), [(1, "123"), (2.5, "13"), (5, "1")])
def test_a_string_waits_two_seconds_for_a_load_to_pass(load_s, expected):
    rig = start(strings(), settle_s=0.05)
    rig.inject("r_bleed", "ohms", 2)
    rig.run(load_s)
    rig.inject("r_bleed", "none")
    rig.run(0.5)
    assert joined(rig) == expected
    assert len(rig.engine.faults.places("string_left_out")) == 3 - len(expected)


def test_a_string_that_is_shorted_to_the_return_is_dropped_before_it_meets_the_bus():
    rig = strings()
    rig.inject("s2+", "short")
    rows = rig.record()
    assert joined(run_up(rig)) == "13"
    assert rig.row["faults"] == "string_left_out:string_2"
    assert 0 < sum(row["minus_2"] for row in rows) <= 7


def test_a_hold_keeps_every_string():
    rig = run_up(strings(second_wait="main"))
    rig.set(ready=False)
    rig.run(0.1)
    rig.hold({STATE: "standby", "plus_2": 1, "plus_3": 1}, 0.3)
    rig.set(ready=True)
    rig.hold({STATE: "main", "plus_2": 1, "plus_3": 1, "faults": ""}, 0.3)


def test_other_sensors_on_a_string_are_neither_strings_nor_witnesses_of_another():
    keys = sensor("v_again", "s2+", "s2-") | sensor("v_across", "s3+", "bus+")
    rig = run_up(strings((400, 370, 370), keys | ONE_BRANCH))
    rig.hold({STATE: "main", "faults": {"not": "sensors_disagree"}}, 0.3)
    assert list(summarise(rig.rig)["strings"]) == ["string_1", "string_2", "string_3"]


@pytest.mark.parametrize("load_ohms", [None, 1.5], ids=["idle", "loaded"])
@pytest.mark.parametrize("name", [f"{pole}_{n}" for pole in ("plus", "minus", "precharge") for n in "123"])
def test_a_weld_is_named_to_its_string_with_no_inrush(name, load_ohms):
    rig = run_up(strings((400, 396, 392)))
    rig.inject(name, "welded")
    if load_ohms:
        rig.inject("r_bleed", "ohms", load_ohms if name.startswith("plus") else 300)
    rig.run(0.1)
    rows = rig.record()
    assert stop(rig)[VERDICT] == "welded"
    suspects = rig.engine.faults.places("welded")
    assert name in suspects
    assert {each[-1] for each in suspects} == {name[-1]}
    assert not any(row[f"plus_{n}"] for row in rows for n in "123")


def test_a_healthy_opening_under_load_is_open_although_one_string_gave_nothing():
    rig = run_up(strings((400, 400, 394), {"part.c_link.farads": 2e-4, "part.r_bleed.ohms": 1e5}))
    rig.inject("r_bleed", "ohms", 3.3)
    rig.run(0.1)
    assert (stop(rig)[VERDICT], rig.row["faults"]) == ("open", "")


def test_strings_on_one_return_cannot_be_told_apart():
    rig = run_up(strings(keys=COMMON_RETURN))
    rig.inject("plus_2", "welded")
    stop(rig)
    assert rig.engine.faults.places("welded") >= {"plus_1", "plus_2", "plus_3"}


@pytest.mark.parametrize("name", ["main", "plus_2"])
def test_welds_are_found_behind_a_shared_branch(name):
    rig = run_up(strings(keys=ONE_RAIL))
    rig.inject(name, "welded")
    stop(rig)
    assert name in rig.engine.faults.places("welded")


def test_a_string_that_collapses_during_the_test_clears_nothing():
    rig = run_up(strings())
    rig.set(ready=False)
    rig.inject("v_string_2", "force", 0)
    assert (stop(rig)[VERDICT], rig.row["faults"]) == ("none", "battery_implausible")


def test_a_copy_of_a_rig_that_another_string_started_carries_on():
    rig = deepcopy(start(strings((376, 400, 400)), settle_s=0))
    rig.run(1)
    assert (joined(rig), rig.row[STATE]) == ("23", "main")


def test_an_auxiliary_contact_names_the_weld():
    rig = run_up(strings(keys={"output.plus_2.aux": {}}))
    rig.inject("plus_2", "welded")
    assert stop(rig)["faults"] == "welded:plus_2"


def test_a_bus_that_stays_up_with_everything_open_is_no_weld():
    rig = run_up(strings())
    rig.inject("r_bleed", "open")
    assert stop(rig)[VERDICT] == "inconclusive"
    assert "bus_live:v_bus" in rig.row["faults"]


@pytest.mark.parametrize(("weld", "after_s"), [(None, 0), ("plus_3", 0.6), (None, 0.45)])
def test_a_string_that_cannot_be_read_during_the_tests_is_not_cleared(weld, after_s):
    rig = run_up(strings())
    if weld:
        rig.inject(weld, "welded")
    rig.set(ready=False)
    rig.run(after_s)
    rig.inject("v_string_3", "lost")
    stop(rig)
    assert "minus_3" in (places := rig.engine.faults.places("weld_inconclusive")) or "plus_3" in places


def test_the_return_pole_of_a_string_with_no_branch_is_listed_as_unseen():
    unseen = summarise(strings(keys=ONE_BRANCH).rig)["unseen_welds"]
    assert {name for name, when in unseen.items() if when == "at any time"} == {"minus_2", "minus_3"}


def test_the_string_that_starts_is_the_battery_and_none_is_left_out_once_the_rig_is_open():
    rig = strings((360, 400, 400))
    start(rig).wait_for({"plus_3": 1, "faults": "string_left_out:string_1"}, 0.5)
    assert stop(rig)["faults"] == ""
