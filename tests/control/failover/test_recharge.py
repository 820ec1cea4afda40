"""Recharging the backup: tick by tick, and then on the twin."""

import pytest

from hil.bench.rigs.virtual import VirtualRig
from hil.control.failover import Failover
from hil.rig.load import load_rig
from tests.control.low_voltage import Stepper, rig_with


def build(overrides=None, **values):
    rig = rig_with("failover", {"failover.recharge": True, "failover.charge_from": "can"} | (overrides or {}))
    f = Stepper(Failover, rig, v_system_1=14, v_system_2=lambda on: f.values["v_system_1"], v_backup=12.5)
    return f.tick(5, **{"backup_soc": 0.7} | values)


def closed(f, ticks=30, **values):
    return "backup" in f.tick(ticks, **values).on


def test_it_begins_five_percent_below_where_it_ends():
    f = build(backup_soc=1)
    seen = [closed(f, backup_soc=soc) for soc in (0.9, 0.899, 0.949, 0.95, 0.91, 0.7, None)]
    assert seen == [False, True, True, False, False, True, False]
    assert (f["state"], "tie" in f.on) == ("normal", True)


def test_it_begins_before_autonomy_would_go():
    f = build({"failover.recharge_to": 0.83}, backup_soc=1)
    assert [closed(f, backup_soc=soc) for soc in (0.811, 0.809)] == [False, True]


def test_it_is_an_option():
    assert not closed(build({"failover.recharge": False}))


@pytest.mark.parametrize("cause", [{"generator_fault": True}, {"cranking": True}])
def test_it_stops_at_once_when_the_backup_may_be_needed(cause):
    f = build()
    assert [closed(f), closed(f, 1, **cause)] == [True, False]


@pytest.mark.parametrize("fault", ["over_voltage", "emergency_stop"])
def test_it_stops_for_a_fault(fault):
    f = build()
    f.faults.report(fault)
    assert not closed(f, 1)


@pytest.mark.parametrize("doubt", [{"v_system_2": 13}, {"v_system_2": None}, {"v_system_1": 13.2}])
def test_it_needs_readings_that_show_a_generator(doubt):
    assert not closed(build(), 60, **doubt)


def test_it_is_only_for_normal():
    f = build().tick(30, v_system_2=0)
    assert (f["state"], closed(f, v_system_2=14)) == ("on_primary", False)


@pytest.mark.parametrize(("backup_v", "system_v"), [(0, 14), (9, 14), (13.3, 13.3), (13.35, 13.3)])
def test_a_backup_that_is_shorted_or_would_feed_the_systems_stays_open(backup_v, system_v):
    by_voltage = {"failover.charge_from": "voltage", "part.backup_battery.ocv": [[0, 12], [1, 14]]}
    assert not closed(build(by_voltage, v_backup=backup_v, v_system_1=system_v))


def test_one_that_gains_nothing_is_given_up_until_the_charge_falls_further():
    f = build()
    assert closed(f.step_after(359), 1, backup_soc=0.711)
    assert closed(f.step_after(359), 1, backup_soc=0.72)
    assert not closed(f.step_after(1))
    assert [closed(f, backup_soc=soc) for soc in (0.671, 0.669)] == [False, True]


SMALL = {"failover.recharge": True, "part.backup_battery.amp_hours": 0.1}


@pytest.mark.parametrize(
    ("rig", "overrides", "soc"),
    [
        pytest.param("failover", {}, 0.7, id="its current can be read"),
        pytest.param("failover", {"part.backup.ohms": 0.001}, 0.7, id="it cannot"),
        pytest.param("failover", {"output.backup.kind": "relay"}, 0.7, id="by a relay"),
        pytest.param("vehicle", {"part.alternator.ohms": 0.4}, 0.1, id="it hides the generator"),
    ],
)
def test_on_a_rough_twin_it_fills_the_backup_and_stops(rig, overrides, soc):
    bench = VirtualRig(load_rig(rig, SMALL | overrides), rough=True)
    bench.inject("backup_battery", "soc", soc)
    bench.set(ignition=True)
    bench.wait_for({"backup_battery.soc": {"min": 0.88}}, 15)
    bench.run(3)
    bench.hold({"backup": 0, "failover.autonomy": 1, "backup_battery.soc": {"max": 0.999}}, 0.5)
    assert set(bench.engine.faults.memory) == {"backup_low"}
