"""Which switches to close so that a weld in each of the others would show, found from the circuit.

Two contactors in series hide a weld in either, so each is proved with the rest of its path closed.
"""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

from hil.rig.electrical.graph import Circuit, Switches

# Bounds the search; a pack that needs more links closed to show a weld has that weld listed as unseen.
_MOST_LINKS_PROBED = 3


@dataclass(frozen=True)
class Suspects:
    """The switches whose weld would feed one bus: outright, or through a precharge resistor."""

    sensor: str
    outright: Switches
    resisted: Switches


@dataclass(frozen=True)
class BusProof:
    """With `closed` closed, every bus must be left to itself."""

    closed: Switches
    suspects: tuple[Suspects, ...]

    @property
    def proves(self) -> Switches:
        return frozenset(name for each in self.suspects for name in each.outright | each.resisted)


@dataclass(frozen=True)
class DeadProof:
    """With `closed` closed, a sensor must read nothing. Each suspect's weld would give it these volts."""

    closed: Switches
    suspects: tuple[tuple[str, float], ...]

    @property
    def proves(self) -> Switches:
        return frozenset(name for name, _ in self.suspects)


def subsets(names: Iterable[str], most: int) -> Iterator[Switches]:
    """Smallest first, in a repeatable order."""
    ordered = sorted(names)
    for size in range(most + 1):
        yield from map(frozenset, combinations(ordered, size))


def bus_proof(
    circuit: Circuit, closed: Switches, others: Switches, sensors: Iterable[str], resistors: Iterable[str]
) -> BusProof:
    suspects: dict[tuple[Switches, Switches], Suspects] = {}
    for sensor in sensors:
        feeding = frozenset(name for name in others if circuit.source_v(closed | {name}, sensor, resistors))
        outright = frozenset(name for name in feeding if circuit.source_v(closed | {name}, sensor))
        if feeding:
            # Capacitors on one bus have the same suspects, and one of them speaks for all.
            suspects.setdefault((outright, feeding), Suspects(sensor, outright, feeding - outright))
    return BusProof(closed, tuple(suspects.values()))


def bus_proofs(
    circuit: Circuit,
    links: Switches,
    gentle: Switches,
    last: Switches,
    sensors: tuple[str, ...],
    resistors: tuple[str, ...],
    others: Switches = frozenset(),
) -> tuple[BusProof, ...]:
    """Proofs for all of `gentle | last` that close only `gentle` ones. Those of `last` come first.

    `others` are suspected too wherever their weld would look the same.
    """
    candidates = [
        bus_proof(circuit, links | closed, (gentle | last | others) - closed, sensors, resistors)
        for closed in subsets(gentle, len(gentle))
        if not any(circuit.source_v(links | closed, sensor, resistors) for sensor in sensors)
    ]
    chosen, unproved = [], gentle | last
    while candidates:
        best = max(
            candidates, key=lambda each: (len(each.proves & unproved & last), len(each.proves & unproved))
        )
        if not best.proves & unproved:
            break
        chosen.append(BusProof(best.closed - links, best.suspects))
        unproved -= best.proves
    return tuple(chosen)


def dead_proof(circuit: Circuit, closed: Switches, others: Switches, sensor: str) -> DeadProof:
    volts = ((name, circuit.source_v(closed | {name}, sensor)) for name in sorted(others - closed))
    seen = [(name, each) for name, each in volts if each and not circuit.shorts(closed | {name})]
    return DeadProof(closed, tuple(seen))


def link_proofs(
    circuit: Circuit, stages: Collection[Switches], due: Sequence[Switches], sensor: str
) -> tuple[DeadProof, ...]:
    """Proofs for the links of `stages`: first every link open, then a few of one stage closed at a time.

    A probe that an unproved weld would turn into a short is used only if it is part of a stage in `due`,
    which is about to be closed whatever the proofs do.
    """
    links = frozenset().union(*stages)
    parts = dict.fromkeys(part for stage in stages for part in subsets(stage, _MOST_LINKS_PROBED))
    candidates = [
        dead_proof(circuit, part, links, sensor)
        for part in sorted(parts, key=len)
        if not circuit.source_v(part, sensor)
    ]
    chosen, unproved = candidates[:1], links - candidates[0].proves
    while True:
        risks = {
            each: frozenset(name for name in unproved if circuit.shorts(each.closed | {name}))
            for each in candidates
            if each.proves & unproved
        }
        allowed = [each for each, risk in risks.items() if not risk or any(each.closed <= s for s in due)]
        if not allowed:
            return tuple(chosen)
        # No risk is taken on the last stage's links if it can be helped: they carry what welds them.
        best = min(
            allowed,
            key=lambda each: (len(risks[each]), len(risks[each] & due[-1]), -len(each.proves & unproved)),
        )
        chosen.append(DeadProof(best.closed, tuple(each for each in best.suspects if each[0] in unproved)))
        unproved -= best.proves | risks[best]


def rechecks(
    circuit: Circuit, proofs: Iterable[DeadProof], stage: Switches, sensor: str
) -> tuple[DeadProof, ...]:
    """A link that `proofs` closed may have stuck. Where `stage` would then be a short, it is proved again.

    These probes are parts of `stage`, so they leave no such doubt of their own.
    """
    doubtful: Switches = frozenset()
    for proof in proofs:
        doubtful = doubtful - proof.proves | proof.closed
    doubtful = frozenset(name for name in doubtful if circuit.shorts(stage | {name}))
    chosen = []
    for part in subsets(stage, _MOST_LINKS_PROBED):
        proof = dead_proof(circuit, part, doubtful, sensor)
        if proof.proves and not circuit.source_v(part, sensor):
            chosen.append(proof)
            doubtful -= proof.proves
    return tuple(chosen)
