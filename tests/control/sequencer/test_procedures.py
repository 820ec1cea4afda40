"""The order in which outputs change: what breaks before what makes, and the reverse."""

from dataclasses import replace
from itertools import groupby, pairwise

import pytest

from hil.control.sequencer.inlet import InletParted
from hil.control.sequencer.isolation import Isolated
from hil.control.sequencer.links import BatteryPresent
from hil.control.sequencer.planning.plan import plan_for
from hil.control.sequencer.planning.weld_tests import DeadProof
from hil.control.sequencer.procedures import Procedures
from hil.control.sequencer.terminals import Dead
from hil.rig.load import load_rig
from tests.control.sequencer.rigs import (
    ACTIVE_DISCHARGE,
    BESIDE_BOTH,
    CURRENT_SENSOR,
    FIXED,
    STAGED,
    resistor,
    sensor,
)

CHARGING_800 = "link_a bus_link main_p charge_p charge_n"


def procedures(name, mode="drive", keys=None):
    plan = plan_for(load_rig(name, keys))
    return Procedures(plan, plan.routes[mode])


def on(names):
    return frozenset(names.split())


def order(steps, held=""):
    """Each set of outputs in turn, without those that are `held` throughout."""
    sets = [step.on for step in steps]
    assert all(on(held) <= each for each in sets)
    return [" ".join(sorted(each - on(held))) for each, _ in groupby(sets)]


@pytest.mark.parametrize("name", ["precharge", *STAGED])
def test_on_the_way_to_main_no_switch_closes_while_another_opens(name):
    sets = [step.on for step in procedures(name).precharge(bus_v=0)]
    assert all(before <= after or after <= before for before, after in pairwise(sets))


def test_a_staged_start_proves_main_before_the_resistor_conducts():
    steps = [step for step in procedures("staged-800").precharge(bus_v=500) if isinstance(step, Isolated)]
    assert order(steps) == ["bus_link link_a"]


def test_the_inlet_is_tested_and_joined_through_the_resistor_with_the_capacitor_cut_off():
    steps = procedures("staged-800", "charge_800").main(on("link_a bus_link precharge"))
    assert order(steps, held="link_a") == [
        "bus_link precharge",
        "precharge",
        "charge_p precharge",
        "precharge",
        "charge_n precharge",
        "precharge",
        "charge_n charge_p precharge",
        "precharge",
        "bus_link precharge",
        "bus_link main_p precharge",
        "bus_link charge_n charge_p main_p",
    ]


def test_the_boost_is_enabled_once_its_switches_have_closed():
    steps = procedures("staged-800", "charge_400").main(on("link_b link_c main_p"))
    assert order(steps, held="link_b link_c")[-2:] == [
        "boost_feed charge_n charge_p main_p",
        "boost boost_feed charge_n charge_p main_p",
    ]


def test_a_consumer_is_enabled_once_the_precharge_contactor_has_opened():
    steps = procedures("staged-800", keys={"staging.mode.drive.enable": ["boost"]}).main(
        on("link_a bus_link precharge")
    )
    assert order(steps, held="link_a bus_link")[-3:] == ["main_p precharge", "main_p", "boost main_p"]


@pytest.mark.parametrize(
    ("mode", "keys", "closed", "proved"),
    [
        ("charge_400", {}, "link_b link_c bus_link precharge", True),
        ("charge_400", {"weld": False}, "link_b link_c bus_link precharge", False),
        ("charge_400", {}, "link_b link_c main_p", False),
        ("drive", {}, "link_a bus_link precharge", False),
    ],
)
def test_a_bus_link_is_proved_as_it_opens(mode, keys, closed, proved):
    steps = procedures("staged-800", mode, keys).main(on(closed))
    assert any(isinstance(step, Isolated) for step in steps) == proved


def test_main_that_is_closed_already_needs_no_overlap():
    both = procedures("precharge", keys=BESIDE_BOTH)
    assert len(list(both.main(on("main_p main_n")))) == 1


def test_a_hold_from_precharge_makes_before_it_breaks():
    steps = procedures("precharge").hold(on("main_n precharge"))
    assert order(steps, held="main_n") == ["precharge", "main_p precharge", "main_p"]


def test_a_hold_stops_the_boost_before_its_switches_open():
    steps = procedures("staged-800", "charge_400").hold(
        on("link_b link_c main_p charge_p charge_n boost_feed boost")
    )
    assert order(steps, held="link_b link_c main_p") == ["boost_feed charge_n charge_p", "charge_n", ""]


@pytest.mark.parametrize(
    ("closed", "expected"),
    [
        (CHARGING_800, ["charge_n main_p", "main_p", "main_p precharge", "precharge"]),
        ("link_a bus_link precharge", ["precharge"]),
    ],
)
def test_standby_through_the_resistor(closed, expected):
    steps = procedures("staged-800", "charge_800", {"sequencer.second_wait": "precharge"}).standby(on(closed))
    assert order(steps, held="link_a bus_link")[: len(expected)] == expected


def test_an_inlet_whose_switches_no_test_can_tell_apart_opens_at_once():
    usual = procedures("staged-800", "charge_800")
    inlet = replace(usual.route.inlet, parting=DeadProof(frozenset(), ()))
    steps = replace(usual, route=replace(usual.route, inlet=inlet)).hold(on(CHARGING_800))
    assert order(steps, held="link_a bus_link main_p") == [""]


def test_a_staged_opening_ends_with_the_links():
    assert order(procedures("staged-800", "charge_800").opening(on(CHARGING_800))) == [
        "bus_link charge_n link_a main_p",
        "bus_link link_a main_p",
        "bus_link link_a",
        "link_a",
        "link_a precharge",
        "link_a",
        "",
    ]


def test_the_discharge_runs_throughout_the_weld_tests():
    steps = procedures("precharge", keys=ACTIVE_DISCHARGE).opening(on("main_p main_n"))
    assert order(steps) == ["discharge main_n", "discharge", "discharge precharge", "discharge", ""]


def kinds(steps):
    return [type(step).__name__ for step in steps]


def test_a_staged_start_looks_for_a_backfeed_and_takes_each_later_stage_through_the_resistor():
    steps = list(procedures("staged-800").precharge(0))
    assert ("Dead", on("bus_link")) in [(type(step).__name__, step.on) for step in steps]
    assert [step.through_resistor for step in steps if isinstance(step, BatteryPresent)] == [False, True]


def test_a_converter_starts_from_a_present_battery_and_lets_each_tested_contactor_release():
    assert kinds(procedures("active-precharge").precharge(0)) == [
        *("BatteryPresent", "Levelled"),
        *("SlopeBeforeStart", "Step", "Levelled") * 2,
    ]


def test_a_gun_that_returns_finds_the_inlet_open_and_the_resistor_closed_before_main_opens():
    steps = procedures("staged-800", "charge_800").main(on(CHARGING_800))
    assert order(steps, "link_a")[:3] == ["bus_link main_p", "bus_link main_p precharge", "precharge"]


def test_a_resistor_that_is_closed_already_is_not_waited_for():
    steps = list(procedures("staged-800", "charge_800").main(on("link_a bus_link precharge")))
    assert [step.on for step in steps[:2]] == [on("link_a bus_link precharge"), on("link_a precharge")]


def test_an_inlet_with_no_way_through_the_resistor_is_joined_directly():
    direct = procedures("staged-800", "charge_800", {"part.charge_p.between": ["pack+", "inlet+"]})
    assert kinds(direct.main(on("link_a bus_link precharge")))[-2:] == ["InletJoined", "Connected"]


def test_only_the_strings_that_are_still_out_are_joined():
    plan = plan_for(load_rig("strings"))
    three = Procedures(plan, plan.routes["drive"], strings=plan.strings[1:])
    *_, joining = three.main(on("plus_1 minus_1 plus_2 minus_2"))
    assert joining.strings == plan.strings[2:]


@pytest.mark.parametrize(
    ("gun", "held", "expected"),
    [
        (True, "link_a bus_link main_p", ["LowCurrent"]),
        (True, CHARGING_800, ["LowCurrent", "InletParted", "Step"]),
        (False, CHARGING_800, ["InletParted", "Step", "LowCurrent"]),
    ],
)
def test_an_opening_waits_once_for_the_current_but_not_with_a_live_inlet_and_no_gun(gun, held, expected):
    current = CURRENT_SENSOR | {
        "sensor.i_battery": CURRENT_SENSOR["sensor.i_battery"] | {"through": "main_p"}
    }
    steps = list(replace(procedures("staged-800", "charge_800", current), gun=gun).opening(on(held)))
    assert kinds(steps)[: len(expected) + 1] == [*expected, "Slope"]
    assert all(step.gun == gun for step in steps if isinstance(step, InletParted))
    assert steps[-1].on == on("")


def test_with_no_weld_check_the_contactors_open_before_the_links():
    steps = procedures("staged-800", keys={"weld": False}).opening(on("link_a bus_link main_p"))
    assert order(steps)[:2] == ["bus_link link_a", "link_a"]


@pytest.mark.parametrize(
    ("keys", "bus_v", "helped"),
    [({"part.r_bleed": False}, 50, True), ({"part.r_bleed": False}, 0, False), ({}, 50, False)],
)
def test_the_discharge_helps_a_starts_tests_only_on_a_charged_bus_with_no_bleed(keys, bus_v, helped):
    *tests, rise = procedures("precharge", keys=ACTIVE_DISCHARGE | keys).precharge(bus_v)
    assert any("discharge" in step.on for step in tests) == helped
    assert "discharge" not in tests[-1].on | rise.on


def test_the_battery_is_read_before_a_sensor_to_the_other_pole_is_held_against_it():
    keys = sensor("v_pole", "bus+", "pack-") | resistor("r_pole", "bus+", "pack-", 1e6)
    assert kinds(procedures("precharge", keys=keys).precharge(0))[:2] == ["BatteryPresent", "PolesApart"]


def test_behind_a_fixed_resistor_a_main_that_never_closed_is_not_tested():
    assert order(
        procedures("precharge", keys=FIXED | {"part.r_precharge.ohms": 200}).opening(on("main_n"))
    ) == [""]


def test_strings_open_with_each_return_pole_still_closed():
    plan = plan_for(load_rig("strings"))
    two = Procedures(plan, plan.routes["drive"], strings=plan.strings[1:2])
    assert order(two.opening(on("plus_1 minus_1 plus_2 minus_2")))[0] == "minus_1 minus_2"


def test_the_backfeed_test_comes_before_the_links_close():
    plain = procedures("staged-800")
    proofs = [step.proof for step in plain.precharge(0) if isinstance(step, Dead)]
    assert proofs[-1] == DeadProof(on("bus_link"), (("main_p", 0), ("precharge", 0)))


def test_a_consumer_with_no_inlet_stops_first_whether_or_not_there_is_a_gun():
    driving = procedures("staged-800", keys={"staging.mode.drive.enable": ["boost"]})
    first, *_ = replace(driving, gun=False).hold(on("link_a bus_link main_p boost"))
    assert (first.on, first.hold_s) == (on("link_a bus_link main_p"), 0.02)
