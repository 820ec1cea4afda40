"""The order of the steps in each state, for one mode of one rig."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from hil.control.sequencer.connected import (
    Connected,
    Discharge,
    GapClosed,
    InletDead,
    InletSafe,
    LowCurrent,
    MainMade,
    Trickling,
)
from hil.control.sequencer.isolation import Backfeed, Dead, Isolated, Slope
from hil.control.sequencer.links import BatteryPresent, LinksParted, ModulesMatch
from hil.control.sequencer.planning.plan import Plan
from hil.control.sequencer.planning.route import Route, Stage
from hil.control.sequencer.planning.weld_tests import BusProof, DeadProof
from hil.control.sequencer.rise import Rise
from hil.control.sequencer.step import Step
from hil.rig.electrical.graph import Switches

_NONE: Switches = frozenset()
# For a converter to stop drawing current once it is disabled.
_WIND_DOWN_S = 0.02


@dataclass(frozen=True)
class Procedures:
    """Methods that take `on` carry on from the outputs that are on now."""

    plan: Plan
    route: Route

    def precharge(self, bus_v: float) -> Iterator[Step]:
        plan, first = self.plan, self.route.first_stage(bus_v)
        stage, *later = self.route.stages[first:]
        yield from self._prove_links((*self.route.link_proofs, *self.route.rechecks[first]), stage)
        yield from self._backfeed(Dead, stage)
        if stage.parallel:
            yield ModulesMatch(plan.bus_links, stage)
        yield from self._prove_contactors(stage)
        charging = plan.first | plan.precharge
        yield Rise(stage.links | charging, stage)
        for following in later:
            yield from self._change_links(stage, following, charging)
            yield Rise(following.links | charging, following)
            stage = following

    def _prove_links(self, proofs: Iterable[DeadProof], stage: Stage) -> Iterator[Step]:
        for proof in proofs:
            yield Dead(proof.closed, stage, proof, self.plan.table.battery_sensor)
            if proof.closed:
                yield Step(_NONE, stage)

    def _backfeed(self, kind: type[Dead], stage: Stage) -> Iterator[Step]:
        """With the links open, a charged bus shows at the terminals through a weld, and no current flows."""
        if self.route.link_proofs:
            yield kind(self.plan.first, stage, self.plan.backfeed_proof, self.plan.table.battery_sensor)

    def _prove_contactors(self, stage: Stage) -> Iterator[Step]:
        plan = self.plan
        yield BatteryPresent(stage.links | plan.bus_links, stage)
        if plan.rig.weld:
            # The bus links stay closed throughout a precharge; they are proved when they open.
            yield from self._prove_buses([p for p in plan.bus_proofs if plan.bus_links <= p.closed], stage)

    def _prove_buses(self, proofs: Iterable[BusProof], stage: Stage) -> Iterator[Step]:
        before = None
        for proof in proofs:
            if before is not None:
                # Two proofs' switches together would feed the bus.
                yield Step(stage.links | (before & proof.closed), stage)
            yield Isolated(stage.links | proof.closed, stage, proof)
            before = proof.closed

    def _change_links(self, stage: Stage, following: Stage, charging: Switches) -> Iterator[Step]:
        assert self.plan.rig.staging is not None
        # What two stages share leaves the pack open: if it did not, they would have the same voltage.
        kept, opened = stage.links & following.links, stage.links - following.links
        yield LinksParted(kept | charging, stage, opened, hold_s=self.plan.rig.staging.dead_time_s)
        if following.parallel:
            yield ModulesMatch(kept | charging, following)
        yield BatteryPresent(following.links | charging, following, through_resistor=True)

    def main(self, on: Switches) -> Iterator[Step]:
        plan, route, stage = self.plan, self.route, self.route.final
        yield from self._close_main(on)
        closed = stage.links | (plan.first - route.opens) | plan.last
        if plan.rig.weld and not route.opens.isdisjoint(on):
            yield Isolated(closed, stage, route.parting_proof)
        if route.closes | route.enables:
            yield Step(closed, stage)
        watched = () if route.opens else tuple(stage.buses)
        if plan.inlet_sensor and route.closes:
            yield InletSafe(closed, stage, plan.inlet_sensor)
            for proof in route.inlet_proofs:
                yield InletDead(proof.closed, stage, proof, plan.inlet_sensor)
                yield Step(closed, stage)
            yield Step(closed | route.closes, stage)
            watched += (plan.inlet_sensor,)
        yield Connected(closed | route.closes | route.enables, stage, watched, hold_s=math.inf)

    def _close_main(self, on: Switches) -> Iterator[Step]:
        """The main contactors make before the precharge ones break."""
        if not self.plan.last <= on:
            yield GapClosed(on, self.route.final)
            yield MainMade(on | self.plan.last, self.route.final)

    def _leave_mode(self, on: Switches) -> Iterator[Step]:
        """Consumers stop before their switches open, and no inlet stays live without a request."""
        route = self.route
        if on & route.enables:
            yield Step(on - route.enables, route.final, hold_s=_WIND_DOWN_S)
        if on & route.closes:
            yield from self._low_current(on - route.enables)
            yield Step(on - route.enables - route.closes, route.final)

    def _low_current(self, on: Switches) -> Iterator[Step]:
        table = self.plan.table
        if table.current_sensor:
            yield LowCurrent(on, self.route.final, table.current_sensor, hold_s=table.open_wait_s)

    def _parted(self, on: Switches) -> bool:
        return not self.plan.bus_links <= on

    def hold(self, on: Switches) -> Iterator[Step]:
        """Stay connected by the main contactors."""
        plan, stage = self.plan, self.route.final
        yield from self._leave_mode(on)
        yield from self._close_main(on)
        closed = stage.links | (plan.first & on) | plan.last
        yield Connected(closed, stage, () if self._parted(on) else tuple(stage.buses), hold_s=math.inf)

    def standby(self, on: Switches) -> Iterator[Step]:
        plan, stage, table = self.plan, self.route.final, self.plan.table
        # Once a bus link has opened there is no bus for the resistor to hold.
        if table.second_wait == "main" or self._parted(on):
            yield from self.hold(on)
            return
        yield from self._leave_mode(on)
        trickling = stage.links | plan.first | plan.precharge
        if on & plan.last:
            yield from self._low_current(stage.links | plan.first | plan.last)
            yield Step(trickling | plan.last, stage)
        hold_s = math.inf if table.second_wait == "precharge" else table.precharge_wait_s
        yield Trickling(trickling, stage, tuple(stage.buses), hold_s=hold_s)
        yield from self.hold(trickling)

    def opening(self, on: Switches) -> Iterator[Step]:
        plan, stage, weld = self.plan, self.route.final, self.plan.rig.weld
        yield from self._leave_mode(on)
        if not on & self.route.closes:
            yield from self._low_current(on - self.route.enables)
        if weld and not self._parted(on):
            yield from self._weld_check(frozenset([weld.discharge] if weld.discharge else ()))
        else:
            yield Step(stage.links | (plan.first & on), stage)
        if stage.links:
            yield Step(stage.links, stage)
            yield from self._prove_links(self.route.parting_link_proofs, stage)
        if weld and self._parted(on):
            yield from self._backfeed(Backfeed, stage)
        if weld and weld.discharge:
            yield Step(_NONE, stage)
            yield Discharge(frozenset([weld.discharge]), stage, weld.low_v, hold_s=weld.discharge_s)
        yield Step(_NONE, stage)

    def _weld_check(self, discharge: Switches) -> Iterator[Step]:
        stage, proofs = self.route.final, self.plan.bus_proofs
        yield Slope(stage.links | proofs[0].closed | discharge, stage, proofs[0], self.route.slopes)
        yield from self._prove_buses(proofs, stage)
