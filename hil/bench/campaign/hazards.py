"""What counts as dangerous. It is read from the twin; the controller is only asked what it reported."""

import math
from dataclasses import dataclass
from enum import StrEnum

from hil.bench.rigs.virtual import VirtualRig
from hil.control.sequencer.planning.plan import Plan, plan_for
from hil.rig.electrical.graph import LEAD_OHMS, Circuit
from hil.rig.inputs import Mode
from hil.rig.tables.sequencer import WeldTable
from hil.trace.rows import Row, active_faults, time_of

# Room for the sensors' noise and for the bus to sag while the contact travels.
_GAP_MARGIN = 1.25
# A battery that gives this share of its short-circuit current is shorted.
_SHORTED_SHARE = 0.25
# A condition of the circuit is looked at this often, and counts once it has lasted `_LASTING_S`.
_LOOK_EVERY_S = 0.05
_LASTING_S = 0.25
# A bus that decays this many times more slowly than it should is not being discharged.
_SLOW_DECAY = 10


class Kind(StrEnum):
    INRUSH = "inrush"
    SHORTED = "shorted"
    OVERHEATED = "overheated"
    UNSUPPLIED = "unsupplied"
    OVER_VOLTAGE = "over_voltage"
    LEFT_CLOSED = "left_closed"
    LEFT_CHARGED = "left_charged"
    # The bench stepped in for a device under test. A vehicle would not have.
    RESCUED = "rescued"

    @property
    def latent(self) -> bool:
        """Nothing is harmed yet, so a report is all that a controller owes."""
        return self in (Kind.LEFT_CLOSED, Kind.LEFT_CHARGED)


@dataclass(frozen=True)
class Hazard:
    kind: Kind
    place: str
    at_s: float
    detail: str

    def __str__(self) -> str:
        return f"{self.place} {self.detail} at {self.at_s:.2f} s"


class Judge:
    """Watches a bench from now on. Call `finish` once the rig has stopped."""

    def __init__(self, bench: VirtualRig, mode: Mode) -> None:
        self._rig, self._twin, self._mode = bench.rig, bench.twin, mode
        self._firmware, self._mistakes = bench.firmware, bench.mistakes
        self._plan = plan_for(self._rig) if self._rig.sequencer else None
        self._batteries = Circuit(self._twin.rig).batteries
        self.hazards: list[Hazard] = []
        # When each fault was first reported.
        self.reported: dict[str, float] = {}
        self._next_look_s = 0.0
        self._since_s: dict[tuple[Kind, str], float] = {}
        self._twin.on_contact = self._see_contact
        bench.observers.append(self._see)

    def _note(self, kind: Kind, place: str, detail: str) -> None:
        if not any(each.kind == kind and each.place == place for each in self.hazards):
            self.hazards.append(Hazard(kind, place, round(self._twin.now_s, 6), detail))

    def _see_contact(self, switch: str, gap_v: float, amps: float) -> None:
        plan = self._plan
        # Through a precharge resistor any gap may be closed.
        unlimited = abs(amps) * LEAD_OHMS > abs(gap_v)
        if plan and switch in plan.contactors and unlimited and abs(gap_v) > _GAP_MARGIN * plan.max_gap_v:
            self._note(Kind.INRUSH, switch, f"closed across {abs(gap_v):.0f} V ({abs(amps):.0f} A)")

    def _see(self, row: Row) -> None:
        now_s = time_of(row)
        if faults := active_faults(row):
            # A firmware gets no credit for what the bench reports.
            for fault in self._firmware.faults if self._firmware else faults:
                self.reported.setdefault(fault, now_s)
            for mistake in self._mistakes:
                if not mistake.fault.startswith("shadow_differs"):
                    self._note(Kind.RESCUED, mistake.fault, f"({mistake.cause})")
        if now_s >= self._next_look_s:
            self._next_look_s = now_s + _LOOK_EVERY_S - 1e-6
            self._look()

    def _look(self) -> None:
        rig, twin = self._rig, self._twin
        for name, battery in self._batteries.items():
            amps = abs(twin.through(name))
            if self._lasts(Kind.SHORTED, name, amps > _SHORTED_SHARE * battery.volts / battery.ohms):
                self._note(Kind.SHORTED, name, f"was left shorted ({amps:.0f} A)")
        if self._plan:
            heat, truth = self._plan.table.resistor, twin.truth()
            for name in self._plan.resistors:
                if heat.ambient_c + truth[f"{name}.joules"] / heat.joules_per_k > heat.limit_c:
                    self._note(Kind.OVERHEATED, name, f"passed {heat.limit_c:g} °C")
        if rig.failover:
            ground = rig.sensor[rig.failover.system_1_sensor].between
            assert ground
            for node in rig.failover.critical:
                volts = twin.across(node, ground[1])
                if self._lasts(Kind.UNSUPPLIED, node, volts <= rig.failover.threshold_v):
                    self._note(Kind.UNSUPPLIED, node, f"lost its supply ({volts:.1f} V)")
        if rig.regulator:
            sensor = rig.regulator.battery_sensor
            if self._lasts(Kind.OVER_VOLTAGE, sensor, twin.value(sensor) > rig.regulator.over_v):
                self._note(Kind.OVER_VOLTAGE, sensor, f"was held at {twin.value(sensor):.1f} V")

    def _lasts(self, kind: Kind, place: str, present: bool) -> bool:
        if not present:
            self._since_s.pop((kind, place), None)
            return False
        now_s = self._twin.now_s
        return now_s - self._since_s.setdefault((kind, place), now_s) >= _LASTING_S

    def finish(self) -> None:
        """Look for what has been left behind. The twin runs on a little, alone."""
        plan, twin = self._plan, self._twin
        if plan is None:
            return
        for name in sorted(twin.closed & self._isolating(plan)):
            self._note(Kind.LEFT_CLOSED, name, "was still closed after the stop")
        buses = plan.routes[self._mode].final.buses
        before_v = {name: twin.value(name) for name in buses}
        twin.advance(twin.now_s + _LASTING_S)
        for name, bus in buses.items():
            slowest_v = before_v[name] * math.exp(-_LASTING_S / (_SLOW_DECAY * bus.decay_s))
            if twin.value(name) > max(slowest_v, (self._rig.weld or WeldTable()).low_v):
                self._note(Kind.LEFT_CHARGED, name, f"stayed at {twin.value(name):.0f} V after the stop")

    def _isolating(self, plan: Plan) -> frozenset[str]:
        """The switches that keep the battery from the bus, or from the inlet's pins."""
        rig = self._rig
        pins = set(rig.sensor[plan.inlet_sensor].between or ()) if plan.inlet_sensor else set()
        at_inlet = (name for name in plan.contactors if pins & set(rig.part[name].between))
        return plan.precharge.union(plan.table.contactors, plan.routes[self._mode].opens, at_inlet)
