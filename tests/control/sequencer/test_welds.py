"""The weld check inside the sequencer: each contactor on its own."""

import pytest

from hil.control.faults import Faults
from hil.control.sequencer import Sequencer
from tests.control.sequencer.rigs import (
    ACTIVE_DISCHARGE,
    BESIDE_BOTH,
    BESIDE_NEGATIVE,
    STATE,
    TWO_INVERTERS,
    VERDICT,
    WAITING,
    bench,
    changes,
    charged,
    closed,
    noise,
    start,
    stop,
    switchings,
)

CONTACTORS = ["main_p", "main_n", "precharge"]


def welded_in_main(contactor, keys=None, **options):
    rig = start(bench(keys=keys, **options))
    rig.inject(contactor, "welded")
    rig.step()
    return rig


def assert_start_is_blocked(rig):
    rig.set(ready=True)
    rig.hold({STATE: "fault", VERDICT: "welded", "weld_lamp": 1, **dict.fromkeys(CONTACTORS, 0)}, 2.5)
    rig.set(ready=False)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("verdict", ["open", "welded"])
def test_the_verdict_on_main_p_comes_within_400_ms(seed, verdict):
    rig = start(bench(keys=noise(0.2), seed=seed))
    assert rig.row[VERDICT] == "none"
    if verdict == "welded":
        rig.inject("main_p", "welded")
    rig.set(ready=False)
    rig.wait_for({VERDICT: {"not": "none"}}, 0.4)
    assert rig.row[VERDICT] == verdict


def test_a_healthy_opening_proves_each_contactor_with_the_rest_of_its_path_closed():
    rig = start(bench())
    rows = rig.record()
    stop(rig)
    assert switchings(rig, rows) == [{"main_n"}, set(), {"precharge"}, set()]
    assert changes(rows, WAITING) == ["weld_check", "relays", "weld_check", "relays", "request"]


def test_the_next_check_starts_with_no_verdict():
    rig = bench()
    rows = rig.record()
    stop(start(rig))
    stop(start(rig))
    assert changes(rows, VERDICT) == ["none", "open", "none", "open"]


@pytest.mark.parametrize("rms_v", [0, 0.2])
@pytest.mark.parametrize("contactor", CONTACTORS)
def test_a_weld_is_named_at_the_opening_and_blocks_every_start(contactor, rms_v):
    rig = welded_in_main(contactor, noise(rms_v))
    assert stop(rig)["faults"] == f"welded:{contactor}"
    assert_start_is_blocked(rig)
    rig.restart()
    assert_start_is_blocked(rig)


@pytest.mark.parametrize("pause_s", [0.05, 0.4, 3, 30])
@pytest.mark.parametrize("contactor", CONTACTORS)
def test_a_weld_that_the_stop_hid_is_named_before_main_next_closes(contactor, pause_s):
    rig = welded_in_main(contactor, {"rate_hz": 50})
    rig.set(emergency_stop=True, ready=False)
    rig.run(pause_s)
    rig.set(emergency_stop=False)
    rig.step()
    rows = rig.record()
    rig.set(ready=True)
    rig.wait_for({STATE: "fault", VERDICT: "welded"}, 3)
    assert rig.row["faults"] == f"welded:{contactor}"
    assert not any(row["main_p"] for row in rows)


@pytest.mark.parametrize("contactor", CONTACTORS)
def test_a_weld_on_an_empty_bus_is_found_at_once(contactor):
    rig = bench()
    rig.inject(contactor, "welded")
    rig.set(ready=True)
    # Through the resistor it is first given the time that a late release would need.
    rig.wait_for({"faults": f"welded:{contactor}"}, 0.06 if contactor == "main_p" else 0.22)


def test_a_cleared_weld_comes_back_unless_it_was_mended():
    rig = welded_in_main("main_n")
    stop(rig)
    for mended, state in ((False, "fault"), (True, "main")):
        if mended:
            rig.inject("main_n", "none")
        rig.set(ready=False, clear_faults=True)
        rig.wait_for({STATE: "off", "faults": "", "weld_lamp": 0}, 0.02)
        rig.set(ready=True, clear_faults=False)
        rig.wait_for({STATE: state}, 3)
    assert rig.row["faults"] == ""


@pytest.mark.parametrize("r_bleed", [30_000, 15_800], ids=["RC of 60 s", "60 s to 60 V"])
def test_a_slow_decay_is_healthy_and_its_welds_are_found(r_bleed):
    keys = {"part.r_bleed.ohms": r_bleed}
    rig = bench(keys=keys)
    rows = rig.record()
    assert stop(start(rig))[VERDICT] == "open"
    stop(start(rig))
    assert changes(rows, "faults") == [""]
    for contactor in CONTACTORS:
        assert stop(welded_in_main(contactor, keys))["faults"] == f"welded:{contactor}"


def test_a_restart_onto_a_charged_bus_raises_nothing():
    rig = start(bench(keys=noise(0.2)))
    rows = rig.record()
    rig.restart()
    start(rig)
    assert changes(rows, "faults") == [""]


@pytest.mark.parametrize("offset_v", [-3, 3])
def test_sensors_that_disagree_neither_make_a_weld_nor_hide_one(offset_v):
    for contactor in [None, *CONTACTORS]:
        rig = bench()
        rig.inject("v_battery", "offset", offset_v)
        start(rig)
        if contactor:
            rig.inject(contactor, "welded")
        assert stop(rig)[VERDICT] == ("welded" if contactor else "open")


@pytest.mark.parametrize("bus_v", [415, 500])
@pytest.mark.parametrize("contactor", ["main_n", "precharge"])
def test_a_weld_is_found_on_a_bus_above_the_battery(contactor, bus_v):
    rig = bench(keys=charged(bus_v))
    rig.inject(contactor, "welded")
    rig.set(ready=True)
    rig.wait_for({"faults": "welded"}, 5)
    assert contactor in rig.row["faults"]


def test_where_noise_hides_the_resistors_drop_both_suspects_are_named():
    rig = welded_in_main("main_p", noise(0.4))
    assert stop(rig)["faults"] == "welded:main_p+precharge"


@pytest.mark.parametrize("welded", [False, True])
def test_the_sources_example_works_on_clean_readings(welded):
    rig = start(bench(keys=noise(0) | {"weld.n_sample": 1, "weld.n_open": 100, "weld.n_closed": 100}))
    if welded:
        rig.inject("main_p", "welded")
    rig.set(ready=False)
    assert rig.wait_for({VERDICT: "welded" if welded else "open"}, 2) == pytest.approx(1.01, abs=0.02)


def test_no_verdict_in_time_is_inconclusive():
    rig = start(bench())
    rig.inject("v_bus", "noise", 5)
    assert stop(rig)[VERDICT] == "inconclusive"
    assert rig.row["faults"] == "weld_inconclusive:main_p+precharge"


def test_a_bus_sensor_that_fails_low_does_not_pass_a_weld():
    rig = welded_in_main("main_p")
    rig.set(ready=False)
    rig.step()
    rig.inject("v_bus", "force", 0)
    assert stop(rig)[VERDICT] == "inconclusive"


def test_a_battery_that_vanishes_proves_nothing():
    rig = welded_in_main("main_p")
    rig.inject("v_battery", "force", 0)
    assert stop(rig)["faults"] == "battery_implausible"
    assert rig.row[VERDICT] == "none"


@pytest.mark.parametrize(
    ("keys", "contactor", "named"),
    [
        (BESIDE_NEGATIVE, "main_n", "main_n"),
        (BESIDE_NEGATIVE, "main_p", "main_p"),
        (BESIDE_BOTH, "main_p", "main_p+precharge"),
        (BESIDE_BOTH, "precharge_n", "main_n+precharge_n"),
        (TWO_INVERTERS, "rear_p", "rear_p"),
        (TWO_INVERTERS, "rear_n", "rear_n"),
        (TWO_INVERTERS, "precharge", "precharge"),
    ],
)
def test_welds_in_other_circuits_are_named_as_closely_as_they_can_be(keys, contactor, named):
    assert stop(welded_in_main(contactor, keys))["faults"] == f"welded:{named}"


def test_an_active_discharge_brings_the_bus_below_60_v_and_ends():
    rig = start(bench(keys=ACTIVE_DISCHARGE))
    rig.set(ready=False)
    assert closed(rig, rig.step()) == {"main_n", "discharge"}
    # 200 Ω on 2 mF needs 0.76 s.
    rig.wait_for({"v_bus": {"max": 60}}, 0.78)
    rig.wait_for({STATE: "off", VERDICT: "open", "discharge": 0, "faults": ""}, 1)


@pytest.mark.parametrize("contactor", CONTACTORS)
def test_an_active_discharge_hides_no_weld_and_empties_the_bus_after_one(contactor):
    rig = welded_in_main(contactor, ACTIVE_DISCHARGE)
    rig.set(ready=False)
    rig.wait_for({"faults": f"welded:{contactor}"}, 1.5)
    rig.wait_for({"v_bus": {"max": 60}, "discharge": 0}, 1)


def test_an_active_discharge_that_does_nothing_is_reported():
    rig = start(bench(keys=ACTIVE_DISCHARGE))
    rig.inject("r_dump", "open")
    rig.set(ready=False)
    rows = rig.record()
    rig.wait_for({"faults": "discharge_failed", "discharge": 0}, 3)
    assert sum(row["discharge"] for row in rows) == pytest.approx(200, abs=1)
    assert stop(rig)[STATE] == "off"


def test_only_an_open_verdict_leads_to_low_power():
    keys = {"output.awake.pin": 16, "weld.keep_awake": "awake"}
    rig = bench(keys=keys)
    assert Sequencer(rig.rig, Faults()).status()["weld.low_power"] == 0
    rows = rig.record()
    stop(start(rig))
    assert all((row["awake"], row["weld.low_power"]) == (1, 0) for row in rows[:-1])
    rig.hold({"awake": 0, "weld.low_power": 1}, 0.1)
    rig.inject("v_bus", "lost")
    rig.set(ready=True)
    rig.hold({STATE: "off", "awake": 1}, 0.1)
    assert stop(welded_in_main("main_p", keys))["awake"] == 1


AUX = {"output.main_p.aux.pin": 16}


def test_an_auxiliary_contact_shows_a_weld_before_anything_closes():
    rig = bench(keys=AUX)
    rig.inject("main_p", "welded")
    rig.run(0.02)
    rows = rig.record()
    rig.set(ready=True)
    rig.wait_for({"faults": "welded:main_p"}, 0.15)
    assert switchings(rig, rows) == [set()]
    assert rows[0][WAITING] == "relays"


def test_an_auxiliary_contact_shows_a_contactor_that_does_not_close():
    rig = bench(keys=AUX)
    assert stop(start(rig))["faults"] == ""
    rig.inject("main_p", "stuck_open")
    start(rig, settle_s=0)
    rig.wait_for({STATE: "fault", "faults": "aux_mismatch:main_p"}, 0.12)
