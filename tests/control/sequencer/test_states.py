"""Requests, holds and the count, on the `precharge` rig."""

import pytest

from hil.control.sequencer.resistor import Count
from tests.control.sequencer.rigs import (
    BESIDE_BOTH,
    BESIDE_NEGATIVE,
    COUNT,
    CURRENT_SENSOR,
    STAGE,
    STATE,
    TWO_INVERTERS,
    VERDICT,
    WAIT_S,
    WAITING,
    bench,
    changes,
    charged,
    closed,
    start,
    stop,
    switchings,
    watch_contacts,
)

MAIN = {"main_n", "main_p"}
PRECHARGING = {"main_n", "precharge"}
TICK_S = 0.0101


def blip(rig):
    """A request that vanishes in mid-precharge. Returns once that precharge has ended."""
    rig.set(ready=True)
    rig.wait_for({STATE: "precharge"}, 0.02)
    rig.set(ready=False)
    rig.wait_for({STATE: {"not": "precharge"}}, 2)
    return rig


@pytest.mark.parametrize(
    "inputs",
    [{"ready": True}, {"power_switch": True, "brake": True}, {"charge_gun": True}, {"aircon": True}],
    ids="+".join,
)
def test_each_request_starts_the_rig_and_its_end_opens_it(inputs):
    rig = bench()
    rig.set(**inputs)
    rig.wait_for({STATE: "main", STAGE: 1}, 1.2)
    rig.set(**dict.fromkeys(inputs, False))
    rig.wait_for({STATE: "off", STAGE: 0, WAITING: "request", "faults": ""}, 1)
    assert not closed(rig)


@pytest.mark.parametrize("name", ["power_switch", "brake", "ignition"])
def test_half_a_request_is_none(name):
    rig = bench()
    rig.set(**{name: True})
    rig.hold({STATE: "off"}, 0.1)


def press(rig, brake):
    rig.set(power_switch=True, brake=brake)
    rig.run(0.05)
    rig.set(power_switch=False, brake=False)
    rig.run(0.05)


def test_a_latching_switch_needs_the_brake_to_start_and_none_to_stop():
    rig = bench(power_switch="latch")
    press(rig, brake=False)
    assert rig.row[STATE] == "off"
    for brake in (False, True):
        press(rig, brake=True)
        rig.wait_for({STATE: "main"}, 1.5)
        rig.hold({STATE: "main"}, 0.3)
        press(rig, brake)
        rig.wait_for({STATE: "off"}, 1)


def test_a_button_that_is_down_at_start_up_is_no_press():
    rig = bench(power_switch="latch")
    rig.set(power_switch=True, brake=True)
    rig.restart()
    rig.hold({STATE: "off"}, 0.1)


def test_the_stop_releases_the_latch():
    rig = bench(power_switch="latch")
    press(rig, brake=True)
    rig.set(emergency_stop=True)
    rig.run(0.05)
    rig.set(emergency_stop=False)
    rig.wait_for({STATE: "off"}, 0.02)
    rig.hold({STATE: "off"}, 0.1)


def test_main_makes_before_precharge_breaks():
    rig = bench(keys={"weld": False})
    rig.run(0.1)
    rows = rig.record()
    start(rig)
    assert switchings(rig, rows) == [PRECHARGING, PRECHARGING | MAIN, MAIN]
    # The relay needs 10 ms and bounces for 2 ms; then two samples show it closed.
    assert sum(row["main_p"] and row["precharge"] for row in rows) == 3
    del rows[:]
    stop(rig)
    assert switchings(rig, rows) == [{"main_n"}, set()]


def test_the_lamp_is_off_then_flashes_then_stays_on():
    rig = bench()
    rig.hold({"ready_lamp": 0}, 0.6)
    rows = rig.record()
    start(rig)
    assert changes([row for row in rows if row[STATE] == "precharge"], "ready_lamp") == [1, 0, 1, 0]
    rig.hold({"ready_lamp": 1}, 0.6)
    rig.set(ready=False)
    rig.hold({"ready_lamp": 0}, 1)


def test_a_vanished_request_does_not_end_the_precharge():
    rig = bench()
    rows = rig.record()
    blip(rig)
    assert rig.row[STATE] == "opening"
    assert rig.row["v_bus"] > 389.5
    assert stop(rig)[COUNT] == 1
    assert not any(row["main_p"] for row in rows)


def test_a_request_that_comes_back_in_time_is_served_by_the_same_precharge():
    rig = bench()
    for ready in (True, False, True):
        rig.set(ready=ready)
        rig.run(0.2)
    rig.wait_for({STATE: "main", COUNT: 1}, 0.5)


def test_the_count_rises_when_the_resistor_conducts():
    rig = bench()
    rig.set(ready=True)
    rig.wait_for({COUNT: 1}, 0.2)
    assert rig.row[STATE] == "precharge"
    assert 2 < rig.row["v_bus"] < 40


def test_a_precharge_that_never_conducts_is_counted_as_it_ends():
    rig = bench()
    rig.inject("r_precharge", "open")
    rig.set(ready=True)
    rig.wait_for({COUNT: 1}, 0.5)
    assert rig.row[STATE] == "fault"


@pytest.mark.parametrize("after_s", [0.02, 0.5])
def test_a_precharge_that_a_restart_ends_is_counted_once(after_s):
    rig = bench()
    rig.set(ready=True)
    rig.run(after_s)
    rig.set(ready=False)
    rig.restart()
    assert rig.step()[COUNT] == 1


def test_the_countdown_carries_across_states_and_restarts_and_pauses_in_precharge():
    rig = start(bench(countdown_s=3), settle_s=0)
    entered_main_s = rig.row["time_s"]
    rig.run(0.5)
    stop(rig)
    rig.restart()
    rig.wait_for({COUNT: 0}, 3)
    assert rig.row["time_s"] - entered_main_s == pytest.approx(3, abs=2 * TICK_S)
    # Time at zero is not saved up for the next count.
    rig.run(2)
    start(rig, settle_s=0)
    assert rig.wait_for({COUNT: 0}, 4) == pytest.approx(3, abs=2 * TICK_S)


def test_a_list_gives_the_countdown_by_count():
    rig = bench(keys={"weld": False}, countdown_s=[0.5, 2])
    rig.engine = type(rig.engine)(rig.rig, {"controllers": {"sequencer": {"count": 3}}})
    assert [rig.wait_for({COUNT: count}, 3) for count in (2, 1, 0)] == pytest.approx([2, 2, 0.5], abs=TICK_S)


def test_at_the_limit_it_cools_connected_and_serves_a_request_without_precharge():
    rig = blip(bench(count_limit=1, countdown_s=2))
    assert rig.row[STATE] == "cooling"
    rig.run(0.5)
    assert closed(rig) == MAIN
    assert (rig.row[WAITING], rig.row[WAIT_S]) == ("count", pytest.approx(1.5, abs=TICK_S))
    rows = rig.record()
    rig.set(ready=True)
    assert rig.step()[STATE] == "main"
    rig.set(ready=False)
    assert rig.step()[STATE] == "cooling"
    assert rig.wait_for({STATE: "opening", COUNT: 0}, 2) == pytest.approx(1.48, abs=2 * TICK_S)
    assert switchings(rig, rows[:-1]) == [MAIN]


def test_without_cooling_a_request_waits_in_off_for_the_count():
    rig = blip(bench(count_limit=1, countdown_s=2, cooling=False))
    ended_s = rig.row["time_s"]
    assert stop(rig)[COUNT] == 1
    rig.set(ready=True)
    row = rig.step()
    assert (row[STATE], row[WAITING]) == ("off", "count")
    assert row[WAIT_S] == pytest.approx(ended_s + 2 - row["time_s"])
    rig.wait_for({STATE: "precharge"}, 2)
    assert rig.row["time_s"] - ended_s == pytest.approx(2, abs=TICK_S)


def test_leave_main_off_skips_both_waits():
    rig = start(bench(leave_main="off", count_limit=1, second_wait="main"))
    assert rig.row[STATE] == "main"
    rig.set(ready=False)
    assert rig.step()[STATE] == "opening"


@pytest.mark.parametrize(
    "arrive", [blip, lambda rig: start(rig).set(ready=False) or rig], ids=["blip", "main"]
)
@pytest.mark.parametrize(
    ("second_wait", "early", "late"),
    [
        ("main", MAIN, MAIN),
        ("precharge", PRECHARGING, PRECHARGING),
        ("precharge_then_main", PRECHARGING, MAIN),
    ],
)
def test_standby_holds_what_it_is_told_for_five_seconds(arrive, second_wait, early, late):
    rig = bench(second_wait=second_wait)
    rows = rig.record()
    arrive(rig).wait_for({STATE: "opening"}, 5.1)
    standby = [row for row in rows if row[STATE] == "standby"]
    assert len(standby) == 500
    assert switchings(rig, standby[5:200]) == [early]
    assert switchings(rig, standby[210:]) == [late]
    assert (standby[100][WAITING], standby[100][WAIT_S]) == ("request", pytest.approx(4))
    # Never a moment with the bus left to itself.
    assert all(row["main_p"] or row["precharge"] for row in standby)
    assert stop(rig)["faults"] == ""


@pytest.mark.parametrize("second_wait", ["main", "precharge", "precharge_then_main"])
def test_standby_serves_a_request_at_once_and_starts_afresh(second_wait):
    rig = blip(bench(second_wait=second_wait, wait_s=1, precharge_wait_s=0.5))
    rig.run(0.3)
    rig.set(ready=True)
    rig.wait_for({STATE: "main", "main_p": 1, COUNT: 1}, 0)
    rig.run(0.1)
    rig.set(ready=False)
    assert rig.wait_for({STATE: "opening"}, 2) == pytest.approx(1)


def test_standby_through_the_resistor_follows_a_battery_that_has_run_down():
    rig = start(bench(second_wait="precharge"))
    rig.inject("battery", "soc", 0.7)
    rig.run(0.1)
    rig.set(ready=False)
    rig.run(0.5)
    rig.set(ready=True)
    rig.wait_for({STATE: "main", "main_p": 1}, 0)


def test_cooling_leads_to_standby():
    rig = bench(count_limit=1, countdown_s=1, second_wait="precharge", wait_s=1)
    rows = rig.record()
    stop(blip(rig))
    assert changes(rows, STATE) == ["precharge", "cooling", "standby", "opening", "off"]


def test_a_request_during_the_opening_is_served_afterwards():
    rig = start(bench())
    rows = rig.record()
    rig.set(ready=False)
    rig.step()
    start(rig)
    assert changes(rows, STATE) == ["opening", "off", "precharge", "main"]
    assert rig.row[COUNT] == 2


def test_a_fixed_battery_ignores_the_mode():
    rig = start(bench(), "charge_800")
    rig.set(mode="drive")
    rig.hold({STATE: "main", "faults": ""}, 0.1)


@pytest.mark.parametrize(
    ("keys", "mains"),
    [(BESIDE_NEGATIVE, MAIN), (BESIDE_BOTH, MAIN), (TWO_INVERTERS, MAIN | {"rear_p", "rear_n"})],
    ids=["negative", "both", "two inverters"],
)
def test_other_places_for_the_precharge_branch(keys, mains):
    rig = bench(keys=keys)
    contacts = watch_contacts(rig)
    start(rig)
    assert closed(rig) == mains
    assert max(gap_v for name, gap_v in contacts[-len(mains) :] if name in mains) <= 10
    assert rig.row["v_rear"] == pytest.approx(400, abs=0.5)
    row = stop(rig)
    assert (row[STATE], row["weld.verdict"], row["faults"]) == ("off", "open", "")


def test_the_slowest_capacitor_decides():
    rig = bench(
        keys={"part.rear_lead.ohms": 0.9, "part.c_rear.farads": 5e-3, "sequencer.resistor.limit_c": 300}
    )
    rig.set(ready=True)
    rig.wait_for({"main_p": 1}, 5)
    assert 400 - rig.twin.value("v_rear") <= 10


def under_load(**sequencer):
    rig = start(bench(keys=CURRENT_SENSOR, **sequencer))
    rig.inject("r_bleed", "ohms", 40)
    rig.run(0.05)
    rig.set(ready=False)
    return rig


@pytest.mark.parametrize("second_wait", ["none", "precharge"])
def test_an_opening_waits_for_the_current_to_fall(second_wait):
    rig = under_load(second_wait=second_wait)
    rig.hold({"main_p": 1, "precharge": 0}, 0.5)
    assert rig.row[WAITING] == ("low_current" if second_wait == "none" else "request")
    rig.inject("r_bleed", "none")
    rig.wait_for({"main_p": 0, "faults": ""}, 0.05)


@pytest.mark.parametrize("lost", [False, True])
def test_that_wait_ends(lost):
    rig = under_load(open_wait_s=0.5)
    if lost:
        rig.inject("r_bleed", "none")
        rig.inject("i_battery", "lost")
    assert rig.wait_for({"main_p": 0, "faults": "opened_under_load"}, 1) == pytest.approx(0.5, abs=TICK_S)
    assert closed(rig) == {"main_n"}


def test_the_stop_does_not_wait_for_the_current():
    rig = under_load()
    rig.run(0.1)
    rig.set(emergency_stop=True)
    assert not closed(rig, rig.step())


def test_a_precharge_of_a_full_bus_is_counted_before_the_next_state_is_chosen():
    rig = blip(bench(keys=charged(398) | {"weld": False}, count_limit=1))
    assert (rig.row[STATE], rig.row[COUNT]) == ("cooling", 1)
    rig.set(ready=True)
    assert rig.step()[WAIT_S] is None


def test_the_countdown_loses_nothing_to_the_tick():
    count = Count(bench(countdown_s=1).rig.sequencer, value=3, elapsed_s=0)
    count.count_down(2.5)
    assert (count.value, count.elapsed_s) == (1, 0.5)


def test_the_controller_sleeps_only_in_off_after_an_open_verdict_with_no_request():
    rig = bench(count_limit=1, cooling=False)
    rows = rig.record()
    stop(start(rig))
    assert changes(rows, "weld.low_power") == [0, 1]
    assert {(row[STATE], row[VERDICT]) for row in rows if row["weld.low_power"]} == {("off", "open")}
    rig.set(ready=True)
    assert (rig.step()[STATE], rig.row["weld.low_power"]) == ("off", 0)


def test_a_verdict_ends_with_the_next_start_and_a_stored_weld_is_one_at_once():
    rig = bench()
    stop(start(rig))
    rig.set(ready=True)
    assert (rig.step()[STATE], rig.row[VERDICT], rig.row[STAGE]) == ("precharge", "none", 1)
    rig.engine.faults.report("welded", "main_p")
    assert rig.step()[VERDICT] == "welded"


def test_a_press_while_tripped_is_not_kept_for_later():
    rig = bench(power_switch="latch")
    rig.engine.faults.report("sensor_lost", "v_bus")
    rig.wait_for({STATE: "fault"}, 0.02)
    rig.set(power_switch=True, brake=True)
    rig.step()
    rig.set(power_switch=False)
    rig.wait_for({STATE: "off"}, 3)
    rig.hold({STATE: "off"}, 0.1)
