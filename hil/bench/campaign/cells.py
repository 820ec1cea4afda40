"""A campaign's cells: which fault, in which phase of which cycle; or which set of tolerances."""

import math
import random
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import product
from typing import NamedTuple

from hil.bench.campaign.cycle import Cycle, Phase
from hil.rig.injection import NEED_VALUE, FaultKind, Injection, injectable
from hil.rig.schema import Rig
from hil.rig.tables.parts import Resistor

# A sensor's offset and its added noise, as shares of its largest healthy reading.
_OFFSET_SHARE = 0.1
_NOISE_SHARE = 0.02
# A bridged resistor and a damaged one, as multiples of its resistance.
_RESISTANCES = (0.01, 10)
_SLOW_S = 0.2
# The keys that a sweep varies by the whole tolerance. A battery's voltage varies by a quarter of it.
_PART_KEYS = ("ohms", "farads")
_RELAY_KEYS = ("close_s", "open_s", "bounce_s")
_BATTERY_SHARE = 0.25


class Placed(NamedTuple):
    injection: Injection
    phase: Phase


@dataclass(frozen=True)
class Cell:
    name: str
    cycle: Cycle
    seed: int
    faults: tuple[Placed, ...] = ()
    # Dotted rig keys that differ in the twin alone.
    twin_set: dict[str, float] = field(default_factory=dict)

    @property
    def start_s(self) -> float:
        """When its first fault is injected."""
        return min((each.phase.at_s for each in self.faults), default=0.0)


def label(injection: Injection) -> str:
    value = "" if injection.value is None else f"={injection.value:g}"
    return f"{injection.part}:{injection.fault}{value}"


def single_faults(rig: Rig, cycle: Cycle, seed: int) -> list[Cell]:
    return [_cell(cycle, seed, Placed(*each)) for each in product(_injections(rig, cycle), cycle.phases)]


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


def _part(single: Cell) -> str:
    return single.faults[0].injection.part


def _pair(one: Cell, other: Cell) -> Cell:
    faults = sorted(one.faults + other.faults, key=lambda each: (each.phase.at_s, each.injection.part))
    return _cell(one.cycle, one.seed, *faults)


def sweeps(rig: Rig, cycle: Cycle, seed: int, count: int, tolerance: float) -> list[Cell]:
    """Healthy rigs whose parts differ from what the controllers believe, each with noise of its own."""
    return [
        Cell(
            f"{cycle.mode}/sweep_{number}",
            cycle,
            seed + number,
            twin_set=_varied(rig, random.Random(f"{seed} {number}"), tolerance),
        )
        for number in range(1, count + 1)
    ]


def _cell(cycle: Cycle, seed: int, *faults: Placed) -> Cell:
    names = ",".join(f"{label(injection)}@{phase.name}" for injection, phase in faults)
    return Cell(f"{cycle.mode}/{names}", cycle, seed, faults)


def _injections(rig: Rig, cycle: Cycle) -> Iterator[Injection]:
    for name, kinds in injectable(rig).items():
        for kind in kinds:
            # With no auxiliary contact to tell them apart, a switch that is open is one stuck open.
            if kind == "open" and name in rig.switches and not rig.output[name].aux:
                continue
            for value in dict.fromkeys(_values(rig, cycle, name, kind)):
                yield Injection(part=name, fault=kind, value=None if value is None else _rounded(value, 2))


def _values(rig: Rig, cycle: Cycle, name: str, kind: FaultKind) -> tuple[float | None, ...]:
    part, largest = rig.part.get(name), cycle.largest.get(name, 0.0)
    if kind == "ohms" and isinstance(part, Resistor):
        return tuple(part.ohms * factor for factor in _RESISTANCES)
    values: dict[FaultKind, tuple[float, ...]] = {
        "force": (0, largest),
        "offset": (-_OFFSET_SHARE * largest, _OFFSET_SHARE * largest),
        "noise": (_NOISE_SHARE * abs(largest),),
        "soc": (0,),
        "slow": (_SLOW_S,),
    }
    return values.get(kind, () if kind in NEED_VALUE else (None,))


def _varied(rig: Rig, chance: random.Random, tolerance: float) -> dict[str, float]:
    # One factor for all batteries: modules of one pack that differ are a fault, not a tolerance.
    battery_factor = 1 + _BATTERY_SHARE * chance.uniform(-tolerance, tolerance)
    varied = {}
    for table, keys in (("part", _PART_KEYS), ("output", _RELAY_KEYS)):
        for (name, item), key in product(getattr(rig, table).items(), keys):
            if hasattr(item, key) and item.kind != "solid_state":
                varied[f"{table}.{name}.{key}"] = getattr(item, key) * (
                    1 + chance.uniform(-tolerance, tolerance)
                )
    for name, part in rig.part.items():
        if part.kind == "battery" and part.ocv is None:
            varied[f"part.{name}.volts"] = part.volts * battery_factor
    return {key: _rounded(value, 4) for key, value in varied.items()}


def _rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")
