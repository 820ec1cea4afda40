"""The rows that a fit is judged on, and how far each reading may be from the model by chance."""

from typing import NamedTuple

import numpy as np

from hil.diagnosis.noise import Noise, examine
from hil.diagnosis.recording import Flags, Indices, Recording
from hil.diagnosis.replay.moves import Moves
from hil.errors import InputError
from hil.rig.electrical.nodal import Array
from hil.rig.hardware.adc_range import NodeRanges
from hil.rig.schema import Rig

MISFIT_SIGMAS, GROSS_SIGMAS = 4, 30
LEAST_MISFITS, _LEAST_DIPS = 4, 3
_LEAST_SPAN_A = 1.0
_SPAN_C, _GAP_S = 100.0, 0.5
# A change of this share of a sensor's range from one row to the next earns both rows a place.
_STEP_SHARE = 0.15


class Strictness(NamedTuple):
    """How closely the model is held to the trace."""

    # About this many rows are spread evenly, and further ones go where something happens.
    rows: int
    # What the model may be out by, as a share of the range and of the reading.
    error_share: float
    # A reading's time is uncertain by this share of a tick.
    jitter_ticks: float
    # How much later than rated a relay may move.
    late_s: float


class Samples:
    """Arrays are by row and sensor. Temperatures take no part in the circuit, and are left out."""

    def __init__(self, rig: Rig, recording: Recording, moves: Moves, strictness: Strictness) -> None:
        self.sensors = [name for name, sensor in rig.sensor.items() if sensor.kind != "temperature"]
        if not self.sensors:
            raise InputError(f"rig {rig.name}", "has no voltage or current sensor", "Add one to the rig.")
        times_s, self.span = recording.times_s, _spans(rig, recording)
        self.noise = {name: self._examine(rig, recording, name) for name in rig.sensor}
        self.spans = np.array([self.span[name] for name in self.sensors])
        values = np.array([recording.readings[name] for name in self.sensors]).T
        noises, reacted = [self.noise[name] for name in self.sensors], np.isin(times_s, moves.commanded_s)
        fresh = np.array([each.fresh for each in noises]).T
        sound = fresh & ~np.array([each.strays for each in noises]).T
        smooth = np.array([_filled(times_s, *each) for each in zip(values.T, sound.T, strict=True)]).T
        # A deep dip of one reading is real enough if the controller has reacted to it.
        usable = sound | (fresh & reacted[:, None] & (np.abs(values - smooth) > _STEP_SHARE * self.spans))
        usable[times_s <= moves.unknown_until_s] = False
        doubt = moves.in_doubt(times_s)
        rows = self._choose(smooth, usable, doubt, reacted, strictness.rows)

        self.times_s: Array = times_s[rows]
        gaps = np.flatnonzero(np.diff(times_s) > _GAP_S)
        # The rows on each side of each gap, after an empty one that comes before all times.
        self.gaps_s: Array = np.array(
            [(-np.inf, -np.inf), *zip(times_s[gaps], times_s[gaps + 1], strict=True)]
        )
        self.values: Array = np.where(usable, values, 0.0)[rows]
        self.in_doubt: Flags = doubt[rows]
        # Whether a command was given on this row.
        self._reacted: Flags = reacted[rows]
        rms = np.array([self._rms(rig, name) for name in self.sensors]).T
        slopes = np.abs(np.diff(smooth, axis=0)) / np.diff(times_s)[:, None]
        slopes = np.pad(np.minimum(slopes[1:], slopes[:-1]), ((1, 1), (0, 0)), mode="edge")
        model = strictness.error_share * np.hypot(self.spans, smooth)
        sigmas = np.sqrt(rms**2 + model**2 + (strictness.jitter_ticks * rig.period_s * slopes) ** 2)
        # One over the standard deviation; zero for a reading that is not to be used.
        self.weights: Array = (usable / sigmas)[rows]

    def misfits(self, errors: Array, sigmas: float = MISFIT_SIGMAS) -> Flags:
        """The readings that a model misses, less the strays.

        A stray stands alone, and it does not come again and again just as the controller acts.
        """
        missed = np.abs(errors) > sigmas
        dips = (np.abs(errors) > GROSS_SIGMAS) & self._reacted[:, None]
        for column, used in zip(missed.T, self.weights.T > 0, strict=True):
            padded = np.pad(column[used], 1)
            column[used] &= padded[:-2] | padded[2:]
        misfits: Flags = missed | (dips & (dips.sum(axis=0) >= _LEAST_DIPS))
        return misfits

    def explains(self, errors: Array) -> bool:
        """A few misses are no sign of a fault, unless they are gross and the controller reacted to them."""
        alarming = self.misfits(errors, GROSS_SIGMAS)[self._reacted].any()
        return not alarming and bool(self.misfits(errors).sum() < LEAST_MISFITS)

    def excess(self, errors: Array) -> Array:
        """From standard deviations to the sensors' own units."""
        return np.divide(errors, self.weights, out=np.zeros_like(errors), where=self.weights > 0)

    def _examine(self, rig: Rig, recording: Recording, name: str) -> Noise:
        ticks, times_s = rig.ticks_per_reading(name), recording.times_s
        hold_s = ticks * rig.period_s if ticks > 1 else 0.0
        return examine(times_s, recording.readings[name], hold_s, rated_rms(rig, name), self.span[name])

    def _rms(self, rig: Rig, name: str) -> Array:
        noise = self.noise[name]
        return np.maximum(np.where(noise.loud, noise.loud_rms, noise.quiet_rms), rated_rms(rig, name))

    def _choose(self, smooth: Array, usable: Flags, doubt: Flags, reacted: Flags, count: int) -> Indices:
        steps = np.abs(np.diff(smooth, axis=0, prepend=smooth[:1], append=smooth[-1:])) / self.spans
        loud = np.array([self.noise[name].loud for name in self.sensors]).T
        moved = (np.maximum(steps[1:], steps[:-1]) * ~loud).max(axis=1) / _STEP_SHARE
        worth = count / len(smooth) + moved * min(1, 2 * count / max(np.minimum(moved, 1).sum(), 1))
        chosen = np.diff(np.floor(np.cumsum(np.minimum(worth, 1))), prepend=-1) > 0
        # Each end of each settled stretch, and what the controller saw when it gave a command.
        chosen |= reacted | np.roll(reacted, -1) | (~doubt & (np.roll(doubt, 1) | np.roll(doubt, -1)))
        chosen[-1] = True
        # A slow sensor has few fresh readings, which those rows could all miss.
        for column in usable.T:
            fresh = np.flatnonzero(column)
            if (chosen & column).sum() < count / 3:
                chosen[fresh[:: max(1, 3 * len(fresh) // count)]] = True
        return np.flatnonzero(chosen)


def rated_rms(rig: Rig, name: str) -> float:
    """A sound sensor's noise, with that of the ADC's steps."""
    sensor = rig.sensor[name]
    return float(np.hypot(sensor.noise_v, sensor.resolution / 12**0.5))


def _filled(times_s: Array, values: Array, sound: Flags) -> Array:
    return np.interp(times_s, times_s[sound], values[sound]) if sound.any() else np.zeros(len(values))


def _spans(rig: Rig, recording: Recording) -> dict[str, float]:
    """What each sensor reads in normal use. A rig does not say how large its currents are."""
    high_v, spans = NodeRanges(rig).high_v, {}
    for name, sensor in rig.sensor.items():
        sizes = np.abs(np.nan_to_num(recording.readings[name]))
        if sensor.kind == "temperature":
            spans[name] = _SPAN_C
        elif sensor.kind == "voltage" and sensor.between:
            spans[name] = max(high_v[node] for node in sensor.between) or max(*high_v.values(), 1.0)
        else:
            spans[name] = max(float(np.quantile(sizes, 0.9)), 100 * sensor.noise_v, _LEAST_SPAN_A)
    return spans
