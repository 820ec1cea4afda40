"""What one sensor's readings show with no model: which are fresh, which are strays, and how noisy it is."""

from typing import NamedTuple

import numpy as np

from hil.diagnosis.recording import Flags
from hil.rig.electrical.nodal import Array

# A reading that is out of line by this many times the noise is a stray, or a sign of more noise.
_STRAY_SIGMAS, _LOUD_SIGMAS = 6, 4
# Noise below this share of a sensor's range is never remarkable.
_QUIET_SHARE = 5e-4
# In a noisy stretch more than this share of the readings are out of line, and by this many in all.
_LOUD_SHARE, _LOUD_COUNT = 0.4, 6
_MAD_TO_RMS = 1.4826


class Noise(NamedTuple):
    """Each array has an entry for each row of the trace."""

    # Valid, and no repeat of an older reading.
    fresh: Flags
    strays: Flags
    # The longest stretch in which it is far noisier than rated, and the rms within it and elsewhere.
    loud: Flags
    loud_rms: float
    quiet_rms: float


def robust_rms(errors: Array) -> float:
    """Of all but the outliers. A median alone would be as coarse as the ADC's steps."""
    if not len(errors):
        return 0.0
    sizes = np.abs(errors)
    inliers = sizes[sizes <= 4 * _MAD_TO_RMS * np.quantile(sizes, 0.6)]
    return float(np.sqrt(np.mean(inliers**2)))


def examine(times_s: Array, values: Array, hold_s: float, rated_rms: float, span: float) -> Noise:
    """`hold_s` is how long a slow sensor's reading is repeated, and `span` is its range."""
    fresh = ~np.isnan(values)
    if hold_s:
        changed = np.diff(values, prepend=np.nan) != 0
        since_s = times_s - np.maximum.accumulate(np.where(changed, times_s, times_s[0]))
        # A reading that has stood for a whole turn has been taken again.
        turns = np.floor(since_s / hold_s + 1e-6)
        fresh &= changed | (np.diff(turns, prepend=0) > 0)
    rows, strays, loud = np.flatnonzero(fresh), np.zeros_like(fresh), np.zeros_like(fresh)
    if len(rows) < 3:
        return Noise(fresh, strays, loud, 0.0, 0.0)
    at_s, read = times_s[rows], values[rows]
    share = (at_s[1:-1] - at_s[:-2]) / (at_s[2:] - at_s[:-2])
    kinks = read[1:-1] - read[:-2] * (1 - share) - read[2:] * share
    kinks /= np.sqrt(1 + share**2 + (1 - share) ** 2)
    inside = _loud_stretch(np.abs(kinks) > _LOUD_SIGMAS * max(rated_rms, _QUIET_SHARE * span))
    loud_rms, quiet_rms = robust_rms(kinks[inside]), robust_rms(kinks[~inside])
    if inside.any():
        first, last = np.flatnonzero(inside)[[0, -1]]
        loud[rows[first] : rows[last + 2] + 1] = True
    rms = np.where(inside, loud_rms, max(quiet_rms, rated_rms))
    # Beyond each end the readings are taken to go on as they do just inside it.
    read = np.concatenate([[3 * read[1] - 2 * read[2]], read, [3 * read[-2] - 2 * read[-3]]])
    middle = np.median([read[:-2], read[1:-1], read[2:]], axis=0)
    strays[rows] = np.abs(read[1:-1] - middle) > _STRAY_SIGMAS * np.pad(rms, 1, "edge") + _QUIET_SHARE * span
    return Noise(fresh, strays, loud, loud_rms, quiet_rms)


def _loud_stretch(out_of_line: Flags) -> Flags:
    sums = np.cumsum(np.append(0, out_of_line - _LOUD_SHARE))
    gains = sums - np.minimum.accumulate(sums)
    end, inside = int(gains.argmax()), np.zeros_like(out_of_line)
    if gains[end] >= _LOUD_COUNT:
        inside[sums[:end].argmin() : end] = True
    return inside
