"""The ADS1115 as its registers show it, with the ways in which it fails."""

import random
from collections.abc import Callable

_CONVERSION, _CONFIG = 0, 1
_POWER_UP = (0x0000, 0x0583, 0x8000, 0x7FFF)
# Written, it starts a conversion; read, it says that none is running.
_OS = 0x8000
_SINGLE_SHOT = 0x0100
_INPUTS = ("0-1", "0-3", "1-3", "2-3", 0, 1, 2, 3)
_FULL_SCALES_V = (6.144, 4.096, 2.048, 1.024, 0.512, 0.256, 0.256, 0.256)
_RATES = (8, 16, 32, 64, 128, 250, 475, 860)
_ADS1015_RATES = (128, 250, 490, 920, 1600, 2400, 3300, 3300)
_WAKE_S = 25e-6


class Ads1115:
    """`volts` gives the voltage at an input, named as in the rig file."""

    def __init__(self, volts: Callable[[int | str], float], seed: int = 0) -> None:
        self._volts = volts
        self._random = random.Random(seed)
        self.lost = False
        # No conversion ends.
        self.hung = False
        # Its supply dips during every conversion.
        self.resetting = False
        # At its input, rms, on top of whatever `volts` has.
        self.noise_v = 0.0
        # Its oscillator against the nominal one: the slowest that the data sheet allows.
        self.speed = 0.9
        # It is really an ADS1015, as many boards that are sold as an ADS1115 are.
        self.twelve_bit = False
        self.reset()

    def reset(self) -> None:
        self._registers = list(_POWER_UP)
        self._pointer = _CONVERSION
        # When the running conversion ends, and its result.
        self._running: tuple[float, int] | None = None

    def write(self, data: bytes, now_s: float) -> None:
        self._catch_up(now_s)
        if data:
            self._pointer = data[0] & 3
        if len(data) < 3 or self._pointer == _CONVERSION:
            return
        value = int.from_bytes(data[1:3])
        if self._pointer != _CONFIG:
            self._registers[self._pointer] = value
            return
        self._registers[_CONFIG] = value & ~_OS
        # A start during a conversion is ignored: that one ends with the settings that it began with.
        if self._running is None and (value & _OS or not value & _SINGLE_SHOT):
            self._start(now_s)

    def read(self, count: int, now_s: float) -> bytes:
        self._catch_up(now_s)
        value = self._registers[self._pointer]
        if self._pointer == _CONFIG and self._running is None:
            value |= _OS
        return value.to_bytes(2)[:count].ljust(count, b"\xff")

    def _start(self, now_s: float) -> None:
        config = self._registers[_CONFIG]
        volts = self._volts(_INPUTS[config >> 12])
        if self.noise_v:
            volts += self._random.gauss(0, self.noise_v)
        code = round(max(-0x8000, min(0x7FFF, volts / _FULL_SCALES_V[config >> 9 & 7] * 0x8000)))
        rates, bits = (_ADS1015_RATES, 0xFFF0) if self.twelve_bit else (_RATES, 0xFFFF)
        self._running = now_s + _WAKE_S + 1 / (rates[config >> 5 & 7] * self.speed), code & bits

    def _catch_up(self, now_s: float) -> None:
        if self._running is None or self.hung:
            return
        ends_s, code = self._running
        if self.resetting:
            self.reset()
        elif now_s >= ends_s:
            self._registers[_CONVERSION], self._running = code, None
            if not self._registers[_CONFIG] & _SINGLE_SHOT:
                self._start(now_s)
