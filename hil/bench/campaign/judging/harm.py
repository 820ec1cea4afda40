"""Watches for harm to the circuit and to its loads, whatever has been asked of the controller."""

import math

from hil.bench.campaign.judging.inrush import is_unlimited, surge_farads
from hil.bench.campaign.judging.kinds import Kind
from hil.bench.campaign.judging.record import Record
from hil.control.failover.table import FailoverTable
from hil.control.regulator.table import RegulatorTable
from hil.rig.electrical.graph import Circuit

# Below this a closing is no inrush, unless it moves this share of the DC link's capacitance.
_INRUSH_J = 0.1
_LINK_SHARE = 0.1
# A battery that gives this share of its short-circuit current is shorted.
_SHORTED_SHARE = 0.25
# A voltage counts once it has been wrong for this long.
_LASTING_S = 0.25


class Harm:
    def __init__(self, record: Record) -> None:
        self._record, self._twin, self._rig = record, record.twin, record.bench.rig
        self._side = record.limits.side
        self._failover = self._rig.find_table(FailoverTable)
        self._regulator = self._rig.find_table(RegulatorTable)
        self._shorted_amps = {
            name: _SHORTED_SHARE * each.volts / each.ohms
            for name, each in Circuit(self._twin.rig).batteries.items()
        }
        # By battery: its I²t, and while it is shorted the time and the current of the last look.
        self._a2s = dict.fromkeys(self._shorted_amps, 0.0)
        self.shorted: dict[str, tuple[float, float]] = {}
        # By precharge resistor: the joules that it has taken, and the kelvins that it is above ambient.
        self._heat = dict.fromkeys(self._side.resistors, (0.0, 0.0))
        self._heated_s = self._twin.now_s

    @property
    def hottest_k(self) -> float:
        """How far above ambient the hottest precharge resistor is."""
        return max((above_k for _, above_k in self._heat.values()), default=0.0)

    def see_contact(self, switch: str, gap_v: float, amps: float) -> None:
        record, limits, gap_v = self._record, self._record.limits, abs(gap_v)
        if gap_v <= limits.gap_v or switch not in self._side.contactors or record.has(Kind.INRUSH, switch):
            return
        if not is_unlimited(self._twin, gap_v, amps):
            return
        farads = surge_farads(self._twin, switch, record.faults)
        joules, least_j = farads * gap_v**2 / 2, limits.table.inrush_j
        if least_j is None:
            least_j = min(_INRUSH_J, _LINK_SHARE * limits.link_farads * gap_v**2 / 2)
        if joules > least_j:
            energy = f", {joules:.3g} J" if math.isfinite(joules) else ""
            detail = f"closed across {gap_v:.0f} V ({abs(amps):.0f} A{energy})"
            record.note(Kind.INRUSH, switch, detail, gap_v, "".join(record.commanded(frozenset([switch]))))

    def look_for_shorts(self) -> None:
        """Call it every tick while `shorted` is not empty."""
        record, now_s = self._record, self._twin.now_s
        for name, least_amps in self._shorted_amps.items():
            amps, before = abs(self._twin.through(name)), self.shorted.pop(name, None)
            if amps <= least_amps or record.has(Kind.SHORTED, name):
                continue
            self.shorted[name] = (now_s, amps)
            if before:
                # The lesser of the two, so that a capacitor's inrush is not taken to have lasted a tick.
                self._a2s[name] += min(amps, before[1]) ** 2 * (now_s - before[0])
            if (a2s := self._a2s[name]) > record.limits.short_a2s[name]:
                detail = f"was left shorted ({amps:.0f} A, {a2s:.3g} A²s)"
                record.note(Kind.SHORTED, name, detail, a2s, record.carrying(amps))

    def look(self) -> None:
        self._look_at_resistors()
        record, twin = self._record, self._twin
        if record.limits.insulation.modelled:
            self._look_at_insulation()
        if failover := self._failover:
            # The emergency stop is meant to cut the 12 V side too.
            due = not record.bench.inputs.emergency_stop
            for node, ends in record.limits.critical.items():
                volts = twin.across(*ends)
                low = due and volts <= min(failover.thresholds_v)
                if record.lasted_s(Kind.UNSUPPLIED, node, low) >= _LASTING_S:
                    record.note(Kind.UNSUPPLIED, node, f"lost its supply ({volts:.1f} V)", volts)
        if regulator := self._regulator:
            sensor = regulator.battery_sensor
            volts = twin.value(sensor)
            if record.lasted_s(Kind.OVER_VOLTAGE, sensor, volts > regulator.over_v) >= _LASTING_S:
                record.note(Kind.OVER_VOLTAGE, sensor, f"was held at {volts:.1f} V", volts)

    def _look_at_insulation(self) -> None:
        record, limits = self._record, self._record.limits
        ohms = limits.insulation.ohms(self._twin, record.faults)
        lost = ohms < limits.insulation.least_ohms and self._side.feeding(self._twin.closed, record.driven)
        allowed_s = limits.insulation.response_s + limits.react_s + _LASTING_S
        if record.lasted_s(Kind.INSULATION_LOST, "insulation", lost) >= allowed_s:
            detail = f"was down to {ohms:.3g} Ω with the battery connected"
            record.note(Kind.INSULATION_LOST, "insulation", detail, limits.insulation.least_ohms - ohms)

    def _look_at_resistors(self) -> None:
        if self._rig.sequencer is None:
            return
        model, row, now_s = self._rig.sequencer.resistor, self._record.bench.row, self._twin.now_s
        kept, self._heated_s = math.exp((self._heated_s - now_s) / model.cooling_s), now_s
        for name, (before_j, above_k) in self._heat.items():
            joules = float(row[f"{name}.joules"] or 0)
            above_k = above_k * kept + (joules - before_j) / model.joules_per_k
            self._heat[name] = (joules, above_k)
            if above_k > model.headroom_k and not self._record.has(Kind.OVERHEATED, name):
                commanded = self._record.carrying(abs(self._twin.through(name)))
                celsius = model.ambient_c + above_k
                self._record.note(Kind.OVERHEATED, name, f"passed {model.limit_c:g} °C", celsius, commanded)
