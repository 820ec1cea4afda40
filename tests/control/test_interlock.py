import numpy as np
import pytest

from hil.control.contact_gaps import Rule
from hil.control.faults import Faults
from hil.control.interlock import Interlock
from hil.control.sequencer.planning.weld_tests import subsets
from hil.control.snapshot import Reading
from hil.rig.load import load_rig
from tests.control.sequencer.rigs import TWO_INVERTERS, sensor, switch

NO_SEQUENCER = {"sequencer": False, "weld": False}


class Guard:
    def __init__(self, name, keys=None):
        self.rig, self.faults = load_rig(name, keys), Faults()
        self.interlock = Interlock(self.rig, self.faults)

    def permit(self, names, at_s=0.0, welded="", battery_v=400, bus_v=400, **others):
        values = dict.fromkeys(self.rig.sensor, bus_v) | {"v_battery": battery_v} | others
        readings = {name: Reading(value, at_s) for name, value in values.items()}
        permitted = self.interlock.permit(at_s, frozenset(names.split()), readings, frozenset(welded.split()))
        return " ".join(sorted(permitted))


def contradicts(rig, closed):
    """By linear algebra, apart from the product's graph: no node voltages satisfy every ideal part."""
    parts = [part for name, part in rig.part.items() if part.kind == "battery" or name in closed]
    matrix = np.array(
        [[(node == p.between[0]) - (node == p.between[1]) for node in rig.nodes] for p in parts]
    )
    volts = np.array([getattr(part, "volts", 0) for part in parts], dtype=float)
    return not np.allclose(matrix @ np.linalg.lstsq(matrix, volts)[0], volts, atol=1e-6)


@pytest.mark.parametrize(
    ("name", "shorting", "total"), [("staged-800", 3, 8), ("staged-1200", 37, 64), ("staged-six", 141, 256)]
)
def test_every_link_set(name, shorting, total):
    guard = Guard(name)
    links = [each for each in guard.rig.switches if each.startswith("link_")]
    refused = []
    for number, wanted in enumerate(subsets(links, len(links))):
        guard.permit("", at_s=2 * number)
        permitted = set(guard.permit(" ".join(wanted), at_s=2 * number + 1).split())
        assert not contradicts(guard.rig, permitted)
        assert (permitted != wanted) == contradicts(guard.rig, wanted)
        refused.append(permitted != wanted)
    assert (sum(refused), len(refused)) == (shorting, total)


def test_a_refusal_names_the_loop_and_leaves_the_rest():
    guard = Guard("staged-800")
    assert guard.permit("link_b bus_link") == "bus_link link_b"
    assert (
        guard.permit("link_a link_b bus_link precharge ready_lamp") == "bus_link link_b precharge ready_lamp"
    )
    assert guard.faults.active == ("interlock_short:link_a+link_b",)


@pytest.mark.parametrize(("after_s", "permitted"), [(0, ""), (0.0049, ""), (0.005, "link_a")])
def test_a_relay_counts_as_closed_until_its_release_time_has_passed(after_s, permitted):
    guard = Guard("staged-800")
    guard.permit("link_b", at_s=-1)
    guard.permit("")
    assert guard.permit("link_a", at_s=after_s) == permitted


def test_what_was_closed_before_is_judged_afresh_once_it_has_opened():
    guard = Guard("precharge")
    assert guard.permit("main_n main_p precharge") == "main_n main_p precharge"
    guard.permit("", at_s=1)
    assert "main_p" not in guard.permit("main_n main_p precharge", at_s=60, bus_v=0)


def test_changing_over_in_one_tick_is_refused():
    guard = Guard("staged-800")
    guard.permit("link_b link_c")
    assert guard.permit("link_a", at_s=1) == ""


def test_a_made_weld_counts_as_closed():
    assert Guard("staged-800").permit("link_a", welded="link_c") == ""


def test_a_stored_weld_counts_as_closed_with_every_suspect():
    guard = Guard("staged-1200")
    guard.faults.report("welded", "link_b1+link_b2")
    assert guard.permit("link_a1") == ""


def test_a_weld_that_completes_a_short_opens_the_rest_of_it_and_that_takes_time():
    guard = Guard("staged-800")
    guard.permit("link_b")
    assert guard.permit("link_b", at_s=1, welded="link_a") == ""
    assert guard.permit("link_a", at_s=1.004) == ""
    assert guard.permit("link_a", at_s=1.006) == "link_a"


def test_a_short_that_no_command_is_part_of_blocks_nothing_else():
    guard = Guard("staged-800")
    assert guard.permit("bus_link", welded="link_a link_b") == "bus_link"
    assert not guard.faults.active


@pytest.mark.parametrize(
    ("readings", "closes"),
    [
        ({"bus_v": 390}, True),
        ({"bus_v": 410}, True),
        ({"bus_v": 389.9}, False),
        ({"bus_v": 410.1}, False),
        ({"v_rear": 380}, False),
        ({"v_bus": None}, False),
        ({"battery_v": None}, False),
        ({"battery_v": 314, "bus_v": 314}, True),
        ({"battery_v": 313, "bus_v": 313}, False),
        ({"battery_v": 461, "bus_v": 461}, False),
        ({"battery_v": 0, "bus_v": 0}, False),
    ],
    ids=str,
)
def test_main_closes_only_across_a_small_measured_gap(readings, closes):
    guard = Guard("precharge")
    assert guard.permit("main_n precharge", bus_v=0) == "main_n precharge"
    assert ("main_p" in guard.permit("main_n precharge main_p", **readings)) == closes
    assert guard.faults.active == (() if closes else ("interlock_gap:main_p",))


@pytest.mark.parametrize(
    ("buses_v", "closes", "faults"),
    [
        ((395, 0), False, ()),
        ((0, 395), False, ()),
        ((0, 0), False, ("interlock_gap:main_p",)),
        ((395, 395), True, ()),
    ],
)
def test_one_sample_neither_closes_main_nor_refuses_it(buses_v, closes, faults):
    guard = Guard("precharge")
    guard.permit("main_n precharge", 0, bus_v=buses_v[0])
    for _ in range(2):
        assert ("main_p" in guard.permit("main_n precharge main_p", 1, bus_v=buses_v[1])) == closes
    assert guard.faults.active == faults


def test_a_normally_closed_switch_counts_as_closed_until_its_coil_has_opened_it():
    keys = switch("crowbar", "bus+", "bus-", 16)
    keys["part.crowbar"]["normally"] = "closed"
    guard = Guard("precharge", keys | NO_SEQUENCER)
    assert guard.permit("main_n main_p") == ""
    assert guard.permit("crowbar main_n main_p", 1) == "crowbar"
    assert guard.permit("crowbar main_n main_p", 1.02) == "crowbar main_n main_p"
    assert guard.permit("main_n main_p", 2) == ""


def test_whichever_contactor_closes_last_is_guarded():
    guard = Guard("precharge")
    assert guard.permit("main_p", bus_v=0) == "main_p"
    assert guard.permit("main_p main_n", bus_v=0) == "main_p"
    assert Guard("precharge").permit("main_p main_n precharge", bus_v=0) == "precharge"


def test_a_contactor_that_is_still_releasing_or_known_to_be_welded_completes_the_path():
    guard = Guard("precharge")
    guard.permit("main_p")
    assert guard.permit("main_n", bus_v=0) == ""
    guard = Guard("precharge")
    guard.faults.report("welded", "main_p")
    assert guard.permit("main_n", bus_v=0) == ""


def test_what_is_closed_may_stay_so_whatever_the_readings():
    guard = Guard("precharge")
    guard.permit("main_n main_p")
    assert guard.permit("main_n main_p precharge", battery_v=None) == "main_n main_p precharge"


def test_the_gap_can_be_set():
    assert (
        Guard("precharge", {"interlock.max_gap_v": 50}).permit("main_n main_p", bus_v=350) == "main_n main_p"
    )


def test_each_inverter_is_judged_by_its_own_bus():
    guard = Guard("precharge", TWO_INVERTERS)
    guard.permit("main_n rear_n")
    assert guard.permit("main_n rear_n main_p rear_p", v_rear=0) == "main_n main_p rear_n"


def test_a_link_cannot_close_behind_main_onto_a_bus_that_only_looks_charged():
    guard = Guard("staged-800")
    assert guard.permit("main_p bus_link") == "bus_link main_p"
    assert guard.permit("main_p bus_link link_a") == "bus_link main_p"


def test_ways_side_by_side_are_all_refused():
    guard = Guard("staged-800")
    guard.permit("main_p bus_link")
    assert guard.permit("main_p bus_link link_b link_c", bus_v=0) == "bus_link main_p"


def test_switches_of_no_controller_are_guarded_too():
    guard = Guard("precharge", switch("spare", "pack+", "bus+", 16) | switch("other", "pack+", "bus+", 19))
    guard.permit("main_n")
    assert guard.permit("main_n spare other", bus_v=0) == "main_n"


def test_a_failover_closes_across_a_collapsed_system():
    assert Guard("failover").permit("tie backup feed_1", v_system_1=0) == "backup feed_1 tie"


@pytest.mark.parametrize(
    ("readings", "closes"),
    [
        ({"bus_v": 390}, True),
        ({"bus_v": 389.9}, False),
        ({"v_rear": 380}, False),
        ({"v_bus": None}, False),
        ({"battery_v": 0, "bus_v": 0}, False),
    ],
    ids=str,
)
def test_with_no_sequencer_the_gap_is_guarded_all_the_same(readings, closes):
    guard = Guard("precharge", NO_SEQUENCER)
    assert guard.permit("main_n precharge", bus_v=0) == "main_n precharge"
    assert ("main_p" in guard.permit("main_n precharge main_p", **readings)) == closes


def test_a_gap_that_no_sensor_shows_is_refused():
    guard = Guard("precharge", NO_SEQUENCER | {"sensor.v_bus": False, "sensor.v_rear": False})
    assert guard.permit("main_n main_p") == ""
    assert guard.faults.active == ("interlock_gap:main_n+main_p",)


def test_a_sensor_across_a_contactor_counts_only_once_the_other_pole_has_closed():
    unsensed = {f"sensor.{name}": False for name in ("v_battery", "v_bus", "v_rear")}
    guard = Guard("precharge", NO_SEQUENCER | unsensed | sensor("v_across", "pack+", "bus+"))
    assert guard.permit("main_n main_p", v_across=0) == ""
    guard.permit("main_n", 1, v_across=0)
    assert guard.permit("main_n main_p", 1.01, v_across=0) == "main_n"
    assert guard.permit("main_n main_p", 1.02, v_across=9) == "main_n main_p"


@pytest.mark.parametrize(
    ("keys", "closes"),
    [
        ({}, False),
        ({"part.r_precharge": False}, True),
        ({"part.r_precharge": False, "interlock.max_gap_v": 1}, False),
    ],
    ids=["precharged", "plain", "asked"],
)
def test_at_48_volts_only_a_precharged_contactor_is_guarded_unless_a_limit_is_set(keys, closes):
    guard = Guard("precharge", NO_SEQUENCER | {"part.battery.volts": 48} | keys)
    guard.permit("main_n", battery_v=48, bus_v=0)
    assert ("main_p" in guard.permit("main_n main_p", battery_v=48, bus_v=0)) == closes


@pytest.mark.parametrize("keys", [{}, NO_SEQUENCER], ids=["sequencer", "none"])
@pytest.mark.parametrize(("string_v", "closes"), [(390, True), (389.9, False), (410.1, False), (None, False)])
def test_a_string_is_judged_by_its_own_sensor(keys, string_v, closes):
    guard = Guard("strings", keys)
    guard.permit("plus_1 minus_1 minus_2", v_string_2=string_v)
    assert ("plus_2" in guard.permit("plus_1 minus_1 minus_2 plus_2", 1, v_string_2=string_v)) == closes
    assert guard.faults.active == (() if closes else ("interlock_gap:plus_2",))


def test_strings_that_close_together_are_held_against_each_other():
    wanted = "minus_2 minus_3 plus_2 plus_3"
    assert Guard("strings").permit(wanted, v_string_2=404, v_string_3=396) == wanted
    assert Guard("strings").permit(wanted, v_string_2=406, v_string_3=394) == ""
    assert Guard("strings", NO_SEQUENCER | {"sensor.v_bus": False}).permit(wanted) == ""


def test_between_strings_their_own_limit_holds():
    guard = Guard("strings", {"sequencer.string_gap_v": 3})
    assert guard.permit("minus_1 plus_1", bus_v=396, v_string_1=400) == "minus_1 plus_1"
    assert "plus_2" not in guard.permit("minus_1 plus_1 minus_2 plus_2", 1, v_string_2=396)


def test_modules_that_are_measured_to_differ_are_not_put_in_parallel():
    assert Guard("staged-800").permit("link_b link_c", v_module_2=370) == ""
    unsensed = {"sensor.v_module_1": False, "sensor.v_module_2": False}
    assert Guard("staged-800", unsensed).permit("link_b link_c") == "link_b link_c"


def test_a_stray_on_each_of_two_sensors_in_turn_is_no_fault():
    guard = Guard("precharge")
    guard.permit("main_n", 0, battery_v=430)
    assert guard.permit("main_n main_p", 1, v_bus=370) == "main_n"
    assert not guard.faults.active


@pytest.mark.parametrize(("battery_v", "closes"), [(303, False), (305, True), (459, True), (461, False)])
def test_with_no_sequencer_a_battery_may_read_from_5_percent_under_empty_to_15_over_full(battery_v, closes):
    guard = Guard("precharge", NO_SEQUENCER)
    assert bool(guard.permit("main_n main_p", battery_v=battery_v, bus_v=battery_v)) == closes


@pytest.mark.parametrize(("battery_v", "closes"), [(284, False), (286, True), (505, True), (507, False)])
def test_those_ends_follow_the_batterys_own_curve(battery_v, closes):
    guard = Guard("precharge", NO_SEQUENCER | {"part.battery.ocv": [[0, 300], [1, 440]]})
    assert bool(guard.permit("main_n main_p", battery_v=battery_v, bus_v=battery_v)) == closes


@pytest.mark.parametrize(("volts", "holds"), [(299, False), (300, True), (500, True), (501, False)])
def test_a_batterys_range_includes_its_ends(volts, holds):
    rule = Rule(({"battery": 1, "bus": -1},), {"battery": (300, 500)}, limit_v=10)
    assert rule.verdicts({"battery": [volts], "bus": [volts]}) == [[holds]]


def test_with_no_sequencer_the_limit_follows_batteries_in_series_whichever_way_they_are_read():
    second = {"kind": "battery", "between": ["pack+", "middle"], "volts": 400}
    keys = {"part.battery.between": ["middle", "pack-"], "part.second": second}
    guard = Guard("precharge", NO_SEQUENCER | keys | {"sensor.v_battery": {"between": ["pack-", "pack+"]}})
    assert guard.permit("main_n main_p", battery_v=-800, bus_v=780) == "main_n main_p"


@pytest.mark.parametrize(("volts", "closes"), [(60, True), (60.1, False)])
def test_a_plain_supply_is_guarded_above_60_volts(volts, closes):
    guard = Guard("precharge", NO_SEQUENCER | {"part.battery.volts": volts, "part.r_precharge": False})
    assert bool(guard.permit("main_n main_p", battery_v=volts, bus_v=0)) == closes


def test_modules_may_be_as_far_apart_as_their_own_limit_allows():
    guard = Guard("staged-800", {"staging.module_gap_v": 40})
    assert guard.permit("link_b link_c", v_module_2=370) == "link_b link_c"


def test_a_bus_with_no_sensor_is_refused_although_another_capacitor_is_not_charged():
    keys = NO_SEQUENCER | TWO_INVERTERS | {"sensor.v_bus": False}
    keys = {key: value for key, value in keys.items() if not key.startswith("sequencer.")}
    assert Guard("precharge", keys).permit("main_n main_p") == ""


def test_the_earlier_sample_of_every_sensor_has_to_agree():
    guard = Guard("precharge")
    guard.permit("main_n precharge", 0, battery_v=380, bus_v=400)
    assert "main_p" not in guard.permit("main_n precharge main_p", 1)


def test_a_capacitor_across_the_inlet_is_not_guarded_even_with_one_end_on_the_return():
    capacitor = {"kind": "capacitor", "between": ["inlet+", "pack-"], "farads": 1e-4}
    guard = Guard("staged-800", {"part.c_inlet": capacitor})
    guard.permit("link_a main_p", battery_v=800)
    assert "charge_p" in guard.permit("link_a main_p charge_p", 1, battery_v=800, v_inlet=0)
