"""gpiozero's mock pins, wired to something, and fit to run for weeks."""

from collections.abc import Callable
from typing import Any

from gpiozero.pins.mock import MockFactory, MockPin


class WiredPin(MockPin):  # type: ignore[misc]
    def __init__(self, factory: Any, info: Any) -> None:
        # Called whenever what it drives may have changed.
        self.changed: Callable[[], None] = lambda: None
        # Called before it is read as an input, so that whatever drives it can catch up.
        self.sampled: Callable[[], None] = lambda: None
        self._held: bool | None = None
        super().__init__(factory, info)

    @property
    def level(self) -> bool | None:
        """What it drives; None while it is an input."""
        return self._state if self._function == "output" else None

    def hold(self, high: bool) -> None:
        """Drive it from outside, more strongly than its pull resistor."""
        self._held = high
        (self.drive_high if high else self.drive_low)()

    def output_with_state(self, state: bool) -> None:
        self._function, self._state = "output", bool(state)
        self.changed()

    def _set_function(self, value: str) -> None:
        super()._set_function(value)
        self.changed()

    def _set_pull(self, value: str) -> None:
        super()._set_pull(value)
        if self._held is not None:
            self.hold(self._held)

    def _get_state(self) -> bool:
        self.sampled()
        return self._state

    def _change_state(self, value: bool) -> bool:
        # MockPin keeps every change for ever.
        if value == self._state:
            return False
        self._state = value
        self.changed()
        return True

    # gpiozero's own goes through a further function each way.
    state = property(_get_state, MockPin._set_state)


def wired_factory() -> Any:
    # A Pi 4 B; given here so that gpiozero's environment variables cannot change it.
    return MockFactory(revision="c03111", pin_class=WiredPin)
