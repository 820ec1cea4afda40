"""An I2C bus that takes as long as a real one, in the shape that Adafruit's drivers expect."""

import errno
import os
from typing import Protocol

from hil.rig.hardware.scan_budget import transfer_s

# The kernel's limit on one transfer.
TIMEOUT_S = 1.0
# Linux's EREMOTEIO, which other systems lack.
_NO_ACKNOWLEDGE = 121


class BusClock(Protocol):
    def now(self) -> float: ...

    def spend(self, seconds: float) -> None: ...


class Chip(Protocol):
    # It does not acknowledge its address.
    lost: bool

    def write(self, data: bytes, now_s: float) -> None: ...

    def read(self, count: int, now_s: float) -> bytes: ...


class I2cBus:
    def __init__(self, chips: dict[int, Chip], clock_hz: float, clock: BusClock) -> None:
        self.chips = chips
        self.clock_hz = clock_hz
        # Something holds a line low, so that every transfer times out.
        self.stuck = False
        self._clock = clock

    def try_lock(self) -> bool:
        return True

    def unlock(self) -> None:
        """One thread has the bus, so there is nothing to hold."""

    def writeto(self, address: int, buffer: bytes, *, start: int = 0, end: int | None = None) -> None:
        data = bytes(buffer[start:end])
        self._transfer(address, len(data)).write(data, self._clock.now())

    def readfrom_into(
        self, address: int, buffer: bytearray, *, start: int = 0, end: int | None = None
    ) -> None:
        count = len(buffer[start:end])
        buffer[start:end] = self._transfer(address, count).read(count, self._clock.now())

    def writeto_then_readfrom(
        self,
        address: int,
        buffer_out: bytes,
        buffer_in: bytearray,
        *,
        out_start: int = 0,
        out_end: int | None = None,
        in_start: int = 0,
        in_end: int | None = None,
    ) -> None:
        data, count = bytes(buffer_out[out_start:out_end]), len(buffer_in[in_start:in_end])
        chip, now_s = self._transfer(address, len(data), count), self._clock.now()
        chip.write(data, now_s)
        buffer_in[in_start:in_end] = chip.read(count, now_s)

    def _transfer(self, address: int, *message_bytes: int) -> Chip:
        if self.stuck:
            self._clock.spend(TIMEOUT_S)
            raise OSError(errno.ETIMEDOUT, os.strerror(errno.ETIMEDOUT))
        chip = self.chips.get(address)
        if chip is None or chip.lost:
            self._clock.spend(transfer_s(self.clock_hz, 0))
            raise OSError(_NO_ACKNOWLEDGE, "Remote I/O error")
        self._clock.spend(transfer_s(self.clock_hz, *message_bytes))
        return chip
