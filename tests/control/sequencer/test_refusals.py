"""Circuits that the sequencer cannot run, and the reason that is given."""

import math
import tomllib

import pytest

from hil.errors import InputError
from hil.rig.load import CONFIG_DIR, load_rig, rig_from_data
from tests.control.sequencer.rigs import ACTIVE_DISCHARGE, FIXED, ONE_CONTACTOR, load

SMALL_FUSE = {
    "part.battery.between": ["cells+", "pack-"],
    "part.fuse": {"kind": "fuse", "between": ["cells+", "pack+"], "amps": 1, "i2t": 0.5},
}
REFUSALS = {
    "precharge": [
        ({"sequencer.lamp": "main_p"}, "sequencer.lamp: main_p is already in sequencer.contactors"),
        ({"sequencer.precharge": ["ready_lamp"]}, "there is no switch 'ready_lamp'"),
        ({"sequencer.current_sensor": "v_bus"}, "there is no current sensor 'v_bus'"),
        ({"sequencer.battery_sensor": "v_pack"}, "sequencer.battery_sensor: there is no"),
        ({"sequencer.bus_sensors": ["v_link"]}, "sequencer.bus_sensors: there is no"),
        (
            {"sequencer.module_sensors": ["v_cell"], "sequencer.battery_sensor": "v_pack"},
            "sequencer.module_sensors: there is no",
        ),
        ({"weld.discharge": "ready_lamp"}, "weld.discharge: there is no switch"),
        ({"sequencer.done_gap_v": 4}, "sequencer.done_gap_v: a gap of 4 V is out of reach"),
        ({"part.r_bleed.ohms": 3000}, "the bus's load holds it at 12.9 V"),
        ({"part.r_bleed": False}, "weld: nothing discharges v_bus"),
        (
            {"part.r_precharge.between": ["branch", "bus-"]},
            "no contactor has a precharge switch and a resistor beside it",
        ),
        ({"sequencer.contactors": ["main_p"]}, "the battery does not reach v_bus"),
        ({"sensor.v_battery.between": ["pack-", "pack+"]}, "v_battery does not read the battery"),
        ({"part.c_front": False, "part.c_rear": False}, "v_bus is across no capacitor"),
        ({"interlock.max_gap_v": 5}, "interlock.max_gap_v: it would refuse the 10 V"),
        ({"sequencer.resistor.joules_per_k": 1}, "one precharge can heat r_precharge by 194 K"),
        ({"sequencer.second_wait": "precharge_then_main", "sequencer.wait_s": 2}, "leaves no time for main"),
        ({"weld.n_sample": 1, "weld.n_open": 100, "weld.n_closed": 100}, "cannot tell open from welded"),
        (load(30), "with the battery full (r_bleed, idle)"),
        # 16 W leaves 4 V on a full battery, and 5 V on an empty one.
        (load(16) | {"part.r_bleed.ohms": 1e6, "sequencer.done_gap_v": 5}, "with the battery empty (idle)"),
        (SMALL_FUSE, "part.fuse: one precharge blows it"),
        (FIXED | {"part.r_precharge.ohms": 10}, "weld: the fixed resistor holds the bus within 0.41 V"),
        (
            FIXED | ONE_CONTACTOR | ACTIVE_DISCHARGE,
            "weld.discharge: the fixed resistor would go on feeding it",
        ),
        (
            ACTIVE_DISCHARGE | {"part.r_bleed": False, "weld.discharge_s": 0.7},
            "weld.discharge_s: with no bleed",
        ),
    ],
    "staged-800": [
        (
            {"staging.stage.800.links": ["link_a", "link_b"]},
            "staging.stage.800: these switches short a battery",
        ),
        ({"staging.mode.drive.stages": ["800", "400"]}, "the voltages do not rise"),
        ({"staging.mode.drive.stages": ["600"]}, "there is no stage '600'"),
        ({"staging.mode.drive.open": ["main_p"]}, "there is no bus link 'main_p'"),
        ({"staging.mode.fast.stages": ["400"]}, "staging.mode.fast"),
        ({"staging.stage.400.done_gap_v": 2}, "staging.stage.400.done_gap_v: a gap of 2 V"),
        (
            {"part.charge_n.between": ["inlet+", "pack-"], "sensor.v_inlet.between": ["inlet+", "pack-"]},
            "staging.mode.charge_400.close: these switches short",
        ),
        ({"staging.mode.drive.stages": ["400", "400"]}, "the voltages do not rise"),
        ({"staging.inlet_sensor": "v_gun"}, "staging.inlet_sensor: there is no"),
        ({"staging.bus_links": ["bus_lnk"]}, "staging.bus_links: there is no switch"),
        ({"staging.stage.800.links": ["link_z"]}, "staging.stage: there is no switch"),
        ({"staging.mode.charge_800.close": ["charge_z"]}, "staging.mode: there is no switch"),
        ({"staging.mode.charge_400.enable": ["buck"]}, "staging.mode.enable: there is no output"),
        ({"sequencer.precharge": []}, "staging: needs a precharge switch"),
    ],
    "strings": [
        (
            {"sensor.v_string_3": False},
            "they put 3 batteries in parallel, and not each of them has a voltage",
        ),
        ({"sequencer.precharge": []}, "no string has a precharge switch"),
        ({"sequencer.string_gap_v": 11}, "string_gap_v: is more than the 10 V"),
        ({"sequencer.second_wait": "precharge"}, "only a single battery's resistor can hold the bus"),
        (
            {"part.string_3.between": ["s3+", "s2-"], "sensor.v_string_3.between": ["s3+", "s2-"]}
            | {"part.plus_3.between": ["s3+", "s2+"], "part.r_precharge_3.between": ["branch_3", "s2+"]},
            "string_2 has no contactor of its own",
        ),
    ],
    "active-precharge": [
        ({"sequencer.lamp": "boost_on"}, "boost_on is already in sequencer.lamp"),
        ({"part.boost.volts": 380}, "the converter leaves 20 V with the battery full"),
        ({"part.boost.amps": 1.3}, "raises the bus by 13 V before it can be stopped"),
        ({"output.boost_on.kind": "relay"}, "before it can be stopped"),
        ({"part.r_bleed.ohms": 4000}, "to its load (r_bleed) between the converter's stop"),
        ({"part.boost.between": ["pack+", "pack-"]}, "is not the enable of one converter"),
        ({"sequencer.second_wait": "precharge"}, "only a single battery's resistor can hold the bus"),
        ({"sequencer.contactors": ["main_p"]}, "the battery does not reach v_bus through the contactors"),
    ],
}


@pytest.mark.parametrize(
    ("name", "keys", "expected"),
    [
        pytest.param(name, *each, id=f"{name}: {each[1]}")
        for name, cases in REFUSALS.items()
        for each in cases
    ],
)
def test_the_reason(name, keys, expected):
    with pytest.raises(InputError) as refusal:
        load_rig(name, keys)
    assert expected in str(refusal.value)


def test_a_mode_that_closes_onto_the_inlet_needs_its_sensor():
    data = tomllib.loads((CONFIG_DIR / "staged-800.toml").read_text())
    del data["staging"]["inlet_sensor"]
    with pytest.raises(InputError, match="nothing reads the inlet first"):
        rig_from_data(data)


def test_a_converter_that_holds_the_bus_down_is_named_and_not_its_loads():
    converter = {"kind": "converter", "supply": ["bus+", "pack-"], "between": ["system_1", "ground"]}
    with pytest.raises(InputError, match=r"out of reach.* \(dcdc\)"):
        load_rig("vehicle", {"part.dcdc": converter | {"volts": 13.7, "amps": 80}})


@pytest.mark.parametrize(
    ("keys", "needed_s"),
    [
        # 200 Ω on 2 mF, from the battery's highest to `low_v`.
        ({"weld.low_v": 20}, 0.4 * math.log(460 / 20)),
        # The slope's verdict, and three windows of the slowest rise, which is twice 0.2 s.
        ({"weld.low_v": 200, "sequencer.rc_tolerance": 2}, 3 * 0.2 * 2),
    ],
)
def test_a_discharge_with_no_bleed_must_last_for_the_fall_and_for_the_tests(keys, needed_s):
    keys = ACTIVE_DISCHARGE | {"part.r_bleed": False, "sequencer.battery_tolerance": 0.15} | keys
    load_rig("precharge", keys | {"weld.discharge_s": 1.15 * needed_s})
    with pytest.raises(InputError, match="with no bleed"):
        load_rig("precharge", keys | {"weld.discharge_s": 0.99 * needed_s})
