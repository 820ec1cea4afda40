"""Both voltages on the bus's timestamps, with junk removed, and what the sensors can resolve."""

import math
from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np

from hil.analysis.events.junk import WILD_SHARE, Cleaned, clean
from hil.analysis.events.markers import JUMP_SHARE, battery_markers, bus_markers
from hil.analysis.spool import BLOCK_ROWS, Array, Spool
from hil.errors import InputError

TIME, BATTERY, BUS = range(3)

_NOISE_S = 0.4
_SAMPLE_ROWS = 4000
# As shares of its usual voltage, what a pack can read, even one that is switched in stages.
_BATTERY_SHARES = (0.25, 3.2)
# With more junk than this, what is left may be the junk.
_MOST_JUNK = 0.35
# Less current than this may be the sensor's offset, and so may this share of the most in the log.
_OFFSET_A, _OFFSET_SHARE = 2.0, 0.02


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
    # Readings that were left out as junk, and as start-up markers.
    glitches: int
    markers: int = 0
    battery_step_v: float = 0
    # Time and amperes, and the least that shows that current flows.
    current: Spool | None = None
    flowing_a: float = _OFFSET_A
    # Time, and 1 for closed or 0 for open.
    contactor: Spool | None = None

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
        return self.rows.between(start_s, stop_s, most)


def gap_v(rows: Array) -> Array:
    gaps_v: Array = rows[BATTERY] - rows[BUS]
    return gaps_v


def build_track(
    raw_battery: Spool,
    raw_bus: Spool,
    stack: ExitStack,
    current: Spool | None = None,
    contactor: Spool | None = None,
) -> Track:
    """An `InputError` that names the option, if either voltage is too much junk to be cleaned."""
    markers = battery_markers(raw_battery, raw_bus)
    volts = _usual_v(raw_battery, raw_bus, markers)
    low_v, high_v = (share * volts for share in _BATTERY_SHARES)
    battery = _trusted("--battery", raw_battery, clean(raw_battery, volts, markers, (low_v, high_v), stack))
    _refuse_flicker(battery, volts)
    on_bus = bus_markers(raw_bus, battery, volts)
    bus = _trusted("--bus", raw_bus, clean(raw_bus, volts, on_bus, (-math.inf, math.inf), stack))
    marked = sum(map(len, markers + on_bus))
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
    glitches = len(raw_battery) + len(raw_bus) - len(battery) - len(bus) - marked
    step_v = _resolution_v(battery, volts)
    resolution_v = max(step_v, _resolution_v(bus, volts))
    # The steps of a moving signal are scatter too, and are allowed for as resolution.
    noise_v = math.sqrt(max(_median(noises_v) ** 2 - resolution_v**2 / 12, 0))
    return Track(
        rows, battery, volts, _median(periods_s), resolution_v, noise_v, glitches, marked, step_v,
        current, _flowing_a(current), contactor,
    )  # fmt: skip


def _usual_v(battery: Spool, bus: Spool, markers: list[range]) -> float:
    """The battery's median where a charged bus bears it out, since junk seldom agrees; else anywhere."""
    times_s, battery_v = battery.thinned(0, len(battery), _SAMPLE_ROWS)
    real = np.ones(len(times_s), dtype=bool)
    for marker in markers:
        real &= (times_s < battery.row(marker.start)[0]) | (times_s >= battery.row(marker.stop)[0])
    bus_v = np.interp(times_s, *bus.thinned(0, len(bus), _SAMPLE_ROWS))
    agreed = real & (abs(bus_v / battery_v - 1) < 0.1) & (bus_v > np.quantile(bus_v, 0.95) / 3)
    chosen_v = battery_v[agreed if agreed.mean() > 0.05 else real if real.any() else ~real]
    return float(np.sort(chosen_v)[len(chosen_v) // 2])


def _trusted(option: str, raw: Spool, cleaned: Cleaned) -> Spool:
    share = cleaned.wild / len(raw)
    # If what was left out is the battery's voltage, the junk may be what stayed.
    doubtful = share > 0.05 and cleaned.wild_at_battery > max(cleaned.wild / 2, 10)
    if share > _MOST_JUNK or doubtful or len(cleaned.readings) < (2 if option == "--bus" else 1):
        raise _junk_error(option, f"{share:.0%} of its readings jump far from the others")
    return cleaned.readings


def _refuse_flicker(battery: Spool, volts: float) -> None:
    blocks = battery.blocks(0, len(battery))
    jumps = sum(int((np.abs(np.diff(block[1])) > 3 * WILD_SHARE * volts).sum()) for _, block in blocks)
    if jumps > max(12, (battery.row(len(battery))[0] - battery.row(0)[0]) / 2):
        raise _junk_error("--battery", f"it jumps by half its voltage {jumps} times")


def _junk_error(option: str, cause: str) -> InputError:
    fix = "Check the signal's layout and multiplexer, and whether another message or channel shares its id."
    return InputError(option, f"is too much junk to give a verdict: {cause}", fix)


def _flowing_a(current: Spool | None) -> float:
    if current is None:
        return _OFFSET_A
    most_a = np.quantile(np.abs(current.thinned(0, len(current), _SAMPLE_ROWS)[1]), 0.99)
    return max(_OFFSET_A, _OFFSET_SHARE * float(most_a))


def _median(values: list[np.float64]) -> float:
    return float(np.median(values)) if values else 0.0


def _resolution_v(readings: Spool, volts: float) -> float:
    """The smallest change in a signal. One that only ever jumps shows nothing of its resolution."""
    smallest_v = np.inf
    for _, block in readings.blocks(0, len(readings)):
        changes_v = np.abs(np.diff(block[1]))
        smallest_v = changes_v[changes_v > 1e-6].min(initial=smallest_v)
    return float(smallest_v) if smallest_v < JUMP_SHARE * volts else 0.0


def _scatter_v(gaps_v: Array, period_s: float) -> list[np.float64]:
    """The rms about a smooth curve through a few readings, where the gap is calm; if there are enough."""
    size = int(np.clip(_NOISE_S / period_s, 8, 64))
    if len(gaps_v) < 3 * size:
        return []
    pieces = gaps_v[: len(gaps_v) // size * size].reshape(-1, size).T
    _, squares, *_ = np.polyfit(np.arange(size), pieces, 2, full=True)
    return [np.sqrt(np.quantile(squares, 1 / 3) / (size - 4))]
