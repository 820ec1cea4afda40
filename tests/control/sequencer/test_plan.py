"""What the sequencer derives from a rig, against figures worked out by hand."""

import math

import pytest

from hil.control.sequencer.planning.battery import beyond_tolerance
from hil.control.sequencer.planning.plan import plan_for
from hil.control.sequencer.planning.weld_settings import derive_slope_settings
from hil.control.snapshot import Reading
from hil.rig.load import load_rig
from tests.control.sequencer.rigs import ACTIVE_DISCHARGE, FIXED, ONE_CONTACTOR, resistor, sensor

SUMMED = {"sensor.v_battery": False, "sequencer.module_sensors": ["v_module_1", "v_module_2"]}


def plan_of(name="precharge", keys=None):
    return plan_for(load_rig(name, keys))


def range_of(name, keys):
    rig = load_rig(name, keys)
    under, over = beyond_tolerance(rig, rig.sequencer)
    return 1 - rig.sequencer.battery_tolerance - under, 1 + rig.sequencer.battery_tolerance + over


def test_the_packs_range_is_its_widest_modules_with_room_for_charging_and_the_sensor():
    keys = {"part.module_1.ocv": [[0, 280], [1, 480]], "sensor.v_battery.accuracy": 0.005}
    assert range_of("staged-800", keys) == pytest.approx((0.7 * (0.98 - 0.005), 1.2 * (1.05 + 0.005)))


def test_a_stated_tolerance_is_the_whole_range():
    assert range_of("precharge", {"sequencer.battery_tolerance": 0.05}) == pytest.approx((0.95, 1.05))


def test_lead_may_be_on_charge_at_14_4_volts_a_block():
    keys = {"part.battery.volts": 48, "part.battery.chemistry": "lead", "weld": False}
    assert range_of("precharge", keys)[1] == pytest.approx(4 * 14.4 / 48 * 1.05)


def test_modules_are_known_by_their_own_sensors():
    plans = plan_of("staged-800"), plan_of("precharge"), plan_of("strings")
    modules = [{name: each.name for name, each in plan.modules.items()} for plan in plans]
    assert modules == [{"v_module_1": "module_1", "v_module_2": "module_2"}, {}, {}]


def test_a_sum_is_as_coarse_inaccurate_and_slow_as_its_worst_term():
    worse = {
        "sensor.v_module_2.accuracy": 0.002,
        "sensor.v_module_2.rate_hz": 5,
        "sensor.v_module_2.divider": 400,
    }
    sensors = plan_of("staged-800", SUMMED | worse).rig.sensor
    total, worst = sensors["v_battery"], sensors["v_module_2"]
    assert (total.accuracy, total.rate_hz, total.resolution) == (0.002, 5, worst.resolution)
    assert (total.between, worst.resolution > sensors["v_module_1"].resolution) == (("pack+", "pack-"), True)


@pytest.mark.parametrize(
    ("links", "expected"), [("link_a", (810, 1)), ("link_b link_c", (400, 2)), ("", (0, 3))]
)
def test_it_adds_the_modules_in_series_and_is_as_old_as_the_oldest(links, expected):
    readings = {"v_module_1": Reading(400, 2), "v_module_2": Reading(410, 1)}
    assert plan_of("staged-800", SUMMED).module_sum.read(3, frozenset(links.split()), readings) == expected


@pytest.mark.parametrize(
    ("keys", "fed"), [(FIXED | ONE_CONTACTOR, True), (FIXED, False), (ONE_CONTACTOR, False)]
)
def test_only_a_fixed_resistor_with_nothing_in_series_always_feeds_the_bus(keys, fed):
    assert plan_of(keys=keys | {"weld": False}).always_fed == fed


def test_the_slowest_relay_sets_the_slack_and_the_quietest_sensor_what_is_a_stray():
    plan = plan_of(keys={"output.main_n.open_s": 0.05, "sensor.v_rear.noise_v": 0.4})
    assert plan.release_slack_s == pytest.approx(4 * plan.rig.output["main_n"].open_after_s)
    margins_v = [bus.margin_v for bus in plan.routes["drive"].final.buses.values()]
    assert plan.quiet_v == margins_v[0] < margins_v[1]
    assert plan.same_bus == [("v_bus", "v_rear"), ("v_rear", "v_bus")]


def test_dead_and_low_go_by_the_lowest_stage():
    assert plan_of("staged-800").dead_v == pytest.approx(0.15 * 400)
    small = {f"part.module_{n}.volts": 100 for n in (1, 2)} | {"sequencer.battery_tolerance": 0.2}
    assert plan_of("staged-800", small).low_v == pytest.approx(80 / 2)


def with_inlet_capacitor(ohms):
    capacitor = {"kind": "capacitor", "between": ["inlet+", "inlet-"], "farads": 100e-6}
    tolerances = {"sequencer.rc_tolerance": 2, "sequencer.battery_tolerance": 0.2}
    keys = {"part.c_inlet": capacitor, **resistor("r_inlet", "inlet+", "inlet-", ohms)}
    return plan_of("staged-800", keys | tolerances)


@pytest.mark.parametrize(("ohms", "fade_s"), [(5000, 2 * 0.5 * math.log(960 / 60)), (1e7, 60)])
def test_the_inlet_may_fade_for_as_long_as_its_slowest_decay_from_the_highest_mode_needs(ohms, fade_s):
    assert with_inlet_capacitor(ohms).inlet_fade_s == pytest.approx(0.12 + fade_s, rel=0.01)


def test_with_a_converter_the_live_pole_is_tested_at_each_opening():
    assert [each.proves for each in plan_of("active-precharge").slope_proofs] == [{"main_p"}, {"main_n"}]


def test_with_a_resistor_there_is_one_slope_test():
    assert [each.proves for each in plan_of().slope_proofs] == [{"main_p", "precharge"}]


def test_a_sensor_from_the_bus_to_the_other_pole_is_a_test_of_its_own():
    keys = sensor("v_pole", "bus+", "pack-") | resistor("r_pole", "bus+", "pack-", 1e6)
    (test,) = plan_of(keys=keys).pole_tests
    assert (test.sensor, test.sign, test.suspects) == ("v_pole", 1, {"main_p", "precharge"})


@pytest.mark.parametrize(
    ("bus_v", "gaps_v"), [(0, [400, 410, 420]), (410, [-10, 390, 420]), (411, [389, 420]), (2000, [-800])]
)
def test_a_start_skips_the_stages_that_the_bus_is_above(bus_v, gaps_v):
    route = plan_of("staged-1200").routes["drive"]
    assert [gap_v for _, gap_v in route.starting_gaps(bus_v)] == gaps_v


def test_a_direct_start_has_only_the_last_stage():
    keys = {"staging.direct": True, "sequencer.resistor.joules_per_k": 1e3}
    assert [each.volts for each in plan_of("staged-1200", keys).routes["drive"].stages] == [1200]


def test_modules_in_parallel_may_differ_by_the_gap_and_their_sensors_accuracy():
    plan = plan_of("staged-800", {"sensor.v_module_1.accuracy": 0.002, "sensor.v_module_2.accuracy": 0.003})
    low, high = plan.routes["drive"].stages
    assert ([each.allowed_v for each in low.parallel], high.parallel) == ([pytest.approx(12)], ())
    assert (low.witnesses, high.witnesses) == ({}, {})


def test_the_inlets_response_is_its_capacitors_through_the_resistor():
    bare, filtered = (
        each.routes["charge_800"].inlet for each in (plan_of("staged-800"), with_inlet_capacitor(5000))
    )
    assert (bare.response.rise_s, bare.response.decay_s, plan_of("staged-800").inlet_fade_s) == (0, 0, 0.12)
    assert (filtered.response.rise_s, filtered.response.decay_s) == pytest.approx((0.0098, 0.5), rel=0.01)
    assert (bare.parting.proves, plan_of("staged-800").routes["drive"].inlet) == ({"charge_p"}, None)


def test_an_inlet_on_the_pack_has_no_gentle_way():
    plan = plan_of("staged-800", {"part.charge_p.between": ["pack+", "inlet+"]})
    assert plan.routes["charge_800"].inlet.gentle == set()


@pytest.mark.parametrize(("keys", "noise_v"), [({}, 0.2), ({"n_open": 30}, 0.05)], ids=["ours", "chosen"])
def test_the_slope_goes_by_the_coarser_and_slower_sensor_and_unless_chosen_by_a_least_noise(keys, noise_v):
    coarse = {"sensor.v_bus.divider": 44, "sensor.v_bus.rate_hz": 50, "part.r_bleed.ohms": 50_000}
    plan = plan_of(keys=coarse | {f"weld.{key}": value for key, value in keys.items()})
    route, resolution_v = plan.routes["drive"], plan.rig.sensor["v_bus"].resolution
    given = {"noise_v": math.sqrt(2) * noise_v, "resolution_v": resolution_v, "period_s": 0.02}
    expected = derive_slope_settings(
        plan.weld, volts=400, decay_s=route.final.buses["v_bus"].decay_s, **given
    )
    assert route.slopes["v_bus"] == expected


def test_contacts_have_settled_when_the_slowest_has_and_a_resting_one_closes_by_release():
    at_rest = {"part.discharge": ACTIVE_DISCHARGE["part.discharge"] | {"normally": "closed"}}
    plan, off = plan_of(keys=ACTIVE_DISCHARGE | at_rest), frozenset()
    output = plan.rig.output["main_p"]
    assert plan.settle_s(frozenset(["main_n"]), frozenset(["main_p"])) == output.closed_after_s
    assert plan.settle_s(off, plan.discharge) == output.open_after_s < output.closed_after_s


def test_every_strings_sensor_is_filtered():
    assert set(plan_of("strings").sensors) == {"v_bus", "v_string_1", "v_string_2", "v_string_3"}


@pytest.mark.parametrize(("share", "tests"), [(0.505, 1), (0.511, 0)])
def test_not_if_a_leak_could_lift_it_to_96_percent_of_the_battery_beside_a_bus_at_90(share, tests):
    # The two resistors divide the battery and the bus in series: 400 V and 356 V.
    divider = resistor("r_pole", "bus+", "pack-", share * 1e8) | resistor(
        "r_leak", "pack+", "bus-", (1 - share) * 1e8
    )
    assert len(plan_of(keys=sensor("v_pole", "bus+", "pack-") | divider).pole_tests) == tests


def test_witnesses_are_the_sensors_whose_readings_the_contactors_fix():
    ends = {
        "v_second": ("pack+", "pack-"),
        "v_reversed": ("bus-", "bus+"),
        "v_across": ("pack+", "bus+"),
        "v_lead": ("bus+", "rear+"),
    }
    plan = plan_of(keys={key: each for name in ends for key, each in sensor(name, *ends[name]).items()})
    assert plan.routes["drive"].final.witnesses == {"v_second": 1, "v_reversed": -1, "v_across": 0}
    assert plan.pole_tests == ()


def test_the_precharges_own_converter_cannot_hold_the_bus_up():
    assert plan_of("active-precharge").routes["drive"].final.buses["v_bus"].sources_v == ()


def test_a_proof_is_worked_out_once_since_the_tick_asks_for_it():
    plan, closed = plan_of("strings"), frozenset(["minus_2"])
    assert plan.proof_with(closed, plan.resistors) is plan.proof_with(closed, plan.resistors)
