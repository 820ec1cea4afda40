"""Both voltages on the bus's timestamps, with glitches removed, and what the sensors can resolve."""

import math
from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np

from hil.analysis.spool import BLOCK_ROWS, Array, Spool

TIME, BATTERY, BUS = range(3)

# A glitch jumps by this share of the battery's voltage, and jumps back.
_JUMP_SHARE = 0.04
_GLITCH_S = 0.1
# A controller that restarts sends zeros, or a marker, for longer.
_DROPOUT_S = 2.0
_NOISE_S = 0.4


@dataclass(frozen=True)
class Track:
    # Time, battery and bus.
    rows: Spool
    # Time and volts of the battery's own readings.
    battery: Spool
    # The battery's usual voltage.
    volts: float
    period_s: float
    # Of the coarser signal.
    resolution_v: float
    # The rms of the gap.
    noise_v: float
    glitches: int

    @property
    def start_s(self) -> float:
        return self.rows.row(0)[TIME]

    @property
    def end_s(self) -> float:
        return self.rows.row(len(self.rows))[TIME]

    @property
    def blur_v(self) -> float:
        """A difference that a steady gap's readings can show."""
        return max(self.resolution_v + 4 * self.noise_v, 0.001 * self.volts)

    @property
    def silence_s(self) -> float:
        """Readings further apart than this have a hole between them."""
        return max(1.0, 5 * self.period_s)

    def between(self, start_s: float, stop_s: float, most: int = 20_000) -> Array:
        return self.rows.thinned(self.rows.index(start_s), self.rows.index(stop_s + 1e-6), most)


def gap_v(rows: Array) -> Array:
    gaps_v: Array = rows[BATTERY] - rows[BUS]
    return gaps_v


def build_track(raw_battery: Spool, raw_bus: Spool, stack: ExitStack) -> Track:
    volts = _median([np.median(block[1]) for _, block in raw_battery.blocks(0, len(raw_battery))])
    battery, bus = (_without_glitches(raw, volts, stack) for raw in (raw_battery, raw_bus))
    rows = Spool(3, stack)
    periods_s, noises_v = [], []
    for first in range(0, len(bus), BLOCK_ROWS):
        times_s, bus_v = bus.read(first, first + BLOCK_ROWS)
        # Interpolated, since a held battery would lag the bus at every change of load.
        # Before its first reading and after its last it is held.
        around = battery.index(times_s[0]) - 1, battery.index(times_s[-1]) + 1
        known_s, known_v = battery.thinned(max(around[0], 0), around[1], 16 * BLOCK_ROWS)
        battery_v = np.interp(times_s, known_s, known_v)
        rows.extend(times_s, battery_v, bus_v)
        if len(times_s) > 1:
            periods_s.append(np.median(np.diff(times_s)))
            noises_v += _scatter_v(battery_v - bus_v, periods_s[-1])
    glitches = len(raw_battery) + len(raw_bus) - len(battery) - len(bus)
    resolution_v = max(_resolution_v(each, volts) for each in (battery, bus))
    # The steps of a moving signal are scatter too, and are allowed for as resolution.
    noise_v = math.sqrt(max(_median(noises_v) ** 2 - resolution_v**2 / 12, 0))
    return Track(rows, battery, volts, _median(periods_s), resolution_v, noise_v, glitches)


def _median(values: list[np.float64]) -> float:
    return float(np.median(values)) if values else 0.0


def _without_glitches(raw: Spool, volts: float, stack: ExitStack) -> Spool:
    clean = Spool(2, stack)
    for first in range(0, len(raw), BLOCK_ROWS):
        # With a block on either side, so that a glitch on the border is seen whole.
        start = max(first - BLOCK_ROWS, 0)
        times_s, values_v = raw.read(start, first + 2 * BLOCK_ROWS)
        own = slice(first - start, first - start + BLOCK_ROWS)
        keep = np.ones(len(times_s), dtype=bool)
        for glitch in _glitches(times_s, values_v, _JUMP_SHARE * volts):
            keep[glitch] = False
        clean.extend(times_s[own][keep[own]], values_v[own][keep[own]])
    return clean


def _glitches(times_s: Array, values_v: Array, jump_v: float) -> list[slice]:
    """The runs of readings that are entered by a jump and left by a jump back."""
    jumps = (np.flatnonzero(np.abs(np.diff(values_v)) > jump_v) + 1).tolist()
    found: list[slice] = []
    for position, start in enumerate(jumps):
        if found and start <= found[-1].stop:
            continue
        for stop in jumps[position + 1 : position + 5]:
            before_v, inside_v, after_v = values_v[start - 1], values_v[start:stop], values_v[stop]
            lasted_s = times_s[stop] - times_s[start]
            brief = lasted_s <= _GLITCH_S or (stop - start <= 2 and lasted_s <= _DROPOUT_S)
            low_v, high_v = sorted((before_v, after_v))
            outside_v = np.maximum(low_v - inside_v, inside_v - high_v).min()
            marker = inside_v.max() < jump_v or (np.ptp(inside_v) == 0 and outside_v > 5 * jump_v)
            if (brief or (marker and lasted_s <= _DROPOUT_S)) and outside_v > max(
                jump_v / 2, 2 * (high_v - low_v)
            ):
                found.append(slice(start, stop))
                break
    return found


def _resolution_v(readings: Spool, volts: float) -> float:
    """The smallest change in a signal. One that only ever jumps shows nothing of its resolution."""
    smallest_v = np.inf
    for _, block in readings.blocks(0, len(readings)):
        changes_v = np.abs(np.diff(block[1]))
        smallest_v = changes_v[changes_v > 1e-6].min(initial=smallest_v)
    return float(smallest_v) if smallest_v < _JUMP_SHARE * volts else 0.0


def _scatter_v(gaps_v: Array, period_s: float) -> list[np.float64]:
    """The rms about a smooth curve through a few readings, where the gap is calm; if there are enough."""
    size = int(np.clip(_NOISE_S / period_s, 8, 64))
    if len(gaps_v) < 3 * size:
        return []
    pieces = gaps_v[: len(gaps_v) // size * size].reshape(-1, size).T
    _, squares, *_ = np.polyfit(np.arange(size), pieces, 2, full=True)
    return [np.sqrt(np.quantile(squares, 1 / 3) / (size - 4))]
