"""What `identify` finds."""

import math
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Estimate:
    # A part's or a sensor's name; a rig key; or for a time constant, the sensor and the state.
    name: str
    value: float
    # One standard deviation.
    uncertainty: float
    unit: str
    rated: float | None = None

    @property
    def rounded(self) -> float:
        """To the digits that the uncertainty leaves a meaning, but no fewer than three."""
        if not self.value:
            return 0.0
        digits = 2 + math.floor(math.log10(abs(self.value) / max(self.uncertainty, 1e-4 * abs(self.value))))
        return float(f"{self.value:.{max(digits, 3)}g}")


@dataclass
class Identification:
    time_constants: list[Estimate] = field(default_factory=list)
    parts: list[Estimate] = field(default_factory=list)
    relays: list[Estimate] = field(default_factory=list)
    noise: list[Estimate] = field(default_factory=list)
    # Each sensor's gain against the reference sensor's, less one.
    mismatch: list[Estimate] = field(default_factory=list)
    reference: str = ""
    # The rig keys that make the twin match.
    settings: dict[str, float] = field(default_factory=dict)
    # What the trace cannot show.
    unknown: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
