"""What the failover knows of the two systems' voltages."""

import math
from enum import Enum

from hil.control.evidence import Evidence
from hil.control.failover.plan import Joint
from hil.control.snapshot import Snapshot
from hil.control.timing import reached

# The readings that make a level.
_SAMPLES = 2
# Longer than two sensors can be out of step across a load step.
_DISAGREE_S = 0.5


class Level(Enum):
    GOOD = "good"
    LOW = "low"
    # Invalid, or not yet borne out since the switches moved.
    UNKNOWN = "unknown"


class SystemWatch:
    """One system's voltage. A low level starts a suspicion, and only a good one ends it."""

    def __init__(
        self, sensor: str, node: str, threshold_v: float, confirm_s: float, grace_s: float = 0
    ) -> None:
        """A verdict waits up to `grace_s` for readings that bear each other out."""
        self._sensor = sensor
        self._threshold_v = threshold_v
        self._confirm_s = confirm_s
        self._grace_s = grace_s
        self._good, self._low, self._lost = (Evidence(_SAMPLES) for _ in range(3))
        self._low_since_s = math.inf
        self.node = node
        # By the latest reading alone, and by the evidence.
        self.latest = self.level = Level.UNKNOWN
        self.grounded = False
        self.believed_from_s = -math.inf
        self.verdict_at_s = math.inf

    def read(self, snapshot: Snapshot) -> None:
        now_s, (volts, at_s) = snapshot.now_s, snapshot.readings[self._sensor]
        self._lost.add(now_s, volts is None)
        self.latest = self.level = Level.UNKNOWN
        if volts is None or not reached(at_s, self.believed_from_s):
            return
        low = volts <= self._threshold_v
        self.latest = Level.LOW if low else Level.GOOD
        if not self._low.suspected:
            self._low_since_s = now_s
        self._good.add(at_s, not low)
        if self._low.add(at_s, low):
            self.level = Level.LOW
            self.suspect(self._low_since_s)
        elif self._good.confirmed:
            self.level = Level.GOOD
            self.acquit()

    def disregard_until(self, at_s: float) -> None:
        self.believed_from_s = at_s
        self.latest = self.level = Level.UNKNOWN
        self._good.reset()
        self._low.reset()

    def suspect(self, now_s: float) -> None:
        if not self.grounded:
            self.verdict_at_s = min(self.verdict_at_s, now_s + self._confirm_s)

    def excuse(self, now_s: float) -> None:
        """Whatever it is suspected of, the confirm time starts again."""
        self._low_since_s = now_s
        if self.suspected:
            self.verdict_at_s = now_s + self._confirm_s

    def acquit(self) -> None:
        self.verdict_at_s = math.inf

    def examine(self, now_s: float, lag_s: float) -> None:
        """Start afresh, as switches move: it has the confirm time in which to read good."""
        self.disregard_until(now_s + lag_s)
        self.verdict_at_s = now_s + self._confirm_s

    @property
    def suspected(self) -> bool:
        return self.verdict_at_s < math.inf

    def stayed_low(self, now_s: float) -> bool:
        decided = self.latest is not Level.GOOD and (self._low.confirmed or self._lost.confirmed)
        return reached(now_s, self.verdict_at_s + (0 if decided else self._grace_s))


class JointWatch:
    """The two sensors beside a closed switch must agree. If not, one is wrong, or the switch is open."""

    def __init__(self, joint: Joint, join_s: float) -> None:
        self.joint = joint
        self._join_s = join_s
        self._believed_from_s = math.inf
        self._lately, self._lasting = Evidence(_SAMPLES), Evidence(_SAMPLES + 1, _DISAGREE_S)

    def read(self, snapshot: Snapshot) -> None:
        joint = self.joint
        if joint.switch not in snapshot.commands:
            self._believed_from_s = math.inf
            self._lasting.reset()
            return
        self._believed_from_s = min(self._believed_from_s, snapshot.now_s + self._join_s)
        (first_v, first_s), (second_v, second_s) = (snapshot.readings[name] for name in joint.sensors)
        at_s = min(first_s, second_s)
        if first_v is not None and second_v is not None and reached(at_s, self._believed_from_s):
            drop_v = joint.drop_per_v * max(0, joint.full_v - max(first_v, second_v))
            differ = abs(first_v - second_v) > joint.tolerance_v + drop_v
            self._lately.add(at_s, differ)
            self._lasting.add(at_s, differ)

    def disagrees(self, grounded: bool) -> bool:
        """A system that is `grounded` was cut off too soon for more than the last few readings."""
        return self._lasting.confirmed or (grounded and self._lately.confirmed)
