"""What Adafruit's driver puts on the wire for the private methods that we call, by the data sheet's bits,
and the ways in which it and the chip go wrong when used plainly."""

import errno

import pytest
from adafruit_ads1x15.ads1x15 import Mode
from adafruit_ads1x15.ads1115 import ADS1115
from adafruit_ads1x15.analog_in import AnalogIn

from hil.devices.ads1115 import Adc, ChipReset
from hil.rig.tables.sensors import Sensor
from hil.twin.ads1115 import Ads1115
from tests.devices.support import adc_bus, input_v


class Script:
    """A chip that is no model: it notes what it is sent, and answers what it is told to."""

    lost = False

    def __init__(self):
        self.sent = []
        self.answer = b"\x85\x83"

    def write(self, data, now_s):
        self.sent.append(data.hex())

    def read(self, count, now_s):
        self.sent.append("read")
        return self.answer


def sensor(pin=0, gain=1):
    return Sensor(between=("a", "b"), address=0x48, input=pin, gain=gain)


@pytest.fixture
def scripted():
    bus, _ = adc_bus()
    chip = bus.chips[0x48] = Script()
    adc = Adc(bus, 0x48)
    chip.sent.clear()
    return adc, chip


@pytest.mark.parametrize(
    ("pin", "gain", "config"),
    [
        (0, 1, "c3e3"),
        (3, 2, "f5e3"),
        ("0-1", 4, "87e3"),
        ("0-3", 8, "99e3"),
        ("1-3", 16, "abe3"),
        ("2-3", 1, "b3e3"),
    ],
)
def test_a_start_is_one_write_of_the_whole_configuration(scripted, pin, gain, config):
    adc, chip = scripted
    adc.start(sensor(pin, gain))
    assert chip.sent == ["01" + config]


def test_the_read_back_is_one_bare_read(scripted):
    adc, chip = scripted
    adc.start(sensor())
    chip.answer = b"\x43\xe3"
    assert not adc.done()
    chip.answer = b"\xc3\xe3"
    assert adc.done()
    assert chip.sent[1:] == ["read", "read"]
    chip.answer = b"\x85\x83"
    with pytest.raises(ChipReset):
        adc.done()


@pytest.mark.parametrize(("answer", "code"), [(b"\x7f\xff", 32767), (b"\xff\xff", -1), (b"\x80\x00", -32768)])
def test_the_result_is_signed(scripted, answer, code):
    adc, chip = scripted
    chip.answer = answer
    assert adc.result() == code
    assert chip.sent == ["00", "read"]


@pytest.mark.parametrize(("clock_hz", "twelve_ms"), [(100_000, 33.6), (400_000, 20.8)])
def test_plain_reads_take_as_long_as_the_bus_and_the_chip_make_them(clock_hz, twelve_ms):
    bus, clock = adc_bus(clock_hz)
    channel = AnalogIn(ADS1115(bus, data_rate=860), 2)
    started_s = clock.now()
    assert channel.voltage == pytest.approx(input_v(0x48, 2), abs=1e-3)
    assert 12_000 * (clock.now() - started_s) == pytest.approx(twelve_ms, rel=0.02)


def test_the_default_rate_takes_nine_milliseconds_a_read():
    bus, clock = adc_bus()
    channel = AnalogIn(ADS1115(bus), 0)
    started_s = clock.now()
    assert channel.value > 0
    assert clock.now() - started_s == pytest.approx(0.009, rel=0.05)


def test_continuous_mode_ignores_the_channel():
    bus, clock = adc_bus()
    bus.chips[0x48] = Ads1115({"0-1": 1.0, 2: 2.0}.get)
    driver = ADS1115(bus, data_rate=860, mode=Mode.CONTINUOUS)
    clock.spend(0.01)
    assert AnalogIn(driver, 2).voltage == pytest.approx(1.0, abs=1e-3)


def test_a_reset_reads_as_zero_and_over_range_as_full_scale():
    bus, _ = adc_bus()
    driver = ADS1115(bus, gain=16)
    assert AnalogIn(driver, 0).value == 32767
    bus.chips[0x48].resetting = True
    assert AnalogIn(driver, 0).voltage == 0.0


def test_a_result_that_is_read_early_is_the_previous_channels():
    bus, clock = adc_bus()
    adc = Adc(bus, 0x48)
    adc.start(sensor(0))
    clock.spend(0.002)
    adc.start(sensor(1))
    assert adc.result() * 125e-6 == pytest.approx(input_v(0x48, 0))


def test_a_missing_chip_and_a_stuck_bus():
    bus, clock = adc_bus()
    channel = AnalogIn(ADS1115(bus), 0)
    bus.chips[0x48].lost = True
    with pytest.raises(OSError, match="121"):
        _ = channel.value
    with pytest.raises(ValueError, match="No I2C device"):
        ADS1115(bus)
    bus.stuck = True
    with pytest.raises(OSError, match=str(errno.ETIMEDOUT)):
        _ = channel.value
    assert clock.now() > 1
