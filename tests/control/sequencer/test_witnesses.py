"""Every sensor and auxiliary contact has a say, and "cannot tell" is an answer."""

import pytest

from hil.bringup.summary import summarise
from hil.errors import InputError
from hil.rig.load import load_rig
from tests.control.sequencer.rigs import (
    ONE_CONTACTOR,
    ONE_SENSOR,
    STATE,
    VERDICT,
    bench,
    changes,
    charged,
    resistor,
    sensor,
    start,
    stop,
    switchings,
)

WITNESSES = {
    "second": sensor("v_extra", "bus+", "bus-"),
    "reversed": sensor("v_extra", "bus-", "bus+"),
    "across": sensor("v_extra", "pack+", "bus+"),
    "other pole": sensor("v_extra", "bus+", "pack-"),
}
EACH_WITNESS = pytest.mark.parametrize("witness", WITNESSES.values(), ids=WITNESSES)
POLE = WITNESSES["other pole"]
AUX = {f"output.{name}.aux.pin": pin for name, pin in (("main_p", 16), ("main_n", 19), ("precharge", 20))}


@EACH_WITNESS
@pytest.mark.parametrize("weld", [None, "main_p", "main_n", "precharge"])
def test_a_witness_that_agrees_changes_nothing(witness, weld):
    rig = start(bench(keys=witness | sensor("v_across_n", "bus-", "pack-")))
    if weld:
        rig.inject(weld, "welded")
    assert stop(rig)["faults"] == (f"welded:{weld}" if weld else "")


@EACH_WITNESS
def test_a_stuck_bus_sensor_is_no_weld_while_a_witness_sees_the_bus_fall(witness):
    rig = start(bench(keys=ONE_SENSOR | witness))
    rig.inject("v_bus", "stuck")
    assert (stop(rig)["faults"], rig.row[VERDICT]) == ("sensors_disagree:v_bus+v_extra", "none")


def test_a_witness_that_is_lost_has_no_say():
    rig = bench(keys=POLE)
    rig.inject("v_extra", "lost")
    start(rig).inject("main_p", "welded")
    assert "welded:main_p" in stop(rig)["faults"]


@EACH_WITNESS
def test_main_does_not_close_against_a_witness(witness):
    rig = bench(keys=witness)
    rig.inject("v_extra", "offset", -50)
    rows = rig.record()
    rig.set(ready=True)
    rig.wait_for({"faults": "sensors_disagree"}, 2)
    assert not any(row["main_p"] for row in rows)


def test_a_second_battery_sensor_that_disagrees_opens_the_rig_in_order():
    rig = start(bench(keys=sensor("v_extra", "pack+", "pack-")))
    rig.inject("v_extra", "offset", 30)
    rig.wait_for({STATE: "opening", "faults": "sensors_disagree:v_battery+v_extra"}, 0.05)


@pytest.mark.parametrize("weld", ["main_p", "precharge"])
def test_a_sensor_to_the_other_pole_shows_a_weld_before_anything_closes(weld):
    rig = bench(keys=POLE)
    rig.inject(weld, "welded")
    rows = rig.record()
    rig.set(ready=True)
    rig.wait_for({"faults": "welded:main_p+precharge"}, 0.2)
    assert switchings(rig, rows) == [set()]
    assert summarise(rig.rig)["unseen_welds"] == {}


def test_it_has_no_say_on_a_full_bus_or_where_a_leak_would_fake_a_weld():
    assert start(bench(keys=POLE | charged(395))).row["faults"] == ""
    rig = bench(keys=POLE | resistor("r_leak", "pack+", "bus-", 1e6))
    assert start(rig).row["faults"] == ""
    assert "main_p" in summarise(rig.rig)["unseen_welds"]


def test_open_auxiliary_contacts_turn_a_weld_into_a_live_bus_until_it_falls():
    rig = start(bench(keys=AUX))
    rig.inject("r_bleed", "open")
    assert stop(rig)["faults"] == "bus_live:v_bus|weld_inconclusive:v_bus"
    rig.wait_for({STATE: "off", VERDICT: "inconclusive", "faults": "bus_live", "weld.low_power": 0}, 2.1)
    rig.inject("r_bleed", "none")
    rig.wait_for({"faults": ""}, 0.2)


def test_a_closed_auxiliary_contact_names_the_weld_that_the_bus_shows():
    rig = bench(keys=AUX | {"output.main_n.open_s": 0.1})
    rig.set(ready=True)
    rig.step()
    rig.inject("main_p", "welded")
    rig.wait_for({"faults": "welded:main_p"}, 0.2)


def source(volts):
    part = {
        "kind": "converter",
        "between": ["bus+", "bus-"],
        "volts": volts,
        "amps": 5,
        "runs_on": "ignition",
    }
    return {"part.solar": part}


@pytest.mark.parametrize("volts", [300, 390, 400, 415, 480])
@pytest.mark.parametrize("keys", [{}, ONE_CONTACTOR], ids=["two contactors", "one"])
def test_a_bus_that_a_source_holds_up_is_neither_open_nor_welded(keys, volts):
    rig = start(bench(keys=keys | source(volts)))
    rows = rig.record()
    rig.set(ignition=True, ready=False)
    rig.wait_for({"faults": "bus_live", VERDICT: "inconclusive", "weld.low_power": 0}, 8)
    assert not any("welded" in row["faults"] for row in rows)


@pytest.mark.parametrize(
    ("amps", "keys"), [(5, {}), (2, ONE_CONTACTOR)], ids=["at its voltage", "at its limit"]
)
def test_nor_is_one_that_a_source_holds_against_a_load(amps, keys):
    solar = {"part.solar": source(300)["part.solar"] | {"amps": amps}}
    rig = start(bench(keys=keys | solar | resistor("r_load", "bus+", "bus-", 1e7)))
    rig.inject("r_load", "ohms", 100)
    rig.set(ignition=True)
    assert stop(rig)["faults"] == "bus_live:v_bus|weld_inconclusive:v_bus"


@pytest.mark.parametrize("weld", ["main_p", "main_n", "precharge"])
def test_a_source_that_is_off_hides_no_weld(weld):
    rig = start(bench(keys=source(430)))
    rig.inject(weld, "welded")
    assert stop(rig)["faults"] == f"welded:{weld}"


def test_a_verdict_belongs_to_one_opening():
    rig = bench()
    stop(start(rig))
    assert start(rig).row[VERDICT] == "none"
    rig.set(ready=False)
    rig.wait_for({VERDICT: "open", STATE: "opening"}, 0.4)
    rig.set(emergency_stop=True)
    assert rig.step()[VERDICT] == "none"


def test_nothing_is_enabled_behind_a_main_contactor_that_stays_open():
    rig = bench("vehicle")
    rig.inject("main_p", "stuck_open")
    rows = rig.record()
    rig.set(ready=True)
    rig.wait_for({"faults": "bus_dropped"}, 4)
    assert changes(rows, "converter_on") == [0]


SUMMED = {"sensor.v_battery": False, "sequencer.module_sensors": ["v_module_1", "v_module_2"]}


@pytest.mark.parametrize(("mode", "volts"), [("drive", 800), ("charge_400", 400)])
def test_the_battery_voltage_can_be_the_sum_of_its_modules(mode, volts):
    rig = bench("staged-800", SUMMED | {f"sensor.v_module_{n}.rate_hz": 100 for n in (1, 2)})
    rows = rig.record()
    start(rig, mode, settle_s=1)
    assert rig.outcome.readings["v_battery"].value == pytest.approx(volts, abs=1)
    assert (stop(rig)[STATE], changes(rows, "faults")) == ("off", [""])
    assert "at the start of drive" in summarise(rig.rig)["unseen_welds"]["link_a"]


def test_a_sum_is_invalid_without_one_of_its_terms():
    rig = start(bench("staged-800", SUMMED), settle_s=0.5)
    rig.inject("v_module_2", "lost")
    rig.wait_for({"faults": "sensor_lost"}, 0.5)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        (SUMMED | {"sequencer.module_sensors": ["v_module_1"]}, "do not reach"),
        ({"sequencer.module_sensors": ["v_module_1", "v_module_2"]}, "a sensor has that name"),
    ],
)
def test_a_sum_that_cannot_work_is_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        load_rig("staged-800", keys)
