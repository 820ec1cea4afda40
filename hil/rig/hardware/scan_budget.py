"""How long the ADC scan takes, from the I2C bus's speed and the ADS1115's data sheet."""

from collections import Counter
from itertools import count

from hil.rig.schema import Rig

DATA_RATE = 860
# The chip's oscillator may be 10 % slow, and it takes 25 µs to wake.
CONVERSION_S = 1 / (0.9 * DATA_RATE) + 25e-6
# Assumed for the system call and the controller's interrupts; `hil doctor` measures the real thing.
_OVERHEAD_S = 1e-4


def transfer_s(clock_hz: float, *message_bytes: int) -> float:
    """One transfer. Each message has a start and an address, and every byte is acknowledged."""
    bits = sum(1 + 9 * (1 + size) for size in message_bytes) + 1
    return bits / clock_hz + _OVERHEAD_S


class ScanPlan:
    """Which sensors are read in which tick. Slow sensors take turns, so that no tick gets them all."""

    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self.every = {name: rig.ticks_per_reading(name) for name in rig.sensor}
        turns = count()
        self.offset = {name: next(turns) % every if every > 1 else 0 for name, every in self.every.items()}

        clock_hz = rig.i2c.clock_hz
        self._start_s = transfer_s(clock_hz, 3)
        self._collect_s = transfer_s(clock_hz, 2) + transfer_s(clock_hz, 1, 2)
        self._bus_s = self._start_s + self._collect_s

    def _per_s(self, address: int | None = None) -> float:
        sensors = (name for name, each in self._rig.sensor.items() if address in (None, each.address))
        return sum(self._rig.rate_hz / self.every[name] for name in sensors)

    @property
    def bus_load(self) -> float:
        """The share of the time for which the bus is busy."""
        return self._per_s() * self._bus_s

    @property
    def chip_loads(self) -> dict[int, float]:
        """The share of the time for which each ADC converts or is being talked to."""
        addresses = sorted({sensor.address for sensor in self._rig.sensor.values()})
        return {address: self._per_s(address) * (self._bus_s + CONVERSION_S) for address in addresses}

    @property
    def scan_s(self) -> float:
        """From the first conversion's start to the last result, in the busiest tick."""
        return max(self._scan_s(tick) for tick in {0, *self.offset.values()})

    def _scan_s(self, tick: int) -> float:
        due = (name for name, every in self.every.items() if tick % every == self.offset[name])
        per_chip = list(Counter(self._rig.sensor[name].address for name in due).values())
        if not per_chip:
            return 0.0
        others = len(per_chip) - 1
        by_bus_s = CONVERSION_S + sum(per_chip) * self._bus_s - others * self._start_s
        by_chip_s = max(per_chip) * (CONVERSION_S + self._bus_s) + others * self._collect_s
        return max(by_bus_s, by_chip_s)
