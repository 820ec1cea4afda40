import pytest

from hil.control.failover.plan import plan_failover
from hil.errors import InputError
from hil.rig.load import load_rig

BENDS = [{"above_c": 60, "v_per_c": 0}, {"above_c": 60, "v_per_c": 0}]


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"output.field.kind": "relay"}, 'output.field.kind: .* "solid_state"'),
        ({"regulator.field": "feld"}, "regulator.field: .*'field'"),
        ({"regulator.temperature_sensor": "v_backup"}, "no temperature sensor"),
        ({"regulator.battery_sensor": "t_regulator"}, "no voltage sensor"),
        ({"regulator.hot_start": "guess"}, "regulator.hot_start: .*'last_cold'"),
        ({"regulator.base_bends": BENDS}, "regulator.base_bends: is out of order"),
        ({"regulator.safe_v": 16}, "regulator.safe_v: is not between"),
        ({"regulator.under_v": 13.8}, "regulator.safe_v: is not between"),
        ({"failover.tie": "tye"}, "failover.tie: .*'tie'"),
        ({"failover.feeds": ["feed_1", "feed_3", "tie"]}, "failover.feeds: 'tie' is already in tie"),
        ({"failover.lamp": "lamb"}, "failover.lamp: there is no output"),
        ({"failover.shed_below.tie": 0.5}, "failover.shed_below.tie: there is no feed"),
        ({"failover.critical": ["critical_3"]}, "failover.critical: there is no node"),
        ({"failover.system_2_sensor": "v_system_1"}, "its own sensor"),
        ({"failover.backup_sensor": "v_spare"}, "failover.backup_sensor: there is no"),
        ({"failover.backup_battery": "r_comfort"}, "failover.backup_battery: there is no battery"),
        ({"failover.threshold_v": 13}, "failover.threshold_v: is not below the backup's 13 V"),
        ({"part.backup_battery.volts": 48}, "closing all its switches shorts a battery"),
        ({"part.backup_battery.ocv": [[0, 12], [0.5, 13], [1, 13]]}, "has a flat stretch"),
        ({"failover.confirm_s": 0.041}, "failover.confirm_s: .* at least 0.042 s"),
        ({"failover.measure_every_s": 1, "failover.measure_s": 0.02}, "failover.measure_s: .* at least"),
        ({"failover.measure_every_s": 0.1}, "would keep backup closed"),
        ({"failover.measure_every_s": 1, "part.backup.ohms": 0.001}, "would read the generator"),
    ],
)
def test_a_mistake_is_named(overrides, message):
    with pytest.raises(InputError, match=message):
        load_rig("vehicle", overrides)


def test_a_charge_from_can_needs_no_sensor_and_no_curve():
    names = {"failover.backup_sensor": "none", "failover.backup_battery": "none"}
    rig = load_rig("failover", names | {"failover.charge_from": "can"})
    assert plan_failover(rig, rig.failover).charge_curve == ()


@pytest.mark.parametrize(
    ("overrides", "confirm_s"),
    [({}, 0.1), ({"failover.confirm_s": 0.042}, 0.042), ({"sensor.v_system_1.rate_hz": 10}, 0.132)],
)
def test_the_confirm_time_leaves_room_for_a_reading(overrides, confirm_s):
    rig = load_rig("failover", overrides)
    assert plan_failover(rig, rig.failover).confirm_s == confirm_s


def test_a_place_is_named_by_its_node_whichever_way_the_feed_is_written():
    rig = load_rig("failover", {"part.feed_1.between": ["load_1", "system_2"]})
    assert plan_failover(rig, rig.failover).load_nodes == {"feed_1": "load_1"}
