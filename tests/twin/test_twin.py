"""Contacts, charges, heat and injected faults, against values worked out from the circuit."""

import math
import tracemalloc

import pytest

from hil.errors import InputError
from hil.rig.load import load_rig
from hil.twin.twin import Twin
from tests.twin.circuits import inject, part, twin_of

CHARGING = frozenset({"main_n", "precharge"})
MAIN = frozenset({"main_n", "main_p"})
NO_BOUNCE = {f"output.{name}.bounce_s": 0 for name in ("main_p", "main_n", "precharge")}


@pytest.fixture
def twin():
    return Twin(load_rig("precharge"))


def connect(twin):
    for on in (CHARGING, CHARGING | MAIN, MAIN):
        twin.drive(on)
        twin.advance(twin.now_s + 1)


def closed_at(twin, switch, *times_ms):
    states = []
    for time_ms in times_ms:
        twin.advance(time_ms / 1000)
        states.append(switch in twin.closed)
    return states


def test_the_specified_precharge_and_decay():
    twin = Twin(load_rig("precharge", NO_BOUNCE))
    twin.drive(CHARGING)
    for after_s, bus_v in ((0.1, 156.9), (0.2, 251.6), (0.5, 364.2), (0.832, 390.0)):
        twin.advance(0.01 + after_s)
        assert twin.value("v_bus") == pytest.approx(bus_v, abs=0.1)
    assert twin.truth() == pytest.approx(
        {"r_precharge.joules": 161, "r_precharge.peak_amps": 400 / 100.1}, rel=0.005
    )
    connect(twin)
    twin.drive(frozenset())
    opened_s = twin.now_s + 0.005
    for after_s, bus_v in ((1, 380.0), (37, 60.0)):
        twin.advance(opened_s + after_s)
        assert twin.value("v_bus") == pytest.approx(bus_v, abs=0.1)


def test_the_result_does_not_depend_on_the_steps():
    ends = []
    for steps in (1, 30, 977):
        twin = Twin(load_rig("precharge"))
        twin.drive(CHARGING)
        for step in range(1, steps + 1):
            twin.advance(0.3 * step / steps)
        ends.append((twin.value("v_rear"), twin.truth()["r_precharge.joules"]))
    assert ends[1] == pytest.approx(ends[0], rel=1e-9)
    assert ends[2] == pytest.approx(ends[0], rel=1e-9)


@pytest.mark.parametrize("change", ["none", "half a tick", "fault", "switch"])
def test_a_change_between_whole_ticks_takes_effect_at_once(change):
    """Whole ticks are worked out ahead, and quarters of them are not."""
    ends = []
    for parts in (1, 4):
        twin = Twin(load_rig("precharge"))
        twin.drive(CHARGING)
        for tick in range(80):
            if tick == 40 and change == "half a tick":
                twin.advance(twin.now_s + 0.005)
            elif tick == 40 and change == "fault":
                inject(twin, "r_precharge", "ohms", 50)
            elif tick == 40 and change == "switch":
                twin.drive(frozenset())
            for _ in range(parts):
                twin.advance(twin.now_s + 0.01 / parts)
        ends.append((twin.value("v_rear"), twin.across("bus+", "bus-"), *twin.truth().values()))
    assert ends[0] == pytest.approx(ends[1], rel=1e-9)


def test_a_resistor_takes_half_c_v_squared_even_within_one_tick():
    small = {"part.c_front.farads": 1e-6, "part.c_rear.farads": 1e-6, "part.r_bleed.ohms": 1e9}
    twin = Twin(load_rig("precharge", small))
    twin.drive(CHARGING)
    twin.advance(0.02)
    assert twin.truth()["r_precharge.joules"] == pytest.approx(0.5 * 2e-6 * 400**2 * 100 / 100.1, rel=1e-3)


def test_a_contact_is_late_bounces_and_lets_go_late(twin):
    twin.drive(frozenset({"main_n"}))
    assert closed_at(twin, "main_n", 9.9, 10, 10.7, 11, 12, 20) == [False, True, False, True, True, True]
    twin.drive(frozenset())
    assert closed_at(twin, "main_n", 24.9, 25) == [True, False]


def test_a_pulse_shorter_than_the_travel_moves_nothing(twin):
    twin.drive(frozenset({"main_n"}))
    twin.advance(0.005)
    twin.drive(frozenset())
    assert not any(closed_at(twin, "main_n", 10, 11, 50))


def test_a_slow_contact(twin):
    inject(twin, "main_n", "slow", 0.1)
    twin.drive(frozenset({"main_n"}))
    assert closed_at(twin, "main_n", 109, 113) == [False, True]


def test_a_weld_holds_until_it_is_ended():
    twin = Twin(load_rig("precharge", {"output.main_p.aux.pin": 6}))
    connect(twin)
    inject(twin, "main_p", "welded")
    twin.drive(frozenset({"main_n"}))
    twin.advance(5)
    assert twin.value("v_bus") == pytest.approx(400, abs=0.01)
    assert twin.aux_contacts() == {"main_p": True}
    inject(twin, "main_p", "none")
    assert twin.closed == {"main_n"}
    assert twin.aux_contacts() == {"main_p": False}


@pytest.mark.parametrize(
    ("name", "fault"),
    [("precharge", "stuck_open"), ("precharge", "open"), ("r_precharge", "open"), ("battery", "open")],
)
def test_a_broken_path_charges_nothing(twin, name, fault):
    inject(twin, name, fault)
    twin.drive(CHARGING)
    twin.advance(1)
    assert twin.value("v_bus") == pytest.approx(0, abs=1e-6)


def test_a_short_puts_the_battery_across_the_resistor(twin):
    inject(twin, "bus+", "short")
    twin.drive(CHARGING)
    twin.advance(1.01)
    assert twin.value("v_bus") < 0.01
    assert twin.truth()["r_precharge.joules"] == pytest.approx((400 / 100.1) ** 2 * 100, rel=1e-3)


def test_an_open_capacitor_keeps_its_charge_for_a_day(twin):
    connect(twin)
    inject(twin, "c_rear", "open")
    twin.drive(frozenset())
    twin.advance(86_400)
    assert twin.value("v_bus") == pytest.approx(0, abs=1e-6)
    inject(twin, "c_rear", "none")
    twin.advance(86_400.002)
    assert twin.value("v_bus") == pytest.approx(400 * 0.8 / 2, rel=1e-3)


def test_a_contact_reports_what_it_closed_across(twin):
    contacts = []
    twin.drive(frozenset({"main_n"}))
    twin.advance(0.1)
    twin.on_contact = lambda *contact: contacts.append(contact)
    twin.drive(MAIN)
    twin.advance(0.11)
    assert contacts == [("main_p", pytest.approx(400), pytest.approx(400 / 0.103, rel=1e-3))]


def test_reset_starts_afresh_on_the_same_clock(twin):
    connect(twin)
    inject(twin, "main_p", "welded")
    inject(twin, "v_battery", "lost")
    twin.drive(frozenset())
    twin.reset()
    assert (twin.now_s, twin.closed, twin.value("v_bus")) == (3, frozenset(), 0)
    assert twin.truth()["r_precharge.joules"] == 0
    assert twin.readings()["v_battery"].value == pytest.approx(400, abs=0.3)


def test_a_fault_that_the_part_cannot_have_is_refused(twin):
    with pytest.raises(InputError, match="cannot be given 'welded'"):
        inject(twin, "r_bleed", "welded")


def test_values_eighteen_decades_apart_still_solve():
    twin = twin_of(
        battery=part("battery", "a", "0", volts=100, ohms=1e-9),
        leak=part("resistor", "a", "b", ohms=1e9),
        bar=part("resistor", "b", "c", ohms=1e-9),
        store=part("capacitor", "c", "0", farads=1e-9),
    )
    twin.advance(1)
    assert twin.across("c", "0") == pytest.approx(100 * (1 - math.exp(-1)))


def test_uneven_steps_take_bounded_memory(twin):
    def run(steps):
        for step in steps:
            twin.advance(twin.now_s + (step * 7919 % 9973) * 1e-6)

    run(range(500))
    tracemalloc.start()
    run(range(500, 2500))
    held_bytes = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held_bytes < 20_000


def test_of_two_contacts_that_make_together_one_closes_across_the_whole_gap():
    twin, contacts = Twin(load_rig("precharge", NO_BOUNCE)), []
    twin.on_contact = lambda _, gap_v, amps: contacts.append((abs(gap_v), abs(amps)))
    twin.drive(MAIN)
    twin.advance(0.02)
    assert max(contacts) == pytest.approx((400, 400 / 0.1), rel=0.05)
