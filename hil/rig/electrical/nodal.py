"""Nodal analysis of a linear circuit, and its exact response in time.

The state vector holds each capacitor's voltage and then each source's EMF. Every voltage in the circuit is a
row times that vector, and the vector after any time is a matrix times it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hil.rig.electrical.graph import Potentials

Array = NDArray[np.float64]

_STILL_PER_S = 1e-12
# A singular value below this share of the largest is rounding.
_ROUNDING = 1e-14


class Branch(NamedTuple):
    plus: str
    minus: str
    ohms: float


def _trapped_charges(conductors: Sequence[Branch], capacitors: Sequence[Branch]) -> Array:
    """Columns that span the capacitor voltages which drive no current: those between unconnected islands."""
    islands = Potentials()
    for plus, minus, _ in conductors:
        islands.join(plus, minus)
    nodes = dict.fromkeys(node for branch in capacitors for node in branch[:2])
    raised = [
        [
            (islands.across(plus, node) is not None) - (islands.across(minus, node) is not None)
            for node in nodes
        ]
        for plus, minus, _ in capacitors
    ]
    columns, weights, _ = np.linalg.svd(
        np.reshape(raised, (len(capacitors), len(nodes))), full_matrices=False
    )
    spanning: Array = columns[:, weights > 1e-9]
    return spanning


class Network:
    """Capacitors and sources each have a series resistance, so any arrangement of them has a solution."""

    def __init__(
        self,
        resistors: Sequence[Branch],
        capacitors: Sequence[Branch],
        farads: Sequence[float],
        sources: Sequence[Branch],
    ) -> None:
        self.size = len(capacitors) + len(sources)
        self._joined = Potentials()
        branches = [*resistors, *capacitors, *sources]
        self._volts, self._amps = self._solve(branches)

        # The power lost is the square of `losses` times the state, and the charges run down that slope.
        # So the rates are squared singular values, which stay accurate over twice the decades that
        # eigenvalues would: a nanofarad behind a contact and a farad behind insulation are 18 apart.
        count = len(capacitors)
        losses = np.sqrt([branch.ohms for branch in branches])[:, None] * self._amps
        root_c = np.sqrt(np.array(farads, dtype=float))
        trapped = _trapped_charges([*resistors, *sources], capacitors)
        basis = np.linalg.qr(root_c[:, None] * trapped, mode="complete")[0]
        still, free = np.hsplit(basis, [trapped.shape[1]])
        left, roots, right = np.linalg.svd(losses[:, :count] / root_c @ free, full_matrices=False)
        left, roots = np.pad(left, ((0, 0), (0, len(still.T)))), np.pad(roots, (0, len(still.T)))
        right = np.vstack([right @ free.T, still.T])
        self._from_modes: Array = right.T / root_c[:, None]
        self._to_modes: Array = right * root_c
        # Rounding must not make a mode that never moves drift.
        moving = roots > max(_STILL_PER_S**0.5, _ROUNDING * roots.max(initial=0))
        self._moving = moving
        self._rates_per_s: Array = np.where(moving, roots**2, _STILL_PER_S)
        self._final: Array = -(left.T @ losses[:, count:]) * (moving / np.sqrt(self._rates_per_s))[:, None]

    def _solve(self, branches: Sequence[Branch]) -> tuple[dict[str, Array], Array]:
        """The rows for each node's voltage and each branch's current.

        Currents are unknowns too: a leak's conductance would be lost if added to a contact's.
        """
        for branch in branches:
            self._joined.join(branch.plus, branch.minus)
        nodes = list(dict.fromkeys(node for branch in branches for node in branch[:2]))
        # Each floating island is grounded at one node. No current flows there, so nothing is disturbed.
        grounded: list[str] = []
        for node in nodes:
            if all(self._joined.across(node, other) is None for other in grounded):
                grounded.append(node)
        index = {node: row for row, node in enumerate(nodes, len(branches))}
        system = np.zeros((len(branches) + len(nodes),) * 2)
        for row, (plus, minus, ohms) in enumerate(branches):
            system[row, row] = -ohms
            system[row, index[plus]] += 1
            system[row, index[minus]] -= 1
        system[len(branches) :] = system[:, len(branches) :].T
        for node in grounded:
            system[index[node]] = 0
            system[index[node], index[node]] = 1
        emfs = np.eye(len(system), self.size, self.size - len(branches))
        solution = np.linalg.solve(system, emfs).astype(np.float64)
        # One refinement makes the small entries accurate too.
        solution += np.linalg.solve(system, emfs - system @ solution)
        return {node: solution[row] for node, row in index.items()}, solution[: len(branches)]

    def across(self, plus: str, minus: str) -> Array:
        """The row for a voltage. Between unconnected nodes it is zero, as a meter's load makes it."""
        if self._joined.across(plus, minus) is None or plus not in self._volts:
            return np.zeros(self.size)
        return self._volts[plus] - self._volts[minus]

    def through(self, branch: int) -> Array:
        """The row for a current, from plus to minus. Branches count in the order that they were given."""
        row: Array = self._amps[branch]
        return row

    def step(self, duration_s: float) -> Array:
        """The matrix that advances the state vector, with the EMFs held."""
        count = len(self._rates_per_s)
        matrix = np.eye(self.size)
        shares = np.expm1(-self._rates_per_s * duration_s) * self._moving
        matrix[:count] += (self._from_modes * shares) @ self._unsettled()
        return matrix

    def square_integral(self, row: Array, duration_s: float) -> Array:
        """A matrix whose product with the state, squared and summed, is the integral of `row`'s square."""
        decaying = self._amplitudes(row)
        terms = np.vstack([decaying, row - decaying.sum(axis=0)])
        rates = np.append(self._rates_per_s, _STILL_PER_S)
        sums = np.add.outer(rates, rates)
        weights, vectors = np.linalg.eigh(-np.expm1(-sums * duration_s) / sums)
        matrix: Array = (vectors * np.sqrt(np.maximum(weights, 0))).T @ terms
        return matrix

    def time_constant_s(self, row: Array, state: Array) -> float:
        """The time constant of the mode that moves a voltage furthest from `state`."""
        return float(1 / self._rates_per_s[np.argmax(np.abs(self._amplitudes(row) @ state))])

    def _unsettled(self) -> Array:
        """The rows for how far each mode is from its final value."""
        return np.hstack([self._to_modes, -self._final])

    def _amplitudes(self, row: Array) -> Array:
        """The rows for each mode's decaying share of `row`."""
        count = len(self._rates_per_s)
        return (row[:count] @ self._from_modes)[:, None] * self._unsettled()
