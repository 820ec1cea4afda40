"""What the failover derives from a rig, and its parts at their limits."""

import math
from dataclasses import replace

import pytest

from hil.control.failover.dips import Dips
from hil.control.failover.gauge import BackupGauge
from hil.control.failover.generator import Generator
from hil.control.failover.monitors import JointWatch, SystemWatch
from hil.control.failover.plan import Joint, Starter, plan_failover
from hil.control.failover.recharge import Recharge
from hil.control.faults import Faults
from hil.control.low_voltage.cranking import Cranking
from hil.control.low_voltage.steady import Steady
from hil.control.snapshot import Reading, Snapshot
from hil.rig.inputs import Inputs
from tests.control.low_voltage import rig_with

HAIR = 1e-6
ONE = ["system_1", "ground"]
ALTERNATOR = {
    "part.generator": False,
    "part.alternator": {"kind": "alternator", "between": ONE, "field": "field", "volts": 23.2, "ohms": 0.5},
    "output.field": {"pin": 18, "kind": "solid_state"},
}


def table_and_plan(overrides=None, name="failover"):
    rig = rig_with(name, overrides or {})
    return rig.failover, plan_failover(rig, rig.failover)


def plan_of(overrides, name="failover"):
    return table_and_plan(overrides, name)[1]


def test_the_charge_is_read_from_three_of_the_slower_sensors_readings_and_a_tick():
    plan = plan_of({"sensor.v_backup.rate_hz": 10})
    assert plan.gauge_s - plan.join_s == pytest.approx(0.31)


@pytest.mark.parametrize(("amp_hours", "burst_s"), [(1, 0.03 * 3600 / 135), (100, 10)])
def test_a_blind_burst_adds_three_percent_or_lasts_ten_seconds(amp_hours, burst_s):
    # From 10.5 V to 13.2 V across 20 milliohms is 135 A.
    plan = plan_of({"part.backup.ohms": 0.001, "part.backup_battery.amp_hours": amp_hours})
    assert plan.burst_s == pytest.approx(burst_s, rel=1e-5)


def test_the_feeds_have_closed_once_the_slowest_has_however_late():
    plan = plan_of({"output.feed_2.close_s": 0.04, "output.feed_2.bounce_s": 0}, "failover-multi")
    assert plan.feed_closed_s == pytest.approx(0.07)


@pytest.mark.parametrize(
    ("overrides", "amps"),
    [
        ({}, 80),
        ({"part.small": {"kind": "converter", "between": ONE, "volts": 14, "amps": 10}}, 10),
        (ALTERNATOR, (23.2 - 13.2) / 0.5),
        (ALTERNATOR | {"part.alternator.volts": 13}, 0),
    ],
)
def test_a_generator_shows_by_half_the_lift_that_the_weakest_gives(overrides, amps):
    assert plan_of(overrides).generator_lift_v == pytest.approx(amps * 0.15 / 2)


@pytest.mark.parametrize(
    ("name", "overrides", "starters"),
    [
        ("failover", ALTERNATOR, {(None, None)}),
        ("failover", ALTERNATOR | {"part.alternator.runs_on": "ready"}, {("ready", None)}),
        (
            "vehicle",
            {
                "part.alternator": False,
                "part.converter": False,
                "part.belt_driven": {"kind": "alternator", "between": ONE, "field": "field"},
                "part.mains": {"kind": "converter", "between": ONE, "volts": 14, "amps": 10},
            },
            {("ignition", None), (None, None)},
        ),
    ],
)
def test_what_starts_each_generator(name, overrides, starters):
    assert set(plan_of(overrides, name).starters) == {Starter(*each) for each in starters}


def test_a_joint_allows_twice_its_share_of_the_batterys_sag():
    assert plan_of({}).joints[0].drop_per_v == pytest.approx(2 * 0.001 / 0.015)


def test_a_backup_that_cannot_be_read_under_charge_may_still_be_measured_if_it_is_not_recharged():
    keys = {"failover.measure_every_s": 1, "part.backup_battery.charge_ohms": 0.2}
    assert (plan_of(keys).sag_ratio, plan_of(keys).rise_ratio) == (2, 0)


def test_a_recharge_may_end_two_steps_above_autonomy():
    assert table_and_plan({"failover.recharge": True, "failover.recharge_to": 0.82})[0].recharge_to == 0.82


def test_each_part_starts_with_nothing_found():
    table, plan = table_and_plan()
    watch, generator, dips = SystemWatch("v", "node", 9, 0.1), Generator(table, plan), Dips(table, Faults())
    found = (
        watch.grounded,
        watch.suspected,
        generator.lost,
        generator.running,
        dips.lately(0),
        dips.unstable,
    )
    assert not any((*found, Recharge(table, plan).closed, Cranking(1, 1).active, Steady().lost))


def test_dips_that_are_forgotten_are_not_recent():
    dips = Dips(table_and_plan()[0], Faults())
    assert (dips.forgive(0), dips.lately(1), dips.forget(), dips.lately(1)) == (True, True, None, False)


def joint_after(samples, grounded=True):
    """A sample is its time, whether the switch is on, its two readings, and how old the second is."""
    watch = JointWatch(Joint("tie", ("a", "b"), tolerance_v=0.5, drop_per_v=0, full_v=13), join_s=1)
    for now_s, on, difference_v, age_s in samples:
        readings = {"a": Reading(13, now_s), "b": Reading(13 + difference_v, now_s - age_s)}
        watch.read(Snapshot(now_s, readings, commands=frozenset(["tie"] * on)))
    return watch.disagrees(grounded)


@pytest.mark.parametrize(
    ("samples", "disagrees"),
    [
        ([(t, True, 0.5 + HAIR, 0) for t in (0, 1, 1.1)], True),
        ([(t, True, 0.5, 0) for t in (0, 1, 1.1)], False),
        ([(t, True, 1, 0) for t in (0, 0.9, 1)], False),
        ([(t, True, 1, 0.05) for t in (0, 1, 1.1)], False),
        ([(0, True, 0, 0), (1, False, 1, 0), (2, True, 1, 0), (2.5, True, 1, 0)], False),
    ],
)
def test_a_joint_is_judged_by_readings_from_after_it_last_closed(samples, disagrees):
    assert joint_after(samples) == disagrees


def test_a_lasting_disagreement_takes_three_samples_however_slow():
    samples = [(now_s, True, 1, 0) for now_s in range(4)]
    assert [joint_after(samples[:count], grounded=False) for count in (3, 4)] == [False, True]


class Gauge(BackupGauge):
    """Each volt across the switch is two inside the battery, or four under charge."""

    def __init__(self, overrides=None):
        table, plan = table_and_plan(overrides)
        super().__init__(table, replace(plan, join_s=0.5, rise_ratio=4, mismatch_v=0.125))

    def after(self, times_s, backup_v, system_v, age_s=0):
        for now_s in times_s:
            readings = {"v_backup": Reading(backup_v, now_s), "v_system_2": Reading(system_v, now_s - age_s)}
            self.read(Snapshot(now_s, readings))
        return self.resting_v


def connected(overrides=None):
    gauge = Gauge(overrides)
    gauge.after((1, 2, 3), 12, 14)
    gauge.switched(9.5, connected=True)
    return gauge


CLOSING_S = (10, 10.1, 10.2)


@pytest.mark.parametrize(("system_v", "resting_v"), [(11.875, 12), (11.75, 12.5)])
def test_a_jump_at_the_closing_is_the_sensors_up_to_their_mismatch(system_v, resting_v):
    assert connected().after(CLOSING_S, 12, system_v) == resting_v


def test_that_allowance_ends_when_the_switch_opens_and_so_do_the_old_samples():
    gauge = connected()
    gauge.after(CLOSING_S, 12, 11.875)
    gauge.switched(11, connected=False)
    assert (gauge.after((12, 13), 12.5, 0), gauge.after((14,), 12.5, 0)) == (12, 12.5)


@pytest.mark.parametrize("lost", [{"backup_v": None, "system_v": 11}, {"backup_v": 11, "system_v": None}])
def test_one_of_the_two_readings_is_not_enough(lost):
    gauge = connected()
    gauge.after(CLOSING_S[:1], **lost)
    assert gauge.after(CLOSING_S[1:], 11, 11) == 12


def test_both_must_be_from_after_the_closing():
    assert connected().after(CLOSING_S, 11, 11, age_s=0.05) == 12


def test_a_backup_that_is_read_only_while_closed_has_no_open_reading_to_compare():
    gauge = connected({"failover.measure_every_s": 1})
    gauge.after(CLOSING_S, 12, 12)
    gauge.switched(11, connected=False)
    gauge.switched(19.5, connected=True)
    assert gauge.after((20, 20.1, 20.2), 12, 11.875) == 12.25


@pytest.mark.parametrize(
    ("rest_v", "volts", "on", "running"),
    [
        (12, 12.5, (), False),
        (12, 12.5 + HAIR, (), True),
        (9, 12.5, (), False),
        (12, 13, ("backup", "tie"), False),
    ],
)
def test_a_lift_counts_from_a_sound_rest_and_not_while_the_backup_may_give_it(rest_v, volts, on, running):
    table, plan = table_and_plan({"failover.generator": {}})
    generator = Generator(table, replace(plan, generator_lift_v=0.5))
    for now_s, value in enumerate([rest_v] * 3 + [volts] * 2):
        readings = {"v_system_1": Reading(value, now_s)}
        generator.read(
            Snapshot(now_s, readings, Inputs(ignition=now_s > 3), commands=frozenset(on)), stopped=False
        )
    assert generator.running == running


def recharge_after(steps, overrides=None):
    table, plan = table_and_plan({"failover.recharge_to": 0.875} | (overrides or {}))
    recharge = Recharge(table, replace(plan, burst_s=math.inf))
    for now_s, soc, shows in steps:
        recharge.step(now_s, soc, allowed=True, generator_shows=shows)
    return recharge.closed


@pytest.mark.parametrize(
    ("steps", "closed"),
    [
        ([(0, 0.875 - 0.05, True)], False),
        ([(0, 0.5, True), (359, 0.5, True)], True),
        ([(0, 0.5, True), (200, 0.5, True), (360, 0.5, True)], False),
        ([(0, 0.5, True), (200, 0.5 + 0.01, True), (400, 0.5 + 0.01, True)], True),
    ],
)
def test_a_recharge_begins_below_its_band_and_must_gain_a_percent_in_six_minutes(steps, closed):
    assert recharge_after(steps) == closed


@pytest.mark.parametrize(("unseen_s", "closed"), [(0.19, True), (0.2, False)])
def test_it_pauses_in_half_the_time_in_which_a_hidden_generator_would_be_lost(unseen_s, closed):
    assert (
        recharge_after([(0, 0.5, True), (unseen_s, 0.5, False)], {"failover.generator.lost_s": 0.4}) == closed
    )
