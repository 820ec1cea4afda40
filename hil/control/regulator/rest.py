"""What the battery reads at rest, while the field is too weak to deliver.

A lone sensor that reads far too low still answers the field, and gives itself away only at rest, where it
reads less than any sound battery gives. The system is then lifted no further above that reading, in
proportion, than `over_v` is above a full battery.
"""

import math

from hil.control.regulator.plan import RegulatorPlan
from hil.control.regulator.response import Winding
from hil.control.timing import reached

# A fall by this share may be the sensor's, and the field rests to find out.
_SUDDEN_FALL = 0.12
# Long enough for the field and the battery's surface charge to go.
_REST_S = 0.5
_REST_EVERY_S = 5


class Rest:
    """One for each drive."""

    def __init__(self, plan: RegulatorPlan, winding: Winding, over_v: float) -> None:
        self._supply = plan.supply
        self._winding = winding
        self._lift = over_v / plan.supply.full_v
        self._rest_v = math.inf
        self._peak_v = -math.inf
        self._delivered = False
        self._began_s = -math.inf
        # Above this the battery is being charged: its rest before the drive, which no load can then lower.
        self.charging_above_v = plan.supply.full_v

    def most_v(self, now_s: float, volts: float, target_v: float, vouched: bool) -> float:
        """The highest reading to regulate at; 0 while the field rests. `vouched` is by another sensor."""
        supply = self._supply
        if self._winding.emf_v < volts:
            self._rest_v = volts
            if not self._delivered:
                self.charging_above_v = min(max(volts, supply.flat_v), supply.full_v)
        else:
            self._delivered = True
        fell = volts < min(self._peak_v, target_v) * (1 - _SUDDEN_FALL)
        self._peak_v = volts if fell else max(self._peak_v, volts)
        if vouched:
            return math.inf
        implausible = self._rest_v < supply.flat_v
        if fell or (implausible and reached(now_s, self._began_s + _REST_EVERY_S)):
            self._began_s = now_s
        if not reached(now_s, self._began_s + _REST_S):
            return 0.0
        return self._rest_v * self._lift if implausible else math.inf
