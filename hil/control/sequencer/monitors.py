"""The watch on the buses while every contactor is open."""

from hil.control.evidence import Evidence
from hil.control.faults import Faults
from hil.control.sequencer.planning.route import Bus, Stage
from hil.control.sequencer.sense import Sense
from hil.control.sequencer.step import failure_evidence

# A live bus gets at least this long, and this many times what its slowest decay needs, to show a fall.
_LEAST_WAIT_S = 1.0
_PATIENCE = 2


class OpenBusWatch:
    """Reports a bus that stays live, and a capacitor that stays above the rest of its bus."""

    def __init__(self, sense: Sense, faults: Faults) -> None:
        self._sense, self._faults = sense, faults
        # By sensor: when it last fell clearly, and to what.
        self._marks: dict[str, tuple[float, float]] = {}
        self._apart: dict[tuple[str, str], Evidence] = {
            pair: failure_evidence(sense.plan, pair) for pair in sense.plan.same_bus
        }

    def pause(self, stage: Stage) -> None:
        """Contactors are about to close. Their weld tests take over."""
        self._marks.clear()
        for name in stage.buses:
            self._faults.set("bus_live", False, name)

    def check(self, stage: Stage, *, compare: bool) -> None:
        sense = self._sense
        for name, bus in stage.buses.items():
            if sense.valid(name):
                self._follow(stage, bus, abs(sense.steady_v(name)))
        # One that has lost its lead keeps its charge, while the bus reads safe.
        for (name, other), apart in self._apart.items() if compare else ():
            if sense.valid(name) and sense.valid(other):
                shown = sense.value(name) - sense.value(other) > sense.plan.max_gap_v
                self._faults.set("capacitor_live", apart.add(sense.readings[name].at_s, shown), name)

    def _follow(self, stage: Stage, bus: Bus, volts: float) -> None:
        plan, name, now_s = self._sense.plan, bus.sensor, self._sense.now_s
        mark_s, mark_v = self._marks.setdefault(name, (now_s, volts))
        safe = volts < max(min(plan.low_v, stage.lowest_v / 2), stage.offset_v(bus) + bus.margin_v)
        if safe or abs(volts - mark_v) > bus.clear_v:
            self._marks[name] = (now_s, volts)
            if safe or volts < mark_v:
                self._faults.set("bus_live", False, name)
            return
        wait_s = max(
            _LEAST_WAIT_S, _PATIENCE * plan.table.rc_tolerance * bus.test_decay_s * bus.clear_v / volts
        )
        # After a gap between ticks the steady value is still the old one, so the latest must agree.
        if now_s - mark_s > wait_s and abs(self._sense.value(name)) >= mark_v - bus.clear_v:
            self._faults.report("bus_live", name)
