"""The weld tests that watch a bus, and the blame that ends them, at their limits."""

import math
from dataclasses import replace

import pytest

from hil.control.sequencer.blame import blame, held_by_source
from hil.control.sequencer.fixed import GapOpens
from hil.control.sequencer.isolation import Isolated
from hil.control.sequencer.loaded import Course, Fall, Unsupported
from hil.control.sequencer.planning.weld_tests import BusProof, Suspects
from hil.control.sequencer.sense import Level
from hil.control.sequencer.step import Step
from hil.control.sequencer.weld import Verdict
from tests.control.sequencer.steps import BEGIN_S, BUS, HAIR, NONE, PLAN, Trial, edge, plan_with, stage_with

MAIN_P, MAIN_N, PRECHARGE = (frozenset([name]) for name in ("main_p", "main_n", "precharge"))
SUSPECTS = Suspects("v_bus", MAIN_P, PRECHARGE)
PROOF = BusProof(MAIN_N, (SUSPECTS,))
SLOW_REAR = plan_with({"sensor.v_rear.rate_hz": 10})


def sensed(plan=PLAN, **volts):
    return Trial(Step, plan=plan, **volts).sense


def blamed(sense, named=MAIN_P, moving=False):
    failure = blame(sense, stage_with(mismatch_v=4), MAIN_N, SUSPECTS, named, moving=moving)
    return f"{failure.name}:{failure.place}"


@pytest.mark.parametrize(
    ("bus_v", "held"), [(407, False), (407 + HAIR, True), (206, True), (194, True), (206 + HAIR, False)]
)
def test_a_source_holds_a_bus_that_is_above_the_battery_or_at_its_voltage(bus_v, held):
    assert held_by_source(sensed(bus=bus_v), stage_with(mismatch_v=4, sources_v=(200,)), "v_bus") == held


def test_a_closed_auxiliary_contact_names_any_suspect():
    sense = sensed()
    sense.contacts = {"precharge": True}
    assert blamed(sense) == "welded:precharge"


@pytest.mark.parametrize(
    ("moving", "known", "allowed_v"),
    [
        # A margin and a half, the bus's own gap, and twice the mismatch.
        (False, {}, 3 + 100 + 8),
        (True, {}, 3 + 200 + 8),
        (False, {"zeros": {"v_rear": Level()}}, 3 + 100 + 8 / 4),
        (False, {"peak_v": 408}, 3 + 100 + 8 + 6),
        (False, {"trough_v": 392}, 3 + 100 + 8 + 6),
    ],
)
def test_another_sensor_dissents_beyond_what_a_weld_would_leave_it(moving, known, allowed_v):
    def result(gap_v):
        return blamed(replace(sensed(bus=300, v_rear=400 - gap_v), **known), moving=moving)

    assert (result(allowed_v), result(allowed_v + HAIR)) == ("welded:main_p", "sensors_disagree:v_bus+v_rear")


def test_a_slower_sensor_is_not_heard_while_the_bus_moves():
    sense = sensed(SLOW_REAR, v_rear=0)
    assert (blamed(sense, moving=True), blamed(sense)) == ("welded:main_p", "sensors_disagree:v_bus+v_rear")


def test_nor_is_one_that_some_suspects_weld_would_not_reach():
    assert blamed(sensed(v_rear=0), MAIN_P | MAIN_N) == "welded:main_n+main_p"


def watching(proof=PROOF, parted_after_s=-math.inf, figures=None, **volts):
    trial = Trial(Isolated, proof, stage=stage_with(**figures or {}), **volts)
    trial.step.on = proof.closed
    trial.step.parted_s = BEGIN_S + parted_after_s
    return trial


@pytest.mark.parametrize(("bus_v", "fault"), [(4, "battery_implausible"), (4 + HAIR, "welded:main_p")])
def test_a_collapsed_battery_is_a_weld_if_any_bus_has_risen(bus_v, fault):
    both = BusProof(MAIN_N, (SUSPECTS, replace(SUSPECTS, sensor="v_rear")))
    assert watching(both, bus=0).at(100, battery=100, bus=0, v_bus=bus_v) == fault


def loaded_after(readings, from_after_s=0):
    trial = watching()
    for after_s, bus_v in readings:
        trial.read(after_s, bus=bus_v)
        trial.step.note_load(trial.sense, "v_bus", BEGIN_S + from_after_s, 400)
    return trial.sense.loaded


@pytest.mark.parametrize("from_after_s", [0, 1])
def test_a_bus_is_loaded_two_margins_below_its_fastest_decay(from_after_s):
    assert [loaded_after([(0, each)], from_after_s) for each in (396, 396 - HAIR)] == [False, True]


def test_that_decay_starts_again_from_each_reading():
    assert (loaded_after([(50, 390)]), loaded_after([(49.9, 400), (50, 390)])) == (False, True)


def test_the_test_itself_notes_a_load():
    trial = watching(bus=380)
    assert [(trial.at(t, bus=v), trial.sense.loaded)[1] for t, v in ((0, 380), (1, 360))] == [False, True]


@pytest.mark.parametrize(
    ("suspects", "gap_v", "named"),
    [
        (SUSPECTS, 10, MAIN_P | PRECHARGE),
        (SUSPECTS, 10 + HAIR, PRECHARGE),
        (replace(SUSPECTS, resisted=NONE), 20, MAIN_P),
    ],
)
def test_a_gap_that_main_would_not_close_across_clears_it_if_there_is_another_suspect(suspects, gap_v, named):
    trial = watching(figures={"noise_v": 1})
    trial.step.gaps["v_bus"].volts = gap_v
    assert trial.step.fitting(trial.sense, suspects) == named


def test_a_bus_that_was_not_read_as_the_test_began_is_taken_as_it_first_reads():
    trial = watching(bus=None)
    assert [trial.at(after_s, bus=100) for after_s in (0, 1)] == [False, True]


@pytest.mark.parametrize(("untested", "passes"), [(False, True), (True, False)])
def test_after_current_has_flowed_a_late_contactor_is_waited_for(untested, passes):
    trial = watching(bus=0)
    trial.sense.untested, trial.step.late_s = untested, BEGIN_S + 1
    assert [trial.at(after_s, bus=0) for after_s in (0, 0.5)] == [False, passes]


def test_the_watch_begins_again_after_a_late_release_has_lifted_the_bus():
    trial = watching(parted_after_s=10, bus=300)
    results = [trial.at(after_s, bus=bus_v) for after_s, bus_v in enumerate((300, 310, 300, 300))]
    assert results == [False, False, False, True]


@pytest.mark.parametrize(("after_s", "result"), [(1 - HAIR, False), (1, "welded:precharge")])
def test_a_rise_is_a_weld_once_every_relay_must_have_released(after_s, result):
    trial = watching(parted_after_s=1, bus=200)
    assert trial.at(after_s, bus=210, v_rear=100) == result


@pytest.mark.parametrize(("bus_v", "result"), [(214, False), (214 + HAIR, "welded:precharge")])
def test_it_is_measured_from_where_a_late_release_left_the_bus(bus_v, result):
    trial = watching(parted_after_s=1, bus=200)
    assert (trial.at(0.5, bus=210), trial.at(1, bus=bus_v)) == (False, result)


@pytest.mark.parametrize(
    ("from_v", "after_s", "bus_v", "result"),
    [
        (0, 0, 200, False),
        (0, 0, 200 + HAIR, "welded:main_p"),
        (0, math.log(2), 300 - HAIR, False),
        (0, math.log(2), 300 + HAIR, "welded:main_p"),
        # Half the gap is lost in the mismatch and a margin.
        (388, 0, 400, False),
        (388 - HAIR, 0, 400, "welded:main_p"),
    ],
)
def test_half_the_fastest_curves_gap_is_too_quick_for_the_resistor(from_v, after_s, bus_v, result):
    trial = watching(parted_after_s=10, figures={"mismatch_v": 4}, bus=from_v)
    assert trial.at(after_s, bus=bus_v, v_rear=bus_v - (400 - bus_v) / 2) == result


@pytest.mark.parametrize("stray", [{"bus": 380}, {"battery": 380}])
def test_a_stray_gap_is_not_apart(stray):
    trial = watching().steadily()
    assert (trial.at(0), trial.at(0.01, **stray)) == (False, False)


@pytest.mark.parametrize(("gap_v", "apart"), [(6, False), (6 + HAIR, True), (-5, False), (-5 - HAIR, True)])
def test_without_noise_a_fed_bus_may_be_right_at_its_limits(gap_v, apart):
    trial = watching(figures={"margin_v": 0})
    assert (trial.at(0), trial.at(1, battery=400 + gap_v)) == (False, apart)


def test_a_bus_at_half_the_voltage_gets_twice_the_time_to_fall():
    trial = watching()
    trial.sense.stage_v, due_s = 200, 4 + 0.08 + 6 + 3 * 2 * math.sqrt(2)
    assert [trial.at(after_s) for after_s in (0, due_s - HAIR, due_s + HAIR)] == [
        False,
        False,
        "welded:main_p",
    ]


def levelled(**options):
    trial = watching(**options)
    trial.sense.loaded = True
    assert not any(trial.at(after_s, bus=200) for after_s in (0, 1, 1.25, 1.5))
    return trial


@pytest.mark.parametrize(("parted_s", "result"), [(1.25 + HAIR, False), (1.25, "welded:precharge")])
def test_a_bus_that_rebounds_from_samples_taken_after_the_release_is_fed(parted_s, result):
    assert levelled(parted_after_s=parted_s).at(2, bus=210, v_rear=100) == result


def test_a_level_bus_below_any_source_may_be_held_by_it():
    trial = levelled(proof=replace(PROOF, closed=NONE), figures={"sources_v": (100, 300)})
    assert trial.at(20, bus=200) == "bus_live:v_bus"


def course(readings, patient=False):
    """Its windows are 4 s long, and below 10 V it is empty."""
    fall = Fall(BUS, 2, 10, patient=patient)
    return [fall.add(100 + after_s, bus_v) for after_s, bus_v in readings][-1]


@pytest.mark.parametrize(
    ("readings", "expected"),
    [
        ([(0, 10)], Course.UNKNOWN),
        ([(0, 10 - HAIR)], Course.FREE),
        ([(0, 400), (4 - HAIR, 400)], Course.UNKNOWN),
        ([(0, 400), (4, 396)], Course.LEVEL),
        ([(0, 400), (4, 396 - HAIR)], Course.UNKNOWN),
        # Halved in 4 s, and then 65 % of that rate for 8 s.
        ([(0, 400), (4, 200), (12, 200 / 2**1.3 - HAIR)], Course.FREE),
        ([(0, 400), (4, 200), (12, 200 / 2**1.3 + HAIR)], Course.UNKNOWN),
    ],
)
def test_a_free_bus_keeps_its_rate_from_window_to_window(readings, expected):
    assert course(readings) == expected


@pytest.mark.parametrize(("bus_v", "wait_s"), [(200, 6), (20, 30)])
def test_patience_lasts_until_the_slowest_bleed_would_have_shown_or_30_s(bus_v, wait_s):
    results = [course([(0, bus_v), (4 + wait_s + more_s, bus_v)], patient=True) for more_s in (0, HAIR)]
    assert results == [Course.UNKNOWN, Course.LEVEL]


def test_a_rebound_is_four_margins_and_the_mismatch():
    fall = Fall(replace(BUS, mismatch_v=3), 2, 10, patient=False)
    rebounds = [fall.has_rebounded(*each) for each in enumerate((200, 200, 200, 211, 211 + HAIR))]
    assert rebounds == [False] * 4 + [True]


@pytest.mark.parametrize(("from_v", "move_v"), [(200, -8), (200, 8), (5, -4)])
def test_a_level_bus_that_moves_once_its_path_is_open_was_fed(from_v, move_v):
    trial = Trial(Unsupported, (SUSPECTS,), stage=stage_with(), bus=from_v)
    trial.step.on = MAIN_N
    results = [trial.at(1, bus=from_v + move_v * share, v_rear=from_v - 100) for share in (1, 1 + HAIR)]
    assert results == [False, "welded:precharge"]


def test_one_that_stays_for_a_window_after_a_late_release_is_free():
    trial = Trial(Unsupported, (SUSPECTS,), stage=stage_with())
    trial.step.late_s = BEGIN_S + 1
    assert (trial.at(5), trial.at(5 + HAIR)) == (False, True)


def behind_a_fixed_resistor(**figures):
    trial = Trial(GapOpens, PROOF, stage=stage_with(**figures), bus=399)
    trial.step.parted_s = BEGIN_S + 10
    return trial


@pytest.mark.parametrize(("battery_v", "drop_v"), [(400, 0), (392, 6)])
def test_the_gap_must_grow_from_where_it_was_by_more_than_noise_and_the_leads(battery_v, drop_v):
    trial = behind_a_fixed_resistor()
    opened = edge(
        lambda gap_v: trial.at(1, battery=battery_v, bus=battery_v - gap_v), 1 + BUS.opened_v + drop_v
    )
    assert opened == (False, True)


def test_a_gap_that_has_not_grown_or_a_stray_one_is_no_opening():
    assert behind_a_fixed_resistor(margin_v=0).at(1, bus=399) is False
    assert behind_a_fixed_resistor().steadily(bus=399).at(1, bus=300) is False


def test_the_last_verdict_ends_as_that_test_begins():
    trial = behind_a_fixed_resistor()
    trial.sense.verdict = Verdict.OPEN
    trial.step.begin(trial.sense)
    assert trial.sense.verdict == Verdict.NONE
