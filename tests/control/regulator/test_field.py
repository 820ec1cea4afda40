"""The guards on the field, tick by tick, on the figures of `alternator`.

Its EMF is 40 V at full field, with a time constant of 0.15 s, behind 0.18 ohm. Without a temperature the
target is 13.8 V, and an answer is 16 mV.
"""

import math

import pytest

from hil.control.regulator import Regulator
from hil.control.regulator.plan import Witness, plan_regulator
from tests.control.low_voltage import Stepper, rig_with

FIELD = {"field"}
DROPS_OUT = "supply_reading_drops_out:v_system_1"
SECOND = {"sensor.v_second": {"between": ["system_1", "ground"]}}


def running(rig="alternator", overrides=None, rest_v=12.4, **values):
    """The ignition has just come on, with a target of 14.305 V."""
    rig = rig_with(rig, overrides or {})
    r = Stepper(Regulator, rig, **dict.fromkeys(rig.sensor, rest_v) | {"t_regulator": 50} | values)
    return r.tick(3).tick(ignition=True)


class Bank:
    """A battery at `rest_v`, which the alternator lifts by `share` of what its EMF exceeds that by."""

    def __init__(self, rest_v, share=0.02):
        self.rest_v, self.share, self.emf_v = rest_v, share, 0

    def __call__(self, on):
        self.emf_v += (40 * bool(on) - self.emf_v) * -math.expm1(-0.01 / 0.15)
        return self.rest_v + self.share * max(0, self.emf_v - self.rest_v)


def pattern(r, ticks, **values):
    return "".join("#" if r.tick(**values).on else "." for _ in range(ticks))


def ticks_until(r, fault, **values):
    return next((count for count in range(1, 1500) if fault in r.tick(**values).active), None)


def plan_of(rig, overrides):
    rig = rig_with(rig, overrides)
    return plan_regulator(rig, rig.regulator)


# What is derived


@pytest.mark.parametrize(
    ("overrides", "probe_v", "step_v"),
    [
        pytest.param({}, 15.52 + 2.82 * 0.18 / 0.15, 6, id="would lift a full battery nearly to over_v"),
        pytest.param({"part.lead_battery.charge_ohms": 0.015}, 24, 6, id="60 % at most"),
        pytest.param({"part.lead_battery.charge_ohms": 1}, 18.7, 6, id="a step above the battery at least"),
        pytest.param({"regulator.probe_field": 0.8}, 32, 6, id="stated"),
        pytest.param({"rate_hz": 20}, 32.16, 40 * (1 - math.exp(-0.1 / 0.15)), id="two slow readings"),
        pytest.param({"sensor.v_system_1.noise_v": 0.05}, 24.56, 3 * 0.3041 * 0.195 / 0.015, id="noise"),
    ],
)
def test_the_field_that_is_tried_without_an_answer(overrides, probe_v, step_v):
    plan = plan_of("alternator", overrides)
    assert (plan.probe_emf_v, plan.step_emf_v) == pytest.approx((probe_v, step_v), abs=0.01)


def test_a_circuit_that_leaves_the_alternator_out_gets_a_usual_one():
    plan = plan_of("alternator", {"part.alternator": False, "part.lead_battery.volts": 25.2})
    assert (plan.full_emf_v, plan.field_s) == (80, 0.2)


def test_witnesses_are_the_sensors_that_the_alternator_reaches():
    plan = plan_of("vehicle", {})
    behind_switches = [(name, 13.7, False) for name in ("v_system_2", "v_backup")]
    assert [(each.sensor, each.own_source_v, each.same_node) for each in plan.witnesses] == behind_switches
    assert plan.witnesses[0].tolerance_v == pytest.approx(0.03 * 13.8 + 2 * (0.012 + 0.001375))


def test_a_witness_nearer_the_alternator_may_read_higher_by_the_drop_between():
    isolator = {"kind": "diode", "between": ["b+", "system_1"], "volts": 0.7, "ohms": 0.002}
    wiring = {"part.alternator.between": ["b+", "ground"], "part.isolator": isolator}
    plan = plan_of("alternator", wiring | {"sensor.v_b": {"between": ["b+", "ground"], "accuracy": 0.05}})
    noise_v = 0.012 + 0.001375 + rig_with("alternator", SECOND).sensor["v_second"].resolution
    drop_v = 0.7 + 0.002 * (40 - 10.5) / 0.18
    assert plan.witnesses == (Witness("v_b", pytest.approx(0.69 + noise_v + drop_v), -math.inf, False),)
    assert plan.nodes == {"b+", "system_1"}


# The reading must answer


def test_with_no_answer_the_field_is_tried_briefly_and_ever_more_seldom():
    r = running()
    # 0.096 s brings the EMF to 18.9 V, which about half of the field then holds. An answer has 0.43 s.
    assert pattern(r, 95) == "#" * 9 + "." * 86
    assert pattern(r, 43).count("#") == pytest.approx(10 + 33 * 18.9 / 40, abs=1)
    assert pattern(r, 3000)[-1000:].count("#" * 8) == 3
    r.step_after(1000).tick(100)
    assert pattern(r, 2200).count("#" * 8) == 2


@pytest.mark.parametrize(("rise_v", "more"), [(0.017, True), (0.015, False), (-1, False)])
def test_only_a_rise_lets_the_field_go_further(rise_v, more):
    r = running().tick(7)
    assert ("#" * 6 in pattern(r, 8, v_system_1=12.4 + rise_v)) == more


def test_a_sensor_that_wavers_about_the_target_does_not_ratchet_the_field_up():
    r = running(rest_v=14.3)
    duty = "".join(pattern(r, 6, v_system_1=14.3) + pattern(r, 2, v_system_1=14.31) for _ in range(100))
    assert duty.count("#") / len(duty) < 0.5


@pytest.mark.parametrize("strays", [None, 0, 15])
def test_a_battery_that_takes_all_is_tested_each_second_and_is_no_fault(strays):
    bank = Bank(12.4)
    r = running(v_system_1=bank).tick(50)
    seen = ""
    for _ in range(50):
        seen += pattern(r, 19, v_system_1=bank)
        r.tick(v_system_1=lambda on: (bank(on), strays)[1])
    assert set(r.faults.memory) <= {DROPS_OUT}
    assert 0.9 < seen.count("#") / len(seen) < 0.99


def test_a_load_that_takes_more_than_all_is_reported():
    bank = Bank(12.4)
    r = running(v_system_1=bank).tick(110)
    bank.rest_v = 11.8
    assert 290 <= ticks_until(r, "not_charging") <= 301
    assert pattern(r, 100).count("#") > 90


def test_a_sensor_that_sticks_under_full_field_loses_it_within_a_second():
    r = running(v_system_1=Bank(12.4)).tick(110)
    assert "#" * 15 not in pattern(r, 300, v_system_1=12.95)[100:]
    assert r.active == {"not_charging"}


def test_an_alternator_that_comes_back_is_found_by_the_next_try():
    bank = Bank(12.4, share=0)
    r = running(v_system_1=bank).tick(400)
    assert r.active == {"not_charging"}
    bank.share = 0.2
    assert r.tick(120).active == set()


@pytest.mark.parametrize("cause", ["generator_fault", "cranking"])
def test_an_alternator_that_may_turn_again_is_tried_at_once(cause):
    r = running().tick(100).step_after(1000).tick(100).tick(**{cause: True})
    assert r.on == set()
    assert r.tick(**{cause: False}).on == FIELD


def test_so_is_one_that_the_ignition_or_a_stop_has_held_off():
    r = running().tick(100).step_after(1000).tick(100)
    assert r.tick(ignition=False).tick(ignition=True).on == FIELD
    r.tick(100).step_after(1000).tick(100).faults.set("emergency_stop", True)
    r.tick().faults.set("emergency_stop", False)
    assert r.tick().on == FIELD


# Not charging


def test_not_charging_ends_with_the_ignition():
    r = running().tick(400)
    assert (r.active, r.tick(ignition=False).active) == ({"not_charging"}, set())


def test_a_reading_right_at_under_v_is_regulated_and_yields_to_a_witness():
    assert pattern(running(rest_v=6), 1) == "#"
    assert running("vehicle", rest_v=6).tick(2, v_backup=17)["state"] == "cut"


def test_a_temperature_that_is_missing_from_the_start_is_reported_after_200_ms():
    r = Stepper(Regulator, rig_with("alternator", {}), v_system_1=12.4, t_regulator=None)
    assert ticks_until(r, "regulator_temperature") == 21


@pytest.mark.parametrize(
    ("volts", "ticks"),
    [
        pytest.param(13.8, 300, id="far below the target"),
        pytest.param(13.81, 353, id="near it, once it has not answered"),
        pytest.param(14.4, 301, id="above it, where nothing else could hold it"),
    ],
)
def test_a_reading_that_stands_still_is_reported(volts, ticks):
    assert ticks_until(running(rest_v=volts), "not_charging") == ticks


def test_a_reading_above_the_target_is_no_fault_while_it_falls_or_a_converter_explains_it():
    r = running(rest_v=15.5)
    for _ in range(5):
        assert r.tick(200, v_system_1=r.values["v_system_1"] - 0.02).active == set()
    assert running("vehicle", {"part.converter.volts": 14.2}, rest_v=14.4).tick(400).active == set()


@pytest.mark.parametrize("stray", [0, 15, 20, None])
def test_strays_neither_hide_not_charging_nor_raise_over_voltage(stray):
    r = running()
    for _ in range(30):
        r.tick(v_system_1=stray).tick(9, v_system_1=12.4)
    assert set(r.faults.memory) - {DROPS_OUT} == r.active - {DROPS_OUT} == {"not_charging"}


@pytest.mark.parametrize(("volts", "ticks", "found"), [(1.19, 42, True), (1.19, 43, False), (1.21, 5, False)])
def test_eight_drops_to_zero_in_three_seconds_are_a_fault_until_they_stop(volts, ticks, found):
    r = running().tick(ignition=False)
    for _ in range(8):
        r.tick(ticks - 1, v_system_1=12.4).tick(v_system_1=volts)
    assert (DROPS_OUT in r.active) == found
    assert r.tick(50, v_system_1=12.4).active == set()


def test_a_lost_reading_is_no_finding_and_no_field():
    r = running().tick(400, v_system_1=None)
    assert (r.on, r.active) == (set(), set())


def test_cranking_is_not_counted_for_a_bounded_time():
    assert ticks_until(running(), "not_charging", cranking=True) == 1301


@pytest.mark.parametrize(("fault", "on"), [("welded", FIELD), ("emergency_stop", set())])
def test_only_a_stop_takes_the_field_away(fault, on):
    r = running()
    r.faults.report(fault)
    assert r.tick().on == on
    assert ("not_charging" in r.tick(400).active) == bool(on)


# Over-voltage, and a short


def test_over_voltage_cuts_the_field_until_the_battery_is_below_the_target():
    r = running(rest_v=15)
    seen = [(r.tick(3, v_system_1=v)["state"], r.on, r.active) for v in (16, 16.001, 14.306, None, 14.304)]
    cut = ("cut", set(), {"over_voltage"})
    assert seen == [("regulating", set(), set()), cut, cut, cut, ("regulating", FIELD, set())]


def test_one_low_reading_does_not_end_the_cut_but_the_ignition_does():
    r = running(rest_v=17)
    assert (r.tick(v_system_1=12)["state"], r.on) == ("cut", set())
    assert r.tick(v_system_1=17, ignition=False).active == set()


@pytest.mark.parametrize(("fall_v", "ticks"), [(0.1, None), (0.002, 45), (0, 15)])
def test_what_a_decaying_field_explains_is_no_over_voltage(fall_v, ticks):
    r = running(v_system_1=Bank(12.4)).tick(90)
    readings = iter([18, 18, *(max(15, 17.9 - fall_v * tick) if fall_v else 18 for tick in range(2000))])
    found = next(
        (n for n in range(1, 99) if "over_voltage" in r.tick(v_system_1=next(readings)).active), None
    )
    assert found == ticks


def test_the_limit_wins_over_a_target_that_is_higher_still():
    r = running(overrides={"regulator.base_v": 18}, rest_v=16.5)
    assert (r.on, r.active) == (set(), {"over_voltage"})
    assert r.tick(3, v_system_1=16).on == set()


@pytest.mark.parametrize(
    ("node", "state", "on"), [("system_1", "cut", set()), ("system_2", "regulating", FIELD)]
)
def test_a_system_that_is_declared_shorted_gets_no_field(node, state, on):
    r = running("vehicle")
    r.faults.report("ground_fault", node)
    assert (r.tick()["state"], r.on, r.active) == (state, on, {f"ground_fault:{node}"})
    r.faults.clear()
    assert r.tick().on == FIELD


# At rest

LIFT = 15.52 / 12.7


@pytest.mark.parametrize(
    ("rest_v", "most_v", "faults"),
    [
        (11.37, 14.305, set()),
        (11.35, 11.35 * LIFT, set()),
        (10.5, 10.5 * LIFT, set()),
        (10.49, 10.49 * LIFT, {"not_charging"}),
        (8, 8 * LIFT, {"not_charging"}),
    ],
)
def test_a_reading_at_rest_below_an_empty_battery_limits_the_lift(rest_v, most_v, faults):
    bank = Bank(rest_v, share=0.2)
    r = running(v_system_1=bank).tick(150)
    emfs_v = [r.tick() and bank.emf_v for _ in range(200)]
    assert rest_v + 0.2 * (sum(emfs_v) / 200 - rest_v) == pytest.approx(most_v, abs=0.15)
    assert r.active == faults


def test_the_rest_is_repeated_every_ten_seconds_until_it_reads_right():
    bank = Bank(11, share=0.2)
    r = running(v_system_1=bank)
    assert 1000 <= pattern(r, 1100).index("." * 15) <= 1010
    bank.rest_v = 11.4
    assert pattern(r, 2100).count("#" + "." * 15) == 1


@pytest.mark.parametrize(("rest_v", "most_v"), [(12.4, 14.305), (11, 11 * LIFT)])
def test_when_the_load_goes_only_a_whole_rest_lifts_the_limit(rest_v, most_v):
    bank = Bank(11, share=0.2)
    r = running(v_system_1=bank).tick(100).tick(12, v_system_1=lambda on: (bank(on), 14)[1])
    bank.rest_v = rest_v
    r.tick(120, v_system_1=bank)
    emfs_v = [r.tick() and bank.emf_v for _ in range(100)]
    assert rest_v + 0.2 * (sum(emfs_v) / 100 - rest_v) == pytest.approx(most_v, abs=0.15)


@pytest.mark.parametrize(
    ("falls_v", "rests"), [([1.71], True), ([1.68], False), ([0.9, 1.68], False), ([0.9, 1.73], True)]
)
def test_after_a_fall_that_could_hide_an_over_voltage_the_field_rests(falls_v, rests):
    r = running(v_system_1=Bank(12.4, share=0.2)).tick(100).tick(2, v_system_1=14.305)
    for fall_v in falls_v:
        r.tick(2, v_system_1=14.305 - fall_v)
    assert (r.on == set()) == rests


@pytest.mark.parametrize(("falling_ticks", "rest_ticks"), [(40, 50), (200, 100)])
def test_a_rest_lasts_until_the_reading_has_stopped_falling_or_a_second(falling_ticks, rest_ticks):
    r = running(v_system_1=Bank(12.4, share=0.2)).tick(100).tick(v_system_1=12.5)
    fields = [bool(r.tick(v_system_1=12.5 - 0.01 * min(tick, falling_ticks)).on) for tick in range(120)]
    assert fields.index(True) == pytest.approx(rest_ticks, abs=2)


def test_a_reading_that_another_sensor_bears_out_needs_no_rest():
    bank = Bank(10, share=0.2)
    r = running(overrides=SECOND, v_system_1=bank, v_second=lambda on: 10 + 0.2 * max(0, bank.emf_v - 10))
    assert r.tick(150).active == set()
    assert bank.emf_v == pytest.approx(10 + 4.305 / 0.2, abs=2)


# Witnesses


@pytest.mark.parametrize(("second_v", "on"), [(14.7, FIELD), (14.8, set())])
def test_the_field_yields_to_a_witness_that_is_higher_beyond_its_tolerance(second_v, on):
    assert running("vehicle").tick(2, v_system_2=second_v).on == on


def test_a_lasting_disagreement_is_reported_and_the_higher_sensor_then_counts_in_full():
    r = running("vehicle")
    assert ticks_until(r, "regulator_sensors_disagree:v_system_2", v_system_2=14.4) == 51
    assert "#" not in pattern(r, 60)
    assert r.tick(100, v_system_2=13).active == {"regulator_sensors_disagree:v_system_2"}
    assert r.tick(51, v_system_2=12.4).active == set()


def test_a_witness_over_the_limit_is_over_voltage():
    r = running("vehicle", rest_v=14.4)
    assert (r.tick(2, v_backup=17)["state"], r.active) == ("cut", {"over_voltage"})


@pytest.mark.parametrize("second_v", [0, 14.1, None])
def test_behind_a_switch_a_witness_may_be_dead_or_on_its_own_source(second_v):
    assert running("vehicle").tick(100, v_system_2=second_v).active == set()


def test_on_the_same_node_a_lower_witness_disagrees_too():
    r = running(overrides=SECOND, rest_v=15)
    assert ticks_until(r, "regulator_sensors_disagree:v_second", v_second=12.4) == 51
    assert r.on == set()
