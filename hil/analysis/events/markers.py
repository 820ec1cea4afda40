"""What an ECU sends before it has measured anything: one value, held from wake-up and left in one step."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hil.analysis.spool import BLOCK_ROWS, Spool

# A change of this share of the battery's voltage between two readings is a jump.
JUMP_SHARE = 0.04

_WAKING_S = 0.75
_SLOW_WAKING_S = 2.0
# No precharge or discharge is over within this.
_INSTANT_S = 0.05
_SETTLE_S = 0.3
_USUAL_STEPS_V = (0.01, 0.02, 0.05, 0.0625, 0.1, 0.125, 0.2, 0.25, 0.5, 1, 2, 4)
_TOP_CODES_V = np.array(
    [(2**bits - below) * step for bits in range(8, 17) for below in (1, 2, 3) for step in _USUAL_STEPS_V]
)


class _Lead(NamedTuple):
    """The readings that repeat the first of a log, or the first after a silence."""

    rows: range
    volts: float
    start_s: float
    # When the next value came, and how long after the last of these.
    stop_s: float
    step_s: float
    next_v: float


def is_top_code(volts: float) -> bool:
    """Whether it is at the top of a field of a usual size and scale, as 511.5 and 1023 are."""
    return bool(np.abs(_TOP_CODES_V - volts).min() < 1e-3)


def battery_markers(battery: Spool, bus: Spool) -> list[range]:
    """A pack does not drop in one step for good, and a bus cannot be charged to a marker."""
    found = []
    for lead in _leads(battery):
        share = np.median(battery.read(lead.rows.stop, lead.rows.stop + 5)[1]) / lead.volts
        if share < 1 - JUMP_SHARE if is_top_code(lead.volts) else 0.25 < share < 0.85:
            bus_v = bus.between(lead.start_s, lead.stop_s - lead.step_s)[1]
            if not (abs(bus_v[1:][np.diff(bus_v) != 0] / lead.volts - 1) < JUMP_SHARE).any():
                found.append(lead.rows)
    return found


def bus_markers(bus: Spool, battery: Spool, volts: float) -> list[range]:
    """A capacitor neither stands above its battery nor goes from one level to another in no time."""
    found = []
    for lead in _leads(bus):
        jump_v = abs(lead.next_v - lead.volts)
        if jump_v < JUMP_SHARE * volts:
            continue
        above = lead.volts / max(volts, battery.row(battery.index(lead.stop_s))[1])
        after_v = bus.read(lead.rows.stop, max(lead.rows.stop + 3, bus.index(lead.stop_s + _SETTLE_S)))[1]
        waking = (
            lead.stop_s - lead.start_s <= (_SLOW_WAKING_S if lead.step_s <= _INSTANT_S else _WAKING_S)
            or lead.stop_s <= battery.row(0)[0] + _INSTANT_S
            or is_top_code(lead.volts)
        )
        # A load may move it by more, but not while it is empty.
        settled = np.ptp(after_v) < 0.03 * jump_v or abs(lead.next_v / volts - 1) < JUMP_SHARE / 2
        if above > (1.05 if len(lead.rows) > 1 else 1.25) or (waking and settled and jump_v > volts / 5):
            found.append(lead.rows)
    return found


def _leads(readings: Spool) -> Iterator[_Lead]:
    if len(readings) < 4:
        return
    silence_s = max(1.0, 5 * float(np.median(np.diff(readings.read(0, BLOCK_ROWS)[0]))))
    starts = [0]
    for first in range(0, len(readings), BLOCK_ROWS):
        times_s = readings.read(first, first + BLOCK_ROWS + 1)[0]
        starts += (first + 1 + np.flatnonzero(np.diff(times_s) > silence_s)).tolist()
    for start, end in zip(starts, [*starts[1:], len(readings)], strict=True):
        start_s, volts = readings.row(start)
        stop = readings.first(start, end - 2, lambda rows: rows[1] != volts)  # noqa: B023
        if stop is not None:
            (last_s, stop_s), (_, next_v) = readings.read(stop - 1, stop + 1)
            yield _Lead(range(start, stop), volts, start_s, stop_s, stop_s - last_s, next_v)
