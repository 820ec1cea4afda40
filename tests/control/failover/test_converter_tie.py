"""A converter as the tie, on the twin."""

import pytest

from hil.bench.rigs.virtual import VirtualRig
from hil.errors import InputError
from hil.rig.load import load_rig

ONE, TWO = ["system_1", "ground"], ["system_2", "ground"]


def converter(supply, between, volts, enable):
    part = {"kind": "converter", "supply": supply, "between": between, "volts": volts, "enable": enable}
    return part | {"amps": 40, "min_supply_v": 8}


FORWARD = {"part.tie": False, "part.dcdc": converter(ONE, TWO, 14, "tie"), "failover.tie": "dcdc"}
BACK = {
    "part.dcdc_back": converter(TWO, ONE, 13, "back"),
    "output.back": {"pin": 16, "kind": "solid_state"},
    "failover.tie_back": "back",
}
FROM_48_V = {
    "part.generator.volts": 56.8,
    "part.lead_battery.volts": 50.4,
    "part.lead_battery.ocv": [[0, 46.4], [1, 50.8]],
    "part.comparator_1.volts": 36,
    "part.d_primary_1": False,
    "part.d_primary_2": False,
    "sensor.v_system_1.divider": 44,
}


def started(overrides):
    bench = VirtualRig(load_rig("failover-multi", FORWARD | overrides), rough=True)
    bench.run(0.1)
    bench.hold({"failover.state": "normal", "failover.autonomy": 1, "tie": 1, "faults": ""}, 0.7)
    assert bench.twin.value("v_system_2") == pytest.approx(14, abs=0.15)
    return bench


@pytest.mark.parametrize("overrides", [{}, FROM_48_V], ids=["12 V", "48 V to 12 V"])
@pytest.mark.parametrize(
    ("node", "state", "tie"),
    [("system_1", "on_backup", 0), ("system_2", "on_primary", 0), ("load_2", "on_primary", 1)],
)
def test_each_short_is_named_and_cut_off(node, state, tie, overrides):
    bench = started(overrides)
    bench.inject(node, "short")
    row = bench.run(0.6)
    assert (row["failover.state"], row["tie"], row["faults"]) == (state, tie, f"ground_fault:{node}")


def without_a_generator(overrides):
    bench = started(overrides)
    bench.inject("load_2", "short")
    bench.wait_for({"failover.state": "on_primary"}, 0.6)
    bench.set(generator_fault=True)
    bench.run(0.3)
    return bench


def test_one_way_there_is_no_cross_feed_and_the_backup_keeps_the_healthy_feeds():
    without_a_generator({}).hold({"failover.state": "failed", "tie": 0, "backup": 1, "feed_1": 1}, 0.1)


def test_a_converter_back_carries_system_1_until_the_generator_returns():
    bench = without_a_generator(BACK | {"failover.generator_back_s": 0.1})
    bench.inject("lead_battery", "open")
    bench.hold({"failover.state": "cross_feed", "tie": 0, "back": 1}, 0.3)
    assert bench.twin.value("v_system_1") == pytest.approx(13, abs=0.1)
    bench.set(generator_fault=False)
    bench.wait_for({"failover.state": "on_primary", "tie": 1, "back": 0}, 0.3)


def test_it_recharges_the_backup_within_its_current():
    bench = started({"failover.recharge": True})
    bench.inject("backup_battery", "soc", 0.5)
    bench.wait_for({"backup": 1}, 0.2)
    bench.hold({"backup": 1, "failover.state": "normal"}, 1)
    assert 15 < bench.twin.through("backup_battery") < 40


NO_ENABLE = {"kind": "converter", "supply": ONE, "between": TWO, "volts": 14, "amps": 40}


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (FORWARD | {"part.dcdc": NO_ENABLE}, "part.dcdc.enable: is missing"),
        (FORWARD | {"part.dcdc": converter(TWO, ONE, 14, "tie")}, "no converter from system_1 to system_2"),
        (
            FORWARD | BACK | {"part.dcdc_back": converter(ONE, TWO, 13, "back")},
            "tie_back: back runs no converter",
        ),
        (FORWARD | BACK | {"failover.generator.volts": 12.9}, "would pass for a generator"),
        (FORWARD | {"part.dcdc": converter(ONE, ["load_1", "ground"], 14, "tie")}, "no converter from"),
        (FORWARD | {"failover.lamp": "tie"}, "failover.lamp: 'tie' is already in tie"),
        (BACK, "tie_back: a switch as the tie conducts both ways"),
        (FORWARD | {"failover.system_2_threshold_v": 13}, "system_2_threshold_v: is not below"),
    ],
)
def test_a_mistake_is_named(overrides, message):
    with pytest.raises(InputError, match=message):
        load_rig("failover-multi", overrides)


def test_the_tie_may_be_named_by_its_output_and_the_way_back_may_just_meet_the_generators_level():
    rig = load_rig("failover-multi", FORWARD | BACK | {"failover.tie": "tie", "failover.generator.volts": 13})
    assert (rig.failover.tie, rig.failover.tie_back) == ("tie", "back")


def test_each_system_gets_its_own_default_levels():
    table = load_rig("failover-multi", FORWARD | FROM_48_V | {"failover.generator": {}}).failover
    assert (*table.thresholds_v, table.generator.volts) == pytest.approx((4 * 9, 9, 4 * 13.2))
