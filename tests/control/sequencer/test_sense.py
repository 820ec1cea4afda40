"""What the steps read, and the rules by which `Procedure` weighs it."""

import math
from copy import copy
from dataclasses import dataclass, field, replace

import pytest

from hil.control.sequencer.planning.rc_response import Lead
from hil.control.sequencer.planning.route import Module
from hil.control.sequencer.resistor import Temperature
from hil.control.sequencer.rise import Curve, Rise
from hil.control.sequencer.sense import Failure, Level, Sense
from hil.control.sequencer.step import GapStep, Procedure, Step, failure_evidence
from hil.control.snapshot import Reading, Snapshot
from hil.rig.tables.sequencer import ResistorHeat
from tests.control.sequencer.rigs import CURRENT_SENSOR
from tests.control.sequencer.steps import (
    BEGIN_S,
    BUS,
    HAIR,
    NONE,
    PLAN,
    STAGE,
    Trial,
    edge,
    plan_with,
    stage_with,
)

ROUND = copy(PLAN)
ROUND.quiet_v, ROUND.modules = 1.5, {"v_rear": Module("module", 400)}


def sensed(plan=ROUND, **volts):
    return Trial(Step, plan=plan, **volts).sense


def test_a_level_is_the_mean_of_up_to_eight_samples_until_it_moves():
    level = Level()
    for volts in [100] * 20 + [102]:
        level.add(volts, margin_v=2)
    assert level.volts == 100.25
    level.add(103, margin_v=2)
    assert level.volts == 103


@pytest.mark.parametrize(("bus_v", "steady_v"), [(401.5, 401.5), (401.5 + HAIR, 400), (390, 400)])
def test_a_reading_that_stands_apart_gives_way_to_the_median(bus_v, steady_v):
    trial = Trial(Step, plan=ROUND).steadily()
    trial.read(0, bus=bus_v)
    assert trial.sense.steady_v("v_bus") == steady_v


def test_a_lost_reading_empties_its_filter():
    trial = Trial(Step).steadily()
    trial.read(0, bus=None)
    trial.sense.take(Snapshot(BEGIN_S, trial.sense.readings))
    assert (trial.sense.filtered("v_battery"), trial.sense.filtered("v_bus")) == (True, False)


def test_the_sensors_errors_are_forgotten_only_with_another_battery():
    sense = replace(sensed(), zeros={"v_bus": Level()})
    assert [sense.follow(plan) or len(sense.zeros) for plan in (ROUND, PLAN)] == [1, 0]


def test_the_batterys_extremes_are_kept():
    trial = Trial(Step)
    for battery_v in (410, 380, 395):
        trial.read(0, battery=battery_v)
        trial.sense.note_battery()
    assert (trial.sense.peak_v, trial.sense.trough_v, trial.sense.stage_v) == (410, 380, 395)


@pytest.mark.parametrize(("gap_v", "drop_v"), [(0.5, 6), (0, 1.5), (-1, 1.5)])
def test_a_drop_goes_by_the_sag_and_a_lift_by_the_rise(gap_v, drop_v):
    sense = replace(sensed(), peak_v=408, trough_v=398)
    assert sense.lead_drop_v(stage_with(), "v_bus", gap_v) == drop_v


@pytest.mark.parametrize(("amps", "drop_v"), [(-8, 6), (None, 0)])
def test_or_by_the_current_either_way(amps, drop_v):
    sense = sensed(plan_with(CURRENT_SENSOR), i_battery=amps)
    assert sense.lead_drop_v(replace(STAGE, leads={"v_bus": Lead(0.5, 0)}), "v_bus", 1) == drop_v


@pytest.mark.parametrize(("battery_v", "unloaded"), [(398, True), (398 - HAIR, False), (403, False)])
def test_a_sensor_is_unloaded_while_its_leads_drop_is_within_its_noise(battery_v, unloaded):
    assert replace(sensed(battery=battery_v), first_v=400).is_unloaded(stage_with(), "v_bus") == unloaded


def test_a_battery_may_sag_from_where_it_rested():
    assert replace(sensed(battery=240), peak_v=320).battery_bears(STAGE)


def test_a_soft_battery_holds_with_the_sag_that_the_gap_explains():
    soft = replace(STAGE, sag_per_v=0.75)
    assert [sensed(battery=each).battery_holds(soft) for each in (390, 390 - HAIR)] == [True, False]


def test_a_module_below_half_its_voltage_has_collapsed():
    Trial(Step, plan=ROUND).steadily(v_rear=200).sense.check_modules()
    with pytest.raises(Failure):
        Trial(Step, plan=ROUND).steadily(v_rear=200 - HAIR).sense.check_modules()


@pytest.mark.parametrize(
    ("keys", "sensors", "samples"),
    [
        ({"sensor.v_rear.rate_hz": 25}, ["v_bus", "v_rear"], 2),
        ({"sensor.v_rear.rate_hz": 100 / 3}, ["v_rear"], 3),
        ({"rate_hz": 50}, [], 3),
    ],
)
def test_a_failure_takes_two_samples_if_they_are_over_30_ms_apart(keys, sensors, samples):
    assert failure_evidence(plan_with(keys), sensors).samples == samples


@dataclass
class Scripted(GapStep):
    """Passes, or fails where its script has an `x`."""

    script: list = field(default_factory=list)

    def done(self, sense):
        if self.script and self.script.pop(0) == "x":
            raise Failure("bus_dropped")
        return True


def passes_at(step, samples, plan=PLAN):
    """A sample is its time, the age of the battery's reading, and the auxiliary contacts."""
    sense = Sense(plan, now_s=1)
    procedure = Procedure(sense)
    procedure.start([step])
    for now_s, age_s, contacts in samples:
        sense.now_s, sense.contacts = now_s, contacts
        sense.readings = dict.fromkeys(STAGE.buses, Reading(400, now_s)) | {
            "v_battery": Reading(400, now_s - age_s)
        }
        procedure.run()
        if procedure.step is None:
            return now_s
    return None


def test_a_sample_is_new_only_once_every_sensor_has_been_read_again():
    assert passes_at(Scripted(NONE, STAGE), [(2, 1, {}), (3, 1.5, {}), (4, 2, {}), (5, 0, {})]) == 5


def test_a_failing_sample_takes_a_passing_one_back():
    assert passes_at(Scripted(NONE, STAGE, list(".x..")), [(now_s, 0, {}) for now_s in range(2, 6)]) == 5


def test_a_hold_counts_from_when_the_auxiliary_contact_has_followed():
    samples = [(now_s, 0, {"main_p": now_s > 1.1}) for now_s in (1.1, 1.11, 1.14, 1.15)]
    step = Step(frozenset(["main_p"]), STAGE, hold_s=0.05)
    assert passes_at(step, samples, plan_with({"output.main_p.aux.pin": 16})) == 1.15


def test_the_resistor_cools_towards_ambient_and_is_heated_by_its_energy():
    temperature = Temperature(ResistorHeat(ambient_c=20, cooling_s=10, joules_per_k=4), 120)
    temperature.update(watts=8, passed_s=5)
    assert temperature.celsius == pytest.approx(20 + 100 * math.exp(-0.5) + 10)


@pytest.mark.parametrize(("battery_v", "bus_v", "gap_v"), [(368, 200, 200), (380, 340, 50), (410, 340, 70)])
def test_the_sag_that_the_resistors_current_explains_is_put_back_on_the_gap(battery_v, bus_v, gap_v):
    trial = Trial(Rise, stage=replace(STAGE, sag_per_v=0.125))
    assert (trial.step._from_rest_v(trial.sense, battery_v, bus_v), trial.sense.untested) == (gap_v, True)


@pytest.mark.parametrize(("rear_v", "result"), [(388, True), (382, "precharge_timeout")])
def test_the_room_for_mismatch_is_used_only_at_the_timeout_and_by_every_bus(rear_v, result):
    volts = {"bus": 388, "v_rear": rear_v}
    trial = Trial(Rise, stage=replace(STAGE, spare_gap_v=5), **volts)
    assert [trial.at(after_s, **volts) for after_s in (7, 7.75, 8)] == [False, False, result]


@pytest.mark.parametrize(("lowest_v", "allowed_v"), [(33, 0), (31, 4)])
def test_within_eight_mismatches_of_its_end_a_curve_may_seem_faster_by_one(lowest_v, allowed_v):
    now_s = BEGIN_S + math.log(96.5 / lowest_v) - 0.002

    def too_fast(gap_v):
        return Curve(replace(BUS, mismatch_v=4), 2, 100, BEGIN_S).too_fast(gap_v, BEGIN_S, now_s)

    assert edge(too_fast, 1.5 + lowest_v - allowed_v - 2) == (True, False)


@pytest.mark.parametrize(
    ("times_s", "stray"), [((1, 1.01), True), ((1, 1), False)], ids=["strays", "one sample"]
)
def test_what_is_not_borne_out_does_not_slow_the_fastest_curve(times_s, stray):
    curve = Curve(BUS, 2, 100, BEGIN_S)
    for after_s in times_s:
        curve.too_fast(100, BEGIN_S + after_s, BEGIN_S + after_s, stray=stray)
    assert not curve.too_fast(40, BEGIN_S + times_s[-1], BEGIN_S + 1.02)


@pytest.mark.parametrize(("bus_v", "stray"), [(90, True), (710, True), (99, False), (701, False)])
def test_a_gap_that_is_wider_than_the_steady_one_either_way_is_a_stray(monkeypatch, bus_v, stray):
    steady_v, seen = 100 if bus_v < 400 else 700, []
    trial = Trial(Rise, bus=steady_v).steadily(bus=steady_v)
    monkeypatch.setattr(Curve, "too_fast", lambda *_, stray: seen.append(stray))
    trial.at(0, bus=bus_v)
    assert seen == [stray] * 2
