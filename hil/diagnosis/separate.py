"""The one measurement that would best tell apart the suspects that the sensors cannot."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from hil.diagnosis.model import END, ONSET, SIZE, Guess, Model
from hil.diagnosis.recording import Recording
from hil.diagnosis.replay import Replayer
from hil.diagnosis.replay.layout import Layout
from hil.diagnosis.results import Measurement

# Two voltages can be told apart if they differ by this share of the circuit's highest.
_APART_SHARE = 0.02
_MOST_NODES = 24


def separate(model: Model, recording: Recording, guesses: Sequence[Guess]) -> Measurement:
    """`guesses` are on different parts, the likeliest first."""
    return _voltage(model, recording, guesses) or _part_alone(model, guesses)


def _voltage(model: Model, recording: Recording, guesses: Sequence[Guess]) -> Measurement | None:
    """Only in a state of the switches that the trace has, which is thus known to be possible."""
    rig, samples = model.replayer.layout.rig, model.samples
    points = np.array([each.point for each in guesses])
    times_s = samples.times_s[~samples.in_doubt]
    times_s = times_s[(times_s > points[:, ONSET].max()) & (times_s < points[:, END].min())]
    times_s = times_s[~np.isin(times_s, model.replayer.moves.commanded_s)]
    if not len(times_s):
        return None
    pairs = [part.between for part in rig.part.values()]
    pairs += combinations(rig.nodes if len(rig.nodes) <= _MOST_NODES else (), 2)
    meter = Replayer(Layout(rig, pairs), recording, model.replayer.moves, times_s)
    trajectories, variants = model.replay(np.array([each.candidate for each in guesses]), points, meter)
    volts = trajectories.at(variants, times_s)
    top_v = max(abs(branch.volts) for branch in meter.layout.branches) or 1.0
    gaps = np.array([np.abs(one - other) / top_v for one, other in combinations(volts, 2)])
    if not (gaps > _APART_SHARE).any():
        return None
    # It is to part as many of the likelier pairs as it can, and then by the widest gaps.
    odds = [np.exp(guesses[0].cost - each.cost) for each in guesses]
    weights = [one * other for one, other in combinations(odds, 2)]
    scores = np.tensordot(weights, (gaps > _APART_SHARE) * (1 + np.round(np.minimum(gaps, 1), 1) / 4), 1)
    pair, time = np.unravel_index(scores.T.argmax(), scores.T.shape)
    row = np.searchsorted(recording.times_s, times_s[time])
    on = [name for name in rig.output if name in recording.levels and recording.levels[name][row]]
    state = f"only {', '.join(on)} on" if on else "every output off"
    text = f"the voltage from {pairs[pair][0]} to {pairs[pair][1]} with {state}, as at {times_s[time]:.2f} s"
    expected = np.round(volts[:, time, pair], 0 if top_v >= 100 else 1) + 0.0
    names = [model.candidates[each.candidate].part for each in guesses]
    return Measurement(text, "V", dict(zip(names, expected.tolist(), strict=True)))


def _part_alone(model: Model, guesses: Sequence[Guess]) -> Measurement:
    """Where the voltages are all alike, the likeliest part is taken out of the circuit and measured."""
    rig = model.replayer.layout.rig
    suspects = [(model.candidates[each.candidate], each) for each in guesses]
    candidate, guess = min(suspects, key=lambda each: each[0].part not in rig.part)
    name, part = candidate.part, rig.part.get(candidate.part)
    size: float | None = float(candidate.size(guess.point[SIZE]))
    rated: float | None = getattr(part, "ohms", None)
    what, unit = f"the resistance of {name}, taken out of the circuit", "Ω"
    if (
        name in rig.sensor
        or candidate.fault in ("slow", "soc", "watts")
        or (part is None and name in rig.output)
    ):
        return Measurement(f"{name} by itself, against a meter or a part that is known to be good", "", {})
    if part is None:
        what, rated = f"the resistance from {name} to its return, with its parts taken off", None
    elif part.kind == "capacitor":
        what, unit, rated = (
            f"the capacitance of {name}, discharged and taken out of the circuit",
            "F",
            part.farads,
        )
    elif candidate.fault == "welded":
        what, size, rated = f"{what}, with its contact released", rated, None
    elif candidate.fault in ("open", "stuck_open"):
        size = None
    if part and part.kind == "switch" and candidate.fault != "welded":
        what += ", with its contact closed"
    return Measurement(what, unit, {each.part: size if each is candidate else rated for each, _ in suspects})
