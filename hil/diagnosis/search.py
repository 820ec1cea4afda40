"""The search for the fault: screen every candidate roughly, fit the promising ones, and screen again."""

from collections.abc import Callable, Sequence

import numpy as np

from hil.diagnosis.fit import cheapest, fit
from hil.diagnosis.model import END, ONSET, SIZE, Guess, Model
from hil.diagnosis.proposals import Proposals, Span

# Told what the search has begun to do.
Progress = Callable[[str], None]

# A rough fit widens the standard deviations by this factor.
_BLUR = 8
_PASSES, _HALVINGS, _EARLY_BLUR, _LAST_ONSETS = 3, 4, 2, 12
_BENDABLE = ("factor", "gain", "offset")
# This many are fitted in any case, and up to that many if they are within this cost of the best.
_FEWEST, _MOST, _PROMISING_COST = 5, 12, 40
# This many get a rough fit first.
_ROUGH = 20
# Knobs that cost more than this may be making up for a fault.
_BENT_COST = 2.5
_OVERLAPS = np.linspace(-1, 1, 101)
# Every so many samples is tried as an onset, and fits as well if it is within this cost.
_SPREAD, _ALIKE_COST = 8, 2


class Search:
    def __init__(self, model: Model, progress: Progress) -> None:
        self._model, self._progress = model, progress
        self._samples, self._propose = model.samples, Proposals(model)
        self._start_s = model.replayer.from_s

    def healthy(self) -> Guess:
        self._progress("Fitting the healthy circuit")
        model = self._model
        rough = fit(model, [Guess(0, model.rated)], 2, _BLUR**2)
        return self._retimed(fit(model, rough, 8)[0])

    def _retimed(self, guess: Guess) -> Guess:
        """No slope leads to two relays that overlap, so the burst before the first miss is scanned."""
        model, moves, tried = self._model, self._model.replayer.moves, set[int]()
        bursts = moves.bursts()
        while len(tried) < _PASSES and not self._samples.explains(errors := model.errors([guess])[0]):
            missed = self._samples.misfits(errors)
            burst = bursts[moves.earliest_s < self._samples.times_s[missed.any(axis=1)][0]].max(initial=-1)
            if burst in tried or burst < 0:
                break
            tried.add(burst)
            missed[self._samples.times_s > moves.commanded_s[bursts > burst].min(initial=np.inf)] = False
            knobs = model.lateness_knobs(bursts == burst)
            scan = [guess.but(knobs, share * model.longest[knobs]) for share in _OVERLAPS]
            nearest = scan[np.abs(model.errors(scan)[:, missed]).sum(axis=1).argmin()]
            again = fit(model, fit(model, [nearest], 1, _BLUR), 5)[0]
            guess = min(guess, again, key=lambda each: each.cost)
        return guess

    def _early(self) -> tuple[Guess, list[Span]]:
        """The healthy fit to as much of the trace as it explains, and onsets round the end of that.

        A fit to the whole trace has bent the parts and the relays to make up for the fault.
        """
        best, sound, missed = Guess(0, self._model.rated), 0, len(self._samples.times_s)
        for _ in range(_HALVINGS):
            count = (sound + missed) // 2
            model = self._model.cut_to(count)
            (guess,) = fit(model, fit(model, [best], 1, _BLUR**2), 3, 2)
            if model.samples.explains(model.errors([guess])[0] / _EARLY_BLUR):
                best, sound = guess, count
            else:
                missed = count
        samples = {max(2 * sound - missed, 0), sound, (sound + missed) // 2}
        return best, [(self._propose.onsets_s[each], np.inf) for each in samples]

    def suspects(self, healthy: Guess) -> list[Guess]:
        """The candidates that were worth a fit, the best first."""
        model, propose = self._model, self._propose
        self._progress("Trying each fault")
        (early, onsets), spans = self._early(), propose.spans(model.errors([healthy])[0])
        guesses = [*propose.in_circuit(healthy, spans), *propose.in_circuit(early, [*{*onsets, *spans}])]
        guesses += (*propose.on_sensors([healthy, early, *self._blind()]), *self._miscalibrated(early))
        found = self._improved([], guesses, fits=False)
        for number in range(2, _PASSES + 1):
            if not found:
                break
            self._progress(f"Trying each fault against the best so far, pass {number}")
            leader, fits = found[0], self._samples.explains(model.errors(found[:1])[0])
            base, own = Guess(0, leader.point), propose.spans_like(leader)
            if not fits and number < _PASSES:
                own = [*{*own, *spans}]
            elif not fits:
                base = early.but(np.isin(model.kinds, _BENDABLE), 0)
                own = [
                    (each, np.inf) for each in propose.onsets_s[:: 1 + len(propose.onsets_s) // _LAST_ONSETS]
                ]
            found = self._improved(found, [*propose.in_circuit(base, own), *propose.on_sensors([base])], fits)
            if fits and found[0].cost > leader.cost - _PROMISING_COST:
                break
        return found

    def _improved(self, found: list[Guess], guesses: list[Guess], fits: bool) -> list[Guess]:
        """`fits` is whether the best that has been found explains the trace."""
        found = cheapest([*found, *self._refined(self._shortlist(guesses, found, fits), found, fits)])
        return [*map(self._retimed, found[:1]), *found[1:]]

    def _shortlist(self, guesses: list[Guess], found: list[Guess], fits: bool) -> list[Guess]:
        model, blur = self._model, 2 if fits else _BLUR
        done = {each.candidate for each in found if fits and each.cost < found[0].cost + 2}
        rough = cheapest(model.priced([each for each in guesses if each.candidate not in done], blur))
        rough = cheapest([*rough, *model.priced(list(self._propose.reordered(rough)), blur)])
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
            each.but(np.isin(model.kinds, _BENDABLE), 0).but(ONSET, self._start_s)
            for each in close
            if each.point[ONSET] > self._samples.times_s[0]
            and (each.point[:SIZE] ** 2).sum() / 2 > _BENT_COST
        ]
        older = fit(model, fit(model, older, 2, _BLUR), 4, rival=min(rival, guesses[0].cost))
        return guesses + older + fit(model, moved, 4, rival=rival)

    def _moved(self, guesses: Sequence[Guess], blur: float) -> list[Guess]:
        """Each with the best of the onsets and ends that are near its own, or that another guess has."""
        tries, others_s = list(guesses), {self._start_s, *(each.point[ONSET] for each in guesses)}
        for guess in guesses:
            onset_s, end_s = guess.point[ONSET:]
            tries += (
                guess.but(ONSET, each) for each in {*self._propose.near_s(onset_s), *others_s} if each < end_s
            )
            if end_s < np.inf:
                tries += (
                    guess.but(END, each) for each in (*self._propose.near_s(end_s), np.inf) if each > onset_s
                )
        return cheapest(self._model.priced(tries, blur))

    def onset_range_s(self, guess: Guess) -> Span:
        """The earliest and the latest onset that fit about as well as the guess's own."""
        onset_s = guess.point[ONSET]
        commands_s = self._model.replayer.moves.commanded_s
        onsets_s = np.unique(
            [onset_s, *self._propose.near_s(onset_s), *commands_s, *self._propose.onsets_s[::_SPREAD]]
        )
        onsets_s = onsets_s[onsets_s <= guess.point[END]]
        costs = np.array(
            [each.cost for each in self._model.priced([guess.but(ONSET, at) for at in onsets_s])]
        )
        own = np.searchsorted(onsets_s, onset_s)
        worse = np.cumsum(costs > costs[own] + _ALIKE_COST)
        alike = onsets_s[(worse == worse[own]) & (costs <= costs[own] + _ALIKE_COST)]
        return alike[0], alike[-1]

    def _miscalibrated(self, base: Guess) -> list[Guess]:
        """Each sensor's offset and gain from the start, which a wrong first charge can hide."""
        model = self._model
        point = base.but(np.isin(model.kinds, _BENDABLE), 0).but(ONSET, self._start_s)
        guesses = [
            Guess(number, point.but(SIZE, float(each.fault == "gain")).point)
            for number, each in enumerate(model.candidates)
            if each.fault in ("offset", "gain")
        ]
        return fit(model, fit(model, guesses, 2, _BLUR**2 / 2), 2, _BLUR / 2)

    def _blind(self) -> list[Guess]:
        """The healthy circuit without each sensor in turn, which a faulty one then cannot have misled."""
        point = np.append(self._model.rated[:SIZE], (0, self._start_s, np.inf))
        blind = [
            Guess(number, point)
            for number, each in enumerate(self._model.candidates)
            if each.fault == "none" and each.part
        ]
        return fit(self._model, fit(self._model, blind, 1, _BLUR**2), 2, 2)
