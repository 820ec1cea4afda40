"""Brings several guesses to their least cost together, by Gauss-Newton steps within the knobs' limits."""

from collections.abc import Iterable, Sequence

import numpy as np

from hil.diagnosis.model import END, ONSET, SIZE, Guess, Model
from hil.diagnosis.recording import Flags
from hil.rig.electrical.nodal import Array

_NUDGE = 0.003
_ONSET_UNIT_S = 0.02
# The most by which a size or an onset moves in one step, in its own units.
_LONGEST_STEP = 2.5
_DAMPING = 0.02
# Each round tries these: how much further the errors are blurred, and the share of the step that is taken.
_TRIES = ((1, 1.0), (1, 0.3), (8, 1.0), (100, 1.0))
# A knob that does less than this to the errors is not nudged again.
_IDLE = 0.3
_SETTLED_GAIN = 0.15
# A guess is given up when it is further behind the best than this, and than so many more such rounds.
_HOPELESS_COST, _HOPELESS_ROUNDS = 20, 8


def cheapest(guesses: Iterable[Guess]) -> list[Guess]:
    """The best guess for each candidate, the best of all first."""
    best: dict[int, Guess] = {}
    for guess in sorted(guesses, key=lambda each: each.cost):
        best.setdefault(guess.candidate, guess)
    return list(best.values())


def fit(
    model: Model,
    guesses: Sequence[Guess],
    rounds: int,
    blur: float = 1,
    rival: float | None = None,
    only: Flags | bool = True,
) -> list[Guess]:
    """There is one guess for each candidate. With the cost of a `rival`, the hopeless ones are left early.

    `only` marks the numbers of a point that may change.
    """
    best = {guess.candidate: guess for guess in guesses}
    free = {guess.candidate: _free(model, guess) & only for guess in guesses}
    going = list(best)
    for number in range(rounds):
        if not going:
            break
        current = [best[each] for each in going]
        errors, slopes = linearise(model, current, [free[each] for each in going])
        tries = []
        for guess, error, slope, cost in zip(
            current, errors, slopes, model.costs(current, errors, blur), strict=True
        ):
            best[guess.candidate] = guess._replace(cost=cost)
            tries += _steps(model, guess, free[guess.candidate], error.ravel() / blur, slope / blur)
            if number == 0:
                free[guess.candidate][free[guess.candidate]] = np.linalg.norm(slope, axis=1) > _IDLE
        gains = {}
        for guess in cheapest(model.priced(tries, blur)):
            if (gain := best[guess.candidate].cost - guess.cost) > 0:
                best[guess.candidate], gains[guess.candidate] = guess, gain
        lead = np.inf if rival is None else min(rival, *(each.cost for each in best.values()))
        going = [
            each
            for each, gain in gains.items()
            if gain > _SETTLED_GAIN and best[each].cost - lead < _HOPELESS_COST + _HOPELESS_ROUNDS * gain
        ]
    return cheapest(best.values())


def _free(model: Model, guess: Guess) -> Flags:
    candidate = model.candidates[guess.candidate]
    free = np.array([knob.high > knob.low for knob in model.knobs] + [False] * 3)
    free[SIZE] = candidate.unit is not None
    free[ONSET] = candidate.sensor is None and model.samples.times_s[0] < guess.point[ONSET] < np.inf
    return free


def _units(model: Model) -> Array:
    return np.where(model.kinds == "onset", _ONSET_UNIT_S, 1.0)


def linearise(model: Model, guesses: Sequence[Guess], free: Sequence[Flags]) -> tuple[Array, list[Array]]:
    """The errors; and for each guess, how much each of its free numbers takes from each error."""
    samples, count = model.samples, len(guesses)
    which, points = np.array([each.candidate for each in guesses]), np.array([each.point for each in guesses])
    owners, columns = np.nonzero(free)
    nudged, extremes = points[owners], model.extremes(points)
    nudged[np.arange(len(owners)), columns] += _NUDGE * _units(model)[columns]
    read = model.predict(
        np.concatenate([np.resize(which, len(extremes)), which[owners]]), np.concatenate([extremes, nudged])
    )
    errors = (samples.values - model.nearest(read[: len(extremes)], count)) * samples.weights
    slopes = (read[len(extremes) :] - read[owners]) * (samples.weights / _NUDGE)
    if model.lenient:
        # While contacts move, a reading says nothing of their timing, nor of anything if it is within bounds.
        timed = (model.kinds[columns] == "lateness")[:, None, None]
        slopes[:, samples.in_doubt] *= (errors[:, samples.in_doubt] != 0)[owners] & ~timed
    slopes = slopes.reshape(len(owners), samples.values.size)
    return errors, [slopes[owners == each] for each in range(count)]


def _steps(model: Model, guess: Guess, free: Flags, errors: Array, slopes: Array) -> list[Guess]:
    candidate, columns = model.candidates[guess.candidate], np.flatnonzero(free)
    sizes = [candidate.steps(each) for each in candidate.limits]
    limits = np.array([*((knob.low, knob.high) for knob in model.knobs), sizes, *[(-np.inf, np.inf)] * 2])
    now, is_knob = guess.point[columns], columns < len(model.knobs)
    low, high = limits[columns].T - now
    low, high = (
        np.where(is_knob, each, np.clip(each, -_LONGEST_STEP, _LONGEST_STEP)) for each in (low, high)
    )
    steps, tries = {}, []
    for blur, share in _TRIES:
        if blur not in steps:
            weighted = slopes / (blur**2 + errors**2 / 2)
            curvature = weighted @ slopes.T + np.diag(np.where(is_knob, 1, _DAMPING))
            steps[blur] = _within(curvature, weighted @ errors - now * is_knob, low, high)
        point = guess.point.copy()
        point[columns] += share * steps[blur] * _units(model)[columns]
        point[END] = max(point[END], point[ONSET])
        tries.append(Guess(guess.candidate, point))
    return tries


def _within(curvature: Array, pull: Array, low: Array, high: Array) -> Array:
    """The Newton step, worked out again for the others whenever some have met their limits."""
    step, loose = np.zeros(len(pull)), np.ones(len(pull), dtype=bool)
    while loose.any():
        held = step * ~loose
        step[loose] = np.linalg.solve(curvature[loose][:, loose], (pull - curvature @ held)[loose])
        if not (beyond := (step < low) | (step > high)).any():
            break
        step, loose = np.clip(step, low, high), loose & ~beyond
    return step
