"""The inlet is live only with a gun in it."""

import pytest

from hil.bringup.summary import summarise
from tests.control.sequencer.rigs import STATE, VERDICT, bench, changes, closed, resistor, start, stop

MODES = pytest.mark.parametrize("mode", ["charge_400", "charge_800"])
DEAD = {"v_inlet": {"max": 60}}
CHARGER = {
    "part.charger": {"kind": "converter", "between": ["inlet+", "inlet-"], "volts": 801, "amps": 5},
    "part.charger.runs_on": "charge_gun",
}
CAPACITOR = {
    "part.c_inlet": {"kind": "capacitor", "between": ["inlet+", "inlet-"], "farads": 100e-6},
    **resistor("r_inlet", "inlet+", "inlet-", 5000),
}
# The inlet is taken from the battery's own terminal, where no resistor can be put in the way.
AT_THE_PACK = {"part.charge_p.between": ["pack+", "inlet+"]}
ONE_POLE = {
    "part.charge_n.between": ["spare", "pack-"],
    **resistor("r_spare", "spare", "pack-", 100),
    "sensor.v_inlet.between": ["inlet+", "pack-"],
    "staging.mode.charge_800.close": ["charge_p"],
    "staging.mode.charge_400.close": ["charge_p", "boost_feed"],
}


def charging(mode="charge_800", keys=None):
    rig = start(bench("staged-800", keys), mode)
    rig.wait_for({"sequencer.waiting": "nothing", "charge_p": 1, "main_p": 1, "faults": ""}, 1.5)
    return rig


@MODES
def test_the_inlet_follows_the_gun_while_the_request_stays(mode):
    rig = bench("staged-800")
    rig.set(ready=True, mode=mode)
    rig.hold(DEAD | {"boost": 0}, 3)
    assert (rig.row[STATE], rig.row["main_p"]) == ("main", 1)
    rows = rig.record()
    for _ in range(2):
        rig.set(charge_gun=True)
        rig.wait_for({"charge_p": 1, "charge_n": 1, "main_p": 1, "sequencer.waiting": "nothing"}, 1.5)
        rig.set(charge_gun=False)
        rig.wait_for({"charge_p": 0, "boost": 0, "boost_feed": 0}, 0)
        rig.run(0.1)
        rig.hold(DEAD | {"charge_n": 0, "main_p": 1}, 0.2)
    assert (changes(rows, STATE), changes(rows, "faults")) == (["main"], [""])


@MODES
@pytest.mark.parametrize("after_s", [0.03, 0.1, 0.25, 0.33])
@pytest.mark.parametrize("ready", [True, False])
def test_the_gun_may_go_at_any_moment_of_the_join(mode, after_s, ready):
    rig = start(bench("staged-800"), mode, settle_s=after_s)
    rig.set(charge_gun=False, ready=ready)
    rig.run(0.03)
    rig.hold(DEAD | {"faults": ""}, 1.2)
    assert (rig.row[STATE], rig.row["main_p"]) == (("main", 1) if ready else ("off", 0))


def test_the_gun_may_go_while_an_opening_waits_for_the_boost():
    rig = charging("charge_400")
    rig.set(mode="drive")
    assert (rig.step()[STATE], rig.row["charge_p"]) == ("opening", 1)
    rig.set(charge_gun=False)
    assert rig.step()["charge_p"] == 0


@MODES
def test_a_shorted_inlet_meets_only_the_resistor(mode):
    rig = bench("staged-800")
    rig.inject("inlet+", "short")
    rig.inject("inlet-", "short")
    amps = []
    rig.twin.on_contact = lambda name, _, each: amps.extend([abs(each)] * name.startswith("charge"))
    start(rig, mode, settle_s=0).wait_for({"faults": "inlet_stalled"}, 0.5)
    assert (max(amps), closed(rig)) == (pytest.approx(int(mode[-3:]) / 100, rel=0.02), set())


@pytest.mark.parametrize("keys", [CHARGER, CAPACITOR, AT_THE_PACK, ONE_POLE], ids=range(4))
@pytest.mark.parametrize("gun_stays", [False, True])
def test_other_inlets_raise_nothing(keys, gun_stays):
    rig = charging(keys=keys)
    rows = rig.record()
    rig.set(mode="drive", charge_gun=gun_stays)
    rig.wait_for({STATE: "off", VERDICT: "open"}, 2)
    rig.set(mode="charge_800", charge_gun=True)
    rig.wait_for({"sequencer.waiting": "nothing", "charge_p": 1}, 4)
    assert changes(rows, "faults") == [""]


@MODES
@pytest.mark.parametrize("pole", ["charge_p", "charge_n"])
def test_one_weld_leaves_the_inlet_dead_when_the_gun_goes_and_is_found_before_the_next_charge(mode, pole):
    rig = charging(mode)
    rig.inject(pole, "welded")
    rig.set(charge_gun=False, ready=False)
    rig.wait_for({"charge_p": 0, "charge_n": 0}, 0)
    rig.run(0.03)
    rig.hold(DEAD | {"faults": ""}, 1.5)
    assert summarise(rig.rig)["unseen_welds"][pole] == "until the next charge starts"
    start(rig, mode).wait_for({"faults": f"welded:{pole}"}, 0.5)


@MODES
def test_the_live_pole_is_tested_as_it_opens_with_the_gun_in(mode):
    rig = charging(mode)
    rig.inject("charge_p", "welded")
    rig.set(mode="drive")
    rig.wait_for({"faults": "welded:charge_p"}, 0.3)


@MODES
def test_two_welds_are_found_as_the_gun_goes(mode):
    rig = charging(mode)
    for pole in ("charge_p", "charge_n"):
        rig.inject(pole, "welded")
    assert stop(rig)["faults"] == "inlet_live|welded:charge_n+charge_p"


def test_an_inlet_with_one_contactor_is_tested_as_the_gun_goes():
    rig = charging(keys=ONE_POLE)
    rig.inject("charge_p", "welded")
    assert stop(rig)["faults"] == "inlet_live|welded:charge_p"
    assert "charge_p" not in summarise(rig.rig)["unseen_welds"]


def test_welds_that_a_stop_hid_end_a_drives_precharge():
    rig = charging()
    for name in ("charge_p", "charge_n"):
        rig.inject(name, "welded")
    rig.set(emergency_stop=True, ready=False, charge_gun=False)
    rig.run(0.2)
    rig.set(emergency_stop=False)
    rig.run(0.1)
    rows = rig.record()
    rig.set(ready=True, mode="drive")
    rig.wait_for({"faults": "welded:charge_n+charge_p"}, 0.3)
    assert not any(row["main_p"] for row in rows)


def test_an_inlet_that_is_live_with_no_gun_opens_the_rig_in_any_mode():
    rig = start(bench("staged-800"))
    rig.inject("v_inlet", "force", 300)
    rig.wait_for({STATE: "opening", "faults": "inlet_live"}, 0.1)
    rig.inject("v_inlet", "lost")
    rig.hold({"faults": "inlet_live"}, 0.1)
    rig.set(charge_gun=True)
    rig.wait_for({"faults": {"not": "inlet_live"}}, 0)


def test_an_inlet_that_is_still_fading_is_waited_for():
    rig = charging(keys=CAPACITOR)
    rig.set(charge_gun=False)
    rig.run(0.3)
    rig.set(charge_gun=True)
    rig.wait_for({"sequencer.waiting": "nothing", "charge_p": 1, "faults": ""}, 4)


def test_a_gun_that_comes_during_the_precharge_is_served_after_it():
    rig = bench("staged-800")
    rig.set(ready=True, mode="charge_400")
    rig.run(0.5)
    rig.set(charge_gun=True)
    rig.wait_for({"boost": 1, "faults": ""}, 2)
