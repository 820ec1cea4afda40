"""What the sequencer does about a precharge or a bus that goes wrong."""

import math

import pytest

from hil.control.engine import Engine
from tests.control.sequencer.rigs import (
    COUNT,
    STATE,
    TWO_INVERTERS,
    WAIT_S,
    WAITING,
    bench,
    changes,
    charged,
    closed,
    noise,
    start,
    stop,
    watch_contacts,
)

TEMPERATURE = "sequencer.resistor_c"


def fails(rig, within_s=2):
    """Ask, and return the faults that end the attempt, once sure that main never closed."""
    rows = rig.record()
    rig.set(ready=True)
    rig.wait_for({STATE: "fault"}, within_s)
    assert not any(row["main_p"] for row in rows)
    assert not closed(rig)
    return rig.row["faults"]


def test_the_precharge_takes_as_long_as_ngspice_says():
    rig = bench(keys=noise(0))
    rig.set(ready=True)
    rig.wait_for({"main_n": 1, "precharge": 1}, 0.1)
    # 10 ms to contact and 0.832 s to a gap of 10 V, then two samples.
    assert rig.wait_for({"main_p": 1}, 1) + 0.01 == pytest.approx(0.86, abs=1e-6)


def test_a_dead_short_is_dropped_within_300_ms():
    rig = bench()
    rig.inject("bus+", "short")
    assert fails(rig, within_s=0.3) == "precharge_stalled"


@pytest.mark.parametrize("after_s", [0.3, 0.8])
def test_a_short_in_mid_precharge_is_dropped_at_once(after_s):
    rig = bench()
    rig.set(ready=True)
    rig.run(after_s)
    rig.inject("bus+", "short")
    assert fails(rig, within_s=0.03) == "precharge_stalled"


@pytest.mark.parametrize(
    ("injection", "fault"),
    [
        (("r_precharge", "open"), "precharge_stalled"),
        (("precharge", "stuck_open"), "precharge_stalled"),
        (("main_n", "stuck_open"), "precharge_stalled"),
        (("rear_lead", "open"), "precharge_stalled"),
        (("r_precharge", "ohms", 2000), "precharge_stalled"),
        (("c_front", "open"), "precharge_too_fast"),
        (("c_rear", "open"), "precharge_too_fast"),
        (("r_precharge", "ohms", 0.01), "precharge_too_fast"),
        (("r_bleed", "ohms", 2000), "precharge_timeout"),
        (("v_battery", "offset", -50), "precharge_too_fast"),
        (("v_battery", "offset", 30), "precharge_timeout"),
        (("v_battery", "force", 313), "battery_implausible"),
        (("v_battery", "force", 461), "battery_implausible"),
        (("battery", "open"), "battery_implausible"),
    ],
    ids=str,
)
def test_a_precharge_that_leaves_its_curve(injection, fault):
    rig = bench()
    rig.inject(*injection)
    assert fails(rig) == fault


def test_a_battery_that_drops_out_in_mid_precharge():
    rig = bench()
    rig.set(ready=True)
    rig.run(0.6)
    rig.inject("battery", "open")
    assert fails(rig, 0.02) == "battery_implausible"


def test_a_bus_that_is_still_climbing_is_not_done_whatever_the_gap_reads():
    rig = bench(keys={"weld": False}, rc_tolerance=1000, timeout_s=2)
    rig.inject("v_battery", "offset", -50)
    assert fails(rig, 3) == "precharge_timeout"


def test_the_timeout_can_be_set():
    rig = bench(keys={"weld": False}, timeout_s=0.5)
    rig.set(ready=True)
    assert rig.wait_for({"faults": "precharge_timeout"}, 1) == pytest.approx(0.54, abs=0.011)


@pytest.mark.parametrize("resistance", [0.8, 1.2])
@pytest.mark.parametrize("capacitance", [0.8, 1.2])
@pytest.mark.parametrize("soc", [0.3, 1])
def test_parts_20_percent_off_and_a_low_battery_are_healthy(resistance, capacitance, soc):
    parts = {
        "part.r_precharge.ohms": 100 * resistance,
        "part.r_bleed.ohms": 9750 * capacitance,
        "part.c_front.farads": 1.2e-3 * capacitance,
        "part.c_rear.farads": 0.8e-3 * capacitance,
        "part.battery.soc": soc,
    }
    rig = bench(keys=noise(0.2), twin_keys=parts)
    rows = rig.record()
    stop(start(rig))
    assert changes(rows, "faults") == [""]


@pytest.mark.parametrize("bus_v", [100, 380, 392, 398, 400, 404, 412, 430, 500])
def test_the_curve_starts_from_wherever_the_bus_is(bus_v):
    rig = bench(keys=charged(bus_v))
    contacts, rows = watch_contacts(rig), rig.record()
    start(rig)
    assert changes(rows, "faults") == [""]
    assert max(gap_v for name, gap_v in contacts if name == "main_p") <= 10


@pytest.mark.parametrize("rate_hz", [10, 30, 1000])
def test_any_rate_will_do(rate_hz):
    rig = bench(keys={"rate_hz": rate_hz})
    rows = rig.record()
    assert stop(start(rig, settle_s=0.3))["weld.verdict"] == "open"
    assert changes(rows, "faults") == [""]


def test_a_relay_may_be_somewhat_slower_than_its_rig_file():
    rig = bench()
    rig.inject("main_n", "slow", 0.06)
    assert start(rig).row["faults"] == ""


def test_a_retry_needs_the_request_to_drop():
    rig = bench(retry_pause_s=0.1)
    fail_once(rig)
    rig.inject("bus+", "short")
    fails(rig)
    rig.inject("bus+", "none")
    rig.hold({STATE: "fault", WAITING: "request_drop", "faults": "precharge_stalled"}, 3)
    rig.set(ready=False)
    rig.wait_for({STATE: "off", "faults": ""}, 0)


def test_a_retry_needs_the_pause_to_pass():
    rig = bench()
    rig.inject("bus+", "short")
    fails(rig)
    rig.inject("bus+", "none")
    rig.set(ready=False)
    row = rig.step()
    assert (row[WAITING], row[WAIT_S]) == ("pause", pytest.approx(1.99))
    rig.set(ready=True)
    assert rig.wait_for({STATE: "precharge", "faults": ""}, 3) == pytest.approx(1.99)


def fail_once(rig):
    rig.inject("bus+", "short")
    faults = fails(rig)
    rig.inject("bus+", "none")
    rig.set(ready=False)
    rig.run(0.2)
    return faults


def test_three_failures_in_a_row_latch_even_across_restarts():
    rig = bench(retry_pause_s=0.1)
    for _ in range(2):
        assert fail_once(rig) == "precharge_stalled"
        rig.restart()
    assert fail_once(rig) == "precharge_stalled|precharge_lockout"
    rig.restart()
    rig.set(ready=True)
    rig.hold({STATE: "fault", WAITING: "faults", "faults": "precharge_lockout"}, 0.5)
    rig.set(ready=False, clear_faults=True)
    rig.step()
    assert [fail_once(rig) for _ in range(3)][1:] == [
        "precharge_stalled",
        "precharge_stalled|precharge_lockout",
    ]


def test_a_success_ends_the_row():
    rig = bench(retry_pause_s=0.1, retry_limit=2)
    fail_once(rig)
    stop(start(rig))
    assert fail_once(rig) == "precharge_stalled"
    assert "precharge_lockout" in fail_once(rig)


@pytest.mark.parametrize(
    ("cause", "fault"), [("emergency_stop", "emergency_stop"), ("loop_open", "interlock_loop")]
)
@pytest.mark.parametrize("state", ["off", "precharge", "main", "cooling", "standby", "opening"])
def test_the_stop_and_the_loop_open_everything_within_a_tick(cause, fault, state):
    rig = bench(count_limit=1, countdown_s=0.5, second_wait="main", wait_s=0.5)
    rig.set(ready=state != "off")
    if state in ("cooling", "standby", "opening"):
        start(rig).set(ready=False)
    rig.wait_for({STATE: state}, 3)
    rig.run(0.1)
    rig.set(**{cause: True})
    row = rig.step()
    assert (row[STATE], row["faults"], closed(rig)) == ("fault", fault, set())


@pytest.mark.parametrize("cause", ["emergency_stop", "loop_open"])
def test_releasing_the_stop_starts_nothing(cause):
    rig = start(bench())
    # The request has already dropped once for another fault.
    rig.engine.faults.report("bus_dropped")
    rig.set(ready=False)
    rig.run(0.1)
    for ready in (False, True):
        rig.set(ready=ready, clear_faults=True, **{cause: True})
        rig.run(0.1)
    rig.set(**{cause: False})
    rig.hold({STATE: "fault", WAITING: "request_drop", "faults": ""}, 0.5)
    rig.set(ready=False)
    rig.step()
    start(rig)


@pytest.mark.parametrize("contactor", ["main_p", "main_n"])
def test_a_bus_that_falls_away_in_main(contactor):
    rig = start(bench())
    rig.inject(contactor, "stuck_open")
    # The bus decays to the done gap below the battery.
    due_s = 19.5 * math.log(400 / 390)
    assert rig.wait_for({"faults": "bus_dropped"}, 2) == pytest.approx(due_s + 0.07, abs=0.02)
    assert not closed(rig)


@pytest.mark.parametrize("delay_s", [0.05, 0.2, 0.4, 0.6, 2])
def test_a_slow_main_lands_on_no_gap_or_is_dropped_first(delay_s):
    rig = bench()
    rig.inject("main_p", "slow", delay_s)
    contacts = watch_contacts(rig)
    start(rig, settle_s=2.5)
    assert all(gap_v <= 10.5 for name, gap_v in contacts if name == "main_p")
    assert rig.row["faults"] == ("" if delay_s < 0.5 else "bus_dropped")


def test_a_capacitor_that_lost_its_lead_is_reported_while_it_is_live():
    rig = start(bench())
    rig.inject("rear_lead", "open")
    stop(rig)
    rig.run(0.02)
    rig.hold({"faults": "capacitor_live:v_rear", "weld.low_power": 0}, 0.1)
    rig.inject("rear_lead", "none")
    rig.wait_for({"faults": ""}, 0.04)


def test_capacitors_are_compared_only_after_a_connection():
    rig = bench()
    rig.inject("v_rear", "force", 100)
    rig.hold({"faults": ""}, 0.1)


def test_the_emptiest_capacitor_sets_the_heat_of_the_next_precharge():
    rig = bench(keys=TWO_INVERTERS | {"part.c_rear.volts": 400}, resistor={"joules_per_k": 3})
    rig.engine = Engine(rig.rig, {"controllers": {"sequencer": {"resistor_c": 150}}})
    rig.set(ready=True)
    assert rig.step()["faults"] == "resistor_hot"


def test_an_idle_resistor_stays_at_ambient():
    assert bench().run(1)[TEMPERATURE] == 25


@pytest.mark.parametrize("after_s", [0.1, 0.5])
def test_a_restart_in_mid_precharge_starts_again_cleanly(after_s):
    rig = bench()
    rig.set(ready=True)
    rig.run(after_s)
    rig.restart()
    assert start(rig).row[COUNT] == 2


def test_one_bad_reading_does_not_drop_main():
    rig = start(bench())
    for _ in range(3):
        rig.inject("v_bus", "force", 0)
        rig.step()
        rig.inject("v_bus", "none")
        rig.hold({STATE: "main"}, 0.03)


def test_a_battery_that_collapses_with_its_bus():
    rig = start(bench())
    rig.inject("r_bleed", "ohms", 0.2)
    rig.wait_for({STATE: "fault", "faults": "battery_implausible"}, 0.05)


def test_a_short_during_standby_does_not_cook_the_resistor():
    rig = start(bench(second_wait="precharge"))
    rig.set(ready=False)
    rig.run(0.1)
    rig.inject("bus+", "short")
    rig.wait_for({STATE: "fault", "faults": "bus_dropped"}, 0.05)


def test_main_does_not_close_from_standby_across_a_gap():
    rig = start(bench(second_wait="precharge", drop_gap_v=20))
    rig.set(ready=False)
    rig.inject("r_bleed", "ohms", 3000)
    rig.run(1)
    assert fails(rig, 0.3) == "bus_dropped"


@pytest.mark.parametrize("sensor", ["v_battery", "v_bus", "v_rear"])
def test_nothing_starts_without_every_reading(sensor):
    rig = bench()
    rig.inject(sensor, "lost")
    rig.set(ready=True)
    rig.hold({STATE: "off", WAITING: "readings", COUNT: 0}, 0.3)
    assert rig.row["faults"] == f"sensor_invalid:{sensor}"
    rig.inject(sensor, "none")
    assert start(rig).row["faults"] == ""


@pytest.mark.parametrize("sensor", ["v_battery", "v_bus", "v_rear"])
def test_a_reading_lost_in_precharge_is_never_success(sensor):
    rig = bench()
    rig.set(ready=True)
    rig.run(0.85)
    rig.inject(sensor, "lost")
    assert f"sensor_lost:{sensor}" in fails(rig, 0.2)


def test_a_reading_lost_in_main_opens_in_order_and_proves_nothing():
    rig = start(bench())
    rig.inject("v_bus", "lost")
    assert rig.wait_for({STATE: "opening", "faults": "sensor_lost:v_bus"}, 1) == pytest.approx(0.19)
    # The check has its own wait for the reading to come back.
    rig.hold({STATE: "opening", "main_n": 1, "main_p": 0}, 0.15)
    rig.wait_for({STATE: "fault", "weld.verdict": "inconclusive", "faults": "weld_inconclusive:main_p"}, 0.25)


def test_a_short_loss_is_ridden_out():
    rig = start(bench())
    for _ in range(3):
        rig.inject("v_bus", "lost")
        rig.run(0.15)
        rig.inject("v_bus", "none")
        assert rig.step()[STATE] == "main"


def test_the_temperature_follows_the_energy_and_cools_and_is_remembered():
    rig = start(bench(resistor={"cooling_s": 1000}))
    assert rig.row[TEMPERATURE] - 25 == pytest.approx(161 / 30, rel=0.06)
    hot_c = stop(rig)[TEMPERATURE]
    rig.restart()
    assert rig.step()[TEMPERATURE] == round(hot_c, 1)

    rig = start(bench(resistor={"cooling_s": 2}))
    above_k = rig.row[TEMPERATURE] - 25
    assert rig.run(2)[TEMPERATURE] - 25 == pytest.approx(above_k / math.e)


def test_a_precharge_that_would_overheat_the_resistor_waits_for_it():
    rig = bench(resistor={"joules_per_k": 2, "cooling_s": 10})
    stop(start(rig))
    rig.inject("bus+", "short")
    rig.inject("bus-", "short")
    rig.run(0.03)
    rig.inject("bus+", "none")
    rig.inject("bus-", "none")
    rig.set(ready=True)
    rig.hold({STATE: "off", WAITING: "resistor", "faults": "resistor_hot"}, 1)
    rig.set(ready=False)
    assert rig.step()["faults"] == ""
    rig.set(ready=True)
    rig.wait_for({STATE: "precharge", "faults": ""}, 20)
    # There must be room for 161 J, and a fifth more, below 155 °C.
    assert rig.row[TEMPERATURE] == pytest.approx(155 - 1.2 * 161.4 / 2, abs=0.2)


@pytest.mark.parametrize("name", ["precharge", "staged-800", "staged-1200", "staged-six"])
def test_with_shipped_values_the_count_limit_comes_first(name):
    rig = bench(name)
    mode = "charge_1200" if name == "staged-six" else "drive"
    rise_k = start(rig, mode).row[TEMPERATURE] - 25
    # Even with no cooling at all between ten full precharges.
    assert 25 + (9 + 1.2) * rise_k < 155
