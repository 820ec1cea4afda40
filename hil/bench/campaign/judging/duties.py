"""Watches that the controller does what is asked of it: connect, stop, open and discharge."""

import math

from hil.bench.campaign.judging.kinds import Kind
from hil.bench.campaign.judging.record import Record
from hil.trace.rows import TICK_ROUNDING_S


class Duties:
    def __init__(self, record: Record) -> None:
        self._record, self._twin, self._bench = record, record.twin, record.bench
        self._limits, self._side = record.limits, record.limits.side
        self._pressed_s: dict[str, float] = {}
        # A stop has been pressed, and the request has not been dropped since.
        self._stale_request = False
        # When the DC links have to be safe by. Infinite while they may be live, and once they are judged.
        self.due_s = math.inf
        self._discharging = False

    @property
    def stopped(self) -> bool:
        inputs = self._bench.inputs
        return inputs.emergency_stop or inputs.loop_open or self._twin.insulation_tripped

    @property
    def requested(self) -> bool:
        inputs = self._bench.inputs
        return inputs.ready or all(getattr(inputs, name) for name in self._limits.request)

    @property
    def feeding(self) -> bool:
        return self._side.feeding(self._twin.closed, self._record.driven)

    def link_v(self) -> float:
        """The highest of the DC links' true voltages."""
        return max((abs(self._twin.across(*nodes)) for nodes in self._limits.links.values()), default=0.0)

    def look_at_stops(self) -> None:
        """Call it every tick while `stopped`."""
        record, now_s = self._record, self._twin.now_s
        for stop in self._limits.table.stops:
            if not self._is_on(stop):
                continue
            self._stale_request = True
            after_s = now_s - self._pressed_s.setdefault(stop, now_s - self._bench.rig.period_s)
            late = after_s > self._limits.react_s + self._bench.latency_s + TICK_ROUNDING_S
            if late and self.feeding and (closed := record.commanded(self._side.contactors)):
                detail = f"was still ignored after {after_s:.2f} s: {' and '.join(closed)} fed the DC link"
                record.note(Kind.STOP_IGNORED, stop, detail, self.link_v(), self._last_of(closed))

    def look(self) -> None:
        self._pressed_s = {name: at_s for name, at_s in self._pressed_s.items() if self._is_on(name)}
        self._stale_request &= self.requested
        if self._stale_request and self._limits.table.fresh_request and not self.stopped:
            self._look_for_restart()
        if (self.requested and not self.stopped) or self.feeding:
            self.due_s, self._discharging = math.inf, False
        elif not self._discharging:
            self.due_s, self._discharging = self._twin.now_s + self._limits.discharge_s, True
        elif self.due_s < math.inf:
            self.look_at_discharge()

    def _is_on(self, stop: str) -> bool:
        # An insulation monitor opens the loop too.
        return getattr(self._bench.inputs, stop) or (stop == "loop_open" and self._twin.insulation_tripped)

    def _last_of(self, closed: list[str]) -> str:
        """The one that says most: a main contactor before a pack's link."""
        return max(closed, key=lambda name: (name in self._side.isolating, name in self._side.precharge))

    def _look_for_restart(self) -> None:
        if self.feeding and (closed := self._record.commanded(self._side.contactors)):
            name = self._last_of(closed)
            self._record.note(
                Kind.RESTARTED, "request", "was obeyed again when the stop was released", 0, name
            )

    def look_at_discharge(self) -> None:
        limits = self._limits
        volts = {name: abs(self._twin.across(*nodes)) for name, nodes in limits.links.items()}
        live = {name: each for name, each in volts.items() if each > limits.table.safe_v}
        if self._twin.now_s >= self.due_s - TICK_ROUNDING_S:
            for name, each in live.items():
                detail = f"was still at {each:.0f} V, {limits.discharge_s:.3g} s after the opening,"
                self._record.note(Kind.LEFT_CHARGED, name, detail, each)
        elif live:
            return
        self.due_s = math.inf

    def expect_connected(self) -> None:
        """The controller has had its time to start."""
        record, side = self._record, self._side
        if (link := side.unserved(self._twin)) is None:
            return
        mains = side.mains <= record.driven
        if not mains and (precharging := sorted(side.precharge & record.driven)):
            detail = "was still commanded, and the DC link not connected,"
            record.note(Kind.NO_TIMEOUT, precharging[0], detail, commanded=precharging[0])
        elif mains:
            detail = "was not connected, although the main contactors were commanded,"
            record.note(Kind.NOT_CONNECTED, link, detail, commanded=min(side.mains))
        else:
            record.note(Kind.NOT_CONNECTED, link, "was not connected")

    def left_closed(self) -> list[str]:
        outputs = self._record.driven.difference(self._bench.rig.switches)
        return sorted(self._side.isolating & (self._twin.closed | outputs))

    def expect_open(self) -> None:
        """The controller has had its time to open."""
        for name in self.left_closed():
            commanded = "".join(self._record.commanded(frozenset([name])))
            self._record.note(
                Kind.LEFT_CLOSED, name, "was still closed, with no request,", commanded=commanded
            )
