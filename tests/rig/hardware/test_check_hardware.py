import pytest

from hil.bringup.summary import summarise
from hil.errors import InputError
from hil.rig.hardware.checks import check_buildable, check_scan
from hil.rig.load import load_rig, shipped_rigs
from tests.devices.support import scan_rig


@pytest.mark.parametrize("name", shipped_rigs())
def test_every_shipped_rig_can_be_built(name):
    rig = load_rig(name)
    check_buildable(rig)
    assert summarise(rig)["hardware"]["scan_s"] < rig.period_s


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (
            {"output.main_n.pin": 17},
            "output.main_n.pin: GPIO 17 is taken by output.main_p.pin. Free: 4, 6, 16,",
        ),
        ({"output.main_p.pin": 3}, "taken by the I2C bus"),
        ({"output.main_p.pin": 14}, "taken by the serial console"),
        ({"input.emergency_stop.pin": 25}, "taken by the CAN HAT"),
        ({"gpio.heartbeat_pin": 5}, "gpio.heartbeat_pin: GPIO 5 is taken by input.emergency_stop"),
        ({"output.main_p.aux.pin": 17}, "output.main_p.aux.pin: GPIO 17 is taken"),
        ({"output.main_p.expander": 0x20, "output.main_p.pin": 0}, "cannot be on an expander"),
        ({"output.precharge.expander": 0x20}, "has no pin 22"),
        (
            {"output.ready_lamp.expander": 0x20, "output.weld_lamp": {"expander": 0x20, "pin": 12}},
            "taken by output.ready_lamp",
        ),
        ({"sensor.v_battery.address": 0x49}, "input 0 of the ADC at 0x49 is taken by sensor.v_battery"),
        ({"sensor.v_rear.address": 0x49, "sensor.v_rear.input": "1-3"}, "input 1 of the ADC at 0x49"),
        ({"output.main_p.shorts": "nowhere"}, "output.main_p.shorts"),
        ({"output.ready_lamp.shorts": "bus+"}, "must be a switch"),
    ],
)
def test_clashes_are_refused_on_loading(overrides, message):
    with pytest.raises(InputError, match=message):
        load_rig("precharge", overrides)


def test_a_link_cannot_be_on_an_expander():
    with pytest.raises(InputError, match=r"output\.link_a\.expander"):
        load_rig("staged-800", {"output.link_a": {"expander": 0x21, "pin": 0}})


@pytest.mark.parametrize(
    "overrides",
    [
        {"gpio.can_hat_pins": [], "output.main_p.pin": 25},
        {"gpio.console": False, "output.main_p.pin": 14},
        {"sensor.v_bus.input": "0-3", "sensor.v_rear.input": "1-3", "sensor.v_rear.address": 0x49},
        {"part.battery.volts": 500},
        {"sensor.v_bus.gain": 2},
        {"rate_hz": 500},
    ],
)
def test_what_can_be_built_is_accepted(overrides):
    check_buildable(load_rig("precharge", overrides))


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        # 12 V over 11 is 1.09 V, either side of the bias.
        ({"sensor.v_bus.bias_v": 0}, r"v_bus.bias_v: .* -1.09 V while it floats.* at least 1.1\."),
        ({"sensor.v_bus.bias_v": 2.5}, "v_bus.divider: .* 3.59 V, above its 3.3 V supply"),
        ({"sensor.v_bus.bias_v": 3.3}, "not below the ADC's supply"),
        ({"sensor.v_battery.divider": 3}, r"reach 4.00 V.* at least 3.64"),
        ({"sensor.v_battery.gain": 4}, "v_battery.gain: .* 1.09 V, above its full scale of 1.024 V"),
        ({"sensor.v_bus.input": 0}, "measures against ground, and bus- is not a return"),
        ({"rate_hz": 1000}, "cannot fit the tick: the ADC at 0x48"),
        ({"rate_hz": 500, "i2c.clock_hz": 100_000}, "cannot fit the tick"),
    ],
)
def test_what_cannot_be_built_still_loads_for_virtual_time(overrides, message):
    rig = load_rig("precharge", overrides)
    with pytest.raises(InputError, match=message):
        check_buildable(rig)


@pytest.mark.parametrize(
    ("name", "pack_v"), [("staged-800", 800), ("staged-1200", 1200), ("staged-six", 1200)]
)
def test_the_range_of_a_switchable_battery_is_its_highest_arrangement(name, pack_v):
    rig = load_rig(name)
    sensor = rig.sensor["v_bus"]
    assert summarise(rig)["hardware"]["sensors"]["v_bus"]["adc_input_v"][1] == pytest.approx(
        sensor.to_adc_v(pack_v)
    )


def test_sixteen_channels_fit_only_with_slow_ones_and_eight_not_on_a_slow_bus():
    check_scan(scan_rig([4] * 4, rates={"s48_3": 10, "s49_3": 10}))
    for rig in (scan_rig([4] * 4), scan_rig([2] * 4, i2c={"clock_hz": 100_000})):
        with pytest.raises(InputError, match="of the I2C bus's time"):
            check_scan(rig)


def test_outputs_that_boot_on_are_listed():
    overrides = {
        "output.main_p.pin": 4,
        "output.main_n.active": "low",
        "output.precharge": {"pin": 6, "active": "low"},
    }
    assert summarise(load_rig("precharge", overrides))["hardware"]["on_at_boot"] == ["main_p", "main_n"]
