"""The backup's charge and the generator, as the failover sees them."""

import pytest

from hil.control.failover import Failover
from hil.rig.tables.parts import Battery
from tests.control.low_voltage import Stepper, rig_with


def build(overrides=None, **options):
    """The backup is empty at 10.5 V, and rises by 20 mV a percent from 10 % at 11.3 V."""
    settings = {f"failover.{key}": value for key, value in options.items()} | (overrides or {})
    return Stepper(Failover, rig_with("failover", settings), v_system_1=14, v_system_2=14, v_backup=13)


def on_backup(**values):
    return build().tick(5).tick(v_system_1=0, v_system_2=0).tick(200, **{"v_system_2": 13} | values)


@pytest.mark.parametrize(
    ("volts", "soc"), [(0, 0), (10.5, 0), (10.9, 0.05), (11.3, 0.1), (12.3, 0.6), (13.1, 1), (15, 1)]
)
def test_the_charge_is_read_from_the_batterys_table(volts, soc):
    assert build().tick(3, v_backup=volts)["backup_soc"] == pytest.approx(soc)


def test_a_battery_without_a_table_runs_from_80_percent_of_its_volts():
    plain = {"kind": "battery", "between": ["b", "ground"], "volts": 13}
    rig = rig_with("failover", {})
    part = rig.part | {"backup_battery": Battery.model_validate(plain)}
    f = Stepper(Failover, rig.model_copy(update={"part": part}), v_system_1=14, v_system_2=14).tick(
        3, v_backup=0.85 * 13
    )
    assert f["backup_soc"] == pytest.approx(0.25)


def test_noise_is_filtered_over_50_ms_and_a_reading_counts_once():
    f = build().tick(3, v_backup=13.1).tick(2, v_backup=12.1)
    assert f["backup_soc"] == pytest.approx(0.9)
    assert f.step_after(0)["backup_soc"] == pytest.approx(0.9)
    assert f.step_after(0.2)["backup_soc"] == pytest.approx(0.5)


def test_the_sag_under_load_is_added_back():
    # 20 A: 0.4 V inside the battery, and 0.2 V across its switch.
    assert on_backup(v_backup=12.3 - 0.4, v_system_2=12.3 - 0.6)["backup_soc"] == pytest.approx(0.6)


@pytest.mark.parametrize(("switch_ohms", "soc"), [(0.002, 0.65), (0.0019, 0.6)])
def test_a_drop_too_small_to_read_is_not_magnified(switch_ohms, soc):
    f = (
        build({"part.backup.ohms": switch_ohms})
        .tick(comparator=True, v_backup=None)
        .tick(200, v_system_1=0, v_backup=12.3, v_system_2=12.29)
    )
    assert f["backup_soc"] == pytest.approx(soc)


@pytest.mark.parametrize("short", [{"v_system_2": 9}, {"v_backup": 9}])
def test_a_short_leaves_the_estimate_as_it_was(short):
    assert on_backup(v_system_2=13).tick(5, **short)["backup_soc"] == pytest.approx(0.95)


def test_readings_from_before_the_switch_moved_are_not_used():
    f = build(settle_s=0.03).tick(5).tick(5, comparator=True, v_backup=13, v_system_2=14)
    assert f["backup_soc"] == pytest.approx(0.95)
    assert f.tick()["backup_soc"] < 0.9


def test_an_invalid_reading_is_an_unknown_charge():
    f = build().tick(5)
    assert f.tick(2, v_backup=None)["autonomy"] == 1
    f.tick()
    assert (f["backup_soc"], f["autonomy"], f.active) == (None, 0, set())
    assert on_backup(v_system_2=None)["backup_soc"] is None
    assert on_backup(v_backup=None)["backup_soc"] is None
    assert build().tick(3, v_system_2=None)["backup_soc"] == pytest.approx(0.95)


def test_autonomy_needs_more_than_80_percent_and_does_not_flicker_there():
    f = build(charge_from="can").tick(3, backup_soc=0.801)
    seen = [(f.tick(backup_soc=soc)["autonomy"], f.active) for soc in (0.801, 0.8, 0.8049, 0.8051, None)]
    low = {"backup_low"}
    assert seen == [(1, set()), (0, low), (0, low), (1, set()), (0, set())]


def test_a_backup_above_full_with_its_switch_open_is_reported():
    f = build().tick(5)
    seen = [(f.tick(2, v_backup=volts)["autonomy"], f.active) for volts in (1.025 * 13.1, 13.43, 13)]
    assert seen == [(1, set()), (0, {"backup_high"}), (1, set())]
    assert "backup_high" not in on_backup(v_backup=14).active


def test_by_option_the_backup_closes_briefly_and_is_read_only_then():
    def reading(on):
        return 13 if "backup" in on else 0

    f = build(measure_every_s=0.5, measure_s=0.1)
    f.values |= {"v_backup": reading, "v_system_2": 13}
    closed = [tick for tick in range(100) if "backup" in f.tick(v_system_1=13).on]
    assert closed == [*range(10), *range(50, 60)]
    assert (f["backup_soc"], f["autonomy"], "tie" in f.on) == (pytest.approx(0.95), 1, True)


@pytest.mark.parametrize("stray", [0, 14.5])
def test_a_stray_does_not_move_the_charge(stray):
    f = build().tick(5).tick(v_backup=stray)
    assert (f["backup_soc"], f["autonomy"], f.active) == (pytest.approx(0.95), 1, set())


@pytest.mark.parametrize(("apart_v", "soc"), [(0.26, 0.95), (0.27, 0.68)])
def test_what_two_sensors_a_percent_off_add_under_load_is_taken_out(apart_v, soc):
    f = on_backup(v_system_2=13 + apart_v)
    assert f["backup_soc"] == pytest.approx(soc)
    assert f.tick(100, v_backup=12.8, v_system_2=12.8 + apart_v)["backup_soc"] == pytest.approx(soc - 0.1)


def test_under_load_the_charge_is_low_only_once_it_has_stayed_so():
    f = on_backup()
    assert f.tick(10, v_system_2=13.5).tick(50, v_system_2=13).faults.memory.keys() == {
        "ground_fault:system_1"
    }
    assert ["backup_low" in f.tick(n, v_backup=12, v_system_2=12).active for n in (30, 5)] == [False, True]


def test_nor_is_it_low_for_what_it_last_read_before_the_switch_opened():
    f = build().tick(5).tick(comparator=True).tick(10, comparator=False, v_system_2=13.6)
    assert (f["state"], f["backup_soc"] < 0.5) == ("normal", True)
    assert (f.tick(10, v_system_2=14)["autonomy"], f.faults.memory) == (1, {})


def test_spikes_on_the_two_sensors_in_turn_do_not_add_up():
    f = on_backup().tick(v_backup=12).tick(v_backup=13, v_system_2=14).tick(v_system_2=13)
    assert f["backup_soc"] == pytest.approx(0.95)


def test_under_charge_the_rise_goes_by_the_resistance_to_charge():
    f = build({"part.backup_battery.charge_ohms": 0.05}, measure_every_s=1)
    # 20 A: 1 V inside the battery, and 0.2 V across its switch.
    assert f.tick(9, v_backup=12.3 + 1, v_system_2=12.3 + 1.2)["backup_soc"] == pytest.approx(0.6)


# Sensors that disagree


@pytest.mark.parametrize(("system_2_v", "ticks"), [(14.5, None), (14.51, 51), (13.49, 51), (None, None)])
def test_the_readings_beside_the_closed_tie_must_agree(system_2_v, ticks):
    # 3 % of 13.2 V, 27 mV of noise and steps, and 80 A through 1 milliohm.
    f = build().tick(5)
    found = [f.tick(v_system_2=system_2_v).active == {"supply_sensors_disagree:tie"} for _ in range(60)]
    assert (found.index(True) + 1 if any(found) else None) == ticks
    assert f["autonomy"] == (system_2_v == 14.5)
    assert f.tick(3, v_system_2=14).active == set()


@pytest.mark.parametrize(
    ("low", "faults"),
    [
        ({"v_system_1": 0, "v_system_2": 13}, {"ground_fault:system_1", "supply_sensors_disagree:tie"}),
        ({"v_system_2": 0}, {"ground_fault:system_2", "supply_sensors_disagree:backup"}),
        pytest.param(
            {"v_system_2": 0.4, "v_backup": lambda on: 4.6 if "backup" in on else 13},
            {"ground_fault:system_2"},
            id="a true short",
        ),
    ],
)
def test_a_ground_fault_that_the_other_sensor_contradicts_says_so(low, faults):
    f = build().tick(5).tick(40, **low)
    assert f.active == faults
    f.faults.clear()
    f.tick(20, v_system_1=13, v_system_2=13, v_backup=13)
    assert (f["state"], f.active) == ("normal", set())


# The generator


def watched(overrides=None, rig="failover", **values):
    watch = {"failover.generator": {"start_s": 0.5, "lost_s": 0.1}, "failover.charge_from": "can"}
    f = Stepper(Failover, rig_with(rig, watch | (overrides or {})), backup_soc=0.9)
    f.values |= dict.fromkeys(f.rig.sensor, 14) | {"v_system_2": lambda on: f.values["v_system_1"]} | values
    return f


def ticks_until_lost(f, **values):
    return next((count for count in range(1, 300) if "generator_fault" in f.tick(**values).active), None)


def test_a_parked_vehicle_has_no_generator_fault_and_no_autonomy():
    f = watched(v_system_1=13.2).tick(100)
    assert (f.active, f["autonomy"]) == (set(), 0)
    assert f.tick(2, v_system_1=13.201)["autonomy"] == 1


@pytest.mark.parametrize("request_", ["ignition", "ready"])
def test_a_generator_must_come_up_in_time(request_):
    assert ticks_until_lost(watched(v_system_1=12.5).tick(20), **{request_: True}) == 51


@pytest.mark.parametrize(("volts", "ticks"), [(13.2, 11), (None, 12)])
def test_a_generator_that_goes_is_lost_and_one_that_returns_is_not(volts, ticks):
    f = watched(ignition=True).tick(5)
    assert ticks_until_lost(f, v_system_1=volts) == ticks
    assert f.tick(3, v_system_1=14).active == set()


def test_autonomy_rides_out_a_brief_sag():
    f = watched().tick(5)
    assert [f.tick(n, v_system_1=12.5)["autonomy"] for n in (10, 1)] == [1, 0]


def test_the_input_counts_beside_the_watch():
    f = watched(generator_fault=True).tick(5)
    assert (f.active, f["autonomy"]) == ({"generator_fault"}, 0)


def test_after_a_stop_the_generator_has_its_starting_time_again():
    f = watched(ignition=True).tick(5)
    f.faults.set("emergency_stop", True)
    assert f.tick(100, v_system_1=12.5).active == {"emergency_stop"}
    f.faults.set("emergency_stop", False)
    assert ticks_until_lost(f) == 51


def test_a_spike_is_no_generator():
    f = watched(v_system_1=12.5, ignition=True).tick(5)
    assert f.tick(v_system_1=13.7)["autonomy"] == 0
    assert ticks_until_lost(f, v_system_1=12.5) == 45


def test_the_starting_time_counts_from_the_end_of_cranking():
    f = watched(v_system_1=12.5).tick(5).tick(100, ignition=True, cranking=True, v_system_1=9.5)
    assert f.active == set()
    assert ticks_until_lost(f, cranking=False, v_system_1=12.5) == 50


@pytest.mark.parametrize(("wait_ticks", "ticks"), [(20, 31), (200, 11)])
def test_a_converter_has_not_failed_before_it_is_enabled(wait_ticks, ticks):
    f = watched(rig="vehicle", v_system_1=12.5, ready=True)
    assert f.tick(wait_ticks).active == set()
    assert ticks_until_lost(f, others_on={"converter_on"}) == ticks


def test_a_converter_without_an_enable_starts_with_the_main_contactor():
    converter = {"kind": "converter", "supply": ["bus+", "pack-"], "between": ["system_1", "ground"]}
    # So small that the precharge can carry it.
    second = {"part.converter": False, "part.dcdc": converter | {"volts": 13.7, "amps": 1}}
    f = watched(second, "vehicle", v_system_1=12.5, ready=True)
    assert [ticks_until_lost(f, others_on=on) for on in (set(), {"main_p"})] == [None, 11]


@pytest.mark.parametrize(("ready", "ticks"), [(True, 11), (False, None)])
def test_a_converter_that_is_stopped_is_lost_only_to_a_drive_that_still_asks(ready, ticks):
    f = watched(rig="vehicle", ready=True, others_on={"converter_on"}).tick(5)
    assert ticks_until_lost(f, ready=ready, others_on=set(), v_system_1=12.5) == ticks


def test_a_request_that_is_held_through_a_stop_starts_no_generator():
    f = watched(rig="vehicle", ready=True, others_on={"converter_on"}).tick(5)
    f.faults.set("emergency_stop", True)
    f.tick(5, others_on=set(), v_system_1=12.5).faults.set("emergency_stop", False)
    assert ticks_until_lost(f) is None


# 80 A lift this battery by 0.32 V.
STIFF = {"part.lead_battery.ohms": 0.004, "part.lead_battery.charge_ohms": 0.004}


@pytest.mark.parametrize(("volts", "ticks"), [(12.17, None), (12.15, 51)])
def test_a_battery_that_takes_all_that_the_generator_gives_shows_it_by_its_lift(volts, ticks):
    f = watched(STIFF, v_system_1=12).tick(5)
    assert ticks_until_lost(f, ignition=True, v_system_1=volts) == ticks


def test_that_generator_is_still_missed_when_it_goes_after_the_battery_has_filled():
    f = watched(STIFF, v_system_1=12).tick(5).tick(5, ignition=True, v_system_1=12.9)
    assert ticks_until_lost(f, v_system_1=12.58) == 11


def test_recovering_from_the_starter_is_no_lift():
    f = watched(STIFF, v_system_1=12).tick(5).tick(20, cranking=True, v_system_1=10)
    assert ticks_until_lost(f, cranking=False, ignition=True, v_system_1=12) == 51


def test_a_lift_that_may_be_the_backups_is_no_generator():
    f = watched(STIFF, v_system_1=12).tick(5)
    assert ticks_until_lost(f, ignition=True, v_system_1=12.9, others_on={"backup"}) == 51
