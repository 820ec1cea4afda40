"""Staged precharge and the charge modes, on the shipped staged rigs."""

import pytest

from hil.rig.electrical.graph import Circuit
from hil.rig.load import load_rig
from tests.control.sequencer.rigs import (
    CURRENT_SENSOR,
    STAGE,
    STAGED,
    STATE,
    VERDICT,
    WAITING,
    bench,
    changes,
    closed,
    start,
    stop,
    switchings,
    watch_contacts,
)

# From the source's switch tables.
STAGES = {
    ("staged-800", "drive"): ["b c", "a"],
    ("staged-800", "charge_400"): ["b c"],
    ("staged-800", "charge_800"): ["b c", "a"],
    ("staged-1200", "drive"): ["b1", "a1 b2", "a1 a2"],
    ("staged-1200", "charge_400"): ["b1 b2 c1 c2"],
    ("staged-1200", "charge_1200"): ["b1", "a1 b2", "a1 a2"],
    ("staged-six", "drive"): ["a b c d e f", "a b e f g"],
    ("staged-six", "charge_400"): ["a b c d e f"],
    ("staged-six", "charge_800"): ["a b c d e f", "a b e f g"],
    ("staged-six", "charge_1200"): ["a b c d e f", "a b e f g", "c d g h"],
}
LINKS = [(name, link) for name in STAGED for link in load_rig(name).switches if link.startswith("link_")]
TOP_MODE = {"staged-800": "drive", "staged-1200": "drive", "staged-six": "charge_1200"}


def links(text):
    return {f"link_{name}" for name in text.split()}


@pytest.mark.parametrize(("name", "mode"), STAGES)
def test_each_mode_goes_through_its_stages_and_opens_again(name, mode):
    rig = bench(name)
    rows = rig.record()
    start(rig, mode, settle_s=1.5)
    stages = [links(each) for each in STAGES[name, mode]]
    charging = [row for row in rows if row[STATE] == "precharge" and row["precharge"]]
    # The precharge contactor closes once, and stays closed through every change of links.
    assert changes(rows, "precharge") == [0, 1, 0]
    assert [s - {"precharge", "bus_link"} for s in switchings(rig, charging)][::2] == stages
    assert all(row["bus_link"] for row in charging)
    assert changes(charging, STAGE) == list(range(1, len(stages) + 1))

    extra = {"drive": {"bus_link"}, "charge_400": {"charge_p", "charge_n", "boost_feed"}}
    assert closed(rig) == stages[-1] | {"main_p"} | extra.get(mode, {"bus_link", "charge_p", "charge_n"})
    assert rig.row["boost"] == (mode == "charge_400")
    assert rig.row["v_battery"] == pytest.approx(400 * len(stages), abs=1)
    assert (stop(rig)[STATE], rig.row[VERDICT], closed(rig)) == ("off", "open", set())
    assert changes(rows, "faults") == [""]


def test_charge_400_boosts_the_bus_and_stops_the_boost_before_its_switches_open():
    rig = start(bench("staged-800"), "charge_400", settle_s=2)
    assert (rig.row["v_bus"], rig.row["v_inlet"]) == (pytest.approx(800, abs=2), pytest.approx(400, abs=1))
    rig.set(mode="charge_800")
    rig.hold({"boost": 0, "boost_feed": 1, "charge_p": 1}, 0.01)
    rig.wait_for({"boost_feed": 0, "charge_p": 0, "main_p": 1}, 0.01)


@pytest.mark.parametrize("name", STAGED)
def test_n_stages_cut_energy_and_peak_current_to_about_one_nth(name):
    staged = start(bench(name), TOP_MODE[name]).row
    direct = bench(name, {"staging.direct": True})
    rows = direct.record()
    start(direct, TOP_MODE[name])
    n = len(STAGES[name, TOP_MODE[name]])
    assert changes(rows, STAGE) == [1]
    assert direct.row["r_precharge.peak_amps"] == pytest.approx(400 * n / 100, rel=0.01)
    assert direct.row["r_precharge.joules"] == pytest.approx(2e-3 * (400 * n) ** 2 / 2, rel=0.02)
    for column in ("r_precharge.joules", "r_precharge.peak_amps"):
        assert staged[column] <= 1.2 / n * direct.row[column]


@pytest.mark.parametrize("weld_check", [{}, {"weld": False}])
def test_the_dead_time_passes_between_links(weld_check):
    rig = bench("staged-800", {"staging.dead_time_s": 0.2} | weld_check)
    rows = rig.record()
    start(rig)
    between = [row for row in rows if closed(rig, row) == {"precharge", "bus_link"}]
    # After the 5 ms that the relay needs to open, and a second sample.
    assert len(between) == 22


def test_a_stage_has_its_own_threshold_and_timer():
    rig = bench("staged-800", {"staging.stage.400.done_gap_v": 100, "staging.stage.800.timeout_s": 0.3})
    rig.set(ready=True)
    rig.wait_for({STAGE: 2}, 1)
    assert rig.row["v_bus"] == pytest.approx(302, abs=8)
    rig.wait_for({"faults": "precharge_timeout:800"}, 0.4)


@pytest.mark.parametrize(("bus_v", "stages"), [(395, [1, 2, 3]), (450, [2, 3]), (790, [2, 3]), (900, [3])])
def test_it_starts_at_the_lowest_stage_that_is_not_below_the_bus(bus_v, stages):
    rig = bench("staged-1200", {"part.c_bus.volts": bus_v})
    rows = rig.record()
    start(rig)
    assert changes(rows, STAGE) == stages
    assert changes(rows, "faults") == [""]


@pytest.mark.parametrize(("name", "link"), LINKS)
@pytest.mark.parametrize(("fault", "value"), [("stuck_open", None), ("slow", 0.3), ("slow", 3)])
def test_with_a_link_stuck_or_slow_main_never_closes_across_a_gap(name, link, fault, value):
    rig = bench(name, seed=1)
    rig.inject(link, fault, value)
    rig.set(ready=True, mode=TOP_MODE[name])
    rig.wait_for(lambda row: row["main_p"] or row[STATE] == "fault", 8)
    if rig.row["main_p"]:
        top_v = 400 * len(STAGES[name, TOP_MODE[name]])
        assert top_v - rig.twin.value("v_bus") <= 0.025 * top_v
    else:
        # A link that is slow to release shorts its module instead.
        faults = ("stage_timeout:", "battery_implausible:module")
        assert rig.row["faults"].startswith(f"aux_mismatch:{link}" if rig.rig.output[link].aux else faults)


def test_a_link_that_is_stuck_names_its_stage():
    rig = bench("staged-800")
    rig.inject("link_a", "stuck_open")
    rig.set(ready=True)
    rig.wait_for({STAGE: 2, WAITING: "links"}, 1.5)
    assert rig.wait_for({"faults": "stage_timeout:800"}, 3) == pytest.approx(1.65, abs=0.03)


@pytest.mark.parametrize("bus_v", [500, 700, 770])
def test_a_link_that_drops_out_while_the_bus_rises_is_no_finished_precharge(bus_v):
    rig = bench("staged-800")
    rig.set(ready=True)
    rig.wait_for({"v_bus": {"min": bus_v}}, 2)
    rig.inject("link_a", "stuck_open")
    rig.wait_for(lambda row: row["main_p"] or row[STATE] == "fault", 3)
    assert rig.row[STATE] == "fault"


def test_stages_that_are_close_together_do_not_mistake_the_bus_for_the_battery():
    rig = bench("staged-1200", {"output.link_a2.aux": False}, battery_tolerance=0.4)
    rig.inject("link_a2", "stuck_open")
    rig.set(ready=True)
    rig.wait_for({STATE: "fault"}, 5)
    assert rig.row["faults"] == "stage_timeout:1200"


def assert_no_short(rig, rows, welded):
    circuit = Circuit(rig.rig)
    assert not any(circuit.shorts(frozenset(each | {welded})) for each in switchings(rig, rows))


@pytest.mark.parametrize(("name", "link"), LINKS)
def test_a_welded_link_is_found_before_a_stage_closes(name, link):
    rig = bench(name)
    rig.inject(link, "welded")
    rows = rig.record()
    rig.set(ready=True)
    rig.wait_for({"faults": f"welded:{link}"}, 0.5)
    assert not any(row["precharge"] for row in rows)
    assert_no_short(rig, rows, link)


@pytest.mark.parametrize(("link", "named"), [("link_a", "link_a"), ("link_b", "link_b+link_c")])
def test_the_voltage_narrows_the_suspects_with_no_link_closed(link, named):
    rig = bench("staged-800")
    rig.inject(link, "welded")
    rig.set(ready=True)
    rows = rig.record()
    rig.wait_for({STATE: "fault"}, 0.2)
    assert rig.row["faults"] == f"welded:{named}"
    assert switchings(rig, rows) == [set()]


@pytest.mark.parametrize(
    ("name", "bus_v", "link"),
    [("staged-1200", 1000, "link_b2"), ("staged-six", 600, "link_c"), ("staged-six", 1000, "link_e")],
)
def test_a_link_that_sticks_in_its_own_proof_is_found_before_a_later_stage_closes(name, bus_v, link):
    rig = bench(name, {"part.c_bus.volts": bus_v})
    rig.set(ready=True, mode=TOP_MODE[name])
    rig.wait_for({link: 1, "link_a": 0} if name == "staged-six" else {link: 1}, 1)
    rig.inject(link, "welded")
    rows = rig.record()
    rig.wait_for({"faults": f"welded:{link}"}, 0.5)
    assert_no_short(rig, rows, link)


def test_terminals_at_no_known_voltage_make_every_visible_link_a_suspect():
    rig = bench("staged-800")
    rig.inject("v_battery", "force", 600)
    rig.set(ready=True)
    rig.wait_for({STATE: "fault"}, 0.2)
    assert rig.row["faults"] == "welded:link_a+link_b+link_c"


@pytest.mark.parametrize(("name", "link"), [("staged-800", "link_b"), ("staged-1200", "link_b1")])
def test_a_link_that_welds_in_its_stage_stops_the_next(name, link):
    rig = bench(name)
    rows = rig.record()
    rig.set(ready=True)
    rig.wait_for({"v_bus": {"min": 100}}, 1)
    rig.inject(link, "welded")
    rig.wait_for({"faults": f"welded:{link}"}, 3)
    assert changes(rows, STAGE) == [1, 0]


@pytest.mark.parametrize(
    ("name", "switch"),
    [
        *[("staged-800", each) for each in ("main_p", "precharge", "bus_link", "link_a")],
        *[("staged-1200", each) for each in ("link_a1", "link_a2")],
        ("staged-six", "link_g"),
    ],
)
def test_a_weld_from_driving_is_named_at_the_opening(name, switch):
    rig = start(bench(name))
    rig.inject(switch, "welded")
    assert stop(rig)["faults"] == f"welded:{switch}"


def test_a_charged_bus_shows_a_welded_main_before_any_link_closes():
    rig = bench("staged-800", {"part.c_bus.volts": 300})
    rig.inject("main_p", "welded")
    rows = rig.record()
    rig.set(ready=True)
    rig.wait_for({"faults": "welded:main_p"}, 0.2)
    assert switchings(rig, rows)[-2:] == [{"bus_link"}, set()]
    assert not any(row["link_b"] for row in rows)


@pytest.mark.parametrize(
    ("switch", "at_opening"),
    [("bus_link", False), ("charge_p", False), ("charge_n", False), ("main_p", True)],
)
def test_welds_in_charge_400(switch, at_opening):
    rig = start(bench("staged-800"), "charge_400", settle_s=1.5 * at_opening)
    rig.inject(switch, "welded")
    rig.set(ready=not at_opening, charge_gun=not at_opening)
    rig.wait_for({"faults": f"welded:{switch}", "boost": 0}, 2)


def test_an_empty_bus_cannot_prove_main_after_charge_400():
    rig = start(bench("staged-800"), "charge_400", settle_s=1)
    rig.inject("bus+", "short")
    assert stop(rig)[VERDICT] == "inconclusive"


@pytest.mark.parametrize(
    ("inlet_v", "closes"), [(50, True), (785, True), (70, False), (770, False), (-800, False)]
)
def test_the_inlet_is_checked_before_closing_onto_it(inlet_v, closes):
    rig = bench("staged-800")
    rig.inject("v_inlet", "force", inlet_v)
    rows = rig.record()
    start(rig, "charge_800", settle_s=0)
    if closes:
        rig.wait_for({"charge_p": 1, "charge_n": 1}, 0.3)
    else:
        rig.wait_for({STATE: "opening", "faults": "inlet_voltage"}, 0.1)
        rig.wait_for({STATE: {"not": "opening"}, VERDICT: "open"}, 1)
        assert rig.row[STATE] == "fault"
        assert not any(row["charge_p"] or row["charge_n"] for row in rows)


def test_an_inlet_contactor_that_stays_open_is_noticed():
    rig = bench("staged-800")
    rig.inject("charge_n", "stuck_open")
    start(rig, "charge_800").wait_for({"faults": "inlet_stalled"}, 0.4)


@pytest.mark.parametrize(("soc", "mismatch"), [(0.9, False), (0.85, True)])
def test_modules_that_differ_are_not_put_in_parallel(soc, mismatch):
    rig = bench("staged-800")
    rig.inject("module_2", "soc", soc)
    rig.run(0.2)
    rows = rig.record()
    rig.set(ready=True)
    rig.wait_for(
        {STATE: "fault", "faults": "module_mismatch:module_1+module_2"} if mismatch else {STATE: "main"}, 3
    )
    assert any(row["link_b"] for row in rows) != mismatch


def test_a_later_stage_checks_its_modules_too():
    rig = bench("staged-six")
    rig.set(ready=True)
    rig.wait_for({"v_bus": {"min": 100}}, 1)
    rig.inject("v_module_3", "offset", 15)
    rig.wait_for({"faults": "module_mismatch:module_3"}, 1)


@pytest.mark.parametrize(("first", "then"), [("drive", "charge_400"), ("charge_400", "drive")])
@pytest.mark.parametrize("name", STAGED)
def test_a_change_of_mode_opens_and_starts_again(name, first, then):
    rig = start(bench(name), first, settle_s=1)
    contacts, rows = watch_contacts(rig), rig.record()
    rig.set(mode=then)
    rig.wait_for({STATE: "off"}, 2)
    start(rig, then, settle_s=0.5)
    assert changes(rows, STATE) == ["opening", "off", "precharge", "main"]
    assert changes(rows, "faults") == [""]
    assert max(gap_v for switch, gap_v in contacts if switch == "main_p") <= 30


def test_a_change_of_mode_in_precharge_never_closes_main():
    rig = bench("staged-800")
    rig.set(ready=True)
    rig.run(0.3)
    rows = rig.record()
    rig.set(mode="charge_800")
    rig.wait_for({STATE: "off"}, 4)
    assert not any(row["main_p"] for row in rows)


def test_a_mode_that_the_rig_lacks_is_reported():
    rig = bench("staged-800")
    rig.set(ready=True, mode="charge_1200")
    rig.hold({STATE: "off", WAITING: "faults", "faults": "mode_unavailable"}, 0.1)
    rig.set(ready=False)
    assert rig.step()["faults"] == ""


@pytest.mark.parametrize("second_wait", ["main", "precharge"])
@pytest.mark.parametrize("mode", ["charge_400", "charge_800"])
def test_the_inlet_is_dead_in_standby_and_closes_again_on_request(mode, second_wait):
    rig = start(bench("staged-800", second_wait=second_wait), mode, settle_s=1)
    connected = closed(rig)
    # A request that vanishes takes its mode with it.
    rig.set(ready=False, charge_gun=False, mode="drive")
    rig.run(0.1)
    rig.hold({STATE: "standby", "charge_p": 0, "charge_n": 0, "boost": 0}, 0.5)
    start(rig, mode, settle_s=1)
    assert (closed(rig), rig.row["faults"], rig.row["sequencer.count"]) == (connected, "", 1)


def test_the_inlet_waits_for_low_current_too():
    keys = CURRENT_SENSOR | {"sensor.i_battery": CURRENT_SENSOR["sensor.i_battery"] | {"through": "main_p"}}
    rig = start(bench("staged-800", keys), "charge_800", settle_s=1)
    rig.inject("i_battery", "force", -50)
    rig.run(0.02)
    rig.set(mode="charge_400")
    rig.hold({"charge_p": 1}, 0.9)
    rig.wait_for({"main_p": 0, "charge_p": 0, "faults": "opened_under_load"}, 0.2)


@pytest.mark.parametrize("fault", [("welded",), ("slow", 0.07)])
def test_no_link_closes_while_an_auxiliary_contact_shows_that_it_would_short_a_module(fault):
    rig = bench("staged-six")
    rig.set(ready=True, mode="charge_1200")
    rig.wait_for({STAGE: 2, "link_g": 1}, 3)
    rig.inject("link_a", *fault)
    touching = []
    rig.twin.on_contact = lambda *_: touching.append(rig.twin.closed)
    rig.wait_for({"faults": "welded:link_a"} if fault == ("welded",) else {STATE: "main", "faults": ""}, 3)
    assert not any(map(Circuit(rig.rig).shorts, touching))


def test_a_module_that_a_late_link_shorts_is_reported():
    rig = bench("staged-six", {"output.link_a.aux": False})
    rig.inject("link_a", "slow", 0.3)
    rig.set(ready=True, mode="charge_1200")
    rig.wait_for({STATE: "fault", "faults": "battery_implausible:module_2"}, 3)


@pytest.mark.parametrize(
    ("injection", "state"), [(("force", 200.5), "main"), (("lost",), "main"), (("force", 199.5), "fault")]
)
def test_a_module_has_collapsed_below_half_its_voltage(injection, state):
    rig = bench("staged-800")
    rig.set(ready=True)
    rig.wait_for({STAGE: 2}, 2)
    rig.inject("v_module_1", *injection)
    rig.wait_for({STATE: {"not": "precharge"}}, 2)
    assert rig.row[STATE] == state


def test_slow_module_sensors_do_not_delay_the_start():
    rig = bench("staged-800", {"sensor.v_module_1.rate_hz": 1})
    rig.set(ready=True)
    rig.wait_for({"link_b": 1}, 0.1)


def test_an_opening_that_goes_blind_ends_at_once():
    rig = start(bench("staged-800", {"weld": False}))
    rig.inject("v_battery", "lost")
    rig.wait_for({STATE: "opening"}, 0.3)
    rig.wait_for({STATE: "fault", "faults": "sensor_lost:v_battery"}, 0.3)


def test_a_module_that_collapses_during_the_last_rise_is_reported():
    rig = bench("staged-800")
    rig.set(ready=True)
    rig.wait_for({STAGE: 2, "v_bus": {"min": 500}}, 3)
    rig.inject("v_module_1", "force", 100)
    rig.wait_for({STATE: "fault", "faults": "battery_implausible:module_1"}, 0.15)


def test_a_module_that_collapses_while_the_links_are_awaited_is_reported_at_once():
    rig = bench("staged-800")
    rig.inject("link_a", "stuck_open")
    rig.set(ready=True)
    rig.wait_for({STAGE: 2, "link_a": 1}, 3)
    rig.run(0.05)
    rig.inject("v_module_1", "force", 100)
    rig.wait_for({STATE: "fault", "faults": "battery_implausible:module_1"}, 0.15)
