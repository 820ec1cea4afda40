"""First guesses for the search: each candidate at a few sizes, and at the onsets that the trace suggests."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from hil.diagnosis.model import ONSET, SIZE, Guess, Model, loss
from hil.diagnosis.samples import GROSS_SIGMAS, LEAST_MISFITS, MISFIT_SIGMAS
from hil.rig.electrical.nodal import Array

# A fault's onset and its end.
Span = tuple[float, float]

_NEAR_SAMPLES = (-12, -6, -3, -2, -1, 1, 2, 4)
_EARLY_S = 1e-3


class Proposals:
    def __init__(self, model: Model) -> None:
        self._model = model
        self._times_s = times_s = model.samples.times_s
        self._start_s = model.replayer.from_s
        # The onset that each sample is the first to show.
        half_tick_s = model.replayer.layout.rig.period_s / 2
        self.onsets_s = np.append(self._start_s, times_s[1:] - np.minimum(np.diff(times_s) / 2, half_tick_s))

    def near_s(self, time_s: float) -> Array:
        samples = np.searchsorted(self._times_s, time_s) + np.array(_NEAR_SAMPLES)
        near_s: Array = self.onsets_s[np.unique(np.clip(samples, 0, len(self.onsets_s) - 1))]
        return near_s

    def spans(self, errors: Array) -> list[Span]:
        """When a fault may have begun and ended, to judge by where the model misses the trace."""
        missed, gross = (
            np.flatnonzero(self._model.samples.misfits(errors, each).any(axis=1))
            for each in (MISFIT_SIGMAS, GROSS_SIGMAS)
        )
        if not len(missed):
            return [(self._start_s, np.inf)]
        losses = loss(errors).sum(axis=1)
        # The fit may have settled on the part after the onset, so a change for the better counts too.
        turns = int(np.abs(np.cumsum(losses - losses.mean())[:-1]).argmax()) + 1
        onsets_s = {self._start_s, *self.onsets_s[[missed[0], *gross[:1], turns]]}
        onsets_s.add(self._before_command_s(self._times_s[missed[0]]))
        passing = [
            (self.onsets_s[rows[0]], self.onsets_s[rows[-1] + 1])
            for rows in (missed, gross)
            if len(rows) and rows[-1] + LEAST_MISFITS < len(losses)
        ]
        return [*((each, np.inf) for each in sorted(onsets_s)), *passing[-1:]]

    def spans_like(self, guess: Guess) -> list[Span]:
        onset_s, end_s = guess.point[ONSET:]
        return [(each, end_s) for each in {onset_s, self._before_command_s(onset_s), self._start_s}]

    def _before_command_s(self, time_s: float) -> float:
        """A fault may lie hidden until a contact moves."""
        commands_s = self._model.replayer.moves.commanded_s
        return float(max(commands_s[commands_s < time_s] - _EARLY_S, default=self._start_s))

    def in_circuit(self, base: Guess, spans: list[Span]) -> Iterator[Guess]:
        for number, candidate in enumerate(self._model.candidates):
            if candidate.part and candidate.sensor is None:
                own = self._spans_of_slow(candidate.signal, spans) if candidate.fault == "slow" else spans
                for size, span in product(candidate.guesses or (0.0,), own):
                    yield Guess(number, np.append(base.point[:SIZE], (candidate.steps(size), *span)))

    def _spans_of_slow(self, signal: int | None, spans: list[Span]) -> set[Span]:
        """A relay is slow from one of its own commands on."""
        moves = self._model.replayer.moves
        commands_s = moves.commanded_s[moves.signals == signal] - _EARLY_S
        before = (each for onset_s, _ in spans for each in commands_s[commands_s < onset_s][-1:])
        return {(each, np.inf) for each in (self._start_s, *before)}

    def on_sensors(self, bases: list[Guess]) -> Iterator[Guess]:
        """An offset, a gain and a fixed value each follow straight from the readings."""
        model, samples = self._model, self._model.samples
        sound = [Guess(0, base.point) for base in bases]
        for base, errors in zip(bases, model.errors(sound), strict=True):
            only = model.candidates[base.candidate].sensor
            for sensor in range(len(samples.sensors)) if only is None else (only,):
                own = errors * (np.arange(len(samples.sensors)) == sensor)
                for span in self.spans(own) if self._model.samples.misfits(own).any() else ():
                    yield from self._on_sensor(base, sensor, errors[:, sensor], span)

    def _on_sensor(self, base: Guess, sensor: int, errors: Array, span: Span) -> Iterator[Guess]:
        samples = self._model.samples
        weights = samples.weights[:, sensor]
        rows = (weights > 0) & (self._times_s >= span[0]) & (self._times_s < span[1])
        if not rows.any():
            return
        read, excess = samples.values[rows, sensor], errors[rows] / weights[rows]
        true = read - excess
        large = np.abs(true) > np.abs(true).max() / 2
        sizes = {
            "offset": [np.median(excess)],
            "force": [np.median(read)],
            "gain": [np.median(read[large] / true[large])] if large.any() else [],
        }
        for number, candidate in enumerate(self._model.candidates):
            if candidate.sensor == sensor:
                for size in sizes.get(candidate.fault, candidate.guesses):
                    yield Guess(number, np.append(base.point[:SIZE], (candidate.steps(float(size)), *span)))

    def reordered(self, guesses: list[Guess]) -> Iterator[Guess]:
        """With each contact in turn as the first to part, of those that are next opened together."""
        model, moves = self._model, self._model.replayer.moves
        sets = moves.opened_together()
        for guess in guesses:
            later = [each for each in sets if moves.latest_s[each[0]] > guess.point[ONSET]]
            if later and model.candidates[guess.candidate].sensor is None:
                knobs = model.lateness_knobs(later[0])
                yield from (guess.but(knobs, np.where(knobs == first, 0.0, 0.6)) for first in knobs)
