"""Limits follow the battery's whole range and its loads, and a load neither makes a weld nor hides one."""

import pytest

from hil.bringup.summary import summarise
from hil.errors import InputError
from hil.rig.load import load_rig
from tests.control.sequencer.rigs import (
    CURRENT_SENSOR,
    ONE_CONTACTOR,
    ONE_SENSOR,
    STATE,
    VERDICT,
    bench,
    changes,
    resistor,
    start,
    stop,
    watch_contacts,
)

TWO = resistor("r_load", "bus+", "bus-", 1e7) | ONE_SENSOR
RIGS = pytest.mark.parametrize("keys", [TWO, TWO | ONE_CONTACTOR], ids=["two contactors", "one"])


@pytest.mark.parametrize("name", ["precharge", "staged-1200"])
def test_an_empty_battery_starts_and_opens(name):
    rig = bench(name)
    for battery in (each for each, part in rig.rig.part.items() if part.kind == "battery"):
        rig.inject(battery, "soc", 0)
    rows = rig.record()
    rig.run(0.3)
    assert (stop(start(rig))[VERDICT], changes(rows, "faults")) == ("open", [""])


@pytest.mark.parametrize("keys", [{}, CURRENT_SENSOR | {"part.battery.ohms": 0.5}], ids=["sag", "current"])
def test_sag_and_a_leads_drop_are_no_fault_on_a_nearly_empty_battery(keys):
    rig = bench(keys=resistor("r_load", "rear+", "bus-", 1e7) | keys, twin_keys={"part.battery.ohms": 0.1})
    rig.inject("battery", "soc", 0.1)
    start(rig).inject("r_load", "ohms", 1)
    rig.hold({STATE: "main", "faults": ""}, 0.3)
    assert rig.row["v_battery"] - rig.row["v_rear"] > 14
    rig.inject("main_p", "ohms", 0.2)
    rig.wait_for({"faults": "bus_dropped"}, 0.1)


def opened_under(keys, ohms, weld=None, for_s=None):
    rig = start(bench(keys=keys))
    rig.inject("r_load", "ohms", ohms)
    if weld:
        rig.inject(weld, "welded")
    rig.run(0.05)
    rows = rig.record()
    rig.set(ready=False)
    if for_s:
        rig.run(for_s)
        rig.inject("r_load", "none")
    stop(rig)
    return rig, rows


@RIGS
@pytest.mark.parametrize(("ohms", "for_s"), [(0.5, None), (20, None), (500, None), (2000, None), (20, 0.06)])
def test_a_bus_that_a_load_empties_is_open(keys, ohms, for_s):
    rig, rows = opened_under(keys, ohms, for_s=for_s)
    assert (rig.row[VERDICT], changes(rows, "faults")) == ("open", [""])


@RIGS
@pytest.mark.parametrize("ohms", [10, 100, 500, 2000])
def test_a_bus_that_levels_off_behind_the_resistor_is_welded_even_below_60_v(keys, ohms):
    rig, rows = opened_under(keys, ohms, "precharge")
    assert (changes(rows, VERDICT), rig.row["faults"]) == (["none", "welded"], "welded:precharge")


@pytest.mark.parametrize("for_s", [0.1, 0.26, 0.5, 0.8, 1])
def test_so_is_one_that_climbs_again_when_its_load_goes(for_s):
    slow = TWO | {"part.r_precharge.ohms": 200, "part.r_bleed.ohms": 30_000}
    assert opened_under(slow, 100, "precharge", for_s)[0].row["faults"] == "welded:precharge"


@pytest.mark.parametrize("ohms", [5, 500])
@pytest.mark.parametrize("contactor", ["main_p", "main_n"])
def test_a_load_hides_no_other_weld(contactor, ohms):
    assert opened_under(TWO, ohms, contactor)[0].row["faults"] == f"welded:{contactor}"


def test_check_gives_the_load_that_hides_a_weld_until_the_next_start():
    least_ohms = summarise(load_rig("precharge", TWO))["modes"]["drive"]["weld_check"]["least_load_ohms"]
    assert opened_under(TWO, least_ohms, "precharge")[0].row["faults"] == "welded:precharge"
    rig, _ = opened_under(TWO, least_ohms / 6, "precharge")
    assert rig.row["faults"] == ""
    rig.inject("r_load", "none")
    rig.set(ready=True)
    rig.wait_for({"faults": "welded:precharge"}, 0.3)


@pytest.mark.parametrize("ohms", [12, 50, 400])
def test_a_weld_on_a_source_that_collapses_is_stored_as_a_weld(ohms):
    rig = bench(twin_keys={"part.battery.ohms": ohms})
    rig.inject("main_p", "welded")
    rig.run(0.2)
    rig.set(ready=True)
    rig.wait_for({STATE: "fault"}, 0.2)
    assert rig.row["faults"] == "welded:main_p"


@pytest.mark.parametrize("gain", [0.99, 1.01])
@pytest.mark.parametrize("bleed_ohms", [9750, 4400])
def test_sensors_one_percent_apart_complete_a_precharge_and_name_a_weld(bleed_ohms, gain):
    rig = bench(keys={"part.r_bleed.ohms": bleed_ohms})
    rig.inject("v_battery", "gain", gain)
    contacts = watch_contacts(rig)
    start(rig, settle_s=0.5).inject("main_p", "welded")
    assert max(gap_v for name, gap_v in contacts if name == "main_p") <= 14
    assert stop(rig)["faults"] == "welded:main_p"


def accuracy(share):
    return {f"sensor.{name}.accuracy": share for name in ("v_battery", "v_bus", "v_rear")}


def test_check_says_whether_the_gap_can_be_met_with_the_stated_accuracy():
    # The load holds 4.06 V; two sensors of 0.7 % add 5.6 V, and two of 1 % add 8 V.
    load_rig("precharge", accuracy(0.007))
    with pytest.raises(InputError, match=r"cannot be met with the stated accuracy.* 8 V"):
        load_rig("precharge", accuracy(0.01))


@pytest.mark.parametrize("sign", [1, -1])
def test_sensors_at_the_ends_of_their_stated_accuracy_raise_nothing(sign):
    rig = bench(keys=accuracy(0.02), done_gap_v=24)
    for name, way in (("v_battery", 1), ("v_bus", -1), ("v_rear", -1)):
        rig.inject(name, "gain", 1 + 0.02 * way * sign)
    rows = rig.record()
    assert (stop(start(rig, settle_s=0.5))[VERDICT], changes(rows, "faults")) == ("open", [""])
