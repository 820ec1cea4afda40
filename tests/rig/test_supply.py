"""The 12 V side's defaults follow the rig's batteries."""

import pytest

from hil.control.regulator.table import RegulatorTable
from hil.rig.load import load_rig, rig_from_data
from hil.rig.supply import supply_at
from hil.rig.tables.parts import Battery
from tests.control.low_voltage import variant

LIFEPO4_CURVE = [[0, 10], [0.1, 12.8], [0.9, 13.4], [1, 14.2]]


def battery(volts, between=("a", "gnd"), **keys):
    return {"kind": "battery", "between": list(between), "volts": volts} | keys


def rig_of(parts, **regulator):
    sensors = {
        "v_system_1": {"between": ["a", "gnd"]},
        "t_regulator": {"kind": "temperature", "body": "case"},
    }
    return rig_from_data(
        {
            "name": "own",
            "returns": ["gnd"],
            "part": parts | {"r_load": {"kind": "resistor", "between": ["a", "gnd"], "ohms": 4}},
            "sensor": sensors,
            "thermal": {"body": {"case": {"rise_c": 60, "warm_s": 200}}},
            "regulator": {"field": "field"} | regulator,
        }
    )


def test_a_12_volt_lead_rig_has_the_tables_own_figures():
    rig = load_rig("vehicle")
    assert rig.regulator.model_dump() == RegulatorTable().model_dump()
    assert (rig.failover.thresholds_v, rig.failover.generator.volts) == ((9, 9), 13.2)


def test_at_48_volts_every_figure_in_volts_is_four_times_as_large():
    small, large = load_rig("vehicle"), variant("vehicle", 4)
    for key, value in small.regulator:
        assert getattr(large.regulator, key) == (4 * value if "_v" in key else value), key
    assert (large.failover.thresholds_v, large.failover.generator.volts) == ((36, 36), 52.8)


@pytest.mark.parametrize(
    ("parts", "base_v", "over_v"),
    [
        ({"b": battery(12)}, 14.57, 16),
        ({"b": battery(12.8)}, 14.57, 16),
        ({"b": battery(6.3)}, 7.285, 8),
        ({"b": battery(24)}, 29.14, 32),
        ({"b": battery(48)}, 58.28, 64),
        ({"b": battery(12.6, ("a", "mid")), "c": battery(12.4, ("mid", "gnd"))}, 29.14, 32),
        ({"b": battery(25.2, ("b+", "gnd")), "s": {"kind": "switch", "between": ["b+", "a"]}}, 29.14, 32),
        ({"b": battery(25.2, ("b+", "gnd")), "d": {"kind": "diode", "between": ["a", "b+"]}}, 29.14, 32),
        ({}, 14.57, 16),
        ({"b": battery(12.8, chemistry="lifepo4")}, 14.2, 15.2),
        ({"b": battery(12.8, ocv=LIFEPO4_CURVE)}, 14.2, 15.2),
        ({"b": battery(12.8, ocv=LIFEPO4_CURVE, chemistry="lead")}, 14.57, 16),
        ({"b": battery(24, chemistry="lifepo4")}, 8 * 3.55, 8 * 3.8),
        ({"b": battery(48, chemistry="lifepo4")}, 15 * 3.55, 15 * 3.8),
        ({"b": battery(51.2, chemistry="lifepo4")}, 16 * 3.55, 16 * 3.8),
        ({"b": battery(48, ocv=[[soc, 4 * volts] for soc, volts in LIFEPO4_CURVE])}, 16 * 3.55, 16 * 3.8),
    ],
)
def test_the_target_and_the_limit_follow_the_battery(parts, base_v, over_v):
    table = rig_of(parts).regulator
    assert (table.base_v, table.over_v) == pytest.approx((base_v, over_v))


def test_lithium_has_no_temperature_correction_and_a_higher_generator_watch():
    rig = variant("vehicle", 2, lifepo4=True)
    assert (rig.regulator.base_v_per_c, rig.regulator.drift_v_per_h, rig.regulator.cold_v_per_c) == (0, 0, 0)
    assert rig.failover.generator.volts == 27.2


def test_a_lithium_backup_must_not_pass_for_a_generator():
    assert load_rig("vehicle", {"part.backup_battery.ocv": LIFEPO4_CURVE}).failover.generator.volts == 13.6


def test_what_the_file_states_is_kept_and_checked_against_the_rest():
    table = rig_of({"b": battery(24)}, safe_v=27, base_v_per_c=-0.0053).regulator
    assert (table.safe_v, table.base_v_per_c, table.over_v) == (27, -0.0053, 32)


def test_the_figures_travel_with_the_rig_and_are_not_scaled_twice():
    rig = variant("vehicle", 2)
    again = rig_from_data(rig.model_dump(mode="json", by_alias=True, exclude_unset=True))
    assert again.model_dump() == rig.model_dump()


@pytest.mark.parametrize(
    ("keys", "soc", "volts"),
    [
        ({"volts": 24, "chemistry": "lead"}, 0.5, 24.3),
        ({"volts": 51.2, "chemistry": "lifepo4"}, 0.5, 52.4),
        ({"volts": 12.8, "chemistry": "lifepo4"}, 0, 10),
        ({"volts": 24}, 0.5, 21.6),
    ],
)
def test_a_chemistry_gives_the_charge_curve(keys, soc, volts):
    assert Battery.model_validate(battery(**keys)).open_circuit_v(soc) == pytest.approx(volts)


def test_a_name_that_the_rig_lacks_is_left_to_the_checks():
    assert supply_at(load_rig("alternator"), "t_regulator").blocks == 1
