"""When each contact really moved, found by trying every time at which it can have."""

from collections import defaultdict
from itertools import pairwise

import numpy as np

from hil.diagnosis.fit import fit
from hil.diagnosis.identify.estimates import Estimate, Identification
from hil.diagnosis.model import SIZE, Guess, Model, loss
from hil.diagnosis.replay.moves import LIFTED_SHARE
from hil.rig.electrical.nodal import Array

# Lateness runs from -1 to 1, and most of its span in seconds is on the late side.
_COARSE = np.concatenate([np.linspace(-1, 0, 8)[:-1], np.linspace(0, 1, 60)])
_FINE = np.concatenate([np.linspace(-1, 0, 30)[:-1], np.linspace(0, 1, 200)])
_ALIKE_COST, _OVERLAP_S, _BLUR = 3.0, 0.006, 4
# A rated time stays if it is this near, which for a step is anywhere between its two rows.
_AGREES_SIGMAS = 1.8
# A time that is less certain than this, and than a row's interval, has not been seen.
_VAGUEST_S = 0.01


def _timed(model: Model) -> list[tuple[int, int]]:
    """Each relay's move, with its knob."""
    moves, rig = model.replayer.moves, model.replayer.layout.rig
    names = model.replayer.layout.signals
    relays = [name in rig.output and rig.output[name].kind == "relay" for name in names]
    timed = ((knob.targets[0], column) for column, knob in enumerate(model.knobs) if knob.kind == "lateness")
    return [(move, column) for move, column in timed if relays[moves.signals[move]]]


def place_moves(model: Model, guess: Guess, blur: float) -> Guess:
    """A step between two rows gives the fit no slope to follow."""
    for _, column in _timed(model):
        tries = [guess, *(guess.but(column, each) for each in _COARSE)]
        guess = min(model.priced(tries, blur), key=lambda each: each.cost)
    return guess


def try_overlaps(model: Model, guess: Guess) -> Guess:
    """A contact that parts just after the next has touched lets a little charge by, and no slope shows it."""
    moves, timed = model.replayer.moves, _timed(model)
    for (opening, column), (closing, _) in pairwise(timed):
        touches_s = moves.times_s(guess.point[model.kinds == "lateness"])[closing] + _OVERLAP_S
        usual_s, latest_s = moves.usual_s[opening], moves.latest_s[opening]
        if moves.closing[closing] and not moves.closing[opening] and usual_s < touches_s < latest_s:
            overlapping = guess.but(column, (touches_s - usual_s) / (latest_s - usual_s))
            (other,) = fit(model, fit(model, [overlapping], 3, _BLUR), 6)
            guess = other if other.cost < guess.cost - _ALIKE_COST else guess
    return guess


def _seen_s(model: Model, guess: Guess, move: int, column: int, sigma: float) -> tuple[float, float] | None:
    """The delay and its uncertainty. `sigma` is the fit's, for the lateness."""
    moves, lateness = model.replayer.moves, np.sort(np.append(_FINE, guess.point[column]))
    costs = loss(model.errors([guess.but(column, each) for each in lateness])).sum(axis=(1, 2))
    alike = np.flatnonzero(costs < costs.min() + _ALIKE_COST)
    if alike[0] == 0 or alike[-1] == len(lateness) - 1:
        return None
    delays_s = moves.times_s(lateness[:, None])[:, move] - moves.commanded_s[move]
    first_s, last_s = delays_s[alike[[0, -1]]]
    # Where the cost is flat between two rows, the fit's own figure means nothing.
    flat = len(alike) > 4 and np.median(costs[alike]) < costs.min() + _ALIKE_COST / 30
    fitted_s = 0 if flat else sigma * (moves.latest_s[move] - moves.usual_s[move])
    uncertainty_s = max((last_s - first_s) / 12**0.5, fitted_s, 1e-4)
    row_s = float(np.median(np.diff(model.samples.times_s)))
    return ((first_s + last_s) / 2, uncertainty_s) if uncertainty_s < max(_VAGUEST_S, row_s) / 2 else None


def add_relays(found: Identification, model: Model, guess: Guess, covariance: Array) -> None:
    layout, moves = model.replayer.layout, model.replayer.moves
    sigmas = np.sqrt(np.diag(covariance)[: len(guess.point) + SIZE])
    seen: dict[tuple[str, str], list[tuple[float, float]]] = defaultdict(list)
    for move, column in _timed(model):
        name, touching = layout.signals[moves.signals[move]], bool(moves.closing[move])
        key = "close_s" if touching != (name in layout.rig.normally_closed) else "open_s"
        if delay := _seen_s(model, guess, move, column, sigmas[column]):
            # The readings show when it began to conduct on average, which bouncing puts after first contact.
            bounce_s = LIFTED_SHARE * layout.rig.output[name].bounce_s * touching
            seen[name, key].append((delay[0] - bounce_s, delay[1]))
    unseen = []
    for name in layout.signals:
        if (output := layout.rig.output.get(name)) is None or output.kind != "relay":
            continue
        for key, word in (("close_s", "operate"), ("open_s", "release")):
            if not seen[name, key]:
                unseen.append(f"{name} {word}")
                continue
            delays_s, each_s = np.array(seen[name, key]).T
            # Moves between rows all err alike, so their uncertainty does not shrink with their number.
            uncertainty_s = float(np.hypot(each_s.mean(), delays_s.std() / max(len(delays_s) - 1, 1) ** 0.5))
            rated_s, delay_s = getattr(output, key), max(float(delays_s.mean()), 0.0)
            found.relays.append(Estimate(f"{name} {word}", delay_s, uncertainty_s, "s", rated_s))
            if abs(delay_s - rated_s) > _AGREES_SIGMAS * uncertainty_s:
                found.settings[f"output.{name}.{key}"] = round(delay_s, 4)
    if unseen:
        found.unknown.append(
            f"No reading changes at these moves, so they are not timed: {', '.join(unseen)}."
        )
