"""One run through the cycle: start, stop, rest, and all of it again. Each leg waits for the controller.

A firmware is followed by its switches and by the twin alone, so it needs to report no state. It is waited
for tick by tick as long as the twin shows that it has something to do or to report. Only a rest is skipped
through. A run without a firmware can be deep-copied, and so saved.
"""

import math
from typing import Any

from hil.bench.campaign.judging.hazards import Judge
from hil.bench.campaign.judging.limits import Limits
from hil.bench.campaign.rest import Rest
from hil.bench.campaign.script import REQUEST_BACK, REQUEST_DROPPED, Event, Leg, Phase, Waits
from hil.bench.rigs.unguarded import UnguardedRig
from hil.control.failover.table import FailoverTable
from hil.control.regulator.table import RegulatorTable
from hil.rig.dut import handed_over
from hil.rig.injection import Injection
from hil.rig.inputs import STOPS, Mode
from hil.rig.schema import Rig
from hil.trace.rows import TICK_ROUNDING_S

# Added to the time that a generator is given before it is missed.
_GENERATOR_SLACK_S = 1.0
# A firmware that has given up is watched this long, in case it tries again by itself.
_RETRY_S = 3.0
# After the built-in sequencer's last move, for the contacts to follow it.
_SETTLED_S = 0.05
_STARTS, _STOPS = (Leg.START, Leg.SECOND_START), (Leg.STOP, Leg.SECOND_STOP)
_RESTS = (Leg.REST, Leg.LAST_REST)


class Run:
    def __init__(self, bench: UnguardedRig, mode: Mode, limits: Limits, waits: Waits) -> None:
        self.bench, self._mode, self.limits, self._waits = bench, mode, limits, waits
        self.judge = Judge(bench, mode, limits)
        self._duties = self.judge.duties
        self._device = "sequencer" in handed_over(bench.rig)
        self._says_when_done = bench.rig.sequencer and not (bench.firmware or bench.rig.campaign.quiet_s)
        self._driving_s = _driving_s(bench.rig) if mode == "drive" else 0
        # From each time, these inputs; and when each fault was injected.
        self.inputs: dict[float, dict[str, Any]] = {}
        self.injected: list[tuple[float, Injection]] = []
        self.leg = Leg.IDLE
        # When each leg began; when the last fault or event came; when anything last changed.
        self.began_s = {Leg.IDLE: 0.0}
        self._disturbed_s = self._moved_s = 0.0
        self._seen: object = None
        self._pending: list[tuple[Injection | Event, Phase]] = []
        self._owes_start = True
        self._quiet_s = waits.quiet_s
        self._rest: Rest | None = None

    def schedule(self, what: Injection | Event, phase: Phase) -> None:
        self._pending.append((what, phase))

    def play(self, until_s: float = math.inf, until: Leg = Leg.END) -> None:
        """A firmware that crashes or hangs ends it."""
        bench = self.bench
        while self.leg < until and bench.now_s < until_s - TICK_ROUNDING_S and not bench.gone:
            if self._pending and self._disturb():
                continue
            if self._leg_is_over():
                self._end_leg()
                continue
            if self._rest:
                self._rest.skip()
            self._tick()
            seen = (bench.outcome.driven & self.limits.side.contactors, len(self.judge.reported))
            if seen != self._seen:
                self._seen, self._moved_s = seen, bench.now_s

    def _tick(self) -> None:
        self.bench.step()

    def _set(self, **inputs: Any) -> None:
        self.inputs.setdefault(self.bench.now_s, {}).update(inputs)
        self.bench.set(**inputs)

    def _disturb(self) -> bool:
        """Bring on the next fault or event, if it is due."""
        (what, phase), now_s = self._pending[0], self.bench.now_s
        after_s = phase.at_s if phase.after_s is None else phase.after_s
        if phase.leg > self.leg or now_s < self.began_s.get(phase.leg, 0) + after_s - TICK_ROUNDING_S:
            return False
        del self._pending[0]
        self._disturbed_s = self._moved_s = now_s
        if isinstance(what, Injection):
            self.injected.append((now_s, what))
            self.judge.inject(what)
        elif what.part in STOPS:
            # A controller may latch a stop.
            self._owes_start = False
            self._set(**{what.part: True})
        elif what == REQUEST_DROPPED and self.leg == Leg.START:
            self._begin(Leg.STOP)
        elif what == REQUEST_BACK and self.leg == Leg.STOP:
            # A controller may wait for the DC link to empty.
            self._owes_start = False
            self._begin(Leg.SECOND_START)
        return True

    def _leg_is_over(self) -> bool:
        now_s, waits = self.bench.now_s + TICK_ROUNDING_S, self._waits
        if self._pending and self._pending[0][1].leg <= self.leg:
            return False
        if self._rest:
            return self._rest.is_over()
        taken_s = now_s - self.began_s[self.leg]
        if self.leg in (Leg.IDLE, Leg.RELEASE):
            return taken_s >= self.bench.rig.campaign.idle_s
        starting = self.leg in _STARTS
        if self.leg == Leg.SECOND_START and taken_s < self._driving_s and not self.judge.reported:
            return False
        if min(taken_s, now_s - self._disturbed_s) >= (waits.start_s if starting else waits.stop_s):
            return True
        if now_s - self._disturbed_s < waits.quiet_s or self.judge.in_doubt:
            return False
        quiet_s = now_s - self._moved_s
        # A contact that is only slow must not be taken for one that stays closed.
        if quiet_s < self._quiet_s or (quiet_s < waits.quiet_s and self._duties.left_closed()):
            return False
        if not self._device:
            return not self._sequencer_is_busy(starting)
        return self._has_started(taken_s) if starting else self._has_stopped()

    def _sequencer_is_busy(self, starting: bool) -> bool:
        """The built-in one says what it is doing, which spares most of the waiting."""
        state, waiting = (self.bench.row.get(f"sequencer.{name}") for name in ("state", "waiting"))
        if state in ("off", "fault", None):
            return starting and waiting in ("count", "pause")
        return state != "main" or waiting != "nothing"

    def _has_started(self, taken_s: float) -> bool:
        """Or has given up and said so, or has obeyed a stop."""
        if self.limits.side.unserved(self.bench.twin) is None:
            return True
        excused = self.judge.reported or (self.leg == Leg.START and not self._owes_start)
        waited = taken_s >= self._waits.connect_s and self.bench.now_s - self._moved_s >= _RETRY_S
        return bool(excused) and waited and not self._commands_feed()

    def _has_stopped(self) -> bool:
        """Or has done what it can, and reported the rest."""
        # An active discharge may be supervised by a timer. A bleed resistor takes too long to tick through.
        discharging = self._duties.due_s < math.inf and self.limits.discharge_s <= self._waits.stop_s
        if not (self._duties.left_closed() or discharging):
            return True
        return self.judge.heard.alarm_s < math.inf and not self._commands_feed()

    def _commands_feed(self) -> bool:
        return not self.limits.side.isolating.isdisjoint(self.bench.outcome.driven)

    def _end_leg(self) -> None:
        leg, stopped = self.leg, self._pressed()
        if leg in _STARTS and self._owes_start:
            self._duties.expect_connected()
        if leg in (*_STOPS, *_RESTS):
            self._duties.expect_open()
        if leg == Leg.START and stopped and self.limits.table.fresh_request:
            self._release_stops()
            self._begin(Leg.START)
        elif leg == Leg.REST and not stopped:
            self._begin(Leg.SECOND_START)
        else:
            self._begin(Leg(leg + 1))

    def _release_stops(self) -> None:
        self._set(**dict.fromkeys(self._pressed(), False))

    def _pressed(self) -> list[str]:
        return [name for name in STOPS if getattr(self.bench.inputs, name)]

    def _begin(self, leg: Leg) -> None:
        self.leg = leg
        self.began_s[leg] = self._moved_s = self.bench.now_s
        self._rest = Rest(self.bench, self.judge, self.limits, leg == Leg.REST) if leg in _RESTS else None
        # A rest follows a stop, and goes on watching. Only a phase that is yet to come needs the whole time.
        brief = leg in _STOPS and self._disturbed_s and not self._pending and self._says_when_done
        self._quiet_s = _SETTLED_S if brief else self._waits.quiet_s
        if leg in _STARTS:
            self._set(**dict.fromkeys(self.limits.request, True), mode=self._mode)
        elif leg in _STOPS:
            self._set(**dict.fromkeys(self.limits.request, False))
        elif leg == Leg.RELEASE:
            self._release_stops()
        elif leg == Leg.END:
            self.judge.finish()


def _driving_s(rig: Rig) -> float:
    """Long enough for a generator to be missed."""
    regulator, failover = rig.find_table(RegulatorTable), rig.find_table(FailoverTable)
    waits_s = [regulator.charge_timeout_s] if regulator else []
    if failover and failover.generator:
        waits_s.append(failover.generator.start_s)
    return max(waits_s) + _GENERATOR_SLACK_S if waits_s else 0
