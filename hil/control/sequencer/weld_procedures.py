"""The order of the weld tests, before a start and at an opening."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from hil.control.sequencer.fixed import GapOpens
from hil.control.sequencer.isolation import Isolated, Tested
from hil.control.sequencer.links import BatteryPresent
from hil.control.sequencer.planning.plan import Plan
from hil.control.sequencer.planning.roles import String
from hil.control.sequencer.planning.route import Route, Stage
from hil.control.sequencer.planning.weld_tests import BusProof, DeadProof
from hil.control.sequencer.slope import Slope
from hil.control.sequencer.step import GapStep, Step
from hil.control.sequencer.string_welds import NextString, SharedSlope
from hil.control.sequencer.terminals import Dead, PolesApart
from hil.control.timing import RELAY_SLACK_S
from hil.rig.electrical.graph import Switches

_NONE: Switches = frozenset()


@dataclass(frozen=True)
class Tests:
    """The part of `Procedures` that looks for welds."""

    plan: Plan
    route: Route
    # Whether a charging gun is in the inlet.
    gun: bool = True
    # The parallel strings that are to join the plan's own.
    strings: tuple[String, ...] = ()

    def _joined(self, on: Switches) -> list[String]:
        return [each for each in self.strings if each.contactors <= on]

    def _prove_links(self, proofs: Iterable[DeadProof], stage: Stage) -> Iterator[Step]:
        for proof in proofs:
            yield Dead(proof.closed, stage, proof, self.plan.table.battery_sensor)
            if proof.closed:
                yield Step(_NONE, stage)

    def _backfeed(self, kind: type[Dead], stage: Stage) -> Iterator[Step]:
        """With the links open, a charged bus shows at the terminals through a weld, and no current flows."""
        if self.route.link_proofs:
            yield kind(self.plan.first, stage, self.plan.backfeed_proof, self.plan.table.battery_sensor)

    def _prove_contactors(self, stage: Stage, bus_v: float) -> Iterator[Step]:
        plan = self.plan
        if plan.rig.weld and plan.pole_tests:
            yield BatteryPresent(stage.links, stage)
            yield PolesApart(stage.links, stage)
        yield BatteryPresent(stage.links | plan.bus_links, stage)
        if plan.rig.weld:
            # The bus links stay closed throughout a precharge; they are proved when they open.
            proofs = [proof for proof in plan.bus_proofs if plan.bus_links <= proof.closed]
            helped = stage.needs_discharge and bus_v > plan.quiet_v
            yield from self._prove_buses(proofs, stage, stage.links | (plan.discharge if helped else _NONE))
            if helped:
                yield GapStep(stage.links | plan.bus_links, stage)

    def _prove_buses(self, proofs: Iterable[BusProof], stage: Stage, kept: Switches) -> Iterator[Step]:
        before = None
        for proof in proofs:
            if before is not None:
                # Two proofs' switches together would feed the bus.
                yield Step(kept | (before & proof.closed), stage)
            yield Isolated(kept | proof.closed, stage, proof)
            before = proof.closed

    def _test_opening(self, on: Switches) -> Iterator[Step]:
        plan, stage, slopes = self.plan, self.route.final, self.route.slopes
        kept, proof = stage.links | plan.discharge, plan.slope_proofs[0]
        others = [plan.by_string[each.name] for each in self._joined(on)]
        if not plan.precharge:
            if not plan.last <= on:
                # Behind a fixed resistor only a contactor that has closed the gap can be seen to open it.
                yield Step(_NONE, stage)
                return
            yield Step(on, stage, hold_s=RELAY_SLACK_S)
            yield GapOpens(kept | proof.closed, stage, proof)
        elif others:
            closed = proof.closed.union(*(each.slope_proofs[0].closed for each in others))
            yield SharedSlope(
                kept | closed, stage, (plan, *others), plan.proof_with(closed, plan.resistors), slopes
            )
        else:
            yield Slope(kept | proof.closed, stage, proof, slopes)
        yield from self._prove_buses(plan.bus_proofs, stage, kept)
        for other in others:
            if other.bus_proofs:
                theirs = other.routes["drive"].final
                yield NextString(kept, theirs, (other,))
                yield from self._prove_buses(other.bus_proofs, theirs, kept)
        yield Tested(kept, stage)
