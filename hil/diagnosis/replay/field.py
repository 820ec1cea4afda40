"""An alternator's field current. It follows the commands alone, so it is worked out once for all replays."""

import math

import numpy as np

from hil.diagnosis.recording import Recording
from hil.rig.electrical.nodal import Array
from hil.rig.tables.parts import Alternator

_MIDPOINTS = (np.arange(8) + 0.5) / 8


class Field:
    def __init__(self, part: Alternator, recording: Recording) -> None:
        self._tau_s, self._times_s = part.field_s, recording.times_s
        driven = recording.levels[part.field]
        # A trace that begins in mid-run finds the field already built up.
        share = float(driven[self._times_s < self._times_s[0] + part.field_s].mean()) * (self._times_s[0] > 0)
        shares = [share]
        for on, step_s in zip(driven.tolist(), np.diff(self._times_s).tolist(), strict=False):
            share += (share - on) * math.expm1(-step_s / part.field_s)
            shares.append(share)
        self._shares = np.array(shares)

    def mean(self, from_s: Array, to_s: Array, stuck_at: Array, since_s: Array) -> Array:
        """As a share of its largest. Where `stuck_at` is not NaN, the drive has stayed at that since then."""
        times_s = from_s + (to_s - from_s) * _MIDPOINTS[:, None]
        free, then = (np.interp(each, self._times_s, self._shares) for each in (times_s, since_s))
        stuck = stuck_at + (then - stuck_at) * np.exp(np.minimum(since_s - times_s, 0) / self._tau_s)
        shares: Array = np.where(np.isnan(stuck_at), free, stuck).mean(axis=0)
        return shares
