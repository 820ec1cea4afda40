"""The failover's rules, tick by tick. `S101` and the like are the steps of US12394974's flow charts."""

import pytest

from hil.control.failover import TRANSITIONS, Failover, State
from tests.control.low_voltage import Stepper, rig_with

GOOD, LOW = 13.0, 2.0
FEEDS = {"feed_1", "feed_2", "feed_3"}
PRIMARY = {"primary_feed_1", "primary_feed_2"}
AUTONOMY, LAMP = "autonomy_signal", "supply_lamp"


def build(rig="failover", overrides=None, **options):
    settings = {f"failover.{key}": value for key, value in ({"charge_from": "can"} | options).items()}
    rig = rig_with(rig, settings | (overrides or {}))
    return Stepper(Failover, rig, v_system_1=GOOD, v_system_2=GOOD, v_backup=GOOD, backup_soc=0.9)


def single(**options):
    return build(**options).tick(3)


def multi(**options):
    return build("failover-multi", **options).tick(3)


def short_behind(*feeds):
    return lambda on: LOW if on & set(feeds) else GOOD


def on_primary(f, feed="feed_1"):
    f.ticks_until("on_primary", v_system_2=short_behind(feed))
    return f.tick()


def cross_feed(f):
    return on_primary(f).tick(2, generator_fault=True)


def dip(f):
    """One that passes. Ends at the tick on which it is judged."""
    return f.tick(comparator=True).tick(10, comparator=False)


def state_of(f):
    return f["state"], f.on - PRIMARY, f.active


# Detection


def test_s101_no_a_sound_supply_stays_normal():
    f = multi().tick(50, v_system_1=9.001, v_system_2=9.001)
    assert f.on == {"tie", AUTONOMY} | FEEDS | PRIMARY
    assert f.controller.status() == {
        "failover.state": "normal",
        "failover.autonomy": 1,
        "failover.backup_soc": 0.9,
    }
    assert (f.active, f.controller.remember()) == (set(), {})
    assert f.controller.outputs == f.on | {"backup", LAMP}


@pytest.mark.parametrize(
    ("cause", "ticks"),
    [
        ({"v_system_1": 9, "v_system_2": 9}, 1),
        ({"comparator": True}, 1),
        ({"v_system_1": 9}, 2),
        ({"v_system_2": 9}, 2),
        ({"v_system_1": None, "v_system_2": 9}, 2),
    ],
)
def test_s101_yes_s102_s103_s201_to_s203_a_dip_opens_the_tie_and_closes_the_backup(cause, ticks):
    f = single()
    assert f.ticks_until("isolating", **cause) == ticks
    assert state_of(f) == ("isolating", {"backup", "feed_1"}, set())
    assert f["autonomy"] == 0


def test_the_comparator_acts_between_ticks():
    f = single()
    f.values["comparator"] = True
    assert "tie" not in f.step_after(0.001).on


@pytest.mark.parametrize(
    ("one", "two", "state"),
    [(LOW, GOOD, "normal"), (GOOD, LOW, "normal"), (LOW, LOW, "isolating"), (LOW, None, "isolating")],
)
def test_by_option_only_both_systems_together_are_a_dip(one, two, state):
    f = single(detect="both").tick(2, v_system_1=one, v_system_2=two)
    assert (f["state"], f["autonomy"]) == (state, 0)


@pytest.mark.parametrize("lost", [["v_system_1"], ["v_system_2"], ["v_system_1", "v_system_2"]])
def test_an_invalid_reading_starts_no_isolation_but_withdraws_autonomy(lost):
    f = single().tick(50, **dict.fromkeys(lost))
    assert state_of(f) == ("normal", {"tie", "feed_1"}, set())


@pytest.mark.parametrize("cause", [{"v_system_1": 0, "v_system_2": 0}, {"comparator": True}])
def test_system_2_is_not_judged_before_the_tie_has_closed(cause):
    # 12 ms to close and bounce, 30 ms by which a relay may be late, and a tick to settle.
    f = build(overrides={"output.tie.kind": "relay"}).tick(6, **cause)
    assert state_of(f) == ("normal", {"tie", "feed_1"}, set())
    assert f.tick()["state"] == "isolating"


def test_the_backup_stays_open_at_power_up():
    assert "backup" not in build(overrides={"output.tie.kind": "relay"}).tick().on


def test_a_reading_counts_by_when_it_was_taken():
    f = build()
    f.age_s = 0.015
    assert f.ticks_until("isolating", v_system_1=0, v_system_2=0) == 4


# Judging


@pytest.mark.parametrize("rig", [single, multi])
def test_s104_s204_yes_system_1_stays_low_for_the_confirm_time(rig):
    f = rig().tick(v_system_1=LOW, v_system_2=lambda on: LOW if "tie" in on else GOOD)
    assert f.ticks_until("on_backup") == 10
    feeds = set(f.rig.failover.feeds)
    assert state_of(f.tick(50)) == ("on_backup", {"backup"} | feeds, {"ground_fault:system_1"})


@pytest.mark.parametrize("rig", [single, multi])
def test_s105_s205_s305_no_s106_s107_s206_s207_s306_s307_a_dip_that_passes(rig):
    f = rig().tick(10, v_system_1=LOW, v_system_2=LOW).tick(2, v_system_1=GOOD, v_system_2=GOOD)
    assert state_of(f) == ("normal", {"tie", *f.rig.failover.feeds}, set())
    assert f.tick(2)["autonomy"] == 1


def test_the_systems_stay_apart_for_the_whole_confirm_time():
    assert single(confirm_s=0.25).tick(2, v_system_1=LOW).ticks_until("normal", v_system_1=GOOD) == 25


def test_a_system_that_dips_again_gets_a_whole_confirm_time():
    f = single().tick(2, v_system_1=LOW).tick(8, v_system_1=GOOD)
    assert f.ticks_until("on_backup", v_system_1=LOW) == 11


@pytest.mark.parametrize(("sensor", "state"), [("v_system_1", "on_backup"), ("v_system_2", "locating")])
def test_a_timer_starts_afresh_when_the_tie_opens(sensor, state):
    f = single(detect="both").tick(30, **{sensor: LOW}).tick(comparator=True)
    assert f.ticks_until(state) == 10


def test_there_is_no_autonomy_before_the_first_step():
    assert build()["autonomy"] == 0


@pytest.mark.parametrize(("sensor", "state"), [("v_system_1", "on_backup"), ("v_system_2", "locating")])
def test_an_invalid_reading_is_no_recovery(sensor, state):
    f = single().tick(comparator=True).tick(3, comparator=False)
    assert f.ticks_until(state, **{sensor: None}) == 11


def test_the_backup_outlasts_the_closing_of_a_relay_tie():
    f = dip(build(overrides={"output.tie.kind": "relay"}).tick(7))
    assert [{"tie", "backup"} & f.tick(n).on for n in (0, 4, 1)] == [{"tie", "backup"}] * 2 + [{"tie"}]


def test_both_systems_staying_low_is_failed():
    f = single().tick(v_system_1=LOW, v_system_2=LOW)
    assert f.ticks_until("failed") == 10
    faults = {"supply_failed", "ground_fault:system_1", "ground_fault:system_2"}
    assert state_of(f.tick(20)) == ("failed", {LAMP}, faults)


def test_in_failed_the_backup_feeds_what_it_still_can():
    f = multi().tick(60, v_system_1=LOW, v_system_2=short_behind("feed_2"))
    faults = {"supply_failed", "ground_fault:system_1", "ground_fault:load_2"}
    assert state_of(f) == ("failed", {"backup", "feed_1", "feed_3", LAMP}, faults)
    f.tick(10, v_system_2=short_behind("feed_2", "feed_3"))
    assert "feed_1" in f.on
    assert state_of(f.tick(40)) == ("failed", {"backup", "feed_1", LAMP}, faults | {"ground_fault:load_3"})


def test_a_lost_reading_does_not_interrupt_the_last_supply():
    f = single().tick(60, v_system_1=LOW, v_system_2=None)
    assert state_of(f) == ("failed", {"backup", "feed_1", LAMP}, {"supply_failed", "ground_fault:system_1"})


def test_a_later_short_on_system_2_ends_on_backup():
    f = single().tick(20, v_system_1=LOW)
    assert f.tick(30, v_system_2=None)["state"] == "on_backup"
    assert f.ticks_until("failed", v_system_2=LOW) == 11


# Locating


def test_s105_s205_yes_s108_s208_s209_yes_s210_the_only_feed_is_at_fault():
    f = single().tick(2, v_system_2=short_behind("feed_1"))
    assert f.ticks_until("locating") == 10
    assert f.on == {"backup"}
    assert f.ticks_until("on_primary") == 4
    # S109 and S213, no: with a sound generator it stays so.
    assert state_of(f.tick(50)) == ("on_primary", {"backup"}, {"ground_fault:load_1"})


@pytest.mark.parametrize("rig", [single, multi])
def test_s209_s309_no_s211_s212_s313_s314_system_2_itself_is_at_fault(rig):
    f = rig()
    f.ticks_until("locating", v_system_2=LOW)
    assert f.ticks_until("on_primary") == 10
    assert state_of(f.tick(50)) == ("on_primary", set(), {"ground_fault:system_2"})


@pytest.mark.parametrize("faulty", ["1", "2", "3", "12", "13", "23", "123"])
def test_s305_s309_yes_s308_s310_to_s312_s401_to_s412_each_feed_is_tried_alone(faulty):
    bad = {f"feed_{n}" for n in faulty}
    f = multi()
    f.ticks_until("locating", v_system_2=short_behind(*bad))
    closed = []
    while f["state"] == "locating":
        assert f.on - FEEDS == {"backup"} | PRIMARY
        closed.append(sorted(f.on & FEEDS))
        f.tick()
    # A level takes 22 ms for the relay and two readings. A feed passes once a late relay would have closed.
    turns = [[]] * 4
    for feed in sorted(FEEDS):
        turns += [[feed]] * 4 + [[]] * 4 if feed in bad else [[feed]] * 5
    assert closed == turns
    # S315, no. The tie closes only now (S311), and only if it has something to feed.
    on = {"backup"} if bad == FEEDS else {"tie"} | FEEDS - bad
    assert state_of(f.tick(50)) == ("on_primary", on, {f"ground_fault:load_{n}" for n in faulty})


def test_a_short_on_the_bus_during_a_try_is_not_laid_on_the_feed():
    f = multi()
    f.ticks_until("locating", v_system_2=short_behind("feed_3"))
    assert "feed_1" in f.tick(4).on
    assert state_of(f.tick(30, v_system_2=LOW)) == ("on_primary", set(), {"ground_fault:system_2"})


def test_a_feed_whose_try_cannot_be_read_is_not_healthy():
    f = multi()
    f.ticks_until("locating", v_system_2=LOW)
    assert (
        f.ticks_until("on_primary", v_system_2=lambda on: None if "feed_2" in on else GOOD)
        == 4 + 5 + 10 + 4 + 5
    )
    assert f.active == {"ground_fault:load_2"}


def test_a_short_that_is_gone_when_the_feeds_are_tried_names_nothing():
    f = multi()
    f.ticks_until("locating", v_system_2=LOW)
    f.ticks_until("normal", v_system_2=GOOD)
    assert f.active == set()


@pytest.mark.parametrize(("later", "state"), [(LOW, "failed"), (GOOD, "on_primary")])
def test_locating_waits_for_a_verdict_on_system_1(later, state):
    f = single()
    f.ticks_until("locating", v_system_2=short_behind("feed_1"))
    assert f.tick(10, v_system_1=LOW)["state"] == "locating"
    assert f.tick(2, v_system_1=later)["state"] == state


def test_system_1_failing_during_a_search_leaves_the_healthy_feeds_on_the_backup():
    f = multi()
    f.tick(comparator=True).ticks_until("locating", comparator=False, v_system_2=short_behind("feed_1"))
    assert f.ticks_until("on_backup", v_system_1=LOW) == 22
    assert state_of(f)[1:] == (
        {"backup", "feed_2", "feed_3"},
        {"ground_fault:system_1", "ground_fault:load_1"},
    )


# Later faults in on_primary


def test_a_second_feed_is_found_without_trying_the_first_again():
    f = on_primary(multi())
    f.values["v_system_2"] = short_behind("feed_1", "feed_3")
    assert not any("feed_1" in f.tick().on for _ in range(50))
    assert state_of(f) == ("on_primary", {"tie", "feed_2"}, {"ground_fault:load_1", "ground_fault:load_3"})


def test_a_dip_in_on_primary_passes():
    assert state_of(dip(on_primary(multi()))) == (
        "on_primary",
        {"tie", "feed_2", "feed_3"},
        {"ground_fault:load_1"},
    )


@pytest.mark.parametrize(("rig", "state"), [(single, "failed"), (multi, "on_backup")])
def test_system_1_fails_after_a_feed(rig, state):
    f = on_primary(rig())
    assert f.ticks_until(state, v_system_1=LOW, comparator=True) == 11
    assert "ground_fault:system_1" in f.active


def test_system_2_fails_after_its_only_feed():
    f = on_primary(single())
    assert f.ticks_until("locating", v_system_2=LOW) == 11
    assert state_of(f.tick(2)) == ("on_primary", set(), {"ground_fault:load_1", "ground_fault:system_2"})


@pytest.mark.parametrize("sensor", ["v_system_1", "v_system_2"])
def test_no_verdict_is_reached_while_the_tie_is_closed(sensor):
    f = multi(detect="both").tick(comparator=True).tick(comparator=False)
    on_primary(f)
    assert {f.tick(**{sensor: LOW})["state"] for _ in range(30)} == {"on_primary"}


# The generator


def test_a_generator_fault_in_normal_only_withdraws_autonomy():
    f = single().tick(20, generator_fault=True)
    assert state_of(f) == ("normal", {"tie", "feed_1"}, {"generator_fault"})
    assert state_of(f.tick(generator_fault=False)) == ("normal", {"tie", "feed_1", AUTONOMY}, set())


def test_s109_to_s111_s213_to_s216_yes_the_backup_brings_system_1_back():
    f = on_primary(single()).tick(
        50, generator_fault=True, v_system_1=lambda on: GOOD if "tie" in on else LOW
    )
    assert state_of(f) == ("cross_feed", {"tie", "backup"}, {"ground_fault:load_1", "generator_fault"})


@pytest.mark.parametrize("rig", [single, multi])
@pytest.mark.parametrize(("reading", "tied_ticks"), [(LOW, 2), (None, 10)])
def test_s111_s216_s318_no_s112_s113_s217_s218_s319_s320_system_1_does_not_come_back(
    rig, reading, tied_ticks
):
    f = on_primary(rig()).tick(generator_fault=True)
    assert f.ticks_until("isolating", v_system_1=reading) == tied_ticks
    assert f.ticks_until("failed") == 10
    assert f.on - PRIMARY - {"feed_2", "feed_3"} == {"backup", LAMP}
    assert {"supply_failed", "ground_fault:system_1"} <= f.active


@pytest.mark.parametrize("rig", [single, multi])
def test_s214_s316_no_s218_s320_cross_feed_is_forbidden(rig):
    f = rig().tick(30, v_system_2=LOW).tick(generator_fault=True)
    faults = {"ground_fault:system_2", "generator_fault", "supply_failed"}
    assert state_of(f) == ("failed", {LAMP}, faults)
    assert f.tick(10, v_system_1=LOW).active == faults
    assert f.tick().active == faults | {"ground_fault:system_1"}


def test_a_generator_fault_that_is_reported_late_still_gets_its_cross_feed():
    f = on_primary(multi()).tick(5, v_system_1=lambda on: GOOD if {"tie", "backup"} <= on else LOW)
    assert f.ticks_until("cross_feed", generator_fault=True) == 7
    assert f.tick(30).active == {"ground_fault:load_1", "generator_fault"}


def test_cross_feed_is_not_tried_from_a_system_2_that_is_in_doubt():
    f = on_primary(multi()).tick(5, v_system_1=LOW)
    assert f.ticks_until("on_backup", generator_fault=True, v_system_2=LOW) == 7


def test_a_dip_in_cross_feed_passes():
    assert dip(cross_feed(multi()))["state"] == "cross_feed"


def test_cross_feed_ends_once_the_generator_has_stayed_back():
    f = cross_feed(multi(generator_back_s=0.2)).tick(30, backup_soc=0.5).tick(19, generator_fault=False)
    assert f["state"] == "cross_feed"
    f.tick(generator_fault=True)
    assert f.ticks_until("on_primary", generator_fault=False) == 20
    assert f.on - PRIMARY == {"tie", "feed_2", "feed_3"}
    assert f.tick().ticks_until("on_backup", v_system_1=LOW) == 12


@pytest.mark.parametrize(("back_s", "ticks"), [(0, 1), (0.2, 20)])
def test_cross_feed_lasts_while_the_generator_is_lost_however_briefly(back_s, ticks):
    f = on_primary(multi(generator_back_s=back_s)).tick(generator_fault=True)
    assert f.ticks_until("on_primary", generator_fault=False) == ticks
    assert [f.tick(generator_fault=True)["state"] for _ in range(3)] == ["cross_feed"] * 3


# Shedding


def test_s315_to_s318_yes_s321_s501_all_feeds_are_shed_once_system_1_is_back():
    f = on_primary(multi(shedding="all", shed_below={"primary_feed_2": 0.6}))
    assert f.tick(generator_fault=True, backup_soc=0.1).on == {"tie", "backup", "feed_2", "feed_3"} | PRIMARY
    assert f.tick(2).on == {"tie", "backup"} | PRIMARY
    assert f.tick(20, v_system_1=LOW).on == {"backup", "feed_2", "feed_3", LAMP} | PRIMARY


@pytest.mark.parametrize(
    ("soc", "shed"),
    [
        pytest.param(0.6, set(), id="S601-yes"),
        pytest.param(0.599, {"feed_3", "primary_feed_2"}, id="S601-no-S602-S603"),
        (0.3, {"feed_3", "primary_feed_2"}),
        (0.299, {"feed_3", "primary_feed_2", "feed_2"}),
        (None, {"feed_3", "primary_feed_2", "feed_2"}),
    ],
)
def test_feeds_of_both_systems_are_shed_by_charge_and_stay_shed(soc, shed):
    f = cross_feed(multi(shed_below={"feed_3": 0.6, "primary_feed_2": 0.6, "feed_2": 0.3}))
    left = ({"tie", "backup", "feed_2", "feed_3"} | PRIMARY) - shed
    assert f.tick(backup_soc=soc).on == left
    assert f.tick(5, backup_soc=1).on == left


def test_nothing_is_shed_while_there_is_a_generator():
    assert "feed_3" in on_primary(multi()).tick(5, backup_soc=0.1).on


# Chatter


def test_a_dip_that_keeps_coming_back_keeps_the_systems_apart():
    f = single(dip_limit=3)
    assert [dip(f).tick(0)["state"] for _ in range(4)] == ["normal"] * 3 + ["isolating"]
    assert state_of(f.step_after(100).tick(5)) == ("isolating", {"backup", "feed_1"}, {"supply_unstable"})
    assert f.ticks_until("on_backup", v_system_1=LOW) == 11


@pytest.mark.parametrize(("apart_ticks", "states"), [(49, {"isolating"}), (50, {"normal"})])
def test_dips_far_apart_are_not_counted_together(apart_ticks, states):
    f = dip(single(dip_limit=1, dip_window_s=0.5))
    assert {dip(f.tick(apart_ticks - 11))["state"] for _ in range(3)} == states


def test_a_short_that_hides_from_every_search_shuts_system_2():
    f = multi(dip_limit=2)
    for state in ("normal", "normal", "on_primary"):
        f.tick().ticks_until("locating", v_system_2=LOW)
        f.ticks_until(state, v_system_2=GOOD)
    assert state_of(f)[1:] == (set(), {"supply_unstable", "ground_fault:system_2"})


def test_a_search_that_finds_a_feed_is_no_dip():
    f = dip(on_primary(multi(dip_limit=1)))
    assert (f["state"], f.active) == ("on_primary", {"ground_fault:load_1"})


def test_a_stuck_comparator_is_reported_after_ten_confirm_times():
    f = single().tick(100, comparator=True)
    assert state_of(f) == ("isolating", {"backup", "feed_1"}, set())
    assert f.tick().active == {"supply_unstable"}
    assert f.tick(20, comparator=False)["state"] == "isolating"


# Strays, and late relays


@pytest.mark.parametrize("sensor", ["v_system_1", "v_system_2"])
def test_stray_zeros_move_nothing_and_are_reported_if_they_keep_coming(sensor):
    f = single()
    for count in range(1, 21):
        assert f.tick(**{sensor: 0}).on == f.tick(**{sensor: GOOD}).on == {"tie", "feed_1", AUTONOMY}
        assert f.active == ({f"supply_reading_drops_out:{sensor}"} if count >= 8 else set())


@pytest.mark.parametrize("stray", [GOOD, None])
@pytest.mark.parametrize("at", range(1, 11))
def test_a_stray_does_not_hide_a_short_or_close_the_tie_on_it(at, stray):
    f = single().tick(at, comparator=True, v_system_1=LOW).tick(comparator=False, v_system_1=stray)
    assert not any("tie" in f.tick(v_system_1=LOW).on for _ in range(11 - at))
    assert f["state"] == "on_backup"


@pytest.mark.parametrize("stray", [0, GOOD, None])
def test_a_stray_at_any_tick_of_a_search_changes_no_verdict(stray):
    for at in range(23):
        f = multi()
        f.ticks_until("locating", v_system_2=short_behind("feed_2"))
        f.tick(at).tick(v_system_2=stray).tick(30, v_system_2=short_behind("feed_2"))
        assert state_of(f) == ("on_primary", {"tie", "feed_1", "feed_3"}, {"ground_fault:load_2"}), at


def test_readings_that_never_bear_each_other_out_are_no_recovery():
    f = single().tick(comparator=True).tick(comparator=False)
    states = [f.tick(v_system_1=volts)["state"] for volts in [LOW, None, GOOD, None] * 4]
    assert states.index("on_backup") == 12


def test_a_slow_sensors_one_stray_is_no_verdict():
    f = build(overrides={"sensor.v_system_1.rate_hz": 10}).tick(3).tick(comparator=True)
    f.values["comparator"] = False
    for volts in (0, GOOD, GOOD):
        f.values["v_system_1"] = volts
        f.step_after(0.1)
    assert (f["state"], f.active) == ("normal", set())


def late_short(feed, ticks):
    """Behind a feed that conducts only `ticks` after it is told to."""
    told = [ticks]

    def volts(on):
        told[0] = told[0] + 1 if feed in on else 0
        return LOW if told[0] >= ticks else GOOD

    return volts


@pytest.mark.parametrize(("ticks", "searches"), [(5, 1), (9, 2)])
def test_a_short_behind_a_late_feed_is_found(ticks, searches):
    f = multi()
    states = "".join(f.tick(v_system_2=short)["state"][0] for short in [late_short("feed_3", ticks)] * 150)
    assert (states.count("il"), f.active) == (searches, {"ground_fault:load_3"})


# Cranking


def crank(f, ticks):
    return f.tick(ticks, cranking=True, comparator=True, v_system_1=7)


def test_cranking_isolates_the_systems_but_is_no_fault_however_often():
    f = single(dip_limit=1)
    for _ in range(4):
        assert state_of(crank(f, 300)) == ("isolating", {"backup", "feed_1"}, set())
        assert f.ticks_until("normal", cranking=False, comparator=False, v_system_1=GOOD) == 10
        f.tick(20)
    assert [dip(f)["state"] for _ in range(2)] == ["normal", "isolating"]


def test_the_tie_stays_open_between_the_starters_strokes():
    f = crank(single(), 5)
    assert {f.tick(comparator=False, v_system_1=10)["state"] for _ in range(50)} == {"isolating"}


def test_cranking_alone_moves_nothing():
    assert single().tick(20, cranking=True).on == {"tie", "feed_1", AUTONOMY}


def test_a_short_that_outlasts_the_cranking_is_found():
    assert crank(single(), 50).ticks_until("on_backup", cranking=False) == 10


@pytest.mark.parametrize("off_ticks", [0, 9])
def test_an_input_that_sticks_or_flickers_excuses_a_bounded_time(off_ticks):
    f = crank(single(cranking_s=1), 1)
    states = [f.tick(cranking=tick % 10 >= off_ticks)["state"] for tick in range(120)]
    assert 95 <= states.index("on_backup") <= 110


def test_cranking_does_not_excuse_system_2():
    f = crank(multi(), 5).tick(60, v_system_2=short_behind("feed_2"))
    assert state_of(f) == ("locating", {"backup", "feed_1", "feed_3"}, {"ground_fault:load_2"})
    f.ticks_until("on_primary", cranking=False, comparator=False, v_system_1=GOOD)


def test_cranking_does_not_end_an_unstable_supplys_isolation():
    f = crank(dip(dip(single(dip_limit=1))), 20)
    assert f.tick(50, cranking=False, comparator=False, v_system_1=GOOD)["state"] == "isolating"


# Clearing, and the stop


FAULTED = {
    "isolating": lambda: single().tick(101, comparator=True),
    "on_backup": lambda: multi().tick(20, v_system_1=LOW),
    "on_primary": lambda: on_primary(multi()),
    "cross_feed": lambda: cross_feed(multi()).tick(backup_soc=0.5),
    "failed": lambda: multi().tick(30, v_system_1=LOW, v_system_2=LOW),
}


@pytest.mark.parametrize("state", FAULTED)
def test_after_clearing_everything_is_examined_with_the_tie_open(state):
    f = FAULTED[state]()
    feeds = {*f.rig.failover.feeds, *f.rig.failover.primary_feeds}
    assert f["state"] == state
    f.faults.clear()
    f.tick(v_system_1=GOOD, v_system_2=GOOD, comparator=False, generator_fault=False, backup_soc=0.9)
    assert (f["state"], f.on) == ("isolating", {"backup"} | feeds)
    assert f.ticks_until("normal") == 10
    assert (f.tick(2).on, f.active) == ({"tie", AUTONOMY} | feeds, set())


def test_clearing_forgets_the_dips():
    f = dip(dip(single(dip_limit=1)))
    f.faults.clear()
    assert f.ticks_until("normal") == 11


def test_clearing_a_ground_fault_forgets_the_dips_before_it():
    f = on_primary(dip(single(dip_limit=1)))
    f.faults.clear()
    assert f.ticks_until("normal", v_system_2=GOOD) == 11


def test_clearing_ends_a_search():
    f = multi()
    f.ticks_until("locating", v_system_2=short_behind("feed_1"))
    assert f.tick(12).active == {"ground_fault:load_1"}
    f.faults.clear()
    assert state_of(f.tick()) == ("isolating", {"backup"} | FEEDS, set())


def test_clearing_forgets_cross_feed():
    f = cross_feed(multi())
    f.faults.clear()
    assert f.ticks_until("on_backup", v_system_1=LOW, v_system_2=GOOD) == 11


def test_clearing_with_nothing_found_moves_nothing():
    f = single()
    f.faults.clear()
    assert f.tick()["state"] == "normal"


@pytest.mark.parametrize("state", [*FAULTED, "normal"])
def test_a_stop_opens_every_switch_and_the_state_then_goes_on(state):
    f = FAULTED.get(state, multi)()
    before, values = state_of(f), dict(f.values)
    f.faults.set("emergency_stop", True)
    assert f.tick().on <= {LAMP}
    assert f.tick(30, v_system_1=LOW, v_system_2=LOW).on <= {LAMP}
    f.faults.set("emergency_stop", False)
    assert state_of(f.tick().tick(30, **values)) == before


def test_no_suspicion_is_carried_through_a_stop():
    f = on_primary(single())
    f.faults.set("emergency_stop", True)
    f.tick(30, v_system_1=LOW, v_system_2=LOW)
    f.faults.set("emergency_stop", False)
    assert state_of(f.tick(11)) == ("on_primary", {"backup"}, {"ground_fault:load_1"})


def test_a_search_starts_again_after_a_stop():
    f = multi()
    f.ticks_until("locating", v_system_2=short_behind("feed_2"))
    f.tick(10).faults.set("emergency_stop", True)
    f.tick().faults.set("emergency_stop", False)
    assert f.ticks_until("on_primary") == 23


def test_a_search_that_has_condemned_system_2_is_not_repeated_after_a_stop():
    f = single()
    f.ticks_until("locating", v_system_2=LOW)
    f.tick(5).tick(5, v_system_1=LOW).faults.set("emergency_stop", True)
    assert (f["state"], "ground_fault:system_2" in f.active) == ("locating", True)
    f.tick(v_system_1=GOOD).faults.set("emergency_stop", False)
    assert f.ticks_until("on_primary") == 2


def test_a_search_with_no_feed_left_still_ends_after_a_stop():
    f = on_primary(single())
    f.ticks_until("locating", v_system_2=LOW)
    f.faults.set("emergency_stop", True)
    f.tick(v_system_2=None).faults.set("emergency_stop", False)
    assert f.ticks_until("on_primary") == 11


@pytest.mark.parametrize(("fault", "autonomy"), [("resistor_hot", 1), ("sensor_lost", 0), ("welded", 0)])
def test_a_fault_that_opens_the_high_voltage_side_withdraws_autonomy(fault, autonomy):
    f = single()
    f.faults.report(fault)
    assert (f.tick()["autonomy"], f["state"], "tie" in f.on) == (autonomy, "normal", True)


def test_the_lamp_and_the_autonomy_output_are_optional():
    rig = rig_with("failover", {})
    bare = rig.failover.model_copy(update={"lamp": None, "autonomy_output": None})
    rig = rig.model_copy(update={"failover": bare})
    f = Stepper(Failover, rig, v_system_1=GOOD, v_system_2=GOOD, v_backup=GOOD).tick(5)
    assert (f.on, f["autonomy"]) == ({"tie", "feed_1"}, 1)
    assert f.tick(30, v_system_1=LOW, v_system_2=LOW).on == set()
    assert f.controller.outputs == {"tie", "backup", "feed_1"}


def test_a_transition_that_the_table_lacks_is_refused(monkeypatch):
    monkeypatch.setitem(TRANSITIONS, State.NORMAL, ())
    with pytest.raises(AssertionError, match="normal -> isolating"):
        single().tick(comparator=True)
