"""gpiozero's lgpio pins, changed so that an output is never at its active level unasked.

The stock pin floats when it is made, is claimed low before it is written high, and floats again when it is
closed. Importing this module imports lgpio.
"""

from typing import Any

import lgpio
from gpiozero.pins.lgpio import LGPIOFactory, LGPIOPin
from gpiozero.pins.local import LocalPiPin


class SteadyPin(LGPIOPin):  # type: ignore[misc]
    def __init__(self, factory: Any, info: Any) -> None:
        LocalPiPin.__init__(self, factory, info)
        self._pwm = self._bounce = self._callback = None
        self._edges = lgpio.BOTH_EDGES
        self._claimed = False

    def output_with_state(self, state: bool) -> None:
        # The pull keeps the level where the kernel turns a released line into an input.
        pull = lgpio.SET_PULL_UP if state else lgpio.SET_PULL_DOWN
        lgpio.gpio_claim_output(self.factory._handle, self._number, int(state), pull)
        self._claimed = True

    def _set_function(self, value: str) -> None:
        super()._set_function(value)
        self._claimed = True

    def close(self) -> None:
        if self._callback is not None:
            self._callback.cancel()
            self._callback = None
        if self._claimed:
            self._claimed = False
            lgpio.gpio_free(self.factory._handle, self._number)


def steady_factory(chip: int) -> Any:
    factory = LGPIOFactory(chip)
    factory.pin_class = SteadyPin
    return factory
