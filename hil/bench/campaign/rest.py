"""A rest after the stop, in which the DC link empties and the resistor cools. Minutes pass in a few ticks."""

import math

from hil.bench.campaign.judging.hazards import Judge
from hil.bench.campaign.judging.limits import Limits
from hil.bench.rigs.virtual import VirtualRig
from hil.trace.rows import TICK_ROUNDING_S

# The DC link is empty below this share of its battery's voltage.
_EMPTY_SHARE = 0.005
# A resistor is cool when it has room for this many times its first rise, or has next to none of it left.
_RISES, _COLD_SHARE = 1.5, 0.002
# Long enough for a controller's pause before a retry.
_LEAST_S = 30
# A skip is at most this share of the time since a switch last moved, so that a timer fires about on time.
_FIRMWARE_SHARE, _BUILT_IN_SHARE = 1 / 8, 2


class Rest:
    def __init__(self, bench: VirtualRig, judge: Judge, limits: Limits, before_start: bool) -> None:
        self._bench, self._judge = bench, judge
        self._needed = bool(limits.links)
        self._share = _FIRMWARE_SHARE if bench.firmware else _BUILT_IN_SHARE
        self._low_v = _EMPTY_SHARE * limits.side.rated_v if before_start else limits.table.safe_v
        self._cool_k = math.inf
        if bench.rig.sequencer and before_start:
            headroom_k = bench.rig.sequencer.resistor.headroom_k
            self._cool_k = max(headroom_k - _RISES * judge.harm.hottest_k, _COLD_SHARE * headroom_k)
        self._switches = frozenset(bench.rig.switches)
        self._driven = bench.outcome.driven & self._switches
        self._began_s = bench.now_s
        # The stop has ended with at least this long in which nothing moved.
        self._moved_s = bench.now_s - 0.5
        self._end_s = bench.now_s + bench.rig.campaign.rest_s
        self._before = (bench.now_s, judge.duties.link_v())

    def is_over(self) -> bool:
        """When the DC link is low, or will not be by the end."""
        now_s, duties = self._bench.now_s + TICK_ROUNDING_S, self._judge.duties
        if not self._needed or now_s >= self._end_s:
            return True
        (before_s, before_v), volts = self._before, duties.link_v()
        self._before = (now_s, volts)
        if now_s - self._began_s < _LEAST_S or duties.due_s < self._end_s:
            return False
        if self._judge.harm.hottest_k > self._cool_k and not duties.feeding:
            return False
        if volts <= self._low_v or volts >= before_v:
            return True
        needed_s = (now_s - before_s) * math.log(volts / self._low_v) / math.log(before_v / volts)
        return now_s + needed_s > self._end_s

    def skip(self) -> None:
        """Let as much time pass, with no tick, as is safe."""
        bench, now_s = self._bench, self._bench.now_s
        early = now_s - self._began_s < _LEAST_S
        # Switches that never come to rest must not hold the run to its ticks for an hour.
        if (driven := bench.outcome.driven & self._switches) != self._driven and early:
            self._driven, self._moved_s = driven, now_s
        if self._judge.in_doubt and early:
            return
        most_s = min(
            self._share * (now_s - self._moved_s), self._judge.duties.due_s - now_s, self._end_s - now_s
        )
        if (ticks := int(most_s * bench.rig.rate_hz)) > 1:
            # Powers of two, so that a few of the twin's matrices serve every rest.
            bench.rest(((1 << ticks.bit_length() - 1) - 1) * bench.rig.period_s)
