"""How every check gets from samples to a finding.

- One sample decides nothing, and one stray hides nothing: `Evidence` for a condition, `Median` for a value.
- What keeps coming back is a finding, however short each time is: `Recurrence`.
- A sample is known by its time, so a slow sensor's reading counts once however many ticks read it.

An invalid reading is no sample: do not add it.
"""

import math
from collections import deque
from dataclasses import dataclass, field

from hil.control.timing import reached


@dataclass(slots=True)
class Evidence:
    """A condition, weighed: each sample that shows it counts one up, and each that does not one down.

    It is `confirmed` once the count has reached `samples` and the suspicion has lasted `for_s`, and stays
    so until the count is back at zero.
    """

    samples: int = 2
    for_s: float = 0.0
    confirmed: bool = field(default=False, init=False)
    _count: int = field(default=0, init=False)
    _since_s: float = field(default=0.0, init=False)
    _latest_s: float = field(default=-math.inf, init=False)

    @property
    def suspected(self) -> bool:
        return self._count > 0

    def add(self, at_s: float, shown: bool) -> bool:
        """Weigh the sample taken at `at_s`, and return `confirmed`."""
        if at_s > self._latest_s:
            self._latest_s = at_s
            if shown:
                if not self._count:
                    self._since_s = at_s
                self._count = min(self._count + 1, self.samples)
                self.confirmed |= self._count == self.samples and reached(at_s, self._since_s + self.for_s)
            elif self._count:
                self._count -= 1
                self.confirmed &= self._count > 0
        return self.confirmed

    def reset(self) -> None:
        self._count, self.confirmed = 0, False


@dataclass(slots=True)
class Recurrence:
    """A condition that has begun `times` times within `within_s`."""

    times: int
    within_s: float
    _shown: bool = field(default=False, init=False)
    _onsets_s: deque[float] = field(default_factory=deque, init=False)

    def add(self, at_s: float, shown: bool) -> bool:
        """Take the sample taken at `at_s`, and return whether the condition keeps coming back."""
        if shown and not self._shown:
            self._onsets_s.append(at_s)
        self._shown = shown
        while self._onsets_s and at_s - self._onsets_s[0] > self.within_s:
            self._onsets_s.popleft()
        return len(self._onsets_s) >= self.times

    def reset(self) -> None:
        self._shown = False
        self._onsets_s.clear()


@dataclass(slots=True)
class Median:
    """A value without its stray samples: the middle one of the last three. A trend comes one sample late."""

    value: float | None = field(default=None, init=False)
    _recent: tuple[float, ...] = field(default=(), init=False)
    _latest_s: float = field(default=-math.inf, init=False)

    def add(self, at_s: float, value: float) -> float | None:
        """Take the sample taken at `at_s`, and return `value`, which is None until there are three."""
        if at_s > self._latest_s:
            self._latest_s, self._recent = at_s, (*self._recent[-2:], value)
            if len(self._recent) == 3:
                self.value = sorted(self._recent)[1]
        return self.value

    def reset(self) -> None:
        self.value, self._recent = None, ()
