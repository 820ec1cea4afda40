"""Nodal analysis of a linear circuit, and its exact response in time.

The state vector holds each capacitor's voltage and then each source's EMF. Every voltage in the circuit is a
row times that vector, and the vector after any time is a matrix times it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hil.rig.circuit import Potentials

Array = NDArray[np.float64]


class Branch(NamedTuple):
    plus: str
    minus: str
    ohms: float


class Network:
    """Capacitors and sources each have a series resistance, so any arrangement of them has a solution."""

    def __init__(
        self,
        resistors: Sequence[Branch],
        capacitors: Sequence[Branch],
        farads: Sequence[float],
        sources: Sequence[Branch],
    ) -> None:
        driving = [*capacitors, *sources]
        self.size = len(driving)
        self._joined = Potentials()
        self._rows = self._solve([*resistors, *driving], driving)

        # Current into each capacitor. Scaled by 1/√C the system is symmetric, so its modes are real.
        count = len(capacitors)
        amps = np.array([self.across(each.plus, each.minus) for each in capacitors]).reshape(count, self.size)
        amps = (amps - np.eye(count, self.size)) / np.array([each.ohms for each in capacitors])[:, None]
        root_c = np.sqrt(np.array(farads, dtype=float))
        rates, vectors = np.linalg.eigh(-amps[:, :count] / np.outer(root_c, root_c))
        self._rates_per_s: Array = np.maximum(rates, 1e-12)
        self._from_modes: Array = vectors / root_c[:, None]
        self._to_modes: Array = vectors.T * root_c
        self._forcing: Array = self._from_modes.T @ amps[:, count:]

    def _solve(self, branches: Sequence[Branch], driving: Sequence[Branch]) -> dict[str, Array]:
        index: dict[str, int] = {}
        for branch in branches:
            self._joined.join(branch.plus, branch.minus)
            index.setdefault(branch.plus, len(index))
            index.setdefault(branch.minus, len(index))
        incidence = np.zeros((len(index), len(branches)))
        for column, branch in enumerate(branches):
            incidence[index[branch.plus], column] += 1
            incidence[index[branch.minus], column] -= 1
        weighted = incidence / np.array([branch.ohms for branch in branches])
        conductance = weighted @ incidence.T
        # Each floating island is grounded at one node. No current flows there, so nothing is disturbed.
        grounded: list[str] = []
        for node, row in index.items():
            if all(self._joined.across(node, other) is None for other in grounded):
                grounded.append(node)
                conductance[row, row] *= 2
        volts = np.linalg.solve(conductance, weighted[:, len(branches) - len(driving) :])
        return {node: volts[row] for node, row in index.items()}

    def across(self, plus: str, minus: str) -> Array:
        """The row for a voltage. Between unconnected nodes it is zero, as a meter's own load would make it."""
        if self._joined.across(plus, minus) is None or plus not in self._rows:
            return np.zeros(self.size)
        return self._rows[plus] - self._rows[minus]

    def step(self, duration_s: float) -> Array:
        """The matrix that advances the state vector, with the EMFs held."""
        count = len(self._rates_per_s)
        exponents = -self._rates_per_s * duration_s
        matrix = np.eye(self.size)
        matrix[:count, :count] = (self._from_modes * np.exp(exponents)) @ self._to_modes
        matrix[:count, count:] = (
            self._from_modes * (-np.expm1(exponents) / self._rates_per_s)
        ) @ self._forcing
        return matrix

    def time_constant_s(self, row: Array, state: Array) -> float:
        """The time constant of the mode that moves a voltage furthest from `state`."""
        count = len(self._rates_per_s)
        # A capacitor with no path is a mode that never moves; rounding must not give it a final value.
        moving = self._rates_per_s > 1e-9
        final = np.where(moving, self._forcing @ state[count:] / self._rates_per_s, 0)
        amplitudes = (row[:count] @ self._from_modes) * (self._to_modes @ state[:count] - final)
        return float(1 / self._rates_per_s[np.argmax(np.abs(amplitudes))])
