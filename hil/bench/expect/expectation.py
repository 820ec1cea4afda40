"""One expectation, judged row by row from the first row that it is shown."""

import math
from dataclasses import dataclass

from hil.bench.expect.conditions import Condition
from hil.errors import InputError
from hil.trace.rows import TICK_ROUNDING_S, Row, time_of


@dataclass(frozen=True)
class Timing:
    """It comes true between `not_before_s` and `within_s`, and then stays true for `for_s`."""

    within_s: float = 0
    not_before_s: float = 0
    for_s: float = 0

    def __post_init__(self) -> None:
        for key, seconds in vars(self).items():
            if not 0 <= seconds < math.inf:
                raise InputError(key, f"{seconds} is no length of time", "Give a number of seconds, from 0.")

    def __str__(self) -> str:
        words = {"not before": self.not_before_s, "within": self.within_s, "for": self.for_s}
        return ",".join(f" {word} {seconds:g} s" for word, seconds in words.items() if seconds)


@dataclass(frozen=True)
class Finding:
    passed: bool
    text: str
    # From the start until the condition came true.
    took_s: float | None = None


class Watch:
    def __init__(self, condition: Condition, timing: Timing, latency_s: float) -> None:
        self.condition = condition
        self.text = f"{condition.text}{timing}"
        self._timing = timing
        self._latency_s = latency_s
        self._start_s: float | None = None
        self._took_s: float | None = None
        self._held_from_s = 0.0
        self._hold_s = timing.for_s - latency_s - TICK_ROUNDING_S
        self._last: Row = {}

    def see(self, row: Row) -> Finding | None:
        """The finding, once there is one."""
        time_s = time_of(row)
        if self._start_s is None:
            self._start_s = time_s
        elapsed_s = time_s - self._start_s
        finding = self._wait(row, elapsed_s) if self._took_s is None else self._stay(row, elapsed_s)
        self._last = row
        return finding

    def end(self, period_s: float) -> Finding:
        """The finding when the rows end first. The last of them stands for one more period."""
        if self._start_s is not None and self._took_s is not None:
            elapsed_s = time_of(self._last) + period_s - self._start_s
            if finding := self._stay(self._last, elapsed_s):
                return finding
        return Finding(False, f"the scenario ended first, with {self.condition.measured(self._last)}")

    def _wait(self, row: Row, elapsed_s: float) -> Finding | None:
        timing = self._timing
        left_s = timing.within_s + self._latency_s - elapsed_s
        if left_s < -TICK_ROUNDING_S:
            return self._missed(self._last)
        if not self.condition.holds(row):
            return self._missed(row) if left_s < TICK_ROUNDING_S else None
        if elapsed_s < timing.not_before_s - self._latency_s - TICK_ROUNDING_S:
            return Finding(False, f"too early: {self._after(row, elapsed_s)}", elapsed_s)
        self._took_s, self._held_from_s = elapsed_s, elapsed_s if timing.within_s else 0
        return None if timing.for_s else Finding(True, self._after(row, elapsed_s), elapsed_s)

    def _stay(self, row: Row, elapsed_s: float) -> Finding | None:
        held_s = elapsed_s - self._held_from_s
        if held_s > self._hold_s:
            return Finding(True, f"held; last: {self.condition.measured(self._last)}", self._took_s)
        if self.condition.holds(row):
            return None
        return Finding(False, f"{self.condition.measured(row)} after only {held_s:.3f} s", self._took_s)

    def _missed(self, row: Row) -> Finding:
        return Finding(False, f"{self.condition.measured(row)} at {time_of(row):.3f} s")

    def _after(self, row: Row, elapsed_s: float) -> str:
        return self.condition.measured(row) + (f" after {elapsed_s:.3f} s" if self._timing.within_s else "")
