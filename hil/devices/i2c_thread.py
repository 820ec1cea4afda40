"""The one thread that uses the I2C bus, so that the tick never waits for it."""

import logging
import threading
from collections.abc import Sequence

from hil.devices.clock import Clock
from hil.devices.mcp23017 import Expander
from hil.devices.scan import Scanner

log = logging.getLogger(__name__)

# Longer than a transfer on a stuck bus blocks.
_STOP_S = 2.5


class I2cThread:
    def __init__(self, scanner: Scanner, expanders: Sequence[Expander], clock: Clock) -> None:
        self._scanner = scanner
        self._expanders = expanders
        self._clock = clock
        self._outputs = frozenset(name for each in expanders for name in each.outputs)
        self._on: frozenset[str] = frozenset()
        self._stopping = False
        # Rises while the thread is neither dead nor held in a transfer.
        self.progress = 0
        self._thread = threading.Thread(target=self._run, name="i2c", daemon=True)
        self._thread.start()

    def drive(self, on: frozenset[str]) -> None:
        # Woken for nothing, this thread would take the interpreter lock in mid-tick.
        if (on := on & self._outputs) != self._on:
            self._on = on
            self._clock.wake()

    def stop(self) -> None:
        """Returns once the expanders are off, or the bus has shown that they cannot be reached."""
        self._stopping = True
        self._clock.wake()
        self._thread.join(_STOP_S)
        if self._thread.is_alive() and self._expanders:
            log.error("the I2C bus is stuck, so the expanders' outputs may still be on")

    def _run(self) -> None:
        try:
            while not self._stopping:
                for expander in self._expanders:
                    expander.follow(self._on, self._clock.now())
                due_s = self._scanner.step()
                self.progress += 1
                self._clock.idle_until(due_s)
        except Exception:
            log.exception("the I2C thread has failed")
        finally:
            for expander in self._expanders:
                if not expander.turn_off():
                    log.error("the expander at %s does not answer; its outputs may be on", expander.place)
