"""Fixed and small resistors, a discharge with no bleed, and limits that come from the whole circuit."""

import math
from pathlib import Path

import pytest

from hil.bringup.summary import summarise
from hil.errors import InputError
from hil.rig.load import load_rig
from tests.control.sequencer.rigs import (
    ACTIVE_DISCHARGE,
    FIXED,
    STATE,
    VERDICT,
    bench,
    charged,
    closed,
    load,
    resistor,
    start,
    stop,
)

RIGS = Path(__file__).parents[2] / "field/circuits/rigs"
CART = RIGS / "cart-fixed-resistor.toml"
NO_BLEED = ACTIVE_DISCHARGE | {"part.r_bleed": False, "weld.discharge_s": 3}


def figures(name, keys=None):
    return summarise(load_rig(name, keys))["modes"]["drive"]


def cart():
    rig = bench(CART, {"weld": {}, "part.c_ctl.volts": 48.7})
    return start(rig, settle_s=0.5)


def test_a_bus_behind_a_fixed_resistor_is_live_when_off_and_that_is_no_fault():
    rig = cart()
    assert stop(rig)[VERDICT] == "open"
    rig.hold({"faults": "", "v_bus": {"min": 48}}, 8)


def test_a_weld_beside_a_fixed_resistor_is_found():
    rig = cart()
    rig.inject("solenoid", "welded")
    assert stop(rig)["faults"] == "welded:solenoid"


def test_a_gap_that_was_not_read_with_the_contactor_closed_shows_nothing():
    rig = cart()
    rig.set(ready=False)
    rig.inject("v_bus", "lost")
    rig.run(0.15)
    rig.inject("v_bus", "none")
    assert stop(rig)[VERDICT] == "inconclusive"


@pytest.mark.parametrize("ticks", [0, 1, 3])
def test_a_contactor_that_has_hardly_closed_is_not_called_welded(ticks):
    rig = bench(CART, {"weld": {}, "part.c_ctl.volts": 48.7})
    rig.set(ready=True)
    rig.wait_for({STATE: "main" if ticks else "precharge"}, 3)
    rig.run(ticks / 100)
    assert (stop(rig)[STATE], rig.row["faults"]) == ("off", "")


@pytest.mark.parametrize("weld", ["main_p", "main_n"])
def test_a_second_contactor_starts_a_fixed_precharge_and_both_are_tested(weld):
    rig = bench(keys=FIXED | {"part.r_precharge.ohms": 400, "sequencer.done_gap_v": 30})
    rig.hold({"v_bus": {"max": 1}}, 0.2)
    assert closed(start(rig)) == {"main_p", "main_n"}
    assert stop(rig)[VERDICT] == "open"
    start(rig, settle_s=1).inject(weld, "welded")
    assert stop(rig)["faults"] == f"welded:{weld}"


@pytest.mark.parametrize("ohms", [0.9, 0.1, 0.02])
def test_a_precharge_resistor_may_be_as_small_as_the_batterys_own(ohms):
    rig = start(bench(RIGS / "low-ohm-precharge.toml", {"part.r_pre.ohms": ohms, "part.c_link.farads": 1}))
    assert rig.row["r_pre.peak_amps"] == pytest.approx(12.8 / (ohms + 0.012), rel=0.01)
    assert rig.row["faults"] == ""


def test_resistors_in_series_share_the_heat():
    keys = {"part.r_precharge.between": ["mid", "bus+"], "part.r_precharge.ohms": 75}
    (stage,) = figures("precharge", keys | resistor("r_other", "branch", "mid", 25))["stages"]
    assert (stage["peak_amps"], stage["joules"]) == pytest.approx((4, 0.75 * 161), rel=0.01)


def test_capacitors_on_the_packs_side_hide_none_of_the_resistors_heat():
    keys = {"sequencer.resistor.joules_per_k": 100}
    (stage,) = figures(RIGS / "pack-capacitor.toml", keys)["stages"]
    # From ngspice.
    assert (stage["peak_amps"], stage["joules"]) == pytest.approx((16, 6399), rel=0.01)
    assert start(bench(RIGS / "pack-capacitor.toml", keys)).row["sequencer.resistor_c"] == pytest.approx(
        25 + 64, abs=2
    )


def test_the_figures_are_given_at_both_ends_of_the_battery():
    mode = figures(RIGS / "student-nominal.toml")
    for end, volts in (("empty", 420), ("full", 588)):
        expected = (volts, volts / 1500, 0.45 * math.log(volts / 29), 150e-6 * (volts**2 - 29**2))
        found = tuple(mode["stages"][0][end][key] for key in ("battery_v", "peak_amps", "time_s", "joules"))
        assert found == pytest.approx(expected, rel=0.01)
    assert mode["weld_check"]["to_low_v_s"] == pytest.approx(1.41 * math.log(588 / 60), rel=0.01)


def test_the_figures_are_from_an_empty_bus_and_a_battery_that_does_not_run_down():
    keys = charged(300) | {"part.battery.amp_hours": 1e-4}
    assert figures("precharge", keys)["stages"][0]["time_s"] == pytest.approx(0.832, rel=0.005)


def test_a_converter_that_keeps_the_gap_open_is_named():
    with pytest.raises(InputError, match=r"holds it at 71\.\d V with the battery full \(dcdc\)"):
        load_rig(RIGS / "dcdc-load.toml")


def test_a_bus_that_a_resistor_feeds_never_falls_low():
    assert figures(CART, {"weld": {}})["weld_check"]["to_low_v_s"] is None


@pytest.mark.parametrize("soc", [0, 1])
def test_a_converter_that_starts_during_the_precharge_is_allowed_for(soc):
    keys = {"part.r_lv.ohms": 3, "sequencer.done_gap_v": 35, "part.battery.soc": soc}
    rig = start(bench(RIGS / "dcdc-load.toml", keys))
    assert (stop(rig)[VERDICT], rig.row["faults"]) == ("open", "")
    # 69 W through 100 Ω from 288 V, and the bleed resistor.
    watts = 14**2 / 3 / 0.95
    expected_v = 144 - math.sqrt(144**2 - 100 * watts) + 0.36
    assert figures(RIGS / "dcdc-load.toml", keys)["stages"][0]["least_gap_v"] == pytest.approx(
        expected_v, rel=0.02
    )


@pytest.mark.parametrize(("watts", "blocked_by"), [(3, None), (300, ["ignition"])])
def test_a_load_that_waits_for_an_input_is_only_noted(watts, blocked_by):
    assert figures("precharge", load(watts, runs_on="ignition")).get("blocked_by") == blocked_by


@pytest.mark.parametrize("normally", ["open", "closed"])
def test_with_no_bleed_a_start_on_a_full_bus_is_tested_by_the_discharge(normally):
    rig = start(bench(keys=NO_BLEED | {"part.discharge.normally": normally}))
    rig.set(emergency_stop=True, ready=False)
    rig.step()
    rig.set(emergency_stop=False)
    rig.run(0.03)
    assert rig.row["v_bus"] > 350
    assert (stop(start(rig))[VERDICT], rig.row["faults"]) == ("open", "")
    assert rig.row["v_bus"] < 60


@pytest.mark.parametrize("weld", ["main_p", "main_n", "precharge"])
def test_with_no_bleed_each_weld_is_found(weld):
    rig = start(bench(keys=NO_BLEED))
    rig.inject(weld, "welded")
    stop(rig)
    assert weld in rig.engine.faults.places("welded")


def test_a_48_volt_bus_is_discharged_to_half_an_empty_battery():
    rig = start(bench(keys=ACTIVE_DISCHARGE | {"part.battery.volts": 48, "weld.discharge_s": 3}))
    stop(rig)
    rig.hold({"faults": "", "v_bus": {"max": 19}}, 1)


def test_a_lead_battery_may_be_on_charge():
    keys = {"part.battery.volts": 12, "part.battery.chemistry": "lead"}
    assert figures(RIGS / "low-ohm-precharge.toml", keys)["stages"][0]["battery_range_v"][1] > 14.8
