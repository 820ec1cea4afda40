"""A converter as the precharge: 0.5 A into 1 mF, which is 5 V in each tick."""

import pytest

from tests.control.sequencer.rigs import (
    ACTIVE_DISCHARGE,
    STATE,
    VERDICT,
    bench,
    closed,
    start,
    stop,
    watch_contacts,
)

RIG = "active-precharge"


def fail(rig, within_s=3):
    rig.set(ready=True)
    rig.wait_for({STATE: "fault"}, within_s)
    assert not closed(rig)
    assert not rig.row["boost_on"]
    return rig.row["faults"]


@pytest.mark.parametrize("keys", [{}, {"weld": False}, {"part.boost.volts": 400}], ids=str)
@pytest.mark.parametrize("soc", [0, 0.33, 0.71, 1])
def test_the_bus_is_stopped_beside_the_battery_whatever_its_charge(soc, keys):
    rig = bench(RIG, keys | {"part.battery.soc": soc})
    rows, contacts = rig.record(), watch_contacts(rig)
    start(rig)
    assert max(row["v_bus"] for row in rows) < 320 + 80 * soc + 1
    assert max(gap_v for _, gap_v in contacts) < 7
    assert not any(row["boost_on"] and closed(rig, row) for row in rows)
    assert (closed(rig), rig.row["faults"]) == ({"main_p", "main_n"}, "")


def test_a_converter_that_tops_out_within_the_gap_is_enough():
    rig = bench(RIG, {"part.boost.volts": 393, "weld": False})
    rig.set(ready=True)
    assert rig.wait_for({STATE: "main"}, 2) < 1


def test_sensors_that_never_show_half_the_gap_close_it_at_the_timeout():
    rig = bench(RIG, {"weld": False}, {"part.boost.volts": 392}, timeout_s=1.5)
    rig.set(ready=True)
    assert rig.wait_for({STATE: "main"}, 2) == pytest.approx(1.5, abs=0.1)


@pytest.mark.parametrize(
    ("injection", "fault", "within_s"),
    [
        (("r_bleed", "ohms", 0.01), "precharge_stalled", 0.3),
        (("boost", "open"), "precharge_stalled", 0.3),
        (("c_link", "farads", 2e-4), "precharge_too_fast", 0.2),
        (("boost_on", "welded"), "precharge_timeout", 2),
    ],
    ids=str,
)
def test_a_bus_that_does_not_follow_the_current_is_dropped(injection, fault, within_s):
    rig = bench(RIG, {"weld": False})
    rig.inject(*injection)
    rig.run(1)
    assert fault in fail(rig, within_s)


@pytest.mark.parametrize(
    ("injection", "fault"),
    [
        (("v_bus", "lost"), "sensor_lost"),
        (("v_bus", "force", 0), "precharge_stalled"),
        (("v_battery", "force", 0), "battery_implausible"),
    ],
    ids=str,
)
def test_a_doubtful_reading_stops_the_converter_at_once(injection, fault):
    rig = bench(RIG)
    rig.set(ready=True)
    rig.wait_for({"v_bus": {"min": 200}}, 1)
    rig.inject(*injection)
    assert rig.step()["boost_on"] == 0
    assert fault in fail(rig)
    assert rig.twin.value("v_bus") < 220


@pytest.mark.parametrize("name", ["main_p", "main_n"])
def test_a_weld_is_found_before_the_start_with_no_inrush(name):
    rig = bench(RIG)
    rig.inject(name, "welded")
    contacts = watch_contacts(rig)
    assert fail(rig) == f"welded:{name}"
    assert max(gap_v for _, gap_v in contacts) < 10


def test_a_contactor_that_stays_open_is_found_well_before_the_bus_has_lost_its_gap():
    rig = bench(RIG)
    rig.inject("main_n", "stuck_open")
    start(rig, settle_s=0)
    assert rig.wait_for({"faults": "bus_dropped"}, 1) < 0.3


def test_an_opening_tests_the_positive_contactor():
    rig = start(bench(RIG))
    assert rig.row[VERDICT] == "none"
    assert stop(rig)[VERDICT] == "open"
    start(rig).inject("main_p", "welded")
    assert stop(rig)["faults"] == "welded:main_p"


def test_with_no_bleed_the_discharge_serves_the_tests():
    rig = start(bench(RIG, ACTIVE_DISCHARGE | {"part.r_bleed": False}))
    assert (stop(rig)[VERDICT], rig.row["faults"]) == ("open", "")
