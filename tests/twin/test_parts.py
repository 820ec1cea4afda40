"""Normally closed contacts, fuses, loads, coils, insulation and converters, against Ohm's law."""

import math
from typing import get_args

import pytest

from hil.bringup.drawing import draw
from hil.bringup.schematic import circuit_sheet
from hil.errors import InputError
from hil.rig.electrical.graph import Circuit
from hil.rig.inputs import Inputs
from hil.rig.tables.parts import Part, PartKind
from tests.twin.circuits import inject, part, rig_of, twin_of

K = frozenset({"k"})
RELAY = {"output": {"k": {"close_s": 0.02, "open_s": 0.01, "bounce_s": 0.002, "aux": {}}}}


def closed_at(twin, *times_s):
    return [twin.advance(time_s) or "k" in twin.closed for time_s in times_s]


def test_the_two_lists_of_kinds_agree():
    classes = get_args(get_args(Part)[0])
    assert [get_args(each.model_fields["kind"].annotation)[0] for each in classes] == list(get_args(PartKind))


def test_a_normally_closed_contact_is_opened_by_its_coil():
    twin = twin_of(
        tables=RELAY,
        b=part("battery", "a", "0", volts=10),
        k=part("switch", "a", "b", normally="closed"),
        r=part("resistor", "b", "0", ohms=1000),
    )
    assert (twin.through("r"), twin.aux_contacts()) == (pytest.approx(0.01, rel=1e-3), {"k": True})
    assert 'class="switch normally-closed"' in draw([circuit_sheet(twin.rig)])
    twin.drive(K)
    assert closed_at(twin, 0.0199, 0.02, 1) == [True, False, False]
    twin.drive(frozenset())
    assert closed_at(twin, 1.0099, 1.01, 1.0107, 1.012) == [False, True, False, True]
    inject(twin, "k", "stuck_open")
    assert twin.aux_contacts() == {"k": False}


def test_a_normally_closed_contact_that_shorts_a_battery_is_refused():
    with pytest.raises(InputError, match="shorted with every output off"):
        rig_of(b=part("battery", "a", "0", volts=10), k=part("switch", "a", "0", normally="closed"))


def fused(amps):
    return twin_of(
        b=part("battery", "a", "0", volts=amps, ohms=0.499),
        f=part("fuse", "a", "b", amps=100, i2t=3000),
        k=part("resistor", "b", "0", ohms=0.5),
    )


@pytest.mark.parametrize("amps", [101, 200, 5000])
def test_a_fuse_blows_by_its_i2t_and_stays_blown(amps):
    twin, due_s = fused(amps), 3000 / (amps**2 - 100**2)
    twin.advance(0.98 * due_s)
    assert (twin.through("f"), twin.truth()["f.melted"]) == pytest.approx((amps, 0.98), rel=0.01)
    twin.advance(1.02 * due_s)
    assert twin.through("f") == 0
    twin.advance(1000)
    assert (twin.through("k"), twin.truth()["f.melted"]) == pytest.approx((0, 1))


def test_a_fuse_carries_its_rating_and_cools_below_it():
    twin = fused(99.9)
    twin.advance(86_400)
    assert twin.truth()["f.melted"] == 0
    twin = fused(200)
    twin.advance(0.05)
    inject(twin, "k", "open")
    twin.advance(0.15)
    assert twin.truth()["f.melted"] == pytest.approx(0.5 - 0.1 * 100**2 / 3000)


def test_a_load_draws_its_power_from_a_sagging_battery():
    twin = twin_of(
        b=part("battery", "a", "0", volts=500, ohms=0.35), p=part("load", "a", "0", watts=0, min_v=300)
    )
    for watts in (80_000, 10, 0):
        inject(twin, "p", "watts", watts)
        twin.advance(twin.now_s + 0.05)
        volts = 250 + math.sqrt(250**2 - 0.35 * watts)
        assert (twin.across("a", "0"), twin.through("p")) == pytest.approx((volts, watts / volts), 1e-3, 1e-5)
    # More than the battery can give holds it at the load's limit.
    inject(twin, "p", "watts", 1e6)
    twin.advance(1)
    assert 300 < twin.across("a", "0") < 303


def test_a_load_empties_a_capacitor_down_to_its_limit_within_a_tick():
    twin = twin_of(
        c=part("capacitor", "a", "0", farads=3e-4, volts=500), p=part("load", "a", "0", watts=5000, min_v=100)
    )
    twin.advance(0.005)
    assert twin.across("a", "0") == pytest.approx(math.sqrt(500**2 - 2 * 5000 * 0.005 / 3e-4), rel=0.01)
    twin.advance(1)
    assert twin.across("a", "0") == pytest.approx(100, abs=0.01)


def test_a_load_that_is_cut_off_has_no_voltage():
    twin = twin_of(
        b=part("battery", "a", "0", volts=48),
        k=part("switch", "a", "b"),
        p=part("load", "b", "0", watts=480, min_v=30),
    )
    for on, volts in ((K, 47.89), (frozenset(), 0), (K, 47.89)):
        twin.drive(on)
        assert twin.across("b", "0") == pytest.approx(volts, abs=0.01)


def with_coil(**coil):
    return twin_of(
        tables=RELAY,
        lv=part("battery", "lv", "0", volts=12, ohms=1e-6),
        lead=part("resistor", "lv", "sdc", ohms=1),
        coil=part("coil", "sdc", "0", **{"output": "k", "ohms": 30, "pull_in_v": 9, "drop_out_v": 6} | coil),
        k=part("switch", "x", "0"),
    )


def test_a_coil_holds_below_its_pull_in_voltage_and_drops_below_that():
    twin = with_coil()
    twin.drive(K)
    assert closed_at(twin, 0.019, 0.03) == [False, True]
    assert twin.through("coil") == pytest.approx(12 / 31)
    inject(twin, "lead", "ohms", 29)
    assert closed_at(twin, 1) == [True]
    inject(twin, "lead", "ohms", 31)
    assert closed_at(twin, 1.009, 1.01) == [True, False]
    inject(twin, "lead", "ohms", 11)
    assert closed_at(twin, 2) == [False]
    inject(twin, "lead", "ohms", 9)
    assert closed_at(twin, 2.019, 2.03) == [False, True]


def test_an_input_or_a_broken_winding_cuts_a_coil_off():
    twin = with_coil(cut_by=["emergency_stop"])
    twin.drive(K)
    twin.advance(1)
    twin.set_inputs(Inputs(emergency_stop=True))
    assert closed_at(twin, 1.009, 1.01) == [True, False]
    twin.set_inputs(Inputs())
    assert closed_at(twin, 2) == [True]
    inject(twin, "coil", "open")
    assert (closed_at(twin, 3), twin.truth()["coil.pulled_in"]) == ([False], 0)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"drop_out_v": 9}, "not below pull_in_v"),
        ({"output": "j"}, "no output 'j'"),
        ({"cut_by": ["x"]}, "no input"),
    ],
)
def test_mistakes_in_a_coil(keys, expected):
    with pytest.raises(InputError, match=expected):
        with_coil(**keys)


def insulated():
    return twin_of(
        tables={"returns": ["0", "chassis"]},
        riso_p=part("resistor", "p", "chassis", ohms=1e7),
        riso_n=part("resistor", "chassis", "0", ohms=1e7),
        b=part("battery", "p", "0", volts=600),
        k=part("switch", "p", "bus"),
        riso_bus=part("resistor", "bus", "chassis", ohms=1e8),
        lv=part("battery", "lv", "chassis", volts=12),
        imd=part("insulation_monitor", "0", "chassis", volts=600, response_s=2),
    )


@pytest.mark.parametrize("leak", ["riso_p", "riso_n"])
@pytest.mark.parametrize(("ohms", "trips"), [(309_000, True), (310_000, False)])
def test_a_monitor_trips_below_500_ohms_per_volt_from_either_pole(leak, ohms, trips):
    twin = insulated()
    assert twin.insulation_ohms() == pytest.approx(5e6)
    inject(twin, leak, "ohms", ohms)
    twin.advance(1.999)
    assert (twin.tripped_inputs(), twin.truth()["imd.ohms"]) == ((), pytest.approx(1 / (1 / ohms + 1e-7)))
    twin.advance(2)
    assert twin.tripped_inputs() == (("loop_open",) if trips else ())
    inject(twin, leak, "none")
    twin.advance(4)
    assert twin.truth()["imd.tripped"] == 0


def test_a_monitor_misses_what_is_brief_or_behind_an_open_contactor():
    twin = insulated()
    inject(twin, "riso_bus", "ohms", 1000)
    for on, until_s, tripped in (
        (frozenset(), 10, 0),
        (K, 11.9, 0),
        (frozenset(), 12, 0),
        (K, 13.9, 0),
        (K, 14, 1),
    ):
        twin.drive(on)
        twin.advance(until_s)
        assert twin.truth()["imd.tripped"] == tripped


def test_insulation_does_not_join_two_returns():
    assert [Circuit(insulated().rig).return_of(node) for node in ("lv", "bus")] == ["chassis", "0"]


def test_capacitors_across_a_pack_start_charged_unless_told_otherwise():
    parts = {
        "b": part("battery", "p", "0", volts=900, ohms=0.1),
        "y_p": part("capacitor", "p", "chassis", farads=1e-8),
        "y_n": part("capacitor", "chassis", "0", farads=2e-8),
        "r": part("resistor", "p", "bus", ohms=50),
        "link": part("capacitor", "bus", "0", farads=1),
    }
    twin = twin_of(**parts)
    assert (twin.across("chassis", "0"), twin.across("bus", "0")) == pytest.approx((300, 0), abs=1)
    assert twin_of(**parts, bulk=part("capacitor", "p", "0", farads=1, volts=0)).across("p", "0") < 450


def test_a_converter_precharges_at_its_current_limit_and_its_supply_pays():
    twin = twin_of(
        outputs=["run"],
        tables={"returns": ["0", "gnd"]},
        lv=part("battery", "lv", "gnd", volts=12, ohms=1e-6),
        boost=part("converter", "bus", "0", volts=360, amps=0.5, supply=["lv", "gnd"], enable="run"),
        link=part("capacitor", "bus", "0", farads=1e-3),
    )
    twin.drive(frozenset({"run"}))
    twin.advance(0.4)
    assert (twin.across("bus", "0"), twin.through("lv")) == pytest.approx((200, -100 / 0.95 / 12), rel=1e-3)
    twin.advance(2)
    assert twin.across("bus", "0") == pytest.approx(360)


def test_a_converter_as_a_tie_limits_what_a_short_behind_it_takes():
    twin = twin_of(
        outputs=["tie"],
        lead=part("battery", "one", "0", volts=12.6, ohms=0.02),
        dcdc=part(
            "converter", "two", "0", volts=13, amps=40, supply=["one", "0"], min_supply_v=9, enable="tie"
        ),
        load=part("resistor", "two", "0", ohms=1),
    )
    twin.drive(frozenset({"tie"}))
    twin.advance(0.1)
    assert twin.across("two", "0") == pytest.approx(13 / 1.005)
    inject(twin, "two", "short")
    twin.advance(0.2)
    assert (twin.through("dcdc"), twin.across("one", "0")) == pytest.approx((-40, 12.6), abs=0.01)
