"""A value that neither one stray sample nor one lost sample moves."""

from hil.control.evidence import Evidence, Median


class Steady:
    """The middle of the last three valid samples. None before those, and once samples keep being invalid."""

    def __init__(self) -> None:
        self._median = Median()
        self._losses = Evidence(samples=3)
        self.lost = False

    def add(self, now_s: float, value: float | None, at_s: float) -> float | None:
        # A stale reading keeps its time, so losses are counted by the tick.
        self.lost = self._losses.add(now_s, value is None) and value is None
        if self.lost:
            self._median.reset()
        return self._median.value if value is None else self._median.add(at_s, value)

    def reset(self) -> None:
        self._median.reset()
