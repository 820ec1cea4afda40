"""The checked, overlapped ADC scan beside plain `AnalogIn` reads, on the timed model of a 400 kHz bus.

The model holds each transfer for its bits and 0.1 ms, and the chips' oscillators are 10 % slow. The time
that Python takes comes on top. Then the scan runs under a tick, as in `hil run --sim`.
"""

import argparse
import statistics
import sys
import time
from collections.abc import Callable

from adafruit_ads1x15.ads1115 import ADS1115
from adafruit_ads1x15.analog_in import AnalogIn

from hil.devices.clock import Clock
from hil.devices.scan import Scanner
from hil.devices.simulated import open_simulated
from hil.rig.load import load_rig, rig_from_data
from hil.twin.ads1115 import Ads1115
from hil.twin.i2c import I2cBus
from hil.twin.twin import Twin

MOST_S = 0.010
LEAST_RATIO = 2.2
CHANNELS = [(address, pin) for address in range(0x48, 0x4C) for pin in range(3)]


class ExactClock(Clock):
    def spend(self, seconds: float) -> None:
        """A sleep this short would overshoot by as much again."""
        until_s = time.monotonic() + seconds
        while time.monotonic() < until_s:
            pass


def timed(work: Callable[[], object]) -> float:
    started_s = time.monotonic()
    work()
    return time.monotonic() - started_s


def twelve_channels(repeats: int) -> bool:
    sensors = {
        f"s{address}_{pin}": {"between": ["plus", "ground"], "address": address, "input": pin}
        for address, pin in CHANNELS
    }
    cell = {"kind": "battery", "between": ["plus", "ground"], "volts": 1}
    rig = rig_from_data({"name": "twelve", "returns": ["ground"], "part": {"cell": cell}, "sensor": sensors})
    clock = ExactClock()
    bus = I2cBus({address: Ads1115(lambda pin: 1.0) for address, _ in CHANNELS}, 400_000, clock)
    scanner = Scanner(rig, bus, clock)
    plain = [AnalogIn(ADS1115(bus, address=address, data_rate=860), pin) for address, pin in CHANNELS]

    # In turns, so that both meet the same load on the machine.
    pairs = [(timed(scanner.sweep), timed(lambda: [each.voltage for each in plain])) for _ in range(repeats)]
    assert all(each.value == 1.0 for each in scanner.readings.values())
    assert not any(scanner.faults.values())
    checked_s, plain_s = map(statistics.median, zip(*pairs, strict=True))
    print(
        f"twelve channels: {checked_s * 1000:.2f} ms checked (target {MOST_S * 1000:g}), "
        f"{plain_s * 1000:.2f} ms by AnalogIn: {plain_s / checked_s:.2f} times as fast (target {LEAST_RATIO})"
    )
    return checked_s <= MOST_S and plain_s / checked_s >= LEAST_RATIO


def under_a_tick(name: str, rate_hz: float, seconds: float) -> None:
    rig = load_rig(name, {"rate_hz": rate_hz})
    fast = [sensor for sensor in rig.sensor if rig.ticks_per_reading(sensor) == 1]
    ages_s, stamps, ticks = [], set(), round(seconds * rate_hz)
    with open_simulated(rig, Twin(rig)) as devices:
        first_s, others_cpu_s = time.monotonic(), time.process_time() - time.thread_time()
        for tick in range(1, ticks + 1):
            devices.beat(due_s := first_s + tick * rig.period_s)
            time.sleep(max(0, due_s - time.monotonic()))
            readings = devices.readings()
            ages_s.append(time.monotonic() - min(readings[sensor].at_s for sensor in fast))
            stamps.update((sensor, readings[sensor].at_s) for sensor in fast)
        cpu = (time.process_time() - time.thread_time() - others_cpu_s) / seconds
    share = len(stamps) / len(fast) / ticks
    print(
        f"{name} at {rate_hz:g} Hz: {share:.1%} of readings are new at their tick, the oldest is "
        f"{statistics.median(ages_s) * 1000:.1f} ms old (median); with the twin it takes {cpu:.1%} of a core"
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=5, help="for each measurement")
    seconds = parser.parse_args().seconds
    held = twelve_channels(max(1, round(seconds * 30)))
    for name, rate_hz in (("precharge", 100), ("precharge", 500), ("vehicle", 100)):
        under_a_tick(name, rate_hz, seconds)
    return 0 if held else 1


if __name__ == "__main__":
    sys.exit(main())
