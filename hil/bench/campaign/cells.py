"""A campaign's cases, or cells of its matrix: which fault or event in which phase, or which tolerances."""

import math
import random
from collections import Counter
from dataclasses import dataclass, field
from itertools import product

from hil.bench.campaign.cycle import Cycle
from hil.bench.campaign.script import REQUEST_BACK, REQUEST_DROPPED, Event, Leg, Placed, PlacedEvent
from hil.bench.campaign.values import injections, varied
from hil.rig.injection import Injection
from hil.rig.schema import Rig

__all__ = ["Cell", "Placed", "crossed_pairs", "events", "label", "sampled_pairs", "single_faults", "sweeps"]


@dataclass(frozen=True)
class Cell:
    name: str
    cycle: Cycle
    seed: int
    faults: tuple[Placed, ...] = ()
    # Dotted rig keys that differ in the twin alone.
    twin_set: dict[str, float] = field(default_factory=dict)
    events: tuple[PlacedEvent, ...] = ()

    @property
    def placed(self) -> list[Placed | PlacedEvent]:
        """Its faults and events, in the order in which they come."""
        return _in_order(*self.faults, *self.events)

    @property
    def start_s(self) -> float:
        """When its first fault or event comes."""
        return min((each.phase.at_s for each in self.placed), default=0.0)


def label(injection: Injection | Event) -> str:
    value = "" if injection.value is None else f"={injection.value:g}"
    return f"{injection.part}:{injection.fault}{value}"


def single_faults(rig: Rig, cycle: Cycle, seed: int) -> list[Cell]:
    return [_cell(cycle, seed, Placed(*each)) for each in product(injections(rig, cycle), cycle.phases)]


def events(rig: Rig, cycle: Cycle, seed: int) -> list[Cell]:
    """Each stop and a dropped request in every phase; and a request that comes back during the opening."""
    if rig.sequencer is None:
        return []
    anywhere = (*(Event(stop, "on") for stop in dict.fromkeys(rig.requirements.stops)), REQUEST_DROPPED)
    placed = [PlacedEvent(*each) for each in product(anywhere, cycle.phases)]
    placed += (PlacedEvent(REQUEST_BACK, phase) for phase in cycle.phases if phase.leg == Leg.STOP)
    return [_cell(cycle, seed, each) for each in placed]


def sampled_pairs(singles: list[Cell], count: int) -> list[Cell]:
    """A seeded sample of the pairs of faults on two different parts, each in any phase."""
    chance, chosen = random.Random(singles[0].seed), set[tuple[int, ...]]()
    parts = Counter(map(_part, singles))
    count = min(count, math.comb(len(singles), 2) - sum(math.comb(each, 2) for each in parts.values()))
    while len(chosen) < count:
        one, other = sorted(chance.sample(range(len(singles)), 2))
        if _part(singles[one]) != _part(singles[other]):
            chosen.add((one, other))
    return [_pair(singles[one], singles[other]) for one, other in sorted(chosen)]


def crossed_pairs(ones: list[Cell], others: list[Cell]) -> list[Cell]:
    """Each of `ones` with each of `others` that is on another part."""
    pairs = product(ones, others)
    return [
        _pair(one, other) for one, other in pairs if one.cycle is other.cycle and _part(one) != _part(other)
    ]


def sweeps(rig: Rig, cycle: Cycle, seed: int, count: int, tolerance: float) -> list[Cell]:
    """Healthy rigs whose parts differ from what the controllers believe, each with noise of its own."""
    return [
        Cell(
            f"{cycle.mode}/sweep_{number}",
            cycle,
            seed + number,
            twin_set=varied(rig, random.Random(f"{seed} {number}"), tolerance),
        )
        for number in range(1, count + 1)
    ]


def _part(single: Cell) -> str:
    return single.placed[0][0].part


def _pair(one: Cell, other: Cell) -> Cell:
    return _cell(one.cycle, one.seed, *_in_order(*one.placed, *other.placed))


def _in_order(*placed: Placed | PlacedEvent) -> list[Placed | PlacedEvent]:
    return sorted(placed, key=lambda each: (each.phase.at_s, each[0].part))


def _cell(cycle: Cycle, seed: int, *placed: Placed | PlacedEvent) -> Cell:
    names = ",".join(f"{label(each[0])}@{each.phase.name}" for each in placed)
    faults = tuple(each for each in placed if isinstance(each, Placed))
    happenings = tuple(each for each in placed if isinstance(each, PlacedEvent))
    return Cell(f"{cycle.mode}/{names}", cycle, seed, faults, events=happenings)
