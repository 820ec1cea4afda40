"""The steps that close main, stay connected, join the inlet and discharge, at their limits."""

import math
from dataclasses import replace

import pytest

from hil.control.faults import Faults
from hil.control.sequencer.closing import GapClosed, MainHolds, MainMade
from hil.control.sequencer.connected import Connected, _Dips
from hil.control.sequencer.discharge import Discharge, coils, discharge_due
from hil.control.sequencer.indicators import Indicators
from hil.control.sequencer.inlet import InletJoined, InletParted, InletSafe, InletWatch
from hil.control.sequencer.links import BatteryPresent, LinksParted, ModulesMatch
from hil.control.sequencer.planning.plan import plan_for
from hil.control.sequencer.planning.rc_response import Response
from hil.control.sequencer.planning.route import Inlet, Pair
from hil.control.sequencer.planning.weld_tests import DeadProof
from hil.control.sequencer.states import State
from hil.control.sequencer.step import Step
from hil.rig.load import load_rig
from tests.control.sequencer.rigs import ACTIVE_DISCHARGE
from tests.control.sequencer.steps import BEGIN_S, BUS, HAIR, NONE, PLAN, STAGE, Trial, plan_with, stage_with

STAGED = plan_for(load_rig("staged-800"))
DISCHARGING = plan_with(ACTIVE_DISCHARGE)


def one_bus(**figures):
    return replace(stage_with(), buses={"v_bus": replace(BUS, **figures)})


@pytest.mark.parametrize(("rear_v", "agrees"), [(382, True), (382 - HAIR, False), (418 + HAIR, False)])
def test_a_witness_may_be_the_gap_and_the_largest_offset_away(rear_v, agrees):
    buses = {"v_bus": replace(BUS, mismatch_v=8), "v_front": BUS}
    trial = Trial(GapClosed, stage=replace(STAGE, buses=buses, witnesses={"v_rear": 1}))
    results = [trial.at(after_s, v_front=400, v_rear=rear_v) for after_s in (2.049, 2.05)]
    assert results == [agrees, agrees or "sensors_disagree:v_bus+v_front+v_rear"]


def test_an_auxiliary_contact_shows_that_main_has_made():
    assert Trial(MainMade, plan=plan_with({"output.main_p.aux.pin": 16})).at(0, bus=390) is True


@pytest.mark.parametrize(
    ("after_s", "bus_v", "made"),
    [
        (0, 384, False),
        (0, 384 + HAIR, True),
        (math.log(2), 390 - HAIR, False),
        (math.log(2), 390 + HAIR, True),
    ],
)
def test_so_does_a_rise_that_is_two_margins_more_than_the_resistors_fastest(after_s, bus_v, made):
    assert Trial(MainMade, stage=one_bus(mismatch_v=2), bus=380).at(after_s, bus=bus_v) == made


def test_main_does_not_hold_if_the_gap_grows_by_two_margins():
    trial = Trial(MainHolds)
    assert [trial.at(0, bus=each) for each in (398, 394, 394 - HAIR)] == [False, False, "bus_dropped"]


@pytest.mark.parametrize(("decay_s", "hold_s"), [(10, 0.4), (100, 2)])
def test_main_holds_once_the_slowest_bus_would_have_fallen_six_volts_or_after_2_s(decay_s, hold_s):
    trial = Trial(MainHolds, stage=one_bus(decay_s=decay_s))
    assert (trial.at(0.079 + hold_s), trial.at(0.08 + hold_s)) == (False, True)
    trial.sense.main_seen = True
    assert trial.at(0) is True


@pytest.mark.parametrize(
    ("dip", "back_v", "counts"),
    [
        ((0.024, 390, False), 400, False),
        ((0.024, 390 - HAIR, False), 400, True),
        ((0.025, 380, False), 400, False),
        ((1, 395, True), 400, False),
        ((1, 395 - HAIR, True), 400, True),
        ((1, 300, True), 390, True),
        ((1, 300, True), 410 + HAIR, False),
    ],
)
def test_a_dip_is_a_fall_that_is_brief_or_opens_a_gap_and_comes_back(dip, back_v, counts):
    dips = _Dips()
    assert [dips.ends(*each, 10) for each in ((0, 400, False), dip, (2, back_v, False))] == [
        False,
        False,
        counts,
    ]


@pytest.mark.parametrize(
    ("drop_gap_v", "battery_v", "gap_v", "result"),
    [(0.5, 400, 0.75, "bus_dropped"), (10, 392, 16, False), (10, 392, 16 + HAIR, "bus_dropped")],
)
def test_the_bus_has_dropped_beyond_its_limit_and_the_leads(drop_gap_v, battery_v, gap_v, result):
    trial = Trial(Connected, ("v_bus",), stage=replace(stage_with(), drop_gap_v=drop_gap_v), hold_s=math.inf)
    assert [trial.at(t, battery=battery_v, bus=battery_v - gap_v) for t in (1, 1.04)] == [False, result]


@pytest.mark.parametrize(("plan", "heard"), [(PLAN, True), (STAGED, False)], ids=["joined", "link open"])
def test_a_witness_is_heard_only_while_the_bus_is_joined(plan, heard):
    trial = Trial(Connected, (), stage=replace(stage_with(), witnesses={"v_rear": 1}), plan=plan, hold_s=9)
    results = [trial.at(after_s, v_rear=0) for after_s in (1, 1.03, 1.06)]
    assert results[-1] == (heard and "sensors_disagree:v_battery+v_rear")
    assert not heard or trial.failure.sure


def test_a_sensors_error_is_learnt_while_connected():
    trial = Trial(Connected, ("v_bus",))
    trial.sense.first_v = 400
    trial.at(0, bus=399)
    assert trial.sense.zeros["v_bus"].volts == 1


def test_the_battery_is_noted_afresh_for_each_stage():
    trial = Trial(BatteryPresent, battery=380)
    trial.step.finish(trial.sense)
    assert (trial.sense.first_v, trial.sense.peak_v, trial.sense.trough_v) == (380, 380, 380)


def test_the_first_samples_are_waited_for_until_the_stages_timeout():
    trial = Trial(
        ModulesMatch, stage=replace(STAGE, parallel=(Pair(("a", "b"), ("v_battery", "v_bus"), 10),))
    )
    trial.step.late_s = BEGIN_S
    assert (trial.at(8, bus=300), trial.at(8 + HAIR, bus=300)) == (False, "module_mismatch:a+b")


def test_links_are_not_welded_while_they_may_be_releasing():
    trial = Trial(LinksParted, frozenset("a"))
    trial.step.parted_s = BEGIN_S + 20
    assert (trial.at(20), trial.at(20 + HAIR)) == (False, "welded:a")


INLET = Inlet("v_inlet", NONE, Response(rise_s=1, plateau_v=3, decay_s=4), DeadProof(NONE, ()), False)


def test_a_live_inlet_gets_time_to_fade():
    trial = Trial(InletSafe, "v_inlet", hold_s=1)
    assert (trial.at(0.99, v_inlet=200), trial.at(1, v_inlet=200)) == (False, "inlet_voltage")


@pytest.mark.parametrize(("inlet_v", "joined"), [(384, True), (384 - HAIR, False), (416 + HAIR, False)])
def test_the_inlet_is_joined_within_the_gap_and_its_slowest_plateau(inlet_v, joined):
    assert Trial(InletJoined, INLET).at(0, v_inlet=inlet_v) == joined


@pytest.mark.parametrize(("inlet_v", "time_constants"), [(59, 1), (60, math.log(40) + 1)])
def test_a_dead_inlet_is_given_up_sooner_than_a_slow_one(inlet_v, time_constants):
    trial, due_s = Trial(InletJoined, INLET), 0.12 + 2 * time_constants
    assert [trial.at(due_s + each, v_inlet=inlet_v) for each in (-HAIR, HAIR)] == [False, "inlet_stalled"]


@pytest.mark.parametrize(("battery_v", "gap_v"), [(400, 80), (200, 60)])
def test_the_inlet_has_parted_a_fifth_below_the_battery_and_no_less_than_dead(battery_v, gap_v):
    trial = Trial(InletParted, INLET, frozenset("a"), False)
    results = [trial.at(0, battery=battery_v, v_inlet=battery_v - gap_v - each) for each in (0, HAIR)]
    assert results == [False, True]


@pytest.mark.parametrize(("was_live", "result"), [(False, "welded:a"), (True, True)])
def test_it_has_half_its_decay_to_part_unless_something_else_held_it_up(was_live, result):
    trial = Trial(InletParted, INLET, frozenset("a"), False)
    trial.sense.inlet_live = was_live
    assert (trial.at(2.119, v_inlet=400), trial.at(2.12, v_inlet=400)) == (False, result)


@pytest.mark.parametrize(("inlet_v", "live"), [(60, True), (-60, True), (60 - HAIR, False)])
def test_the_watch_finds_an_inlet_that_is_live_either_way_until_a_gun_comes(inlet_v, live):
    trial, faults = Trial(Step, plan=STAGED), Faults()
    watch, seen = InletWatch(STAGED, "v_inlet", faults), []
    for after_s, gun in enumerate([False] * 4 + [True]):
        trial.read(after_s, v_inlet=inlet_v)
        watch.check(trial.sense, gun, NONE, rising=False)
        seen.append(faults.has("inlet_live"))
    assert seen == [False, False, False, live, False]


@pytest.mark.parametrize(
    ("volts", "due"), [({"v_rear": 60}, True), ({"v_rear": -60}, True), ({"v_rear": 60 - HAIR}, False)]
)
def test_the_discharge_is_due_while_any_bus_is_live(volts, due):
    assert discharge_due(Trial(Step, plan=DISCHARGING, bus=0, **volts).sense, STAGE) == due


def test_a_discharge_that_has_ended_leaves_no_time_for_another():
    trial = Trial(Discharge, 60, plan=DISCHARGING)
    trial.step.finish(trial.sense)
    assert (discharge_due(trial.sense, STAGE), trial.at(0)) == (False, "discharge_failed")
    assert coils(trial.sense, Faults(), DISCHARGING.discharge, idle=False) == NONE


def test_the_ready_lamp_flashes_twice_a_second_during_a_precharge():
    lamps, times_s = Indicators(PLAN), (0, 0.24, 0.25, 0.49, 0.5, 0.75)
    lit = ["ready_lamp" in lamps.on(Faults(), State.PRECHARGE, each, low_power=False) for each in times_s]
    assert lit == [True, True, False, False, True, False]
