"""The weld check's settings, derived from a bus's decay and its sensors' noise and resolution."""

import math
from dataclasses import dataclass
from statistics import NormalDist

from hil.errors import InputError
from hil.rig.tables.sequencer import WeldTable

# R and C may each be 20 % above their rating.
RC_TOLERANCE = 1.2**2
# A closed contactor never has this share of the battery's voltage across it, whatever the sensors' errors.
CLOSED_SHARE = 0.1

_BAND = 0.35  # half-way between a weld's slope and the slowest opening's
_SIGMAS = 4.5  # between the band's edge and either slope, where the groups are ours to choose
_LATE_CHANCE = 0.05  # at most, that noise breaks a run
_WRONG_CHANCE = 1e-4  # at most, that noise makes the wrong run
_SHORTEST_GROUP_S = 0.05  # so that a relay that releases a little late is not called welded
_LONGEST_GROUP = 1000
_COLLAPSE_S = 0.15
_DISCHARGED_COLLAPSE_S = 0.025


@dataclass(frozen=True, slots=True)
class SlopeSettings:
    n_sample: int
    n_open: int
    n_closed: int
    band_v_per_s: float
    low_v: float
    timeout_s: float
    # A bus that reads low within this of reading the battery's voltage has lost its sensor.
    collapse_s: float
    # How long the later of the two verdicts takes, from the first sample, if no run is broken.
    verdict_s: float
    # The band's other limit, for a gap that shrinks, where that differs.
    shrink_v_per_s: float | None = None

    @property
    def narrowest_v_per_s(self) -> float:
        """From a weld's slope, which is zero, to the nearer edge of the band."""
        return min(self.band_v_per_s, self.shrink_v_per_s or math.inf)


@dataclass(frozen=True, slots=True)
class _Bus:
    volts: float
    decay_s: float
    noise_v: float
    resolution_v: float
    period_s: float

    def settings(self, table: WeldTable, n_sample: int) -> SlopeSettings:
        # One step in the gap shows in 2n - 1 slopes, so a run of 2n outlasts a step of any size.
        run = max(2 * n_sample, 3)
        n_open, n_closed = table.n_open or run, table.n_closed or run
        verdict_s = self.run_s(n_sample, max(n_open, n_closed))
        return SlopeSettings(
            n_sample=n_sample,
            n_open=n_open,
            n_closed=n_closed,
            band_v_per_s=(table.band or _BAND) * self.volts / self.decay_s,
            low_v=table.low_v,
            timeout_s=table.timeout_s or max(3 * verdict_s, 1),
            collapse_s=min(self.decay_s, _DISCHARGED_COLLAPSE_S if table.discharge else _COLLAPSE_S),
            verdict_s=verdict_s,
            shrink_v_per_s=table.band_shrinking and table.band_shrinking * self.volts / self.decay_s,
        )

    def run_s(self, n_sample: int, tests: int) -> float:
        return (2 * n_sample + tests - 2) * self.period_s

    def scatter_v_per_s(self, n_sample: int) -> float:
        """The rms of the slope's noise."""
        # Any noise makes both sensors flicker between two codes.
        gap_v = math.hypot(self.noise_v, self.resolution_v / math.sqrt(6)) if self.noise_v else 0
        return gap_v * math.sqrt(2 / n_sample) / (n_sample * self.period_s)

    def open_margin_v_per_s(self, settings: SlopeSettings) -> float:
        """How far outside the band the slowest opening stays, at its worst."""
        slowest_s = self.decay_s * RC_TOLERANCE
        start_v_per_s = self.volts / slowest_s
        if self._low_v_decides(settings, slowest_s):
            return math.inf
        group_s = settings.n_sample * self.period_s
        # The readings are a staircase, which ripples the slope unless a group spans several stairs.
        ripple_v_per_s = self.resolution_v**2 / (4 * start_v_per_s * group_s**2)
        faded = math.exp(-self.run_s(settings.n_sample, settings.n_open) / slowest_s)
        return start_v_per_s * faded - ripple_v_per_s - settings.band_v_per_s

    def _low_v_decides(self, settings: SlopeSettings, slowest_s: float) -> bool:
        """Whether the bus leaves the battery before `welded` could be said, and is low in time."""
        left = math.exp(-self.run_s(settings.n_sample, settings.n_closed) / slowest_s) < 1 - 2 * CLOSED_SHARE
        end_v = self.volts * math.exp(-settings.timeout_s / slowest_s)
        return left and end_v < min(settings.low_v, self.volts / 2)

    def is_ample(self, settings: SlopeSettings) -> bool:
        margin_v_per_s = min(settings.narrowest_v_per_s, self.open_margin_v_per_s(settings))
        return margin_v_per_s > _SIGMAS * self.scatter_v_per_s(settings.n_sample)


def derive_slope_settings(
    table: WeldTable, *, volts: float, decay_s: float, noise_v: float, resolution_v: float, period_s: float
) -> SlopeSettings:
    """The table's keys, with the rest derived; an `InputError` if they cannot tell open from welded.

    `decay_s` is the bus's RC, `noise_v` the rms of the gap, and `resolution_v` the coarser sensor's step.
    """
    bus = _Bus(volts, decay_s, noise_v, resolution_v, period_s)
    if (table.band or _BAND) * RC_TOLERANCE >= 1:
        raise InputError(
            "weld.band",
            "holds the slope of an open contactor whose R and C are each 20 % high",
            f"Keep it under {1 / RC_TOLERANCE:.2f}, or leave it out.",
        )
    settings = bus.settings(table, table.n_sample or _choose_n_sample(bus, table))
    _refuse_longer_than_decay(bus, table, settings)
    _refuse_noise(bus, settings)
    _refuse_one_step(bus, settings)
    if settings.timeout_s <= settings.verdict_s:
        raise InputError(
            "weld.timeout_s",
            f"ends the check before its verdict, which takes {settings.verdict_s:.3g} s",
            "Raise it, or leave it out.",
        )
    return settings


def _choose_n_sample(bus: _Bus, table: WeldTable) -> int:
    shortest = max(1, round(min(_SHORTEST_GROUP_S, bus.decay_s / 20) / bus.period_s))
    for n_sample in range(shortest, _LONGEST_GROUP + 1):
        if bus.is_ample(bus.settings(table, n_sample)):
            return n_sample
    raise InputError(
        "weld.band" if table.band else "weld.band_shrinking" if table.band_shrinking else "weld.n_sample",
        f"no size of group shows a decay of {bus.volts / bus.decay_s:.3g} V/s through "
        f"{bus.noise_v:.3g} V of noise and steps of {bus.resolution_v:.3g} V",
        "Leave the weld check's keys out, use quieter sensors, or discharge the bus faster.",
    )


def _refuse_longer_than_decay(bus: _Bus, table: WeldTable, settings: SlopeSettings) -> None:
    """The slope is only worth taking if it is quicker than waiting for the bus to fall low."""
    low_v = min(table.low_v, bus.volts / 2)
    longer = "n_open" if settings.n_open >= settings.n_closed else "n_closed"
    chosen = next((key for key in (longer, "n_sample") if getattr(table, key)), None)
    if chosen and low_v and (low_s := bus.decay_s * math.log(bus.volts / low_v)) <= settings.verdict_s:
        raise InputError(
            f"weld.{chosen}",
            f"makes the weld test take {settings.verdict_s:.3g} s, "
            f"and the bus falls to {low_v:.3g} V by itself in {low_s:.3g} s",
            "Lower it, or leave it out.",
        )


def _refuse_noise(bus: _Bus, settings: SlopeSettings) -> None:
    scatter_v_per_s = bus.scatter_v_per_s(settings.n_sample)
    for margin_v_per_s, run, wrong_key, wrong_run in (
        (settings.narrowest_v_per_s, settings.n_closed, "n_open", settings.n_open),
        (bus.open_margin_v_per_s(settings), settings.n_open, "n_closed", settings.n_closed),
    ):
        # The chance that one slope falls on the wrong side of the band's edge.
        stray = NormalDist().cdf(-margin_v_per_s / scatter_v_per_s) if scatter_v_per_s else 0
        if margin_v_per_s <= 0 or stray * run > _LATE_CHANCE:
            raise InputError(
                "weld.n_sample",
                f"groups of {settings.n_sample} cannot tell open from welded: a decay of "
                f"{bus.volts / bus.decay_s:.3g} V/s is lost in {scatter_v_per_s:.3g} V/s of noise "
                f"and steps of {bus.resolution_v:.3g} V",
                "Leave it out, and it is derived.",
            )
        # Slopes that share samples stray together.
        tries = run / settings.n_sample
        if tries * stray ** max(1, wrong_run / (2 * settings.n_sample)) > _WRONG_CHANCE:
            raise InputError(
                f"weld.{wrong_key}",
                f"noise alone can give {wrong_run} such slopes in a row",
                "Raise it, or leave it out.",
            )


def _refuse_one_step(bus: _Bus, settings: SlopeSettings) -> None:
    n = settings.n_sample
    # As a step passes through the groups, the slope climbs by this with each sample, then falls back.
    climb_v_per_s = bus.resolution_v / (n * n * bus.period_s)
    outside = sum(min(k, 2 * n - k) * climb_v_per_s > settings.band_v_per_s for k in range(1, 2 * n))
    if outside >= settings.n_open:
        raise InputError(
            "weld.n_open",
            f"one step of the sensor ({bus.resolution_v:.3g} V) would pass for an opening",
            f"Raise it above {outside}, or leave it out.",
        )
