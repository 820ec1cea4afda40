"""What every kind of ADC must do, with its driver on its own model. A new chip only joins `ADC_CHIPS`."""

from typing import get_args

import pytest

from hil.devices.adc import ChipReset
from hil.devices.adc_chips import ADC_CHIPS, open_adc
from hil.errors import HardwareError
from hil.rig.tables.pins import I2cTable
from hil.rig.tables.sensors import Sensor
from hil.twin.i2c import I2cBus
from tests.devices.support import VirtualClock, scan_rig

VOLTS = {0: 1.25, 1: 0.5, 2: 3.0, "0-1": -0.75}


@pytest.fixture(params=ADC_CHIPS)
def bench(request):
    """The driver, the model and the clock."""
    clock, model = VirtualClock(), ADC_CHIPS[request.param].model(VOLTS.get, 0)
    rig, bus = scan_rig([1], i2c={"adc": request.param}), I2cBus({0x48: model}, 400_000, clock)
    with pytest.raises(HardwareError, match="0x49"):
        open_adc(rig, bus, 0x49)
    return open_adc(rig, bus, 0x48), model, clock


def sensor(pin, gain=1):
    return Sensor(between=("a", "b"), address=0x48, input=pin, gain=gain)


def test_a_rig_can_name_each_kind():
    assert set(get_args(I2cTable.model_fields["adc"].annotation)) == set(ADC_CHIPS)


def test_each_input_reads_its_own_volts_and_over_range_is_invalid(bench):
    adc, _, clock = bench
    for pin, gain, volts in ((0, 1, 1.25), (1, 4, 0.5), ("0-1", 2, -0.75), (2, 2, None), ("0-1", 8, None)):
        adc.start(sensor(pin, gain))
        clock.spend(adc.slowest_s)
        assert adc.done()
        assert sensor(pin, gain).from_code(adc.result()) == pytest.approx(volts, abs=sensor(pin, gain).lsb_v)
        adc.confirm()


def test_no_call_waits_for_a_conversion(bench):
    adc, model, clock = bench
    model.hung, started_s = True, clock.now()
    adc.start(sensor(0))
    assert not adc.done()
    assert clock.now() - started_s < adc.quickest_s <= adc.slowest_s
    clock.spend(1)
    assert not adc.done()


@pytest.mark.parametrize("call", ["done", "confirm"])
def test_a_reset_shows(bench, call):
    adc, model, clock = bench
    adc.start(sensor(0))
    clock.spend(adc.slowest_s)
    model.reset()
    with pytest.raises(ChipReset):
        getattr(adc, call)()


def test_a_lost_chip_fails_every_call(bench):
    adc, model, _ = bench
    model.lost = True
    for call in (lambda: adc.start(sensor(0)), adc.done, adc.result, adc.confirm):
        with pytest.raises(OSError, match="121"):
            call()
