"""The order in which outputs change: what breaks before what makes, and the reverse."""

from dataclasses import replace
from itertools import groupby, pairwise

import pytest

from hil.control.sequencer.isolation import Isolated
from hil.control.sequencer.planning.plan import plan_for
from hil.control.sequencer.planning.weld_tests import DeadProof
from hil.control.sequencer.procedures import Procedures
from hil.rig.load import load_rig
from tests.control.sequencer.rigs import ACTIVE_DISCHARGE, BESIDE_BOTH, STAGED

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
