"""The weld test of the contactors that break the circuit, by the slope of the gap."""

import math
from dataclasses import dataclass, field, replace

from hil.control.evidence import Evidence
from hil.control.sequencer.blame import held_by_source
from hil.control.sequencer.bus_step import BusStep
from hil.control.sequencer.planning.weld_settings import CLOSED_SHARE, SlopeSettings
from hil.control.sequencer.planning.weld_tests import Suspects
from hil.control.sequencer.sense import Failure, Sense
from hil.control.sequencer.weld import SlopeCheck, Verdict


@dataclass
class Slope(BusStep):
    """The weld check proper, on the contactors that have just broken the circuit."""

    settings: dict[str, SlopeSettings]
    checks: dict[str, SlopeCheck] = field(default_factory=dict, init=False)
    # By sensor: that it is far from the battery, and the highest that it has read there.
    far: dict[str, Evidence] = field(default_factory=dict, init=False)
    far_v: dict[str, float] = field(default_factory=dict, init=False)

    @property
    def sure(self) -> bool:
        return True

    def begin(self, sense: Sense) -> None:
        super().begin(sense)
        self.checks = {name: self._check(sense, name, self.settled_s) for name in self.gaps}
        self.far = {name: Evidence() for name in self.gaps}
        sense.verdict = Verdict.NONE

    def _check(self, sense: Sense, name: str, started_s: float) -> SlopeCheck:
        # A bus decays in proportion to its voltage. What a low bus means is for `_has_left` to say.
        settings, share = self.settings[name], (sense.stage_v or self.stage.volts) / self.stage.volts
        return SlopeCheck(
            replace(settings, band_v_per_s=settings.band_v_per_s * share, low_v=-math.inf), started_s
        )

    def finish(self, sense: Sense) -> None:
        # Under a load, a bus falls away just the same while the precharge resistor feeds it.
        if not sense.overloaded:
            sense.verdict = Verdict.OPEN

    def isolated(self, sense: Sense, suspects: Suspects) -> bool:
        name, rig = suspects.sensor, sense.plan.rig
        at_s = sense.readings[name].at_s
        self.note_load(sense, name, self.began_s, self.before_v.setdefault(name, sense.steady_battery_v))
        if self._has_left(sense, suspects):
            return True
        verdict = self.checks[name].update(at_s, sense.steady_battery_v, sense.steady_v(name))
        group_s = self.settings[name].n_sample * rig.period_s * rig.ticks_per_reading(name)
        if verdict == Verdict.WELDED and at_s < self.parted_s + group_s:
            # Too soon to tell from a relay that releases late, so look again.
            self.checks[name] = self._check(sense, name, at_s)
        elif verdict == Verdict.WELDED:
            raise _sure(self.weld(sense, suspects))
        elif verdict == Verdict.INCONCLUSIVE:
            raise _sure(
                Failure("bus_live", name) if held_by_source(sense, self.stage, name) else self.blind(name)
            )
        return verdict == Verdict.OPEN

    def _has_left(self, sense: Sense, suspects: Suspects) -> bool:
        """Whether the bus is further from the battery than any closed contactor would let it be."""
        stage, name, battery_v = self.stage, suspects.sensor, sense.steady_battery_v
        bus, bus_v = stage.buses[name], sense.value(name)
        edge_v = (1 - CLOSED_SHARE) * battery_v - sense.lead_drop_v(stage, name, battery_v)
        if bus_v < edge_v:
            self.far_v[name] = max(bus_v, self.far_v.get(name, bus_v))
        if not self.far[name].add(sense.readings[name].at_s, max(bus_v, sense.steady_v(name)) < edge_v):
            return False
        # A sensor that fails low looks the same, so a sudden fall needs a second sign.
        rebound_v = battery_v - self.before_v.get(sense.plan.table.battery_sensor, battery_v)
        return (
            not sense.overloaded
            or self.far_v[name] - bus_v > bus.margin_v
            or rebound_v > 4 * bus.noise_v + bus.margin_v / 4
            or all(sense.contacts.get(each) is False for each in suspects.outright)
            or any(one == name and sense.steady_v(other) < edge_v for one, other in sense.plan.same_bus)
        )


def _sure(failure: Failure) -> Failure:
    failure.sure = True
    return failure
