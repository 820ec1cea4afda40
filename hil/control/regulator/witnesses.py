"""The other sensors that the alternator reaches. Where they disagree with the battery's, the highest counts.

A switch may part one of them from the alternator, so only a reading that is too high proves anything. One
that is too low counts only on the battery sensor's own node.
"""

import math

from hil.control.evidence import Evidence
from hil.control.faults import Faults
from hil.control.low_voltage.steady import Steady
from hil.control.regulator.plan import Witness
from hil.control.snapshot import Snapshot

# Longer than two sensors can be out of step across a load step.
_DISAGREE_S = 0.5


class Witnesses:
    def __init__(self, witnesses: tuple[Witness, ...], faults: Faults, period_s: float) -> None:
        ticks = math.ceil(_DISAGREE_S / period_s)
        self._each = [(witness, Steady(), Evidence(samples=ticks)) for witness in witnesses]
        self._faults = faults
        # What the others show that the system is at least at, and whether one bears out the battery's sensor.
        self.least_v = -math.inf
        self.vouched = False

    def read(self, snapshot: Snapshot, battery_v: float | None) -> None:
        now_s = snapshot.now_s
        self.least_v, self.vouched = -math.inf, False
        for witness, steady, disagreement in self._each:
            volts = steady.add(now_s, *snapshot.readings[witness.sensor])
            if volts is None or battery_v is None:
                continue
            agrees = abs(volts - battery_v) <= witness.tolerance_v
            higher = volts - witness.tolerance_v > max(battery_v, witness.own_source_v)
            # Its own source may hold it for a moment at each ripple, so a disagreement ends only by agreeing.
            if higher or agrees or witness.same_node or not disagreement.confirmed:
                disagreement.add(now_s, higher or (witness.same_node and not agrees))
            if higher:
                allowance_v = 0 if disagreement.confirmed else witness.tolerance_v
                self.least_v = max(self.least_v, volts - allowance_v)
            self.vouched |= agrees
            self._faults.set("regulator_sensors_disagree", disagreement.confirmed, witness.sensor)
