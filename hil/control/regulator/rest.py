"""What the battery reads at rest, while the field is too weak to deliver.

A lone sensor that reads low still answers the field, and gives itself away only at rest, where it reads less
than an empty battery. So does a sound one under a heavy load. Either way the system is then lifted no
further above that reading than is safe for a full battery, which still charges it.
"""

import math

from hil.control.regulator.plan import RegulatorPlan
from hil.control.regulator.response import Winding
from hil.control.timing import reached

# A fall by this share, however slow, may be the sensor's.
_LARGE_FALL = 0.12
# A rest ends when the battery's surface charge has gone, so that the reading has stopped falling.
_STILL_S = 0.1
_LONGEST_REST_S = 1
# While the lift is limited: how often the rest is repeated, and how soon if the load seems to have gone.
_REST_EVERY_S = 10
_SOONEST_REST_S = 1.5


class Rest:
    """One for each drive."""

    def __init__(self, plan: RegulatorPlan, winding: Winding) -> None:
        self._plan = plan
        self._winding = winding
        self._rest_v = math.inf
        self._last_v = self._peak_v = self._began_s = self._still_s = -math.inf
        self._resting = self._delivered = self._relieved = self._was_weak = False
        # Above this the battery is being charged: its rest before the drive, which no load can then lower.
        self.charging_above_v = plan.supply.full_v
        # The highest reading to regulate at, and the same where a load may be what explains it.
        self.most_v = self.excused_v = math.inf

    def holds_off(self, now_s: float, volts: float, target_v: float, vouched: bool) -> bool:
        """Whether the field must rest. `vouched` is that another sensor bears the reading out."""
        plan, weak = self._plan, self._winding.emf_v < volts
        fell = self._fell(volts, target_v)
        self._delivered |= not weak
        if not self._delivered:
            self._rest_v, self._began_s = volts, now_s
            self.charging_above_v = min(max(volts, plan.supply.flat_v), plan.supply.full_v)
        if vouched:
            self._resting, self._rest_v = False, math.inf
        elif self._resting:
            self._go_on_resting(now_s, volts, weak)
        elif self._delivered and (fell or self._is_due(now_s, weak)):
            self._resting, self._began_s, self._rest_v = True, now_s, volts
            self._still_s, self._relieved = now_s + _STILL_S, False
        self._was_weak = weak
        self.most_v = self._rest_v * plan.lift if self._rest_v < plan.least_rest_v else math.inf
        self.excused_v = self.most_v if self._rest_v >= plan.supply.flat_v else math.inf
        return self._resting

    def _fell(self, volts: float, target_v: float) -> bool:
        """By so much that, were it the sensor's error, the target would be over the limit."""
        room_v = self._plan.over_v - target_v
        # The fall of a surge back to the target does not count.
        sudden = self._last_v - volts > room_v > 0 and volts < target_v - room_v / 2
        fell = sudden or volts < min(self._peak_v, target_v) * (1 - _LARGE_FALL)
        self._last_v, self._peak_v = volts, volts if fell else max(self._peak_v, volts)
        return fell

    def _is_due(self, now_s: float, weak: bool) -> bool:
        # A field that falls away by itself has lost its load, which may be what made the last rest low.
        self._relieved |= weak and not self._was_weak
        wait_s = _SOONEST_REST_S if self._relieved else _REST_EVERY_S
        return self._rest_v < self._plan.least_rest_v and reached(now_s, self._began_s + wait_s)

    def _go_on_resting(self, now_s: float, volts: float, weak: bool) -> None:
        if not weak or volts < self._rest_v - 2 * self._plan.answer_v:
            self._rest_v, self._still_s = volts, now_s + _STILL_S
        if reached(now_s, min(self._still_s, self._began_s + _LONGEST_REST_S)):
            self._resting, self._rest_v, self._peak_v = False, volts, volts
