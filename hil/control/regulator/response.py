"""The field may rise only as far as the reading answers it.

A stuck sensor, a broken belt and a battery that takes all that the alternator gives look alike: full field,
and a reading that stays below the target. A test tells them apart. The field is dropped until the reading
falls, and raised until it rises again. With no answer it stays off, but for tries too weak to overcharge.
"""

import math
from enum import Enum, auto

from hil.control.regulator.plan import RegulatorPlan
from hil.control.timing import reached

# The wait between tries grows by this share of the time without an answer, so a long fault charges little.
_WAIT_SHARE = 0.1
_LONGEST_WAIT_S = 10


class Winding:
    """The alternator's open-circuit voltage, as it follows the commands to the field."""

    def __init__(self, plan: RegulatorPlan) -> None:
        self._plan = plan
        self._at_s = -math.inf
        self.on = False
        self.emf_v = 0.0

    def follow(self, now_s: float) -> None:
        final_v = self._plan.full_emf_v * self.on
        self.emf_v = final_v + (self.emf_v - final_v) * math.exp((self._at_s - now_s) / self._plan.field_s)
        self._at_s = now_s


class _Phase(Enum):
    FOLLOWING = auto()
    DROPPED = auto()
    RAISED = auto()
    WAITING = auto()


class Response:
    def __init__(self, plan: RegulatorPlan, winding: Winding) -> None:
        self._plan = plan
        self._winding = winding
        self._phase = _Phase.FOLLOWING
        self._ceiling_v = plan.probe_emf_v
        # The least and the greatest reading in this phase.
        self._least_v, self._most_v = math.inf, -math.inf
        self._until_s = self._test_s = self._silent_since_s = math.inf
        # At this tick the reading has passed a test, so the alternator delivers and the sensor sees it.
        self.passed = False

    @property
    def silent(self) -> bool:
        """The reading did not answer the last test, and has not risen since."""
        return self._silent_since_s < math.inf

    def allows(self, now_s: float, volts: float, wanted: bool) -> bool:
        """Whether the field may be on. `volts` is the steady reading, and `wanted` that it is too low."""
        plan, phase = self._plan, self._phase
        self._least_v, self._most_v = min(self._least_v, volts), max(self._most_v, volts)
        rose = volts >= self._least_v + plan.answer_v
        # Reaching the target is no answer by itself: a sensor can stick there too.
        cleared = rose or (not wanted and self._winding.emf_v < volts)
        self.passed = rose and phase is _Phase.RAISED
        if self.passed or (cleared and not wanted):
            self._test_s = math.inf
        if cleared:
            self._silent_since_s = math.inf
            self._ceiling_v = max(plan.probe_emf_v, self._winding.emf_v + plan.step_emf_v)
            self._enter(_Phase.FOLLOWING, now_s, volts)
        elif phase is _Phase.DROPPED and volts <= self._most_v - 2 * plan.answer_v:
            self._enter(_Phase.RAISED, now_s, volts)
        elif phase is not _Phase.FOLLOWING and reached(now_s, self._until_s):
            self._time_out(now_s, volts)
        within = self._winding.emf_v < self._ceiling_v
        if self._phase is _Phase.FOLLOWING and wanted:
            self._test_s = min(self._test_s, now_s + plan.test_every_s)
            if not within or reached(now_s, self._test_s):
                self._enter(_Phase.DROPPED, now_s, volts)
        return within and self._phase in (_Phase.FOLLOWING, _Phase.RAISED)

    def _time_out(self, now_s: float, volts: float) -> None:
        if self._phase is _Phase.WAITING:
            # A try is held for a while, since the winding may be slower than the rig says.
            self._enter(_Phase.RAISED, now_s, volts)
            return
        self._silent_since_s = min(self._silent_since_s, now_s)
        self._ceiling_v, self._test_s = self._plan.probe_emf_v, math.inf
        self._enter(_Phase.WAITING, now_s, volts)
        self._until_s += min(_LONGEST_WAIT_S, _WAIT_SHARE * (now_s - self._silent_since_s))

    def _enter(self, phase: _Phase, now_s: float, volts: float) -> None:
        self._phase, self._until_s = phase, now_s + self._plan.answer_s
        self._least_v = self._most_v = volts
