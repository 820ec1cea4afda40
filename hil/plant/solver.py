"""One state of the circuit as matrices, so that a tick costs one product."""

from functools import lru_cache
from typing import Any, NamedTuple, Self

import numpy as np

from hil.rig.electrical.nodal import Array, Branch, Network

Branches = tuple[tuple[str, Branch], ...]
# Two nodes for a voltage, or a branch's name for a current.
Probe = tuple[str, str] | str

_STEPS_AHEAD = 32


class Wiring(NamedTuple):
    resistors: Branches
    capacitors: Branches
    farads: tuple[float, ...]
    sources: Branches
    probes: tuple[Probe, ...]
    # The resistors whose heat is added up.
    heated: tuple[str, ...]

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self


class Solver:
    def __init__(self, wiring: Wiring) -> None:
        groups = (wiring.resistors, wiring.capacitors, wiring.sources)
        resistors, capacitors, sources = ([branch for _, branch in group] for group in groups)
        self._network = Network(resistors, capacitors, wiring.farads, sources)
        self._index = {name: index for index, (name, _) in enumerate(sum(groups, ()))}
        self.probes: Array = np.array([self.row(probe) for probe in wiring.probes]).reshape(
            len(wiring.probes), self._network.size
        )
        ohms = {name: branch.ohms for name, branch in wiring.resistors}
        self._root_watts = [self.row(name) * ohms.get(name, 0.0) ** 0.5 for name in wiring.heated]
        self._steps: dict[int, Array] = {}
        self._runs: dict[int, Array] = {}

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    def row(self, probe: Probe) -> Array:
        if not isinstance(probe, str):
            return self._network.across(*probe)
        if probe in self._index:
            return self._network.through(self._index[probe])
        return np.zeros(self._network.size)

    def step(self, duration_us: int) -> Array:
        """Rows for the next state, then for the probes, then for each heated resistor's `square_integral`."""
        matrix = self._steps.get(duration_us)
        if matrix is None:
            duration_s = duration_us * 1e-6
            advance = self._network.step(duration_s)
            heat = (self._network.square_integral(row, duration_s) for row in self._root_watts)
            matrix = self._steps[duration_us] = np.vstack([advance, self.probes @ advance, *heat])
        return matrix

    def steps(self, duration_us: int) -> Array:
        """`step` for each of the next few such steps, all from the present state, the last first."""
        if duration_us not in self._runs:
            run = [self.step(duration_us)]
            while len(run) < _STEPS_AHEAD:
                run.append(run[0] @ run[-1][: self._network.size])
            self._runs[duration_us] = np.array(run[::-1])
        return self._runs[duration_us]


@lru_cache(maxsize=256)
def solver_for(wiring: Wiring) -> Solver:
    """Shared by every twin in the process, since a campaign meets the same states again and again."""
    return Solver(wiring)


def round_step_us(duration_us: int) -> int:
    """Its leading octal digit. Any duration is a few such steps, so few matrices serve them all."""
    shift = (duration_us.bit_length() - 1) // 3 * 3
    return duration_us >> shift << shift
