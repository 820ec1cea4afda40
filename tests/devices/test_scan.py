import random
from collections import defaultdict

import pytest

from hil.devices.scan import Scanner
from hil.errors import HardwareError, InputError
from hil.rig.hardware.checks import check_scan
from hil.rig.hardware.scan_budget import ScanPlan
from hil.twin.ads1115 import Ads1115
from tests.devices.support import adc_bus, input_v, scan_rig


class Scan:
    """A scanner under a tick. Every reading that it ever publishes is held against the truth."""

    def __init__(self, rig):
        self.rig = rig
        self.bus, self.clock = adc_bus(rig.i2c.clock_hz)
        self.chips = self.bus.chips
        self.scanner = Scanner(rig, self.bus, self.clock)
        self.scanner.sweep()
        self.tick_s = self.clock.now()
        self.run(5)

    def run(self, ticks):
        """Returns each sensor's age at each tick, and counts its readings."""
        ages, self.stamps = defaultdict(list), defaultdict(set)
        for _ in range(ticks):
            self.tick_s += self.rig.period_s
            self.scanner.align(self.tick_s)
            seen = self.scanner.readings.copy()
            while self.clock.now() < self.tick_s:
                seen = self.scanner.readings.copy()
                self.clock.idle_until(min(self.scanner.step(), self.tick_s))
                for name, (value, at_s) in self.scanner.readings.items():
                    sensor = self.rig.sensor[name]
                    assert abs(value - input_v(sensor.address, sensor.input)) < 1e-3
                    self.stamps[name].add(at_s)
            for name, reading in seen.items():
                ages[name].append(self.tick_s - reading.at_s)
        return ages

    @property
    def faults(self):
        return {place: fault for place, fault in self.scanner.faults.items() if fault}


def test_twelve_channels_are_read_within_each_tick():
    ages = Scan(scan_rig([3, 3, 3, 3])).run(20)
    assert len(ages) == 12
    assert max(map(max, ages.values())) < 0.010


def test_the_scan_ends_just_before_the_tick_whatever_its_phase():
    scan = Scan(scan_rig([1, 1, 1]))
    for shift_s in (0.001, 0.004, 0.007):
        scan.tick_s += shift_s
        scan.run(3)
        assert max(map(max, scan.run(5).values())) < 0.004


def test_one_channel_on_each_of_three_adcs_holds_500_hz():
    scan = Scan(scan_rig([1, 1, 1], rate_hz=500))
    check_scan(scan.rig)
    ages = scan.run(500)
    assert all(len(stamps) >= 500 for stamps in scan.stamps.values())
    assert max(map(max, ages.values())) < 0.005


def test_slow_sensors_keep_their_own_rates_and_take_turns():
    scan = Scan(scan_rig([4], rates={"s48_1": 10, "s48_2": 10, "s48_3": 2}))
    scan.run(50)
    ages = scan.run(100)
    # The first stamp of each is from before the run.
    assert [len(scan.stamps[f"s48_{pin}"]) - 1 for pin in range(4)] == [100, 10, 10, 2]
    assert max(ages["s48_0"]) < 0.005


def test_every_scan_that_is_accepted_keeps_its_readings_fresh():
    chance, tried = random.Random(1), 0
    while tried < 40:
        inputs = [chance.randint(1, 4) for _ in range(chance.randint(1, 4))]
        rates = {
            name: chance.choice((5, 20, 50)) for name in scan_rig(inputs).sensor if chance.random() < 0.3
        }
        top = {"rate_hz": chance.uniform(30, 520), "i2c": {"clock_hz": chance.choice((100_000, 400_000))}}
        rig = scan_rig(inputs, rates, **top)
        try:
            check_scan(rig)
        except InputError:
            continue
        if max(ScanPlan(rig).bus_load, *ScanPlan(rig).chip_loads.values()) < 0.7:
            continue
        tried += 1
        scan = Scan(rig)
        for name, ages in scan.run(60).items():
            assert max(ages) < rig.max_age_s(name)
            assert len(scan.stamps[name]) >= 0.85 * 60 / rig.ticks_per_reading(name), (inputs, rates, top)


@pytest.mark.parametrize("inputs", [[1], [4], [1, 1, 1], [3, 3, 3, 3], [4, 1]])
@pytest.mark.parametrize("clock_hz", [100_000, 400_000])
def test_the_plan_says_how_long_a_scan_takes(inputs, clock_hz):
    rig = scan_rig(inputs, rate_hz=10, i2c={"clock_hz": clock_hz})
    bus, clock = adc_bus(clock_hz)
    scanner = Scanner(rig, bus, clock)
    started_s = clock.now()
    scanner.sweep()
    assert clock.now() - started_s == pytest.approx(ScanPlan(rig).scan_s, rel=0.12)


@pytest.mark.parametrize(
    ("attribute", "broken", "fault"),
    [
        ("lost", True, "adc_lost"),
        ("hung", True, "adc_hung"),
        ("resetting", True, "adc_reset"),
        ("speed", 0.15, "adc_hung"),
    ],
)
def test_a_failed_chip_is_named_holds_up_no_other_and_comes_back(attribute, broken, fault):
    scan = Scan(scan_rig([3, 2, 2]))
    chip = scan.chips[0x48]
    sound = getattr(chip, attribute)
    setattr(chip, attribute, broken)
    ages = scan.run(20)
    assert scan.faults == {"0x48": fault}
    for name, each in ages.items():
        assert each[-1] > scan.rig.max_age_s(name) if name.startswith("s48") else max(each) < 0.010

    setattr(chip, attribute, sound)
    assert all(each[-1] < 0.010 for each in scan.run(4).values())
    scan.run(60)
    assert scan.faults == {}


def test_a_stuck_bus_is_a_hang_and_is_recovered_from():
    scan = Scan(scan_rig([1, 1]))
    scan.bus.stuck = True
    scan.run(250)
    assert scan.faults == {"0x48": "adc_hung", "0x49": "adc_hung"}
    scan.bus.stuck = False
    assert all(each[-1] < 0.010 for each in scan.run(200).values())
    assert scan.faults == {}


def test_a_somewhat_slow_chip_is_waited_for():
    scan = Scan(scan_rig([2]))
    scan.chips[0x48].speed = 0.6
    assert max(map(max, scan.run(20).values())) < 0.020
    assert scan.faults == {}


@pytest.mark.parametrize("transfer", range(6))
@pytest.mark.parametrize("mishap", ["reset", "no acknowledge"])
def test_a_mishap_before_any_one_transfer_gives_no_false_reading(transfer, mishap):
    scan = Scan(scan_rig([2]))
    chip, spend, count = scan.chips[0x48], scan.clock.spend, iter(range(10**6))

    def spend_then_fail(seconds):
        spend(seconds)
        now = next(count) == transfer
        chip.lost = now and mishap == "no acknowledge"
        if now and mishap == "reset":
            chip.reset()

    scan.clock.spend = spend_then_fail
    assert max(map(max, scan.run(5).values())) < 0.025


def test_zero_is_a_reading_and_full_scale_is_not():
    bus, clock = adc_bus()
    volts = {0: 1.0, 1: 1.0}
    bus.chips[0x48] = Ads1115(volts.get)
    scanner = Scanner(scan_rig([2]), bus, clock)
    scanner.sweep()
    volts.update({0: 0.0, 1: 4.2})
    scanner.sweep()
    assert [each.value for each in scanner.readings.values()] == [0.0, None]


def test_a_chip_that_is_absent_at_start_is_an_error_that_says_what_to_check():
    bus, clock = adc_bus()
    del bus.chips[0x49]
    with pytest.raises(HardwareError, match=r"0x49: does not answer.*ADDR pin goes to VDD.*i2cdetect -y 1"):
        Scanner(scan_rig([1, 1]), bus, clock)
