"""Outputs on an MCP23017, through Adafruit's driver."""

import contextlib
from collections.abc import Mapping
from typing import Any

from hil.devices.outputs import Line
from hil.errors import HardwareError

_ALL = 0xFFFF
# How often it is read back while nothing changes; a reset shows no other way.
_CHECK_S = 0.05
# One transfer can be lost to a relay's noise. A fault stops the rig, so it takes this many in a row.
_TRIES = 2


class Expander:
    """Starts with every output off. Only the thread that has the bus may use it."""

    def __init__(self, i2c: Any, address: int, lines: Mapping[str, Line]) -> None:
        self.place = f"{address:#x}"
        self.outputs = frozenset(lines)
        self._bits = {name: 1 << line.pin for name, line in lines.items()}
        self._mask = sum(self._bits.values())
        self._off = sum(self._bits[name] for name, line in lines.items() if line.active == "low")
        self._on: frozenset[str] = frozenset()
        self._latch = self._off
        self._check_s = 0.0
        # Rises each time that the chip is found not to hold what it was given.
        self.failures = 0
        self.failing = False
        try:
            # Its reset would float outputs that a daemon before this one left driven.
            self._driver = _driver_class()(i2c, address, reset=False)
            holds = self.turn_off()
        except (OSError, ValueError):
            holds = False
        if not holds:
            raise HardwareError(
                f"MCP23017 at {self.place}",
                "does not answer, or does not hold its outputs",
                "Check its supply, SDA and SCL, its address pins, that RESET is tied high, "
                "and that no output is shorted.",
            )

    def turn_off(self) -> bool:
        """Returns whether the chip confirms it."""
        self._latch = self._off
        try:
            # The latch comes first: after a reset it is zero, which an active-low relay takes for on.
            self._driver.gpio = self._off
            self._driver.iodir = _ALL ^ self._mask
            return bool(self._driver.gpio & self._mask == self._off)
        except OSError:
            return False

    def follow(self, on: frozenset[str], now_s: float) -> None:
        if on != self._on:
            self._on = on
            latch = self._off ^ sum(bit for name, bit in self._bits.items() if name in on)
            if latch != self._latch:
                self._latch, self._check_s = latch, now_s
                # If this is lost, the read-back shows it.
                with contextlib.suppress(OSError):
                    self._driver.gpio = latch
        if now_s >= self._check_s:
            self._check_s = now_s + _CHECK_S
            self._check()

    def _check(self) -> None:
        for _ in range(_TRIES):
            with contextlib.suppress(OSError):
                if self._driver.iodir != _ALL ^ self._mask:
                    break  # it was reset, and its relays have dropped
                if self._driver.gpio & self._mask == self._latch:
                    self.failing = False
                    return
                self._driver.gpio = self._latch
        self.failures += 1
        self.failing = True
        # It comes back with everything off: it stays so until the commands next change.
        self.turn_off()


def _driver_class() -> Any:
    try:
        from adafruit_mcp230xx.mcp23017 import MCP23017
    except (ImportError, RuntimeError, NotImplementedError) as error:
        # On a Pi it imports Blinka's pins, and they need gpiod.
        raise HardwareError(
            "MCP23017", f"its driver cannot be loaded ({error})", "Install the extra: pip install 'hil[pi]'."
        ) from error
    return MCP23017
