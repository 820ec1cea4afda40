"""The search for the fault: screen every candidate roughly, fit the promising ones, and screen again."""

from collections.abc import Callable, Iterator, Sequence
from itertools import product

import numpy as np

from hil.diagnosis.fit import cheapest, fit
from hil.diagnosis.model import END, ONSET, SIZE, Guess, Model, loss
from hil.diagnosis.recording import Flags
from hil.rig.electrical.nodal import Array

# Told what the search has begun to do.
Progress = Callable[[str], None]
Span = tuple[float, float]

_MISFIT_SIGMAS, _GROSS_SIGMAS = 4, 30
_LEAST_MISFITS = 4
_BLUR = 8
_PASSES = 3
# This many are fitted in any case, and up to that many if they are within this cost of the best.
_FEWEST, _MOST, _PROMISING_COST = 5, 12, 40
_ROUGH = 20
_BENT_COST = 2.5
_EARLY_S = 1e-3
_NEAR_SAMPLES = (-12, -6, -3, -2, -1, 1, 2, 4)
_OVERLAPS = np.linspace(-1, 1, 101)
_SPREAD, _ALIKE_COST = 8, 2


class Search:
    def __init__(self, model: Model, progress: Progress) -> None:
        self._model, self._progress = model, progress
        self._times_s = times_s = model.samples.times_s
        self.start_s = model.replayer.from_s
        # The onset that each sample is the first to show.
        half_tick_s = model.replayer.layout.rig.period_s / 2
        self.onsets_s = np.append(self.start_s, times_s[1:] - np.minimum(np.diff(times_s) / 2, half_tick_s))

    def misfits(self, errors: Array, sigmas: float = _MISFIT_SIGMAS) -> Flags:
        """The readings that are missed along with the one before or after. A stray stands alone."""
        missed = np.abs(errors) > sigmas
        for column, used in zip(missed.T, self._model.samples.weights.T > 0, strict=True):
            padded = np.pad(column[used], 1)
            column[used] &= padded[:-2] | padded[2:]
        return missed

    def explains(self, errors: Array) -> bool:
        """A few misses are no sign of a fault, unless they are gross and the controller reacted to them."""
        alarming = self.misfits(errors, _GROSS_SIGMAS)[self._model.samples.reacted].any()
        return not alarming and bool(self.misfits(errors).sum() < _LEAST_MISFITS)

    def healthy(self) -> Guess:
        self._progress("Fitting the healthy circuit")
        model = self._model
        rough = fit(model, [Guess(0, model.rated)], 2, _BLUR**2)
        return self._retimed(fit(model, rough, 8)[0])

    def _retimed(self, guess: Guess) -> Guess:
        """No slope leads to two relays that overlap, so the burst before the first miss is scanned."""
        model, moves, tried = self._model, self._model.replayer.moves, set[int]()
        targets = np.array([knob.targets[0] if knob.kind == "lateness" else -1 for knob in model.knobs])
        bursts = moves.bursts()
        while len(tried) < _PASSES and not self.explains(errors := model.errors([guess])[0]):
            missed = self.misfits(errors)
            burst = bursts[moves.earliest_s < self._times_s[missed.any(axis=1)][0]].max(initial=-1)
            if burst in tried or burst < 0:
                break
            tried.add(burst)
            missed[self._times_s > moves.commanded_s[bursts > burst].min(initial=np.inf)] = False
            knobs = np.flatnonzero(np.isin(targets, model.groups[bursts == burst]))
            scan = [guess.but(knobs, share * model.longest[knobs]) for share in _OVERLAPS]
            nearest = scan[np.abs(model.errors(scan)[:, missed]).sum(axis=1).argmin()]
            again = fit(model, fit(model, [nearest], 1, _BLUR), 5)[0]
            guess = min(guess, again, key=lambda each: each.cost)
        return guess

    def suspects(self, healthy: Guess) -> list[Guess]:
        """The candidates that were worth a fit, the best first."""
        model, found = self._model, list[Guess]()
        spans = self._spans(model.errors([healthy])[0])
        self._progress("Trying each fault")
        # The healthy fit has bent the parts and the relays to make up for the fault.
        unbent = healthy.but(np.isin(model.kinds, ("factor", "lateness", "gain", "offset")), 0)
        guesses = [
            *self._circuit_guesses(healthy, spans),
            *self._circuit_guesses(unbent, spans),
        ]
        guesses += self._sensor_guesses([healthy, *self._blind()])
        for number in range(_PASSES):
            fits = bool(found) and self.explains(model.errors(found[:1])[0])
            if found:
                self._progress("Trying each fault against the best so far")
                base = Guess(0, found[0].point if number == 1 or fits else model.rated)
                own = self._spans_like(found[0])
                guesses = list(self._circuit_guesses(base, own if fits else list({*own, *spans})))
                guesses += self._sensor_guesses([base])
            leader = found[0] if found else None
            self._progress("Fitting the likeliest faults")
            found = cheapest([*found, *self._refined(self._shortlist(guesses, found, fits), found, fits)])
            if not found or (fits and leader and found[0].cost > leader.cost - _PROMISING_COST):
                break
            found[0] = self._retimed(found[0])
        return found

    def _shortlist(self, guesses: list[Guess], found: list[Guess], fits: bool) -> list[Guess]:
        model, blur = self._model, 2 if fits else _BLUR
        done = {each.candidate for each in found if fits and each.cost < found[0].cost + 2}
        rough = cheapest(model.priced([each for each in guesses if each.candidate not in done], blur))
        sized = [each for each in rough if model.candidates[each.candidate].unit == "log"]
        rough = cheapest([*rough, *fit(model, sized, 2, blur, only=model.kinds == "size")])[:_ROUGH]
        # Fresh from the screening, each would otherwise be judged on another fault's timing.
        ranked = fit(
            model, rough, 1 if fits else 2, blur, only=~np.isin(model.kinds, ("gain", "offset", "onset"))
        )
        return [
            guess
            for place, guess in enumerate(ranked)
            if place < _FEWEST or (place < _MOST and guess.cost < 1.2 * ranked[0].cost + _PROMISING_COST)
        ]

    def _refined(self, guesses: list[Guess], found: list[Guess], fits: bool) -> list[Guess]:
        model, rival = self._model, found[0].cost if found else np.inf
        if not guesses:
            return []
        if not fits:
            guesses = fit(model, self._moved(guesses, _BLUR), 2, _BLUR / 2)
        guesses = fit(model, guesses, 5, rival=rival)
        close = [each for each in guesses if each.cost < 2 * min(rival, guesses[0].cost) + _PROMISING_COST]
        costs = {each.candidate: each.cost for each in close}
        moved = [each for each in self._moved(close, 1) if each.cost < costs[each.candidate] - 1]
        # Tolerances can hide a fault until something shows it plainly, so it may have been there all along.
        older = [
            each.but(self._model.kinds == "factor", 0).but(ONSET, self.start_s)
            for each in close
            if each.point[ONSET] > self._times_s[0] and (each.point[:SIZE] ** 2).sum() / 2 > _BENT_COST
        ]
        older = fit(model, fit(model, older, 2, _BLUR), 4, rival=min(rival, guesses[0].cost))
        return guesses + older + fit(model, moved, 4, rival=rival)

    def _moved(self, guesses: Sequence[Guess], blur: float) -> list[Guess]:
        """Each with the best of the onsets and ends that are near its own."""
        tries = list(guesses)
        for guess in guesses:
            onset_s, end_s = guess.point[ONSET:]
            tries.append(guess.but(ONSET, self.start_s))
            tries += (guess.but(ONSET, each) for each in self._near(onset_s) if each < end_s)
            if end_s < np.inf:
                tries += (guess.but(END, each) for each in (*self._near(end_s), np.inf) if each > onset_s)
        return cheapest(self._model.priced(tries, blur))

    def onset_range_s(self, guess: Guess) -> Span:
        """The earliest and the latest onset that fit about as well as the guess's own."""
        onset_s = guess.point[ONSET]
        commands_s = self._model.replayer.moves.commanded_s
        onsets_s = np.unique([onset_s, *self._near(onset_s), *commands_s, *self.onsets_s[::_SPREAD]])
        onsets_s = onsets_s[onsets_s <= guess.point[END]]
        costs = np.array(
            [each.cost for each in self._model.priced([guess.but(ONSET, at) for at in onsets_s])]
        )
        own = np.searchsorted(onsets_s, onset_s)
        worse = np.cumsum(costs > costs[own] + _ALIKE_COST)
        alike = onsets_s[(worse == worse[own]) & (costs <= costs[own] + _ALIKE_COST)]
        return alike[0], alike[-1]

    def _near(self, time_s: float) -> Array:
        samples = np.searchsorted(self._times_s, time_s) + np.array(_NEAR_SAMPLES)
        near_s: Array = self.onsets_s[np.unique(np.clip(samples, 0, len(self.onsets_s) - 1))]
        return near_s

    def _spans(self, errors: Array) -> list[Span]:
        """When a fault may have begun and ended, to judge by where the model misses the trace."""
        missed, gross = (
            np.flatnonzero(self.misfits(errors, each).any(axis=1)) for each in (_MISFIT_SIGMAS, _GROSS_SIGMAS)
        )
        if not len(missed):
            return [(self.start_s, np.inf)]
        losses = loss(errors).sum(axis=1)
        # The fit may have settled on the part after the onset, so a change for the better counts too.
        turns = int(np.abs(np.cumsum(losses - losses.mean())[:-1]).argmax()) + 1
        onsets_s = {self.start_s, *self.onsets_s[[missed[0], *gross[:1], turns]]}
        onsets_s.add(self._before_command_s(self._times_s[missed[0]]))
        passing = [
            (self.onsets_s[rows[0]], self.onsets_s[rows[-1] + 1])
            for rows in (missed, gross)
            if len(rows) and rows[-1] + _LEAST_MISFITS < len(losses)
        ]
        return [*((each, np.inf) for each in sorted(onsets_s)), *passing[-1:]]

    def _spans_like(self, guess: Guess) -> list[Span]:
        onset_s, end_s = guess.point[ONSET:]
        return [(each, end_s) for each in {onset_s, self._before_command_s(onset_s), self.start_s}]

    def _before_command_s(self, time_s: float) -> float:
        """A fault may lie hidden until a contact moves."""
        commands_s = self._model.replayer.moves.commanded_s
        return float(max(commands_s[commands_s < time_s] - _EARLY_S, default=self.start_s))

    def _circuit_guesses(self, base: Guess, spans: list[Span]) -> Iterator[Guess]:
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
        return {(each, np.inf) for each in (self.start_s, *before)}

    def _blind(self) -> list[Guess]:
        """The healthy circuit without each sensor in turn, which a faulty one then cannot have misled."""
        point = np.append(self._model.rated[:SIZE], (0, self.start_s, np.inf))
        blind = [
            Guess(number, point)
            for number, each in enumerate(self._model.candidates)
            if each.fault == "none" and each.part
        ]
        return fit(self._model, fit(self._model, blind, 1, _BLUR**2), 2, 2)

    def _sensor_guesses(self, bases: list[Guess]) -> Iterator[Guess]:
        """An offset, a gain and a fixed value each follow straight from the readings."""
        model, samples = self._model, self._model.samples
        sound = [Guess(0, base.point) for base in bases]
        for base, errors in zip(bases, model.errors(sound), strict=True):
            only = model.candidates[base.candidate].sensor
            for sensor in range(len(samples.sensors)) if only is None else (only,):
                own = errors * (np.arange(len(samples.sensors)) == sensor)
                for span in self._spans(own) if self.misfits(own).any() else ():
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
