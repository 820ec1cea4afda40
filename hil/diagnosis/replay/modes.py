"""Nodal analysis of many linear circuits at once, each solved only once.

`u` holds each store's voltage and then each other EMF. After a time t, whatever is observed has moved by
the sum, over the modes, of shape × speed × `travel(rate, t)`.
"""

import numpy as np

from hil.diagnosis.recording import Indices
from hil.diagnosis.replay.layout import Layout
from hil.plant.solver import Probe
from hil.rig.electrical.nodal import Array

_STILL_PER_S = 1e-12
# No capacitor is quicker than this, so that rounding does not swamp the slow modes.
_QUICKEST_S = 1e-7


def travel(rates_per_s: Array, elapsed_s: Array) -> Array:
    """How far a mode has come that began at unit speed."""
    distance: Array = np.expm1(-rates_per_s * elapsed_s) / -rates_per_s
    return distance


def distinct(rows: Array, known: dict[bytes, int]) -> tuple[Indices, Indices]:
    """Each row's number in `known`, which gains the new ones; and where those first stand in `rows`."""
    keys = np.ascontiguousarray(rows).view(f"V{rows.shape[1] * rows.itemsize}").ravel().tolist()
    before = len(known)
    numbers = np.array([known.setdefault(key, len(known)) for key in keys], dtype=np.intp)
    first = np.empty(len(known) - before, dtype=np.intp)
    new = np.flatnonzero(numbers >= before)
    first[numbers[new] - before] = new
    return numbers, first


class Modes:
    """The rows that are observed: the probes, each bending branch's voltage, and each fuse's current.

    By circuit, `gains` times `u` gives those and then each mode's speed. `shapes` has each mode's share of
    those and then of each store's voltage.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        branches, incidence = layout.branches, layout.incidence
        watched: list[Probe] = [*layout.probes, *(branches[at].between for at in layout.bending)]
        watched += (branches[at].name for at in layout.fuses)
        # A current through a part that has no branch is read across one node, and so is zero.
        nowhere = (layout.rig.returns[0],) * 2
        self._through = np.array(
            [layout.index.get(each, -1) if isinstance(each, str) else -1 for each in watched]
        )
        pairs = [
            branches[at].between if at >= 0 else nowhere if isinstance(each, str) else each
            for at, each in zip(self._through, watched, strict=True)
        ]
        self._plus, self._minus = np.array([[layout.nodes[node] for node in pair] for pair in pairs]).T
        self._own_emf = (self._through[:, None] == np.arange(layout.emfs)).astype(float)
        self._stamps = (incidence[:, :, None] * incidence[:, None, :]).reshape(len(branches), -1)
        self.observed = len(watched)
        self.gains = np.empty((0, self.observed + layout.stores, layout.emfs))
        self.shapes = np.empty((0, self.observed + layout.stores, layout.stores))
        self.rates_per_s = np.empty((0, layout.stores))
        self._known: dict[bytes, int] = {}

    def find(self, siemens: Array, farads: Array) -> Indices:
        """The number of each circuit."""
        before = len(self._known)
        numbers, new = distinct(np.concatenate([siemens, farads], axis=1), self._known)
        if (after := len(self._known)) > len(self.gains):
            self.gains, self.shapes, self.rates_per_s = (
                np.concatenate([each[:before], np.empty((4 * after - before, *each.shape[1:]))])
                for each in (self.gains, self.shapes, self.rates_per_s)
            )
        if after > before:
            added = slice(before, after)
            self.gains[added], self.shapes[added], self.rates_per_s[added] = self._solve(
                siemens[new], farads[new]
            )
        return numbers

    def _solve(self, siemens: Array, farads: Array) -> tuple[Array, Array, Array]:
        layout = self._layout
        stores, emfs, nodes = layout.stores, layout.emfs, len(layout.nodes)
        siemens[:, :stores] = np.minimum(siemens[:, :stores], farads / _QUICKEST_S)
        system = (siemens @ self._stamps).reshape(-1, nodes, nodes)
        islands, diagonal = _islands(system), np.arange(nodes)
        # Each island is grounded at one node. No current flows there, so nothing is disturbed.
        system[:, diagonal, diagonal] += islands == diagonal
        volts = np.linalg.solve(system, layout.incidence[:emfs].T * siemens[:, None, :emfs])

        # Between unconnected nodes a sensor reads zero.
        joined = islands[:, self._plus] == islands[:, self._minus]
        factors = np.where(self._through >= 0, siemens[:, self._through], joined)
        observed = (volts[:, self._plus] - volts[:, self._minus] - self._own_emf) * factors[:, :, None]
        root_farads = np.sqrt(farads)
        driving_v = layout.incidence[:stores] @ volts - np.eye(stores, emfs)
        flows = driving_v * (siemens[:, :stores] / root_farads)[:, :, None]
        rates_per_s, vectors = np.linalg.eigh(flows[:, :, :stores] / -root_farads[:, None, :])
        from_modes = vectors / root_farads[:, :, None]
        return (
            np.concatenate([observed, vectors.mT @ flows], axis=1),
            np.concatenate([observed[:, :, :stores] @ from_modes, from_modes], axis=1),
            np.maximum(rates_per_s, _STILL_PER_S),
        )


def _islands(system: Array) -> Indices:
    """For each node, the first one that it is connected to."""
    nodes = system.shape[1]
    reach = ((system != 0) | np.eye(nodes, dtype=bool)).astype(np.float32)
    for _ in range((nodes - 2).bit_length()):
        reach = np.minimum(reach @ reach, 1)
    first: Indices = reach.argmax(axis=2)
    return first
