"""What the probes do in each variant, as pieces that can be read at any time."""

from typing import NamedTuple

import numpy as np

from hil.diagnosis.recording import Indices
from hil.diagnosis.replay.modes import travel
from hil.rig.electrical.nodal import Array


class Piece(NamedTuple):
    """One step of several variants."""

    variants: Indices
    from_s: Array
    starts: Array
    # By variant, probe and mode.
    slopes: Array
    rates_per_s: Array


class Trajectories:
    def __init__(self, pieces: list[Piece], from_s: float, to_s: float) -> None:
        self._all = whole = Piece(*(np.concatenate(each) for each in zip(*pieces, strict=True)))
        self._from_s, self._span_s = from_s, to_s - from_s + 1
        # With the variants laid end to end in time, one search serves them all.
        self._order = np.argsort(whole.variants, kind="stable")
        self._keys_s = (whole.variants * self._span_s + (whole.from_s - from_s))[self._order]

    def pieces(self, variants: Indices, times_s: Array) -> Piece:
        """By variant and time. `times_s` is one row for all the variants, or one for each."""
        keys_s = variants[:, None] * self._span_s + np.maximum(times_s - self._from_s, 0)
        found = self._order[np.searchsorted(self._keys_s, keys_s, side="right") - 1]
        return Piece(*(each.take(found, axis=0) for each in self._all))

    def at(self, variants: Indices, times_s: Array) -> Array:
        """By variant, time and probe."""
        piece = self.pieces(variants, times_s)
        distances = travel(piece.rates_per_s, np.maximum(times_s - piece.from_s, 0)[:, :, None])
        values: Array = piece.starts + np.einsum("vtpm,vtm->vtp", piece.slopes, distances)
        return values
