"""One sample decides nothing, and a late relay is no weld; but what keeps coming back is a fault."""

import copy

import pytest

from hil.rig.electrical.graph import Circuit
from tests.control.sequencer.rigs import (
    ACTIVE_DISCHARGE,
    CURRENT_SENSOR,
    ONE_SENSOR,
    STATE,
    VERDICT,
    bench,
    changes,
    charged,
    resistor,
    start,
    stop,
)

LOAD = resistor("r_load", "bus+", "bus-", 1e7)


def stray(rig, sensor, fault, value=None):
    rig.inject(sensor, fault, value)
    rig.step()
    rig.inject(sensor, "none")


@pytest.mark.parametrize(
    ("sensor", "fault", "value"),
    [("v_bus", "offset", 40), ("v_bus", "force", 0), ("v_battery", "offset", -40), ("v_rear", "offset", 5)],
)
def test_a_stray_sample_at_any_tick_raises_nothing(sensor, fault, value):
    """Every third tick is disturbed, and the three runs between them hit every tick."""
    for phase in range(3):
        rig = bench()
        rows = rig.record()
        rig.run(0.03 + 0.01 * phase)
        for ready, goal in ((True, "main"), (False, "off")):
            rig.set(ready=ready)
            rig.run(0.01 * (1 + phase))
            while rig.row[STATE] not in (goal, "fault"):
                stray(rig, sensor, fault, value)
                rig.run(0.02)
            rig.run(0.1)
        assert (changes(rows, "faults"), rig.row[VERDICT]) == ([""], "open")


@pytest.mark.parametrize("contactor", ["main_p", "main_n", "precharge"])
def test_a_stray_sample_at_any_tick_hides_no_weld(contactor):
    connected = start(bench())
    connected.inject(contactor, "welded")
    connected.set(ready=False)
    for _ in range(0, 80, 7):
        rig = copy.deepcopy(connected)
        stray(rig, "v_bus", "force", 0)
        assert stop(rig)["faults"] == f"welded:{contactor}"
        connected.run(0.07)


@pytest.mark.parametrize("late_s", [0.02, 0.1])
@pytest.mark.parametrize("contactor", ["main_p", "main_n", "precharge"])
@pytest.mark.parametrize(
    "keys", [{}, {"part.r_precharge.ohms": 10, "part.r_bleed.ohms": 500}], ids=["", "quick"]
)
def test_a_late_release_is_no_weld(keys, contactor, late_s):
    rig = bench(keys=keys, twin_keys={f"output.{contactor}.open_s": 0.005 + late_s})
    rows = rig.record()
    assert stop(start(rig))[VERDICT] == "open"
    start(rig)
    assert changes(rows, "faults") == [""]


@pytest.mark.parametrize(("name", "sensor"), [("precharge", "v_battery"), ("staged-800", "v_module_1")])
@pytest.mark.parametrize("tick", [0, 1])
def test_nor_does_one_among_the_first_samples_after_a_restart(name, sensor, tick):
    rig = start(bench(name, {f"sensor.{sensor}.rate_hz": 20}))
    rig.restart()
    rig.run(0.05 * tick)
    rig.inject(sensor, "offset", 40)
    rig.run(0.05)
    rig.inject(sensor, "none")
    assert start(rig).row["faults"] == ""


def test_nor_does_one_name_a_fault_that_the_others_have_shown():
    rig = bench()
    rig.set(ready=True)
    rig.run(0.3)
    rig.inject("bus+", "short")
    assert rig.run(0.03)["faults"] == ""
    stray(rig, "v_battery", "force", 0)
    assert rig.step()["faults"] == "precharge_stalled"


def test_after_a_stop_a_contactor_that_closes_late_does_not_void_the_weld_test():
    rig = start(bench(keys={"part.r_bleed.ohms": 5000}))
    rig.inject("precharge", "welded")
    rig.inject("main_n", "slow", 0.03)
    rig.set(emergency_stop=True, ready=False)
    rig.run(3)
    rig.restart()
    rig.set(emergency_stop=False)
    rig.run(0.2)
    rig.set(ready=True)
    rig.wait_for({"faults": "welded:precharge"}, 0.2)


@pytest.mark.parametrize("name", ["staged-1200", "staged-six"])
def test_links_that_release_30_ms_late_short_nothing(name):
    links = [each for each in bench(name).rig.switches if each.startswith("link")]
    rig = bench(name, twin_keys={f"output.{each}.open_s": 0.034 for each in links})
    touching = []
    rig.twin.on_contact = lambda *_: touching.append(rig.twin.closed)
    start(rig)
    rig.restart()
    assert stop(start(rig))["faults"] == ""
    assert not any(map(Circuit(rig.rig).shorts, touching))


@pytest.mark.parametrize(
    ("keys", "drops", "fault"), [({}, 4, "bus_chatter"), (ONE_SENSOR, 6, "bus_chatter:v_bus")]
)
@pytest.mark.parametrize("open_s", [0.01, 0.02])
def test_a_contactor_that_keeps_dropping_out_is_a_fault(keys, drops, fault, open_s):
    rig = start(bench(keys=LOAD | keys))
    rig.inject("r_load", "ohms", 60)
    for _ in range(drops):
        assert rig.run(0.3)["faults"] == ""
        rig.inject("main_p", "stuck_open")
        rig.run(open_s)
        rig.inject("main_p", "none")
    assert rig.run(0.03)["faults"] == fault


def test_load_pulses_are_no_chatter_even_with_a_sensor_that_lags():
    rig = start(bench(keys=LOAD))
    rig.inject("v_battery", "delay", 0.03)
    for _ in range(10):
        rig.inject("r_load", "ohms", 1.5)
        rig.run(0.08)
        rig.inject("r_load", "none")
        assert rig.run(0.08)["faults"] == ""


def test_a_sensor_that_keeps_dropping_out_is_reported_until_it_stops():
    rig = bench()
    for _ in range(5):
        assert rig.run(0.1)["faults"] == ""
        stray(rig, "v_bus", "lost")
    rig.hold({"faults": "sensor_invalid:v_bus"}, 1.4)
    rig.wait_for({"faults": ""}, 0.3)


def test_an_auxiliary_contact_that_keeps_dropping_out_is_a_fault():
    rig = start(bench(keys={"output.main_n.aux.pin": 16}))
    for _ in range(4):
        assert rig.run(0.2)["faults"] == ""
        stray(rig, "main_n", "stuck_open")
    assert rig.row["faults"] == "aux_mismatch:main_n"


def test_a_release_that_is_late_for_a_quick_bus_gets_a_second_look():
    rig = start(bench(keys={"part.r_precharge.ohms": 2, "part.r_bleed.ohms": 250}))
    rig.inject("main_p", "slow", 0.115)
    assert (stop(rig)[VERDICT], rig.row["faults"]) == ("open", "")


def test_modules_are_not_called_unequal_on_their_first_samples():
    rig = bench("staged-800")
    rig.inject("v_module_1", "offset", 40)
    rig.run(0.1)
    rig.inject("v_module_1", "none")
    assert start(rig).row["faults"] == ""


def charged_and_about_to_close(**sequencer):
    """The tick before the one in which `main_p` is commanded."""
    rig = bench(keys=LOAD, **sequencer)
    rig.set(ready=True)
    while not (ahead := copy.deepcopy(rig)).step()["main_p"]:
        rig = ahead
    return rig


def flicker(rig, times):
    for _ in range(times):
        stray(rig, "v_battery", "lost")
        rig.step()


def test_the_precharge_branch_holds_the_bus_while_the_interlock_waits_for_two_samples():
    rig = charged_and_about_to_close()
    rows = rig.record()
    flicker(rig, 8)
    assert {(row["precharge"], row["main_p"]) for row in rows} == {(1, 0)}
    rig.wait_for({"main_p": 1}, 0.01)
    rig.hold({"precharge": 1}, rig.rig.output["main_p"].closed_after_s)
    rig.wait_for({STATE: "main", "main_p": 1, "precharge": 0}, 0.2)


def test_a_stray_on_a_slow_sensor_only_delays_the_links():
    rig = bench("staged-800", {"sensor.v_module_1.rate_hz": 4})
    rig.run(1)
    rig.inject("v_module_1", "offset", 40)
    rig.wait_for({"v_module_1": {"min": 430}}, 0.3)
    rig.inject("v_module_1", "none")
    assert start(rig).row["faults"] == ""


def test_the_wait_for_the_interlock_ends():
    rig = charged_and_about_to_close(sensor_wait_s=0.1)
    # 0.1 s and four readings, from the tick after the first refusal.
    flicker(rig, 8)
    assert rig.row[STATE] == "main"
    flicker(rig, 1)
    assert (rig.row[STATE], "interlock_gap:main_p" in rig.row["faults"]) == ("fault", True)


@pytest.mark.parametrize("keys", [{}, CURRENT_SENSOR], ids=["", "current"])
@pytest.mark.parametrize("then", ["main", "standby"])
def test_main_makes_before_precharge_breaks_although_the_state_changes(keys, then):
    keys = keys | {"output.main_p.close_s": 0.06}
    rig = bench(
        keys=keys, count_limit=1, countdown_s=0.03 if then == "standby" else 9, second_wait="precharge"
    )
    rig.set(ready=True)
    rig.run(0.1)
    rig.set(ready=False)
    rig.wait_for({STATE: "cooling", "main_p": 1}, 2)
    rig.set(ready=then == "main")
    rig.hold({"precharge": 1}, 0.05)
    assert rig.row[STATE] == then


def test_a_reading_may_be_lost_in_the_tick_in_which_the_state_changes():
    rig = bench(count_limit=1)
    rig.set(ready=True)
    rig.run(0.1)
    rig.set(ready=False)
    rig.wait_for({STATE: "cooling", "main_p": 1}, 2)
    rig.set(ready=True)
    stray(rig, "v_bus", "lost")
    rig.wait_for({STATE: "main", "precharge": 0, "faults": ""}, 0.2)


def test_a_reading_may_be_lost_at_any_tick_of_a_start_that_needs_the_discharge():
    starting = bench(keys=ACTIVE_DISCHARGE | {"part.r_bleed": False} | charged(50))
    starting.set(ready=True)
    while not (starting.row["main_n"] and starting.row["precharge"]):
        rig = copy.deepcopy(starting)
        stray(rig, "v_bus", "lost")
        assert rig.run(0.03)["faults"] == ""
        starting.step()


def test_a_main_contactor_that_was_held_back_closes_only_across_the_sequencers_own_gap():
    """At 400 V, this rig's interlock would allow the 20 V of its 800 V stage."""
    rig = bench("staged-800", count_limit=1)
    rig.set(ready=True, mode="charge_400")
    rig.wait_for({"v_bus": {"min": 300}}, 2)
    rig.set(ready=False)
    while not (ahead := copy.deepcopy(rig)).step()["main_p"]:
        rig = ahead
    flicker(rig, 1)
    rig.inject("v_bus", "offset", -9)
    rig.hold({"main_p": 0}, 0.03)
    rig.inject("v_bus", "none")
    rig.wait_for({"main_p": 1, "faults": ""}, 1)
