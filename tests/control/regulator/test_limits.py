"""The regulator's parts, each at its limits, on a plan with round figures."""

import math
from dataclasses import replace

import pytest

from hil.control.faults import Faults
from hil.control.regulator.alarms import NotCharging, OverVoltage
from hil.control.regulator.plan import Witness, plan_regulator
from hil.control.regulator.response import Response, Winding
from hil.control.regulator.rest import Rest
from hil.control.regulator.witnesses import Witnesses
from hil.control.snapshot import Reading, Snapshot
from tests.control.low_voltage import rig_with

HAIR = 1e-6
TABLE = rig_with("alternator", {}).regulator


def plan_of(overrides):
    rig = rig_with("alternator", overrides)
    return plan_regulator(rig, rig.regulator)


PLAN = replace(
    plan_of({}),
    answer_v=0.25,
    answer_s=1,
    test_every_s=2,
    probe_emf_v=18,
    held_v=14,
    least_rest_v=11,
    lift=1.25,
)


def winding_at(emf_v):
    winding = Winding(PLAN)
    winding.emf_v = emf_v
    return winding


@pytest.mark.parametrize(("timeout_s", "every_s"), [(1.5, 0.5), (30, 1)])
def test_the_field_is_tested_three_times_within_the_timeout_and_at_least_each_second(timeout_s, every_s):
    assert plan_of({"regulator.charge_timeout_s": timeout_s}).test_every_s == every_s


def test_an_answer_is_at_least_a_thousandth_of_the_nominal_voltage():
    plan = plan_of({"sensor.v_system_1.noise_v": 0})
    assert plan.answer_v == pytest.approx(plan.supply.nominal_v / 1000)


def test_a_full_battery_may_read_higher_by_its_sensors_accuracy():
    assert plan_of({"sensor.v_system_1.accuracy": 0.02}).held_v == pytest.approx(12.7 * 1.02)


def test_a_witness_on_the_batterys_node_is_allowed_no_drop():
    isolator = {"kind": "diode", "between": ["b+", "system_1"], "volts": 0.7, "ohms": 0.002}
    second = {"sensor.v_second": {"between": ["system_1", "ground"]}}
    plans = [
        plan_of(second | each)
        for each in ({}, {"part.alternator.between": ["b+", "ground"], "part.d": isolator})
    ]
    (direct,), (isolated,) = (plan.witnesses for plan in plans)
    # 3 % of 13.8 V, and the two sensors' noise and steps.
    assert isolated.tolerance_v == direct.tolerance_v == pytest.approx(0.414, abs=0.03)


def test_a_sensor_with_another_return_is_no_witness():
    shunt = {"kind": "resistor", "between": ["system_1", "tap"], "ohms": 100}
    keys = {"part.r_1": shunt, "part.r_2": shunt | {"between": ["tap", "ground"]}}
    assert plan_of(keys | {"sensor.v_second": {"between": ["system_1", "tap"]}}).witnesses == ()


def test_the_winding_starts_with_no_field():
    assert Winding(PLAN).emf_v == 0


@pytest.mark.parametrize(
    ("emf_v", "volts", "found"),
    [(16, 18, False), (16 - HAIR, 18, True), (0, 17.75, False), (0, 17.75 + HAIR, True)],
)
def test_over_voltage_is_found_at_once_if_the_field_is_gone_and_it_is_not_falling(emf_v, volts, found):
    winding = winding_at(30)
    alarm = OverVoltage(TABLE, PLAN, winding)
    alarm.read(0, 18, 14)
    winding.emf_v = emf_v
    alarm.read(0.1, volts, 14)
    assert alarm.found == found
    alarm.read(0.2, 14, 14)
    assert alarm.found == found


@pytest.mark.parametrize(
    ("readings_v", "found"),
    [
        ([12.5], False),
        ([12.5 - HAIR], True),
        ([14.25], True),
        ([14.25 - HAIR], False),
        ([15, 15.25], False),
        ([15, 15.25 - HAIR], True),
    ],
)
def test_not_charging_is_half_a_volt_low_or_still_above_what_could_hold_it(readings_v, found):
    alarm = NotCharging(TABLE, PLAN)
    assert not alarm.found
    for now_s, volts in enumerate(readings_v * 5):
        alarm.read(now_s, volts, 13, silent=False)
    assert alarm.found == found


def dropped():
    """The field has reached the most that it may without an answer, at 12 V."""
    winding = winding_at(18)
    response = Response(PLAN, winding)
    assert (response.passed, response.allows(0, 12, wanted=True)) == (False, False)
    return response, winding


@pytest.mark.parametrize(
    ("volts", "on"), [(12.25, True), (12.25 - HAIR, False), (11.5, True), (11.5 + HAIR, False)]
)
def test_a_dropped_field_returns_on_a_rise_or_on_a_fall_of_two_answers(volts, on):
    response, winding = dropped()
    winding.emf_v = 17
    assert response.allows(0.1, volts, wanted=True) == on


@pytest.mark.parametrize(("emf_v", "silent"), [(12, True), (12 - HAIR, False)])
def test_a_reading_at_the_target_ends_the_silence_once_the_field_cannot_explain_it(emf_v, silent):
    response, winding = dropped()
    response.allows(1, 12, wanted=True)
    winding.emf_v = emf_v
    response.allows(1.1, 12, wanted=False)
    assert response.silent == silent


def test_tries_are_never_more_than_ten_seconds_and_an_answer_apart():
    response, winding = dropped()
    winding.emf_v = 0
    tries = [response.allows(now_s, 12, wanted=True) for now_s in (1, 1000, 1001, 1011.99, 1012)]
    assert tries == [False, True, False, False, True]


def delivering(volts, target_v):
    """The field has just met the battery's voltage, and then gone."""
    winding = winding_at(volts)
    rest = Rest(PLAN, winding)
    assert not rest.holds_off(0, volts, target_v, vouched=False)
    assert (rest.most_v, rest.charging_above_v) == (math.inf, 12.7)
    winding.emf_v = 0
    return rest


@pytest.mark.parametrize(
    ("target_v", "from_v", "to_v", "rests"),
    [
        (15, 15.25, 14.25, False),
        (15, 15.25, 14.25 - HAIR, True),
        (15, 16, 14.5, False),
        (15, 16, 14.5 - HAIR, True),
        (16, 15.5, 15.25, False),
        (14, 12.5, 11, False),
        (14, 12.5, 11 - HAIR, True),
    ],
)
def test_a_fall_brings_a_rest_if_it_is_more_than_the_room_or_12_percent(target_v, from_v, to_v, rests):
    assert delivering(from_v, target_v).holds_off(1, to_v, target_v, vouched=False) == rests


@pytest.mark.parametrize(("then_v", "goes_on"), [(11.5, False), (11.5 - HAIR, True)])
def test_a_rest_ends_after_100_ms_in_which_the_reading_has_not_fallen_by_two_answers(then_v, goes_on):
    rest, readings = delivering(15, 15), ((1, 12), (1.09, then_v), (1.1, then_v))
    assert [rest.holds_off(*each, 15, vouched=False) for each in readings] == [True, True, goes_on]


@pytest.mark.parametrize(("rest_v", "doubted"), [(11, False), (11 - HAIR, True)])
def test_a_low_rest_limits_the_lift_and_is_repeated(rest_v, doubted):
    rest = delivering(15, 15)
    assert [rest.holds_off(now_s, rest_v, 15, vouched=False) for now_s in (1, 2, 11)] == [
        True,
        False,
        doubted,
    ]
    assert rest.most_v == (rest_v * 1.25 if doubted else math.inf)


@pytest.mark.parametrize(("volts", "least_v", "vouched"), [(14.5, -math.inf, True), (14.75, 14.25, False)])
def test_a_witness_vouches_within_its_tolerance_and_counts_beyond_it(volts, least_v, vouched):
    witnesses = Witnesses((Witness("v", 0.5, -math.inf, True),), Faults(), 0.01)
    assert (witnesses.least_v, witnesses.vouched) == (-math.inf, False)
    for now_s in range(3):
        witnesses.read(Snapshot(now_s, {"v": Reading(volts, now_s)}), 14)
    assert (witnesses.least_v, witnesses.vouched) == (least_v, vouched)
