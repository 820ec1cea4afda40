"""The regulator against the formulas and the worked table of JP3594755."""

import math

import pytest

from hil.bench.rigs.virtual import VirtualRig
from hil.control.regulator import TRANSITIONS, Regulator, State
from hil.rig.load import load_rig
from tests.control.low_voltage import Stepper, rig_with

HOUR_S = 3600


def volts(value):
    return pytest.approx(value, abs=1e-4)


def build(overrides=None, **options):
    settings = {f"regulator.{key}": value for key, value in options.items()} | (overrides or {})
    return Stepper(Regulator, rig_with("alternator", settings), v_system_1=14.2, t_regulator=20).tick(3)


def start(r, celsius):
    return r.tick(3, t_regulator=celsius).tick(ignition=True)


def stop(r, celsius=90):
    return r.tick(3, t_regulator=celsius).tick(ignition=False)


def restart_after(r, hours, on_c):
    r.tick(3, t_regulator=on_c).values["ignition"] = True
    return r.step_after(hours * HOUR_S - 3 * r.rig.period_s)


def test_with_the_ignition_off_there_is_no_field():
    r = build().tick(400, v_system_1=10)
    assert (r.on, r.active, r.controller.remember()) == (set(), set(), {"off": None, "cold_c": None})
    status = {"state": "off", "target_v": 0, "correction_v": 0, "settled_c": None}
    assert r.controller.status() == {f"regulator.{key}": value for key, value in status.items()}
    assert stop(start(r, 20)).controller.status() == build().tick().controller.status()
    assert r.on == set()


@pytest.mark.parametrize(
    ("settled_c", "at_start_v", "zero_h", "floor_h"),
    [(20, 0.3, 2.4, 6.4), (35, 0.18, 1.2, 5.2), (50, 0, 0, 4)],
)
def test_the_worked_table(settled_c, at_start_v, zero_h, floor_h):
    r = start(build(), settled_c)
    assert (r["state"], r["settled_c"], r["correction_v"]) == ("regulating", settled_c, volts(at_start_v))
    r.tick(2, t_regulator=90)
    assert r.step_after(zero_h * HOUR_S)["correction_v"] == volts(0)
    assert r.step_after((floor_h - zero_h - 0.1) * HOUR_S)["correction_v"] == volts(-0.2925)
    assert r.step_after(0.1 * HOUR_S)["correction_v"] == volts(-0.3)
    assert r.step_after(HOUR_S)["target_v"] == volts(14.57 - 0.0053 * 90 - 0.3)


def test_the_field_is_on_only_below_the_target():
    r = start(build(), 50)
    target_v = r["target_v"]
    assert target_v == volts(14.305)
    for battery_v, on in (
        (target_v - 1e-3, {"field"}),
        (target_v, set()),
        (target_v + 1, set()),
        (None, set()),
    ):
        r.values["v_system_1"] = battery_v
        assert r.step_after(0).on == on


def test_a_reading_that_no_battery_gives_leaves_the_field_off():
    r = start(build(), 20)
    assert [r.tick(v_system_1=battery_v).on for battery_v in (6, 5.999)] == [{"field"}, set()]
    assert r.tick(3).tick(v_system_1=13).on == set()
    assert r.tick(2, v_system_1=5).step_after(3.1).active == {"not_charging"}


@pytest.mark.parametrize(
    ("celsius", "base_v"), [(-20, 14.9), (40, 14.3), (50, 14.1), (80, 13.5), (100, 13.52)]
)
def test_a_base_line_in_pieces(celsius, base_v):
    bends = [{"above_c": 40, "v_per_c": -0.02}, {"above_c": 80, "v_per_c": 0.001}]
    r = build(base_v=14.7, base_v_per_c=-0.01, base_bends=bends, limit_v=0)
    assert start(r, celsius)["target_v"] == volts(base_v)


def test_every_coefficient_is_an_option():
    r = build(drift_v_per_h=-0.2, cold_v_per_c=0.02, reference_c=40, negative_share=0.25, limit_v=0.45)
    seen = [start(r, 10)["correction_v"], *(r.step_after(2 * HOUR_S)["correction_v"] for _ in range(2))]
    assert seen == [volts(0.45), volts(0.2), volts(-0.05)]
    r = restart_after(stop(start(build(settle_h=6, cooling_h=2), 20)), 4, 30)
    assert r["settled_c"] == pytest.approx(30 + 90 * (math.exp(-3) - math.exp(-2)))


@pytest.mark.parametrize(
    ("hours_off", "on_c", "settled_c", "correction_v"),
    [(0.5, 62, 11.893, 0.08228), (1, 45, 16.372, 0.10354), (2, 40, 32.301, 0.06239), (3.001, 40, 40, 0.12)],
)
def test_a_hot_start_is_estimated_from_the_record(hours_off, on_c, settled_c, correction_v):
    r = restart_after(stop(start(build(), 20).step_after(HOUR_S)), hours_off, on_c)
    assert (r["settled_c"], r["correction_v"]) == (pytest.approx(settled_c, abs=1e-3), volts(correction_v))
    assert r.step_after(0.1 * HOUR_S)["correction_v"] == volts(correction_v - 0.015)


@pytest.mark.parametrize(
    ("hot_start", "on_c", "at_start_v", "later_v"),
    [
        ("no_boost", 50, 0.24, -0.03),
        ("no_boost", 55, 0, -0.06),
        ("no_correction", 50, 0.24, -0.03),
        ("no_correction", 55, 0, 0),
    ],
)
def test_the_two_hot_starts_that_use_no_record(hot_start, on_c, at_start_v, later_v):
    # With the usual reference of 50 °C a hot start has no boost to forbid.
    r = restart_after(stop(start(build(hot_start=hot_start, reference_c=70), 20)), 1, on_c)
    assert [r["correction_v"], r.step_after(2 * HOUR_S)["correction_v"]] == [
        volts(at_start_v),
        volts(later_v),
    ]


def test_last_cold_reuses_the_last_settled_reading():
    r = restart_after(stop(start(build(hot_start="last_cold"), 10)), 1, 45)
    assert (r["settled_c"], r["correction_v"]) == (10, volts(0.012 * 40 - 0.15 * 2))
    assert restart_after(stop(r), 3.01, 55)["settled_c"] == 55
    assert restart_after(stop(r), 0.5, 70)["settled_c"] == 55


@pytest.mark.parametrize(("off_s", "settled_c"), [(3 * HOUR_S, 10), (3 * HOUR_S + 1, 30)])
def test_settled_means_more_than_three_hours(off_s, settled_c):
    r = build(hot_start="last_cold")
    r.restart({"off": {"regulator_c": 90, "uptime": ["a", 0], "wall_s": None}, "cold_c": 10})
    r.uptime = ("a", off_s)
    assert start(r, 30)["settled_c"] == settled_c


def test_last_cold_without_a_settled_reading_is_no_boost():
    r = restart_after(stop(start(build(hot_start="last_cold", reference_c=70), 60)), 1, 55)
    assert (r["settled_c"], r["correction_v"]) == (55, 0)


ESTIMATED, UNTRUSTED = pytest.approx(60 + 90 * (math.exp(-3) - math.exp(-1))), 60


@pytest.mark.parametrize(
    ("before", "after", "settled_c"),
    [
        pytest.param((("a", 50), None), (("a", 3650), None), ESTIMATED, id="same boot"),
        pytest.param((("a", 50), 1e9), (("a", 3650), 2e9), ESTIMATED, id="same boot, clock forward"),
        pytest.param((("a", 50), 1e9), (("a", 3650), 5e8), ESTIMATED, id="same boot, clock back"),
        pytest.param((("a", 50), 1e9), (("b", 3600), 1e9 + 3600), ESTIMATED, id="reboot"),
        pytest.param((None, 1e9), (("b", 20), 1e9 + 3600), ESTIMATED, id="no uptime then"),
        pytest.param((("a", 50), 1e9), (None, 1e9 + 3600), ESTIMATED, id="no uptime now"),
        pytest.param((("a", 50), None), (("b", 3650), 1e9), UNTRUSTED, id="unsynchronised then"),
        pytest.param((("a", 50), 1e9), (("b", 3650), None), UNTRUSTED, id="unsynchronised now"),
        pytest.param((None, 1e9), (None, 1e9 - 0.5), UNTRUSTED, id="reboot, clock back"),
        pytest.param(
            (("a", 50), 1e9), (("b", 3601), 1e9 + 3600), UNTRUSTED, id="back, but not past the record"
        ),
        pytest.param((("a", 50), 1e9), (("b", 20), 2e9), UNTRUSTED, id="reboot, clock forward"),
        pytest.param((("a", 50), None), (("a", 49.5), None), UNTRUSTED, id="a record from the future"),
    ],
)
def test_the_record_across_a_restart(before, after, settled_c):
    r = start(build(), 20)
    r.uptime, r.wall_s = before
    r.restart(stop(r).controller.remember())
    r.uptime, r.wall_s = after
    assert start(r.tick(5), 60)["settled_c"] == settled_c


@pytest.mark.parametrize("clocks", [(("a", 50), None), (None, 1e9)])
def test_a_restart_may_take_no_time(clocks):
    r = start(build(), 20)
    r.uptime, r.wall_s = clocks
    r.restart(stop(r).controller.remember())
    assert start(r, 90)["settled_c"] == pytest.approx(90 * math.exp(-3))


@pytest.mark.parametrize("step_s", [-1e6, 1e6])
def test_within_a_run_the_wall_clock_does_not_matter(step_s):
    r = build()
    r.wall_s = 1e9
    start(r, 35).wall_s += step_s
    assert r.tick()["correction_v"] == volts(0.18)
    stop(r).wall_s += step_s
    assert restart_after(r, 1, 60)["settled_c"] == ESTIMATED


def test_a_restart_in_mid_drive_does_not_use_the_stop_before_it():
    r = build()
    r.uptime = ("a", 0)
    r.restart(start(stop(start(r, 20)), 85).controller.remember())
    assert (r.tick(3)["settled_c"], r["correction_v"]) == (85, volts(-0.21))


def test_a_stop_without_a_temperature_leaves_no_record():
    r = restart_after(stop(start(build(), 20)), 1, 60)
    assert restart_after(stop(r, None), 1, 60)["settled_c"] == UNTRUSTED


@pytest.mark.parametrize(
    "record",
    [
        {"off": 3},
        {"cold_c": "warm"},
        {"cold_c": 1e6},
        {"hot": 1},
        {"off": {"regulator_c": 1, "uptime": None, "wall_s": math.nan}},
    ],
)
def test_a_malformed_record_is_refused(record):
    with pytest.raises(ValueError, match="validation error"):
        build().restart(record)


def test_without_a_temperature_the_target_is_fixed():
    r = start(build(), 35)
    assert r.tick(2, t_regulator=None, v_system_1=13.79)["state"] == "regulating"
    assert (r.tick()["state"], r["target_v"], r["correction_v"], r.on) == ("fixed", 13.8, 0, {"field"})
    assert r.step_after(0.179).active == set()
    assert r.step_after(0.002).active == {"regulator_temperature"}
    assert r.tick(2, t_regulator=80).active == {"regulator_temperature"}
    assert (r.tick()["state"], r["settled_c"], r.active) == ("regulating", 35, set())
    assert r.tick(t_regulator=None).active == set()


@pytest.mark.parametrize("stray_c", [0, 70, None])
def test_one_stray_temperature_decides_neither_the_start_nor_the_record(stray_c):
    r = build().tick(3, t_regulator=35).tick(ignition=True, t_regulator=stray_c)
    assert (r["settled_c"], r["target_v"]) == (35, volts(14.57 - 0.0053 * 35 + 0.18))
    r.tick(3, t_regulator=90).tick(ignition=False, t_regulator=stray_c)
    assert r.controller.remember()["off"]["regulator_c"] == 90


GRID = {"hours": [0, 2, 6], "settled_c": [0, 40], "volts": [[0.3, 0.2, -0.2], [0.1, 0, -0.3]]}


@pytest.mark.parametrize(
    ("settled_c", "hours", "correction_v"),
    [(0, 0, 0.3), (-20, 1, 0.25), (10, 0, 0.25), (20, 4, -0.075), (40, 6, -0.3), (45, 9, -0.3)],
)
def test_a_correction_from_a_table_is_linear_within_it_and_level_beyond(settled_c, hours, correction_v):
    r = start(build(correction=GRID), settled_c).step_after(hours * HOUR_S)
    assert (r["correction_v"], r["target_v"]) == (
        volts(correction_v),
        volts(14.57 - 0.0053 * settled_c + correction_v),
    )


def test_a_hot_start_forbids_a_tables_boost_too():
    assert start(build(correction=GRID), 60)["correction_v"] == 0


def test_a_slow_sensor_has_longer_to_answer():
    r = build({"sensor.t_regulator.rate_hz": 1}).tick(t_regulator=None)
    assert [r.step_after(s).active for s in (2.99, 0.02)] == [set(), {"regulator_temperature"}]


@pytest.mark.parametrize(("blind_ticks", "settled_c"), [(5, ESTIMATED), (30, UNTRUSTED)])
def test_only_a_first_reading_that_is_prompt_is_held_against_the_record(blind_ticks, settled_c):
    r = stop(start(build(), 20)).step_after(HOUR_S - 0.04).tick(3, t_regulator=None)
    assert r.tick(blind_ticks, ignition=True).tick(3, t_regulator=60)["settled_c"] == settled_c


def test_the_first_temperature_of_a_run_is_used_at_once_but_decides_nothing():
    r = build()
    r.restart(None)
    assert (r.tick(ignition=True, t_regulator=0)["state"], r["settled_c"]) == ("regulating", 0)
    assert (r.tick(2, t_regulator=60)["settled_c"], r.controller.remember()["cold_c"]) == (60, None)
    assert r.tick(3, t_regulator=70)["settled_c"] == 60


def test_a_transition_that_the_table_lacks_is_refused(monkeypatch):
    monkeypatch.setitem(TRANSITIONS, State.OFF, ())
    with pytest.raises(AssertionError, match="off -> regulating"):
        start(build(), 20)


# On the twin


@pytest.mark.parametrize(("rig", "load"), [("alternator", "r_load"), ("vehicle", "r_comfort")])
def test_the_mean_voltage_is_within_100_mv_of_the_target_across_load_steps(rig, load):
    bench = VirtualRig(rig)
    bench.set(ignition=True)
    bench.run(1)
    for ohms in (1, 10, 0.3, 10, 0.5):
        bench.inject(load, "ohms", ohms)
        errors_v = [bench.step()["regulator.target_v"] - bench.twin.value("v_system_1") for _ in range(200)]
        # With the step's own transient, and without it.
        assert abs(sum(errors_v) / 200) < 0.1
        assert abs(sum(errors_v[100:]) / 100) < 0.1
        assert bench.row["faults"] == ""


@pytest.mark.parametrize("rig", ["alternator", "vehicle"])
@pytest.mark.parametrize(("ambient_c", "at_start_v"), [(20, 0.3), (35, 0.18), (50, 0)])
def test_the_worked_table_holds_through_an_ntc_and_a_linear_sensor(rig, ambient_c, at_start_v):
    bench = VirtualRig(load_rig(rig, {"thermal.ambient_c": ambient_c}))
    bench.set(ignition=True)
    assert bench.run(0.2)["regulator.correction_v"] == pytest.approx(at_start_v, abs=1e-3)


def test_the_engine_carries_the_record_across_a_restart():
    bench = VirtualRig("alternator")
    bench.inject("t_regulator", "force", 80)
    bench.set(ignition=True)
    bench.run(0.1)
    bench.set(ignition=False)
    bench.run(1)
    bench.restart()
    bench.run(1)
    bench.set(ignition=True)
    hours_off = 2 / HOUR_S
    settled_c = 80 + 80 * (math.exp(-3) - math.exp(-hours_off))
    expected_v = -0.15 * (3 - hours_off) + 0.012 * (50 - settled_c)
    assert bench.step()["regulator.correction_v"] == pytest.approx(expected_v, abs=1e-3)
