"""From a recording to ranked suspects."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hil.diagnosis.candidates import candidates
from hil.diagnosis.knobs import burst_groups, circuit_knobs, lateness_knobs, sensor_knobs
from hil.diagnosis.model import END, ONSET, SIZE, Guess, Model, loss
from hil.diagnosis.recording import Recording
from hil.diagnosis.replay import Replayer
from hil.diagnosis.replay.layout import sensor_layout
from hil.diagnosis.replay.moves import Moves
from hil.diagnosis.results import Diagnosis, Misfit, Suspect
from hil.diagnosis.samples import Samples, Strictness
from hil.diagnosis.search import Progress, Search
from hil.diagnosis.separate import separate
from hil.diagnosis.symptoms import symptoms
from hil.rig.electrical.nodal import Array
from hil.rig.schema import Rig
from hil.rig.tables.parts import Battery, Gated

TOLERANCE = 0.2
_STRICTNESS = Strictness(rows=60, error_share=1e-3, jitter_ticks=0.25, late_s=0.035)
# Costs are in nats: a guess that costs 5 more is 150 times less likely.
# A healthy fit whose parts cost this much is suspect, and a fault must then be better by that much.
_STRAINED_COST, _STRAIN_GAIN = 5.0, 4.5
# The same for a fit that is a little out in many readings; and the gain where it is plainly out.
_UNEASY_COST, _LEAST_GAIN = 50.0, 15.0
_TIE_COST, _TIE_SHARE = 4.0, 0.05
# A suspect leaves no more than this share of the healthy twin's misfit.
_LEFT_SHARE = 0.25
_RANKS, _EXTREME_FACTOR = 3, 50
_PLOTTED_ROWS = 3000


def diagnose(
    rig: Rig, recording: Recording, tolerance: float = TOLERANCE, progress: Progress = lambda _: None
) -> Diagnosis:
    """`tolerance` is the share by which a healthy part's value may differ from the rig file's."""
    recording, model, search, healthy = _healthy(rig, recording.shortened(rig), tolerance, progress)
    errors = model.errors([healthy])[0]
    missed = not model.samples.explains(errors)
    least_gain = _LEAST_GAIN if missed else _least_gain(model, healthy)
    found = search.suspects(healthy) if least_gain < np.inf else []
    found = [each for each in found if each.cost < healthy.cost - least_gain]
    fitting = _fitting(model, errors, found)
    ranks = _ranks(model, fitting)
    suspects = [_suspect(model, search, guess, rank) for rank, each in enumerate(ranks, 1) for guess in each]

    best = fitting[0] if fitting else healthy
    excess = model.samples.excess(model.errors([best])[0])
    suspects = _merged(suspects, list(symptoms(rig, recording, model.samples, excess)))
    if not suspects:
        recording.require_commands(rig)
    first = {model.candidates[each.candidate].part: each for each in reversed(ranks[0] if ranks else [])}
    tied = sorted(first.values(), key=lambda each: each.cost)
    times_s = np.union1d(
        recording.times_s[:: 1 + len(recording.times_s) // _PLOTTED_ROWS], model.samples.times_s
    )
    # The best fit's parts are nearer the truth than those of a healthy fit that had a fault to make up for.
    sound = Guess(0, best.point)
    curves = model.predict(np.array([0, best.candidate]), np.array([best.point] * 2), times_s)
    twin, faulty = (dict(zip(model.samples.sensors, each.T, strict=True)) for each in curves)
    return Diagnosis(
        verdict="faulty" if suspects else "unexplained" if missed else "healthy",
        suspects=suspects,
        misfits=list(_misfits(model, model.errors([sound])[0])) if missed or fitting else [],
        measurement=separate(model, recording, tied) if len(tied) > 1 else None,
        nearest=_suspect(model, search, found[0], 1) if found and not suspects else None,
        warnings=recording.warnings,
        times_s=times_s,
        healthy=twin,
        faulty=faulty if fitting else {},
    )


def _healthy(
    rig: Rig, recording: Recording, tolerance: float, progress: Progress
) -> tuple[Recording, Model, Search, Guess]:
    """An input that starts a source, and that the trace lacks, is taken to be as fits better."""
    layout = sensor_layout(rig)

    def fitted(assumed: dict[str, bool]) -> tuple[Recording, Model, Search, Guess]:
        levels = {name: np.full(len(recording.times_s), on) for name, on in assumed.items()}
        warnings = [
            f"{recording.name}: has no column {name!r}, so it counts as {'on' if on else 'off'} throughout"
            for name, on in assumed.items()
        ]
        whole = replace(recording, levels=recording.levels | levels, warnings=recording.warnings + warnings)
        moves = Moves(layout, whole, _STRICTNESS.late_s)
        samples, groups = Samples(rig, whole, moves, _STRICTNESS), burst_groups(moves)
        knobs = [*circuit_knobs(layout, samples, tolerance), *sensor_knobs(layout, samples)]
        knobs += lateness_knobs(groups)
        replayer = Replayer(layout, whole, moves, samples.times_s)
        model = Model(replayer, samples, candidates(layout, samples), knobs, groups)
        search = Search(model, progress)
        return whole, model, search, search.healthy()

    starters = (part.runs_on for part in rig.part.values() if isinstance(part, Gated))
    assumed = {name: True for name in starters if name and name not in recording.levels}
    best = fitted(assumed)
    for name in assumed:
        if (other := fitted(assumed | {name: False}))[3].cost < best[3].cost - _TIE_COST:
            best, assumed[name] = other, False
    return best


def _least_gain(model: Model, healthy: Guess) -> float:
    """By how much a fault must beat a healthy fit that has no plain miss. Infinite if that fit is good."""
    if (healthy.point[np.isin(model.kinds, ("factor", "gain"))] ** 2).sum() / 2 > _STRAINED_COST:
        return _STRAIN_GAIN
    return healthy.cost * (1 - _LEFT_SHARE) if healthy.cost > _UNEASY_COST else np.inf


def _fitting(model: Model, healthy_errors: Array, found: list[Guess]) -> list[Guess]:
    """Those that account for what the healthy twin misses."""

    def misfit(errors: Array) -> float:
        return float(loss(errors[model.samples.misfits(errors)]).sum())

    most = _LEFT_SHARE * misfit(healthy_errors)
    return [
        guess
        for guess, errors in zip(found, model.errors(found) if found else (), strict=True)
        if model.samples.explains(errors) or misfit(errors) < most
    ]


def _ranks(model: Model, guesses: list[Guess]) -> list[list[Guess]]:
    ranks: list[list[Guess]] = []
    listed: dict[str, tuple[int, bool]] = {}
    for guess in guesses:
        candidate, leader = model.candidates[guess.candidate], ranks[-1][0].cost if ranks else -np.inf
        tied = guess.cost < leader + _TIE_COST + _TIE_SHARE * max(leader, 0)
        if candidate.part in listed:
            # A part is listed again only for another fault that fits as well, and is no mere degree of it.
            rank, total = listed[candidate.part]
            if (total and _is_extreme(model, guess)) or not tied or rank < len(ranks):
                continue
        if not tied:
            ranks.append([])
        ranks[-1].append(guess)
        listed[candidate.part] = (len(ranks), candidate.unit is None)
    return ranks[:_RANKS]


def _is_extreme(model: Model, guess: Guess) -> bool:
    """Whether its size makes a part as good as open."""
    candidate = model.candidates[guess.candidate]
    if candidate.column is None or candidate.unit != "log":
        return False
    rated = model.replayer.layout.nominal[candidate.column]
    return bool(abs(guess.point[SIZE] - np.log(rated)) > np.log(_EXTREME_FACTOR))


def _suspect(model: Model, search: Search, guess: Guess, rank: int) -> Suspect:
    candidate, first_s = model.candidates[guess.candidate], float(model.samples.times_s[0])
    value = float(candidate.size(guess.point[SIZE])) if candidate.unit else None
    if value and isinstance(part := model.replayer.layout.rig.part.get(candidate.part), Battery):
        shares, volts = zip(*part.curve, strict=True)
        value = float(np.interp(value, volts, shares))
    earliest_s, latest_s = search.onset_range_s(guess) if rank == 1 else [guess.point[ONSET]] * 2
    at_s = first_s if earliest_s <= first_s else float(latest_s)
    until_s = float(guess.point[END]) if guess.point[END] < np.inf else None
    return Suspect(
        rank, candidate.part, candidate.fault, value, at_s, max(float(earliest_s), first_s), until_s
    )


def _merged(suspects: list[Suspect], seen: list[Suspect]) -> list[Suspect]:
    """What a sensor shows by itself is certain. On a part that is suspected anyway, it settles the matter."""
    leading = {each.part for each in suspects if each.rank == 1}
    if settled := [each for each in seen if each.part in leading]:
        # A reading that has gone out of range is lost as a result of its fault.
        own = [each for each in suspects if each.rank == 1 and each.part == settled[0].part]
        return [*own, *settled] if settled[0].fault == "lost" else settled
    last = max((each.rank for each in suspects), default=0)
    return [*suspects, *(replace(each, rank=last + 1) for each in seen)]


def _misfits(model: Model, errors: Array) -> Iterator[Misfit]:
    samples = model.samples
    for sensor, missed in enumerate(model.samples.misfits(errors).T):
        if missed.any():
            times_s, read = samples.times_s[missed], samples.values[missed, sensor]
            excess = errors[missed, sensor] / samples.weights[missed, sensor]
            at = np.abs(excess).argmax()
            figures = (times_s[0], times_s[at], read[at], read[at] - excess[at])
            yield Misfit(samples.sensors[sensor], *map(float, figures))
