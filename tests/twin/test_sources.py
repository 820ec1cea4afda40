"""Batteries, diodes, generators and the comparator, against Ohm's law."""

import math

import pytest

from hil.errors import InputError
from hil.rig.inputs import Inputs
from tests.twin.circuits import inject, part, twin_of


def test_ored_feeds_survive_a_short_on_either():
    twin = twin_of(
        one=part("battery", "a", "0", volts=14, ohms=0.05),
        two=part("battery", "b", "0", volts=12, ohms=0.05),
        from_one=part("diode", "a", "out", volts=0.5, ohms=0.05),
        from_two=part("diode", "b", "out", volts=0.5, ohms=0.05),
        load=part("resistor", "out", "0", ohms=1.9),
    )
    assert (twin.through("from_one"), twin.through("from_two")) == pytest.approx((6.75, 0), abs=1e-6)
    inject(twin, "a", "short")
    assert (twin.through("from_one"), twin.through("from_two")) == pytest.approx((0, 5.75), abs=1e-6)
    inject(twin, "a", "none")
    inject(twin, "load", "ohms", 0.1)
    assert twin.across("out", "0") == pytest.approx((13.5 + 11.5) / 3)


def test_a_diode_takes_over_between_ticks():
    twin = twin_of(
        store=part("capacitor", "out", "0", farads=1e-3, volts=20),
        load=part("resistor", "out", "0", ohms=5),
        battery=part("battery", "a", "0", volts=12, ohms=1e-3),
        diode=part("diode", "a", "out", volts=0, ohms=1e-3),
    )
    twin.advance(0.002)
    assert twin.across("out", "0") == pytest.approx(20 * math.exp(-0.4), rel=1e-3)
    twin.advance(0.01)
    assert twin.across("out", "0") == pytest.approx(12, rel=1e-3)


def test_a_battery_runs_down_its_curve():
    twin = twin_of(
        tables={"rate_hz": 10},
        cell=part("battery", "a", "0", volts=12, ohms=1, amp_hours=0.1, ocv=[[0, 6], [0.5, 12], [1, 12]]),
        load=part("resistor", "a", "0", ohms=1),
    )
    twin.advance(15)
    assert twin.truth() == {"cell.soc": pytest.approx(0.75)}
    inject(twin, "cell", "soc", 0.25)
    assert twin.across("a", "0") == pytest.approx(4.5)


def test_a_battery_without_a_curve_is_a_fifth_lower_when_empty():
    twin = twin_of(cell=part("battery", "a", "0", volts=400))
    inject(twin, "cell", "soc", 0)
    assert twin.across("a", "0") == pytest.approx(320)


def test_a_generator_regulates_limits_and_fails():
    twin = twin_of(
        generator=part("converter", "a", "0", volts=14, amps=50, ohms=1e-4, fails_on="generator_fault"),
        lead=part("battery", "a", "0", volts=12, ohms=0.02, charge_ohms=0.2),
        load=part("resistor", "a", "0", ohms=1),
    )
    assert (twin.across("a", "0"), twin.through("lead")) == pytest.approx((14, 10), rel=2e-3)
    inject(twin, "a", "short", 0.01)
    assert twin.through("generator") == pytest.approx(-50)
    inject(twin, "a", "none")
    twin.set_inputs(Inputs(generator_fault=True))
    assert twin.across("a", "0") == pytest.approx(12 / 1.02)


def test_an_alternator_follows_its_field_and_the_ignition():
    twin = twin_of(
        outputs=["field"],
        alternator=part("alternator", "a", "0", field="field", volts=40, ohms=1, runs_on="ignition"),
        load=part("resistor", "a", "0", ohms=1),
    )
    twin.set_inputs(Inputs(ignition=True))
    twin.drive(frozenset({"field"}))
    twin.advance(0.2)
    assert twin.across("a", "0") == pytest.approx(20 * (1 - 1 / math.e))
    inject(twin, "field", "stuck_open")
    twin.advance(0.4)
    assert twin.across("a", "0") == pytest.approx(20 * (1 - 1 / math.e) / math.e)
    twin.set_inputs(Inputs())
    assert twin.across("a", "0") == 0


def boost(**changes):
    converter = {"volts": 800, "amps": 20, "supply": ["in", "0"], "min_supply_v": 300, "enable": "run"}
    return twin_of(
        outputs=["run"],
        battery=part("battery", "pack", "0", volts=400),
        feed=part("switch", "pack", "in"),
        boost=part("converter", "out", "0", efficiency=0.8, **converter | changes),
        store=part("capacitor", "out", "0", farads=2e-3, volts=400),
        load=part("resistor", "out", "0", ohms=800),
    )


def test_a_converter_ramps_at_its_limit_does_not_overshoot_and_draws_its_power():
    twin = boost()
    twin.drive(frozenset({"feed", "run"}))
    twin.advance(0.02)
    assert twin.across("out", "0") == pytest.approx(16_000 - 15_600 * math.exp(-0.02 / 1.6), abs=0.1)
    twin.advance(0.05)
    assert twin.across("out", "0") == pytest.approx(800, abs=0.1)
    twin.advance(0.1)
    assert twin.through("feed") == pytest.approx(800 / 0.8 / 400, rel=1e-3)


@pytest.mark.parametrize("left_on", ["feed", "run"])
def test_a_converter_stops_without_its_enable_or_its_supply(left_on):
    twin = boost()
    twin.drive(frozenset({"feed", "run"}))
    twin.advance(1)
    twin.drive(frozenset({left_on}))
    twin.advance(2.6)
    assert twin.across("out", "0") == pytest.approx(800 / math.e, rel=1e-3)
    assert twin.across("in", "0") == pytest.approx(400 if left_on == "feed" else 0, abs=1e-3)


def test_the_comparator_has_hysteresis():
    twin = twin_of(
        cell=part("battery", "a", "0", volts=10, ocv=[[0, 0], [1, 10]]),
        watch=part("comparator", "a", "0", volts=8, hysteresis_v=1),
    )
    fired = []
    for soc in (0.85, 0.79, 0.85, 0.91, 0):
        inject(twin, "cell", "soc", soc)
        fired.append(twin.comparator)
    assert fired == [False, True, True, False, True]
    inject(twin, "watch", "open")
    assert not twin.comparator


@pytest.mark.parametrize(
    ("key", "value"),
    [("enable", "rum"), ("supply", ["inn", "0"]), ("runs_on", "ignitio"), ("fails_on", "fault")],
)
def test_a_name_that_does_not_exist_is_refused(key, value):
    with pytest.raises(InputError, match=f"part.boost.{key}: there is no"):
        boost(**{key: value})


def test_a_curve_that_falls_is_refused():
    with pytest.raises(InputError, match=r"part.cell.ocv: does not rise"):
        twin_of(cell=part("battery", "a", "0", volts=12, ocv=[[1, 13], [0, 11]]))
