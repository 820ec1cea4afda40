"""A stage's figures, against Ohm's law and the RC curve."""

import math
from dataclasses import astuple, replace

import numpy as np
import pytest

from hil.control.sequencer.planning.plan import plan_for
from hil.control.sequencer.planning.rc_response import lead_to
from hil.control.sequencer.planning.reach import battery_ends, pace_s, reach
from hil.control.sequencer.planning.trial import Trial
from hil.rig.load import load_rig
from tests.control.sequencer.rigs import BESIDE_BOTH, FIXED, ONE_SENSOR, TWO_INVERTERS, load, resistor, sensor
from tests.control.sequencer.steps import BUS, HAIR, NONE, PLAN, STAGE, stage_with

# 10 Ω inside the battery and 90 Ω outside charge 2 mF, which 19.9 kΩ bleed.
SOFT = ONE_SENSOR | {
    **dict.fromkeys(("part.c_rear", "part.rear_lead"), False),
    **{"part.battery.ohms": 10, "part.r_precharge.ohms": 90},
    **{"part.c_front.farads": 2e-3, "part.r_bleed.ohms": 19_900},
    "sequencer.rc_tolerance": 2,
}
MAINS = frozenset(["main_p", "main_n"])
RISE_S, PLATEAU_V = 0.199, 1.8


def about(value, rel=1e-3):
    return pytest.approx(value, rel=rel)


def planned(keys, name="precharge"):
    plan = plan_for(load_rig(name, keys))
    return plan, plan.routes["drive"].final


@pytest.mark.parametrize("ends", [["branch", "bus+"], ["bus+", "branch"]])
def test_one_resistor_and_one_capacitor(ends):
    _, stage = planned(SOFT | {"part.r_precharge.between": ends})
    assert (stage.rise_s, stage.plateau_v, stage.buses["v_bus"].decay_s) == about((RISE_S, PLATEAU_V, 39.8))
    assert (stage.amps_per_v, stage.watts_per_v2, stage.sag_per_v) == about((1 / 100, 1 / 90, 1 / 9))
    assert stage.timeout_s == about(2 * RISE_S * math.log(1 + 400 / (10 - 2 * PLATEAU_V)) + 0.08 + 0.05)


def test_the_hardest_worked_resistor_counts():
    _, stage = planned(SOFT | BESIDE_BOTH | {"part.r_precharge.ohms": 40})
    assert stage.watts_per_v2 == about(50 / 90**2)
    _, stage = planned(TWO_INVERTERS)
    assert (stage.amps_per_v, stage.watts_per_v2) == about((1 / 100, 1 / 100), rel=2e-3)


def test_behind_a_fixed_resistor_the_bus_decays_as_if_that_were_gone():
    _, stage = planned(SOFT | FIXED | {"weld": False})
    assert (stage.rise_s, stage.buses["v_bus"].decay_s) == about((RISE_S, 39.8))


def test_the_slowest_bus_sets_the_timeout_and_the_worst_the_room_for_mismatch():
    keys = TWO_INVERTERS | {"sequencer.rc_tolerance": 2, "sensor.v_rear.noise_v": 0.3}
    _, stage = planned(keys)
    rise_s, plateau_v = 0.8e-3 / (1 / 300 + 1 / 25_000), 400 * 300 / 25_300
    assert (stage.rise_s, stage.plateau_v) == about((rise_s, plateau_v), rel=3e-3)
    assert stage.timeout_s == about(2 * rise_s * math.log(1 + 400 * 4 / (10 - plateau_v)) + 0.13, rel=3e-3)
    assert (stage.reach_v, stage.drop_gap_v) == about([1.05 * plateau_v + 4 + 4 * math.hypot(0.05, 0.3)] * 2)
    assert planned(keys | {"sequencer.done_gap_v": 10})[1].reach_v == 10


@pytest.mark.parametrize(("accuracy", "mismatch_v"), [(0.001, 4), (0.006, 4.8)])
def test_the_sensors_are_taken_for_no_better_than_a_percent_apart_and_0_2_v_of_noise(accuracy, mismatch_v):
    stated = {f"sensor.{name}.accuracy": accuracy for name in ("v_battery", "v_bus")}
    plan, stage = planned(SOFT | stated | {"sensor.v_bus.noise_v": 0.3, "sensor.v_bus.divider": 22})
    margin_v = 4 * math.hypot(0.2, 0.3) + plan.rig.sensor["v_bus"].resolution
    assert (stage.buses["v_bus"].mismatch_v, stage.buses["v_bus"].margin_v) == about((mismatch_v, margin_v))


def test_a_load_of_constant_power_is_worst_on_an_empty_battery_and_the_heat_on_a_full_one():
    plan, stage = planned(load(10) | {"part.r_bleed.ohms": 1e9, "weld": False})
    worst = reach(plan, stage, "sequencer")
    assert (stage.buses["v_bus"].widest_v, worst.plateau_v) == about([100 * 10 / 316.8] * 2, rel=5e-3)
    assert (worst.joules, worst.time_s) == about((162, 0.2 * math.log(397.5 / 7.5)), rel=0.015)


def test_the_trials_keep_within_the_range_that_would_start():
    battery = PLAN.rig.part["battery"].model_copy(update={"ocv": ((0, 100), (1, 600))})
    assert [volts(battery) for volts in battery_ends(STAGE).values()] == [300, 500]


@pytest.mark.parametrize("ends", [["rear+", "bus-"], ["bus-", "rear+"]])
def test_a_lead_is_known_by_its_ohms_and_by_the_batterys(ends):
    keys = {"part.battery.ohms": 10, "part.rear_lead.ohms": 5, "part.r_bleed.between": ["rear+", "bus-"]}
    rig = load_rig("precharge", keys | sensor("v_far", *ends) | {"sequencer": False, "weld": False})
    assert astuple(lead_to(rig, MAINS, "v_battery", "v_far")) == about((5, 0.5), rel=5e-3)


@pytest.mark.parametrize(("closed", "name"), [(NONE, "v_bus"), (MAINS, "v_battery"), (MAINS, "v_lv")])
def test_there_is_no_lead_to_a_sensor_that_is_cut_off_on_the_battery_or_on_another(closed, name):
    rig = load_rig("active-precharge", sensor("v_lv", "lv", "chassis"))
    assert astuple(lead_to(rig, closed, "v_battery", name)) == (0, 0)


def test_a_sensor_across_a_contactor_gets_the_longest_lead_and_the_inlet_its_own():
    _, stage = planned(sensor("v_across", "pack+", "bus+"))
    assert stage.leads["v_across"].ohms == about(0.052, rel=0.01)
    _, stage = planned({"part.charge_p.ohms": 0.5}, "staged-800")
    assert stage.leads["v_inlet"].ohms == about(0.502, rel=0.01)


def charged(keys, name="precharge"):
    plan, stage = planned(keys, name)
    trial = Trial(plan, pace_s(plan, stage))
    return trial, trial.charge(stage.links, plan.first | plan.precharge, stage.done_gap_v)


def test_a_trial_follows_the_curve():
    _, figures = charged(SOFT)
    assert (figures.time_s, figures.peak_amps) == about((RISE_S * math.log(358.2 / 8.2), 4), rel=3e-4)


def test_a_trial_goes_by_the_bus_that_is_last_to_rise_and_to_fall():
    trial, figures = charged(TWO_INVERTERS)
    assert (trial.bus_v, figures.peak_amps) == about((390.1, 4), rel=2e-3)
    trial.plateau_v()
    assert trial.fall_s(NONE, 60) == about(20 * math.log(395.26 / 60))
    assert (trial.fall_s(NONE, 58), trial.fall_s(NONE, 60)) == (pytest.approx(0, abs=0.7), 0)


def test_the_links_close_before_the_trial_reads_the_battery():
    terminals = {"kind": "capacitor", "between": ["pack+", "pack-"], "farads": 1e-4}
    assert charged({"part.c_pack": terminals}, "staged-800")[1].battery_v == about(800)


def test_a_converter_gives_its_current_at_half_the_voltage():
    _, figures = charged({"part.r_bleed.ohms": 1e7, "weld": False}, "active-precharge")
    assert (figures.time_s, figures.joules) == about((390 * 1e-3 / 0.5, 1e-3 * 390**2 / 2))


def test_only_the_loads_across_the_bus_are_named():
    backwards = resistor("r_load", "bus-", "bus+", 20_000) | resistor("r_pack", "pack+", "tap", 6900)
    trial, _ = charged(backwards | resistor("r_tap", "tap", "pack-", 5100))
    assert trial.loads() == ["r_bleed", "r_load", "r_pack"]


OTHER_CAPACITORS = {
    "part.c_y": {"kind": "capacitor", "between": ["bus+", "chassis"], "farads": 1e-4},
    "part.c_lv": {"kind": "capacitor", "between": ["lv", "chassis"], "farads": 1e-2},
}


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        (OTHER_CAPACITORS, (500, 500 - 390 / 22, 5)),
        ({"sensor.v_bus.rate_hz": 50}, (500, 500 - 390 / 22, 10)),
        ({"part.r_bleed.ohms": 5900}, (500, 500 - 390 / 5.9, 5)),
        # A tick, 12 ms to close, 5 ms to open, and 30 ms late.
        ({"part.boost.amps": 0.1, "output.boost_on.kind": "relay"}, (100, 100 - 390 / 22, 5.7)),
    ],
)
def test_a_converters_ramp(keys, expected):
    ramp = planned(keys, "active-precharge")[1].ramp
    assert (ramp.fastest_v_per_s, ramp.slowest_v_per_s, ramp.burst_v) == about(expected, rel=5e-3)


def test_a_converters_stage_heats_no_resistor_and_waits_for_its_pauses_too():
    _, stage = planned(
        {"sequencer.rc_tolerance": 2, "part.r_bleed.ohms": 1e7, "weld": False}, "active-precharge"
    )
    assert (stage.amps_per_v, stage.watts_per_v2, stage.sag_per_v, stage.heat_factor) == (0, 0, 0, 1)
    assert stage.timeout_s == about(2 * (0.08 * math.log(41) + 0.78) + 0.13)


@pytest.mark.parametrize(("gap_v", "way_v"), [(400, 397), (-100, 103), (5, 7)])
def test_the_time_and_the_heat_are_those_of_the_curve(gap_v, way_v):
    duration_s = 2 * math.log(way_v / 7)
    times_s = (np.arange(10_000) + 0.5) * duration_s / 10_000
    watts = 0.5 * (3 + (gap_v - 3) * np.exp(-times_s / 2)) ** 2
    assert (STAGE.duration_s(gap_v), STAGE.joules(gap_v)) == about(
        (duration_s, watts.mean() * duration_s), rel=1e-6
    )


def test_behind_a_fixed_resistor_the_least_gap_has_to_grow_half_as_much_again_as_noise():
    opening_s = -2 * 2 * math.log(1 - 1.5 * BUS.opened_v / (40 * 0.75 / 2))
    assert STAGE.opening_s(replace(BUS, plateau_v=40), tolerance=2) == about(opening_s)


def test_a_battery_may_sag_by_a_quarter_of_its_rest():
    assert (STAGE.bears(240, rest_v=320), STAGE.bears(240 - HAIR, rest_v=320)) == (True, False)


def test_a_bus_is_empty_within_its_noise_or_with_nothing_more_to_open_its_offset():
    assert (STAGE.empty_v(BUS, can_open=True), STAGE.empty_v(BUS, can_open=False)) == (4, 7)


@pytest.mark.parametrize(("decay_s", "needs"), [(1000, False), (1001, True)])
def test_any_bus_that_takes_over_1000_s_needs_the_discharge(decay_s, needs):
    assert stage_with(decay_s=decay_s, discharge_s=1).needs_discharge == needs
