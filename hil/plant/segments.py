"""A part that is a few straight segments of current against voltage, which meet end to end.

On one segment it is an EMF behind a resistance, so the circuit stays linear. What changes slowly (a charge, a
field, a converter's draw) is held through a step and then brought up to date by `follow`.
"""

import math
from typing import NamedTuple

from hil.rig.inputs import Inputs
from hil.rig.tables.parts import Gated

# Stands for both a blocking diode and an ideal current source.
LEAK_OHMS = 1e9
# Keeps rounding from flipping a part that rests on a corner.
_SLACK_V = 1e-7


class Segment(NamedTuple):
    ohms: float
    emf_v: float
    up_to_v: float = math.inf


class Controls(NamedTuple):
    """What acts on the sources from outside the circuit."""

    # The outputs whose contacts are closed.
    on: frozenset[str]
    inputs: Inputs

    def allow(self, part: Gated) -> bool:
        runs = part.runs_on is None or getattr(self.inputs, part.runs_on)
        return runs and not (part.fails_on and getattr(self.inputs, part.fails_on))


class Source:
    def __init__(self, between: tuple[str, str], *segments: Segment) -> None:
        self.between = between
        # Across its terminals; the plant keeps it up to date.
        self.volts = 0.0
        self._index = 0
        self.shape(*segments)

    def shape(self, *segments: Segment) -> None:
        """Give it its segments, by rising voltage."""
        self._segments = segments
        self.segment = segments[self._index]
        self.low_v = segments[self._index - 1].up_to_v - _SLACK_V if self._index else -math.inf
        self.high_v = self.segment.up_to_v + _SLACK_V

    def shift(self) -> None:
        """Move one segment towards the present voltage."""
        self._index += 1 if self.volts > self.high_v else -1
        self.shape(*self._segments)

    @property
    def amps_out(self) -> float:
        return (self.segment.emf_v - self.volts) / self.segment.ohms

    @property
    def fixed(self) -> bool:
        """Whether it is one segment that never moves."""
        return False

    @property
    def slow(self) -> tuple[float, ...]:
        """What `follow` brings up to date, and the voltages that it goes by. Always equally many."""
        return ()

    def follow(self, elapsed_s: float, controls: Controls) -> bool:
        """Catch up with the time that has passed. True if that has changed its segments."""
        return False
