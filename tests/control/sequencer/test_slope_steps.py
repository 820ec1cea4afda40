"""The steps that test by the slope, for one battery and for strings, and those round them."""

from copy import copy
from dataclasses import replace

import pytest

from hil.control.sequencer.planning.plan import plan_for
from hil.control.sequencer.planning.weld_settings import SlopeSettings
from hil.control.sequencer.planning.weld_tests import BusProof, Suspects
from hil.control.sequencer.slope import Slope
from hil.control.sequencer.string_welds import Narrowing, NextString, SharedSlope
from hil.control.sequencer.strings import Joining, choose_strings
from hil.control.sequencer.terminals import PolesApart
from hil.control.sequencer.weld import Verdict
from hil.rig.load import load_rig
from tests.control.sequencer.rigs import resistor, sensor
from tests.control.sequencer.steps import BEGIN_S, BUS, HAIR, NONE, PLAN, Trial, plan_with, stage_with

MAINS = frozenset(["main_p", "main_n"])
SETTINGS = SlopeSettings(
    1, n_open=2, n_closed=2, band_v_per_s=8, low_v=60, timeout_s=100, collapse_s=0, verdict_s=1
)
BY_BUS = {"v_bus": SETTINGS, "v_rear": SETTINGS}


def proof(bus="v_bus"):
    return BusProof(NONE, (Suspects(bus, MAINS, NONE),))


def sloping(name="v_bus", plan=PLAN, **volts):
    return Trial(Slope, proof(name), BY_BUS, stage=stage_with(), plan=plan, **volts)


def test_the_last_verdict_ends_as_it_begins_and_one_pass_is_enough():
    trial = sloping()
    trial.sense.verdict = Verdict.OPEN
    trial.step.begin(trial.sense)
    assert (trial.sense.verdict, trial.step.sure) == (Verdict.NONE, True)


def test_the_band_shrinks_with_the_batterys_voltage():
    trial = sloping(battery=300, bus=300)
    trial.sense.stage_v = 300
    trial.step.begin(trial.sense)
    assert [trial.at(t, battery=300, bus=300 - 7 * t) for t in range(3)] == [False, False, True]


@pytest.mark.parametrize(
    ("plan", "result"), [(PLAN, "welded:main_n+main_p"), (plan_with({"sensor.v_rear.rate_hz": 10}), False)]
)
def test_a_weld_is_sure_one_group_after_the_latest_release(plan, result):
    trial = sloping("v_rear", plan)
    trial.step.parted_s = BEGIN_S + 1.95
    assert [trial.at(after_s) for after_s in range(3)] == [False, False, result]
    assert not result or trial.failure.sure


@pytest.mark.parametrize(
    ("battery_v", "bus_v", "left"), [(400, 360, False), (400, 360 - HAIR, True), (392, 350, False)]
)
def test_a_bus_has_left_a_tenth_and_its_leads_drop_below_the_battery(battery_v, bus_v, left):
    trial = sloping(bus=bus_v)
    assert [trial.at(after_s, battery=battery_v, bus=bus_v) for after_s in (0, 0.01)] == [False, left]


def test_not_by_stray_readings():
    trial = sloping().steadily()
    assert [trial.at(after_s, bus=300) for after_s in (0, 0.01)] == [False, False]


@pytest.mark.parametrize(
    ("sign", "contacts", "left"),
    [
        ({"v_bus": 98}, {}, False),
        ({"v_bus": 98 - HAIR}, {}, True),
        ({"battery": 401.5}, {}, False),
        ({"battery": 401.5 + HAIR}, {}, True),
        ({"v_rear": 360}, {}, False),
        ({"v_rear": 360 - HAIR}, {}, True),
        ({}, {"main_p": False}, False),
        ({}, {"main_p": False, "main_n": False}, True),
    ],
)
def test_a_sudden_fall_needs_a_second_sign(sign, contacts, left):
    trial = sloping()
    trial.sense.contacts = contacts
    assert (trial.at(0, v_bus=100), trial.at(0.01, **{"v_bus": 100} | sign)) == (False, left)


POLE = plan_with(sensor("v_pole", "bus+", "pack-") | resistor("r_pole", "bus+", "pack-", 1e6))
WELD = "welded:main_p+precharge"


@pytest.mark.parametrize(
    ("volts", "result"),
    [
        ({"bus": 360 + HAIR}, True),
        ({"v_rear": 360}, WELD),
        ({"bus": 0, "v_pole": 390}, WELD),
        ({"bus": 0, "v_pole": 390 - HAIR}, True),
    ],
)
def test_the_other_pole_shows_a_weld_within_the_gap_unless_every_bus_is_nearly_full(volts, result):
    trial = Trial(PolesApart, plan=POLE)
    trial.step.parted_s = BEGIN_S + 1
    assert [trial.at(after_s, **{"v_pole": 400} | volts) for after_s in (0.99, 1)] == [result is True, result]


STRINGS = plan_for(load_rig("strings", {"sequencer.rc_tolerance": 2}))
TWO = tuple(STRINGS.by_string[name] for name in ("string_1", "string_2"))


def volts(one=400, two=400, **others):
    return {"v_string_1": one, "v_string_2": two, "v_string_3": 400} | others


def on_strings(kind, *arguments, stage=None, plan=STRINGS, **values):
    return Trial(kind, *arguments, stage=stage or stage_with(), plan=plan, **volts(**values))


@pytest.mark.parametrize(
    ("then", "passes"),
    [
        (volts(405, 380, bus=190 - HAIR), True),
        (volts(405, 380, bus=190), False),
        (volts(405, 380, bus=100, v_rear=400), False),
        (volts(400, 380, bus=100), False),
    ],
)
def test_one_strings_sign_serves_all_once_every_bus_is_below_half_the_lowest(then, passes):
    trial = on_strings(SharedSlope, TWO, proof(), BY_BUS, two=380)
    assert (trial.at(0, **then), trial.at(0.01, **then), trial.step.sure) == (False, passes, True)


@pytest.mark.parametrize(("overloaded", "verdict"), [(False, Verdict.OPEN), (True, Verdict.NONE)])
def test_a_bus_that_a_load_may_have_emptied_is_not_yet_open(overloaded, verdict):
    trial = on_strings(SharedSlope, (), proof(), BY_BUS)
    trial.sense.overloaded = overloaded
    assert (trial.step.finish(trial.sense), trial.sense.verdict) == (None, verdict)


def narrowing(**figures):
    stage = replace(stage_with(), buses={"v_bus": replace(BUS, **figures)})
    trial = on_strings(Narrowing, TWO, frozenset(["plus_1"]), proof(), stage=stage)
    trial.step.parted_s = BEGIN_S
    return trial


@pytest.mark.parametrize(
    ("then", "result"),
    [(volts(bus=396), False), (volts(bus=396 - HAIR), "welded:plus_1"), (volts(390, bus=390), False)],
)
def test_the_weld_is_the_cut_off_strings_if_the_bus_leaves_every_string(then, result):
    assert narrowing().at(0, **then) == result


@pytest.mark.parametrize(("decay_s", "wait_s"), [(9.375, 0.5), (1000, 30)])
def test_it_has_the_time_in_which_the_slowest_bus_falls_four_margins_or_30_s(decay_s, wait_s):
    trial = narrowing(decay_s=decay_s)
    assert (trial.at(wait_s, **volts()), trial.at(wait_s + HAIR, **volts())) == (False, True)


def test_the_next_string_becomes_the_battery():
    trial = on_strings(NextString, TWO[1:], two=380)
    trial.step.finish(trial.sense)
    assert (trial.sense.plan, trial.sense.peak_v) == (TWO[1], 380)


def joining(pole=NONE, quiet_v=2):
    plan = copy(STRINGS)
    plan.quiet_v = quiet_v
    trial = on_strings(Joining, ("v_bus",), STRINGS.strings[1:], pole, plan=plan)
    trial.step.on = STRINGS.strings[0].contactors
    return trial


@pytest.mark.parametrize(
    ("quiet_v", "then", "matches"),
    [
        (2, volts(two=391), True),
        (2, volts(two=391 - HAIR), False),
        (8, volts(two=392.5), True),
        (8, volts(two=392.5 - HAIR), False),
        (2, volts(402, 392), False),
        (2, volts(two=None), False),
    ],
)
def test_a_string_joins_within_the_gap_of_the_bus_and_of_those_on_it_less_room_for_noise(
    quiet_v, then, matches
):
    trial = joining(quiet_v=quiet_v)
    assert (trial.at(0.029, **then), trial.at(0.03, **then)) == (False, matches)


@pytest.mark.parametrize(
    ("pole", "string_v", "given_up"),
    [(["minus_2"], 200, False), (["minus_2"], 200 - HAIR, True), ([], 100, False)],
)
def test_one_that_collapses_as_its_return_pole_closes_is_given_up_at_once(pole, string_v, given_up):
    assert joining(frozenset(pole)).at(0.03, **volts(two=string_v)) == given_up


@pytest.mark.parametrize(("string_v", "joiners"), [(390, 2), (390 - HAIR, 1)])
def test_a_group_is_as_wide_as_the_gap(string_v, joiners):
    assert len(choose_strings(STRINGS, on_strings(NextString, (), two=string_v).sense)[1]) == joiners
