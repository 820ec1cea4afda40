"""The readings that a guess predicts, and what it costs: the negative log of its probability.

A point is a row of the knobs' settings, followed by the fault's size, its onset and its end.
"""

from collections.abc import Sequence
from copy import copy
from typing import NamedTuple

import numpy as np

from hil.diagnosis.candidates import Candidate
from hil.diagnosis.knobs import Knob
from hil.diagnosis.recording import Flags, Indices
from hil.diagnosis.replay import Replayer, Variants
from hil.diagnosis.replay.modes import distinct
from hil.diagnosis.replay.trajectory import Trajectories
from hil.diagnosis.samples import Samples
from hil.rig.electrical.nodal import Array

SIZE, ONSET, END = -3, -2, -1
# A guess pays for each further number that it is free to choose.
_SIZE_COST, _END_COST = 1.5, 5.0
# Replays run in batches of about this many readings, to bound the memory.
_BATCH_READINGS = 1_000_000


class Guess(NamedTuple):
    # Its place in `Model.candidates`.
    candidate: int
    point: Array
    cost: float = np.inf

    def but(self, columns: int | Indices | Flags, values: float | Array) -> "Guess":
        point = self.point.copy()
        point[columns] = values
        return Guess(self.candidate, point)


def loss(errors: Array) -> Array:
    """Cauchy's, of errors in standard deviations: a square near zero, and little more for a spike."""
    losses: Array = np.log1p(errors * errors / 2)
    return losses


class Model:
    def __init__(
        self,
        replayer: Replayer,
        samples: Samples,
        candidates: list[Candidate],
        knobs: list[Knob],
        groups: Indices,
    ) -> None:
        """`groups` gives each move the target of its lateness knob."""
        self.replayer, self.samples, self.candidates, self.knobs = replayer, samples, candidates, knobs
        self.kinds = np.array([knob.kind for knob in knobs] + ["size", "onset", "end"])
        layout = replayer.layout
        values, sensors = np.arange(len(layout.nominal)), np.arange(len(samples.sensors))
        self._factors, self._shifts = self._effect(values, "factor"), self._effect(values, "shift", "charge")
        self._lateness = self._effect(groups, "lateness")
        # The lateness that keeps each group's contacts closed for longest.
        self.longest = np.sign(self._lateness @ np.where(replayer.moves.closing, -1, 1))
        self._gains, self._offsets = self._effect(sensors, "gain"), self._effect(sensors, "offset")
        self._in_circuit = np.array([each.sensor is None and bool(each.part) for each in candidates])
        self._size_costs = np.array([_SIZE_COST * (each.unit is not None) for each in candidates])
        self.rated = np.array([0.0] * len(knobs) + [0.0, np.inf, np.inf])
        # Whether a reading that is taken while contacts move may be anything that their timing allows.
        self.lenient = bool(samples.in_doubt.any())

    def _effect(self, targets: Indices, *kinds: str) -> Array:
        """The matrix from the knobs to their targets."""
        matrix = np.zeros((len(self.knobs), len(targets)))
        for row, knob in zip(matrix, self.knobs, strict=True):
            for target in knob.targets if knob.kind in kinds else ():
                row[targets == target] = knob.sigma
        return matrix

    def cut_to(self, count: int) -> "Model":
        """The same, judged on its first samples only."""
        model = copy(self)
        model.samples = copy(self.samples)
        model.samples.weights = self.samples.weights * (np.arange(len(self.samples.times_s)) < count)[:, None]
        return model

    def lateness_knobs(self, moves: Indices | Flags) -> Indices:
        return np.flatnonzero(self._lateness[:, moves].any(axis=1))

    def values(self, points: Array) -> Array:
        """The circuit's, without the fault."""
        settings = points[:, :SIZE]
        nominal = self.replayer.layout.nominal
        values: Array = nominal * np.exp(settings @ self._factors) + settings @ self._shifts
        return values

    def replay(
        self, which: Indices, points: Array, replayer: Replayer | None = None
    ) -> tuple[Trajectories, Indices]:
        """And the variant of each point. Those that differ only in their sensors share one."""
        moves, layout = self.replayer.moves, self.replayer.layout
        points, which = points.copy(), which * self._in_circuit[which]
        points[:, (self.kinds == "gain") | (self.kinds == "offset")] = 0
        points[which == 0, SIZE:] = self.rated[SIZE:]
        variants, first = distinct(np.column_stack([which, points]), {})
        which, points = which[first], points[first]
        sound, moves_s = self.values(points), moves.times_s(points[:, :SIZE] @ self._lateness)
        faulty, stuck = (
            sound.copy(),
            np.full((len(which), len(layout.signals) + len(layout.alternators)), np.nan),
        )
        for number in np.unique(which[which > 0]):
            candidate, rows = self.candidates[number], np.flatnonzero(which == number)
            sizes = candidate.size(points[rows, SIZE])
            if candidate.column is not None:
                faulty[rows, candidate.column] = sizes if candidate.unit else np.inf
            if candidate.fault == "slow":
                late = (moves.signals == candidate.signal) & _during(points[rows], moves.commanded_s)
                moves_s[rows] += late * sizes[:, None]
            elif candidate.signal is not None:
                stuck[rows, candidate.signal] = candidate.stuck_at
        run = (replayer or self.replayer).run(Variants(sound, faulty, stuck, points[:, ONSET:], moves_s))
        return run, variants

    def predict(self, which: Indices, points: Array, times_s: Array | None = None) -> Array:
        """By point, time and sensor. The times are the samples' by default."""
        times_s = self.samples.times_s if times_s is None else times_s
        trajectories, variants = self.replay(which, points)
        true = trajectories.at(np.arange(variants.max() + 1), times_s)[variants]
        gains, offsets = 1 + points[:, :SIZE] @ self._gains, points[:, :SIZE] @ self._offsets
        read: Array = true * gains[:, None] + offsets[:, None]
        for number in np.unique(which):
            candidate, rows = self.candidates[number], np.flatnonzero(which == number)
            if (sensor := candidate.sensor) is None:
                continue
            sound, sizes = read[rows, :, sensor], candidate.size(points[rows, SIZE, None])
            recorded = np.interp(times_s, self.samples.times_s, self.samples.values[:, sensor])
            if candidate.fault == "delay":
                taken_s = np.maximum(times_s - sizes, points[rows, ONSET, None])
                ways = [
                    trajectories.at(variants[rows], each)[:, :, sensor]
                    for each in (taken_s, self._before_gap_s(taken_s))
                ]
                low, high = np.sort(ways, axis=0) * gains[rows, sensor, None] + offsets[rows, sensor, None]
                wrong = np.clip(recorded, low, high)
            elif candidate.fault == "none":
                wrong = recorded
            else:
                wrong = {"offset": sound + sizes, "gain": sound * sizes}.get(candidate.fault, sizes)
            read[rows, :, sensor] = np.where(_during(points[rows], times_s), wrong, sound)
        return read

    def _before_gap_s(self, times_s: Array) -> Array:
        """Where the bench may have paused, a late reading can be as old as the last row before the pause."""
        from_s, to_s = self.samples.gaps_s.T
        gaps = np.searchsorted(from_s, times_s) - 1
        earlier_s: Array = np.where(times_s < to_s[gaps], from_s[gaps], times_s)
        return earlier_s

    def extremes(self, points: Array) -> Array:
        """These points; then with contacts closed for as long as can be; then for as briefly."""
        if not self.lenient:
            return points
        timed = self.kinds == "lateness"
        longest, briefest = points.copy(), points.copy()
        longest[:, timed], briefest[:, timed] = self.longest[timed[:SIZE]], -self.longest[timed[:SIZE]]
        return np.concatenate([points, longest, briefest])

    def nearest(self, read: Array, count: int) -> Array:
        """From the predictions for the `extremes` of `count` points, those that are nearest to the trace."""
        doubt, nearest = self.samples.in_doubt, read[:count].copy()
        if self.lenient:
            ways = read[:, doubt].reshape(3, count, -1, read.shape[2])
            nearest[:, doubt] = np.clip(self.samples.values[doubt], ways.min(axis=0), ways.max(axis=0))
        return nearest

    def errors(self, guesses: Sequence[Guess]) -> Array:
        """By guess, sample and sensor: the trace less the model, in standard deviations."""
        which, points = (
            np.array([each.candidate for each in guesses]),
            np.array([each.point for each in guesses]),
        )
        read = self.predict(np.tile(which, 3 if self.lenient else 1), self.extremes(points))
        errors: Array = (self.samples.values - self.nearest(read, len(guesses))) * self.samples.weights
        return errors

    def costs(self, guesses: Sequence[Guess], errors: Array, blur: float) -> Array:
        """`blur` widens the standard deviations, which lets a rough guess be told from a wrong one."""
        which, points = (
            np.array([each.candidate for each in guesses]),
            np.array([each.point for each in guesses]),
        )
        priors = (points[:, :SIZE] ** 2).sum(axis=1) / 2 + self._size_costs[which]
        costs: Array = loss(errors / blur).sum(axis=(1, 2)) + priors + _END_COST * np.isfinite(points[:, END])
        return costs

    def priced(self, guesses: Sequence[Guess], blur: float = 1) -> list[Guess]:
        batch, costs = max(1, _BATCH_READINGS // (3 * self.samples.values.size)), []
        for start in range(0, len(guesses), batch):
            some = guesses[start : start + batch]
            costs += self.costs(some, self.errors(some), blur).tolist()
        return [Guess(each.candidate, each.point, cost) for each, cost in zip(guesses, costs, strict=True)]


def _during(points: Array, times_s: Array) -> Flags:
    during: Flags = (times_s >= points[:, ONSET, None]) & (times_s < points[:, END, None])
    return during
