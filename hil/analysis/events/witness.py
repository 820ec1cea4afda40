"""What the battery's current and the contactor's own signal say, where the user names them."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from hil.analysis.events.track import Track
from hil.analysis.spool import BLOCK_ROWS


def current_flows(track: Track, start_s: float, stop_s: float) -> bool | None:
    """None where there are no readings, or they are stuck at one value, or it comes and goes."""
    if track.current is None or not (amps := track.current.between(start_s, stop_s, 2000)[1]).size:
        return None
    share = np.mean(np.abs(amps) > track.flowing_a)
    if share < 0.1:
        return False
    return True if share > 0.5 and np.ptp(track.current.between(start_s - 1, stop_s, 2000)[1]) else None


def last_flow_s(track: Track, start_s: float, stop_s: float) -> float:
    """When current last flowed between these times; `start_s` if it never did, or never stopped."""
    if track.current is None:
        return start_s
    times_s, amps = track.current.between(start_s, stop_s)
    flowing = np.abs(amps) > track.flowing_a
    return float(times_s[flowing][-1]) if flowing.any() and not flowing[-1] else start_s


def signal_says_closed(track: Track, start_s: float, stop_s: float) -> bool | None:
    """Throughout. The signal may be sent only when it changes, so its last value stands."""
    if track.contactor is None or not (stop := track.contactor.index(stop_s + 1e-6)):
        return None
    first = max(track.contactor.index(start_s + 1e-6) - 1, 0)
    return track.contactor.first(first, stop, lambda rows: rows[1] == 0) is None


def says_closed(track: Track, start_s: float, stop_s: float) -> bool | None:
    """By the current, which cannot pass an open contactor, or else by the contactor's signal."""
    flows = current_flows(track, start_s, stop_s)
    return signal_says_closed(track, start_s, stop_s) if flows is None else flows


def signalled_openings(track: Track) -> Iterator[tuple[float, float]]:
    """Each time that the contactor's signal goes from closed to open, and when it goes back."""
    if (signal := track.contactor) is None:
        return
    changes = []
    for first in range(0, len(signal), BLOCK_ROWS):
        times_s, states = signal.read(first, first + BLOCK_ROWS + 1)
        changes += [(float(times_s[n]), bool(states[n])) for n in np.flatnonzero(np.diff(states)) + 1]
    for (at_s, closed), (until_s, _) in pairwise([*changes, (np.inf, True)]):
        if not closed and track.start_s <= at_s <= track.end_s:
            yield at_s, until_s
