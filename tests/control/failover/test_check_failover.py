import pytest

from hil.control.failover.plan import plan_failover
from hil.errors import InputError
from hil.rig.load import load_rig


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"failover.tie": "tye"}, "failover.tie: .*'tie'"),
        ({"failover.feeds": ["feed_1", "feed_3", "tie"]}, "failover.feeds: 'tie' is already in tie"),
        ({"part.feed_2.normally": "closed"}, "failover.feeds: feed_2 is normally closed"),
        ({"failover.lamp": "lamb"}, "failover.lamp: there is no output"),
        ({"failover.shed_below.tie": 0.5}, "failover.shed_below.tie: there is no feed"),
        ({"failover.critical": ["critical_3"]}, "failover.critical: there is no node"),
        ({"failover.system_2_sensor": "v_system_1"}, "its own sensor"),
        ({"failover.system_1_sensor": "t_regulator"}, "failover.system_1_sensor: .*no voltage sensor"),
        ({"failover.system_2_sensor": "t_regulator"}, "failover.system_2_sensor: .*no voltage sensor"),
        ({"failover.tie": "supply_lamp"}, "failover.tie: there is no switch"),
        ({"failover.backup_sensor": "v_spare"}, "failover.backup_sensor: there is no"),
        ({"failover.backup_battery": "r_comfort"}, "failover.backup_battery: there is no battery"),
        ({"failover.threshold_v": 13}, "failover.threshold_v: is not below the backup's 13 V"),
        ({"part.backup_battery.volts": 48}, "closing all its switches shorts a battery"),
        ({"part.backup_battery.ocv": [[0, 12], [0.5, 13], [1, 13]]}, "has a flat stretch"),
        ({"failover.confirm_s": 0.041}, "failover.confirm_s: .* at least 0.042 s"),
        ({"failover.measure_every_s": 1, "failover.measure_s": 0.02}, "failover.measure_s: .* at least"),
        ({"failover.measure_every_s": 0.1}, "would keep backup closed"),
        ({"failover.measure_every_s": 1, "part.backup.ohms": 0.001}, "would read the generator"),
        (
            {
                "failover.measure_every_s": 1,
                "failover.recharge": True,
                "part.backup_battery.charge_ohms": 0.2,
            },
            "would read the generator",
        ),
        ({"failover.recharge": True, "failover.recharge_to": 0.819}, "recharge_to: .* at least 0.82"),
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
    [({}, 0.1), ({"failover.confirm_s": 0.042}, 0.042), ({"sensor.v_system_1.rate_hz": 10}, 0.162)],
)
def test_the_confirm_time_leaves_room_for_a_reading(overrides, confirm_s):
    rig = load_rig("failover", overrides)
    assert plan_failover(rig, rig.failover).confirm_s == confirm_s


def test_a_place_is_named_by_its_node_whichever_way_the_feed_is_written():
    rig = load_rig("failover", {"part.feed_1.between": ["load_1", "system_2"]})
    assert plan_failover(rig, rig.failover).load_nodes == {"feed_1": "load_1"}
