"""The order of the steps in each state, for one mode of one rig."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from hil.control.sequencer.closing import GapClosed, MainHolds, MainMade
from hil.control.sequencer.connected import Connected, LowCurrent, Trickling
from hil.control.sequencer.discharge import Discharge
from hil.control.sequencer.inlet import InletDead, InletJoined, InletParted, InletSafe
from hil.control.sequencer.isolation import Isolated
from hil.control.sequencer.links import BatteryPresent, LinksParted, ModulesMatch
from hil.control.sequencer.planning.route import Inlet, Stage
from hil.control.sequencer.ramp import Levelled, SlopeBeforeStart
from hil.control.sequencer.rise import Rise
from hil.control.sequencer.step import GapStep, Step
from hil.control.sequencer.strings import stay_connected
from hil.control.sequencer.terminals import Backfeed, Dead
from hil.control.sequencer.weld_procedures import Tests
from hil.control.timing import RELAY_LATE_S
from hil.rig.electrical.graph import Switches

_NONE: Switches = frozenset()
# For a converter to stop drawing current once it is disabled.
_WIND_DOWN_S = 0.02


@dataclass(frozen=True)
class Procedures(Tests):
    """Methods that take `on` carry on from the outputs that are on now."""

    def precharge(self, bus_v: float) -> Iterator[Step]:
        plan, first = self.plan, self.route.first_stage(bus_v)
        stage, *later = self.route.stages[first:]
        if plan.converter:
            yield from self._ramp(stage)
            return
        yield from self._prove_links((*self.route.link_proofs, *self.route.rechecks[first]), stage)
        yield from self._backfeed(Dead, stage)
        if stage.parallel:
            yield ModulesMatch(plan.bus_links, stage)
        yield from self._prove_contactors(stage, bus_v)
        charging = plan.first | plan.precharge
        yield Rise(stage.links | charging, stage)
        for following in later:
            yield from self._change_links(stage, following, charging)
            yield Rise(following.links | charging, following)
            stage = following

    def _ramp(self, stage: Stage) -> Iterator[Step]:
        """No contactor closes before the bus is charged, so a weld can cause no inrush."""
        plan = self.plan
        yield BatteryPresent(_NONE, stage)
        yield Levelled(_NONE, stage)
        helping = plan.discharge if stage.needs_discharge else _NONE
        for proof in plan.slope_proofs if plan.rig.weld else ():
            yield SlopeBeforeStart(proof.closed | helping, stage, proof, self.route.slopes)
            yield Step(_NONE, stage, hold_s=RELAY_LATE_S)
            yield Levelled(_NONE, stage)

    def _change_links(self, stage: Stage, following: Stage, charging: Switches) -> Iterator[Step]:
        assert self.plan.rig.staging is not None
        # What two stages share leaves the pack open: if it did not, they would have the same voltage.
        kept, opened = stage.links & following.links, stage.links - following.links
        yield LinksParted(kept | charging, stage, opened, hold_s=self.plan.rig.staging.dead_time_s)
        if following.parallel:
            yield ModulesMatch(kept | charging, following)
        yield BatteryPresent(following.links | charging, following, through_resistor=True)

    def main(self, on: Switches) -> Iterator[Step]:
        plan, route, stage, inlet = self.plan, self.route, self.route.final, self.route.inlet
        if inlet and not self.gun:
            yield from self.hold(on)
            return
        closed, had_bus = stage.links | (plan.first - route.opens) | plan.last, not route.opens.isdisjoint(on)
        if inlet:
            on -= route.closes | route.enables
            yield InletSafe(on, stage, inlet.sensor, hold_s=plan.inlet_fade_s - plan.release_slack_s)
        if inlet and inlet.gentle:
            if not plan.precharge <= on:
                yield Step(on | plan.precharge, stage)
            yield from self._join_inlet(inlet, inlet.gentle)
            # A bus that has to be topped up again needs the resistor to itself.
            on = inlet.gentle | route.closes if route.opens else inlet.gentle
        yield from self._close_main(on)
        if plan.rig.weld and had_bus:
            yield Isolated(closed | on & route.closes, stage, route.parting_proof)
        if inlet and inlet.gentle:
            # With the precharge branch open, this shows that the main contactors have closed too.
            yield InletJoined(closed | route.closes, stage, inlet)
        elif inlet:
            yield from self._join_inlet(inlet, closed)
        elif route.enables or plan.converter:
            yield (Step if route.opens else MainHolds)(closed, stage)
        watched = (*(() if route.opens else stage.buses), *([inlet.sensor] if inlet else ()))
        absent = tuple(each for each in self.strings if each not in self._joined(on))
        yield stay_connected(
            closed | route.closes | route.enables | self._strings_on(on), stage, watched, absent
        )

    def _strings_on(self, on: Switches) -> Switches:
        return _NONE.union(*(each.contactors for each in self._joined(on)))

    def _join_inlet(self, inlet: Inlet, base: Switches) -> Iterator[Step]:
        route, stage = self.route, self.route.final
        yield Step(base, stage)
        for proof in route.inlet_proofs:
            yield InletDead(base | proof.closed & route.closes, stage, proof, inlet.sensor)
            yield Step(base, stage)
        yield InletJoined(base | route.closes, stage, inlet)

    def _close_main(self, on: Switches) -> Iterator[Step]:
        """The main contactors make before the precharge ones break."""
        plan, stage = self.plan, self.route.final
        if plan.last <= on:
            # The last state may have ended before they had made.
            if on & plan.precharge and not self._parted(on):
                yield MainMade(on, stage)
            return
        if self._parted(on) and self.route.opens:
            yield Step(on | plan.last, stage)
            return
        if self._parted(on):
            # The bus has sagged while the inlet was joined.
            yield GapStep(on, stage, hold_s=RELAY_LATE_S)
            yield Rise(on := on | plan.first, stage)
        yield GapClosed(on, stage)
        yield MainMade(on | plan.last, stage)

    def _leave_mode(self, on: Switches) -> Iterator[Step]:
        """Consumers stop before their switches open, unless the gun has gone: then the inlet cannot wait."""
        route, stage, inlet = self.route, self.route.final, self.route.inlet
        rest = on - route.enables - route.closes
        if on & route.enables and (self.gun or not inlet):
            yield Step(on - route.enables, stage, hold_s=_WIND_DOWN_S)
        if inlet and route.closes <= on:
            poles = route.closes & self.plan.inlet_switches
            if not self.gun:
                # A pole that stayed closed for a test would keep the inlet live if the other had welded.
                yield InletParted(rest, stage, inlet, poles, gun=False)
            else:
                yield from self._low_current(on - route.enables)
                if tested := inlet.parting.proves:
                    yield InletParted(rest | inlet.parting.closed & poles, stage, inlet, tested, gun=True)
        if on & route.closes:
            yield Step(rest, stage)

    def _low_current(self, on: Switches) -> Iterator[Step]:
        table = self.plan.table
        if table.current_sensor:
            yield LowCurrent(on, self.route.final, table.current_sensor, hold_s=table.open_wait_s)

    def _parted(self, on: Switches) -> bool:
        return not self.plan.bus_links <= on

    def hold(self, on: Switches) -> Iterator[Step]:
        """Stay connected by the main contactors."""
        plan, route, stage = self.plan, self.route, self.route.final
        yield from self._leave_mode(on)
        yield from self._close_main(on - route.closes - route.enables)
        opens = route.opens - on
        watched = () if opens else tuple(stage.buses)
        closed = stage.links | (plan.first - opens) | plan.last | self._strings_on(on)
        yield Connected(closed, stage, watched, hold_s=math.inf)

    def standby(self, on: Switches) -> Iterator[Step]:
        plan, stage, table = self.plan, self.route.final, self.plan.table
        # Once a bus link has opened there is no bus for the resistor to hold.
        if table.second_wait == "main" or self._parted(on):
            yield from self.hold(on)
            return
        yield from self._leave_mode(on)
        trickling = stage.links | plan.first | plan.precharge
        if on & plan.last:
            yield from self._low_current(stage.links | plan.first | plan.last | on & plan.precharge)
            yield Step(trickling | plan.last, stage)
        hold_s = math.inf if table.second_wait == "precharge" else table.precharge_wait_s
        yield Trickling(trickling, stage, tuple(stage.buses), hold_s=hold_s)
        yield from self.hold(trickling)

    def opening(self, on: Switches) -> Iterator[Step]:
        plan, route, stage, weld = self.plan, self.route, self.route.final, self.plan.rig.weld
        yield from self._leave_mode(on)
        if not (self.gun and on & route.closes):
            yield from self._low_current(on - route.enables - route.closes)
        if weld and not self._parted(on):
            yield from self._test_opening(on)
        else:
            yield Step(stage.links | (plan.first & on), stage)
            yield Step(stage.links, stage)
        if stage.links:
            yield from self._prove_links(route.parting_link_proofs, stage)
            if weld and self._parted(on):
                yield from self._backfeed(Backfeed, stage)
            yield Step(_NONE, stage)
        yield from self.discharge()

    def discharge(self) -> Iterator[Step]:
        plan, stage = self.plan, self.route.final
        if plan.discharge:
            yield Discharge(plan.discharge, stage, plan.low_v)
            if not plan.discharges_at_rest:
                yield Step(_NONE, stage)
