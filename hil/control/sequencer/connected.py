"""Steps for a bus that is connected, or about to stop being so."""

import math
from dataclasses import dataclass, field

from hil.control.evidence import Evidence, Recurrence
from hil.control.sequencer.planning.plan import Plan
from hil.control.sequencer.sense import Failure, Level, Sense
from hil.control.sequencer.states import Waiting
from hil.control.sequencer.step import Step, failure_evidence

# Sensors lag each other by up to this, so that a load's step opens a gap for a moment; but never a wide one.
_SKEW_S = 0.04
_WIDEST_SKEW = 0.25
# Drop-outs that make a fault, and within how many seconds: on one sensor, and on two of a bus at once.
_LONE_DIPS = (6, 2.6)
_SHARED_DIPS = (4, 10.0)
# A contact that closes again pulls the battery down to the bus, so a drop-out may show no gap at all. It is
# then told from a load by being over within this.
_BRIEF_S = 0.025


@dataclass
class _Dips:
    """One sensor's drop-outs: it falls, and comes back to where it was."""

    recurrence: Recurrence = field(default_factory=lambda: Recurrence(*_LONE_DIPS))
    # Its last reading at the battery's voltage, and when that was.
    connected_v: float = -math.inf
    connected_s: float = -math.inf
    dipped: bool = False

    def ends(self, now_s: float, volts: float, dropped: bool, drop_gap_v: float) -> bool:
        fall_v = self.connected_v - volts
        if dropped or (fall_v > drop_gap_v and now_s - self.connected_s < _BRIEF_S):
            self.dipped |= fall_v > drop_gap_v / 2
            return False
        ended = self.dipped and abs(fall_v) <= drop_gap_v
        self.connected_v, self.connected_s, self.dipped = volts, now_s, False
        return ended


@dataclass
class Connected(Step):
    """Watches that what should be at the battery's voltage is, for `hold_s`."""

    watched: tuple[str, ...]
    dropped: Evidence = field(default_factory=lambda: Evidence(for_s=_SKEW_S), init=False)
    dips: dict[str, _Dips] = field(default_factory=dict, init=False)
    shared_dips: Recurrence = field(default_factory=lambda: Recurrence(*_SHARED_DIPS), init=False)
    dissent: dict[str, Evidence] = field(default_factory=dict, init=False)

    waiting = Waiting.NOTHING

    def sensors(self, plan: Plan) -> tuple[str, ...]:
        return (plan.table.battery_sensor, *self.watched)

    def begin(self, sense: Sense) -> None:
        self.dips = {name: _Dips() for name in self.watched}
        if not self.heats and sense.plan.bus_links <= self.on:
            self.dissent = {name: failure_evidence(sense.plan, [name]) for name in self.stage.witnesses}

    def done(self, sense: Sense) -> bool:
        stage, widest_v, returned = self.stage, 0.0, 0
        for name, dips in self.dips.items():
            gap_v = sense.gap_v(name)
            if dropped := self._unexplained(sense, name, gap_v):
                widest_v = max(widest_v, abs(gap_v))
            ended = dips.ends(sense.now_s, sense.value(name), dropped, stage.drop_gap_v)
            returned += ended
            if dips.recurrence.add(sense.now_s, ended):
                raise Failure("bus_chatter", name, sure=True)
        if self.shared_dips.add(sense.now_s, returned > 1):
            raise Failure("bus_chatter", sure=True)
        lasting = self.dropped.add(sense.now_s, widest_v > 0)
        if widest_v and (lasting or self.heats or widest_v > _WIDEST_SKEW * stage.volts):
            raise Failure("bus_dropped")
        if not sense.battery_bears(stage):
            raise Failure("battery_implausible", stage.name)
        if not widest_v and not self.heats:
            self._learn(sense)
        return not widest_v and self.has_waited(sense, self.hold_s)

    def _unexplained(self, sense: Sense, name: str, gap_v: float) -> bool:
        beyond_v = abs(gap_v) - self.stage.drop_gap_v
        return beyond_v > 0 and beyond_v > sense.lead_drop_v(self.stage, name, gap_v)

    def _learn(self, sense: Sense) -> None:
        """Note the battery and each sensor's error, and hear the sensors that are not watched."""
        stage = self.stage
        sense.note_battery()
        for name in filter(sense.valid, (*self.watched, *self.dissent)):
            residual_v = sense.residual_v(stage, name)
            apart = name in self.dissent and self._unexplained(sense, name, residual_v)
            if name in self.dissent and self.dissent[name].add(sense.readings[name].at_s, apart):
                raise Failure("sensors_disagree", (sense.plan.table.battery_sensor, name), sure=True)
            # A lead's drop goes with its load, and must not be kept as the sensor's error.
            if sense.is_unloaded(stage, name):
                sense.zeros.setdefault(name, Level()).add(residual_v, sense.plan.quiet_v)


@dataclass
class Trickling(Connected):
    """The same, through the precharge resistor."""

    heats = True


@dataclass
class LowCurrent(Step):
    """Spares the contacts an arc, but waits no longer than `hold_s`: opening matters more."""

    sensor: str

    waiting = Waiting.LOW_CURRENT

    def done(self, sense: Sense) -> bool:
        if sense.valid(self.sensor) and abs(sense.median(self.sensor)) <= sense.plan.table.open_below_a:
            return True
        if self.has_waited(sense, self.hold_s):
            raise Failure("opened_under_load")
        return False
