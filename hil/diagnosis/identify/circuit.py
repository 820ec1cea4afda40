"""The time constants and the part values that a fit has found."""

import numpy as np

from hil.diagnosis.identify.estimates import Estimate, Identification
from hil.diagnosis.model import SIZE, Guess, Model
from hil.diagnosis.recording import Recording
from hil.diagnosis.replay.layout import Value
from hil.diagnosis.replay.modes import travel
from hil.rig.electrical.nodal import Array
from hil.rig.tables.parts import Battery, Capacitor, Resistor

_DRAWS = 200
# A value that is less certain than this share has not been found.
_VAGUEST_SHARE = 0.05
# A mode counts if it moves a reading by this many standard deviations, over at least this many samples.
_VISIBLE_SIGMAS, _LEAST_SAMPLES = 10, 4
_SAME_SHARE = 0.005
_FAR_FACTOR = 2


def draws(guess: Guess, covariance: Array) -> Array:
    """The fit's point, and then others that are scattered round it as it is uncertain."""
    points = np.tile(guess.point, (1 + _DRAWS, 1))
    weights, vectors = np.linalg.eigh(covariance)
    normals = np.random.default_rng(0).standard_normal((_DRAWS, len(weights)))
    points[1:, :SIZE] += (normals * np.sqrt(np.maximum(weights, 0))) @ vectors.T
    return points


def add_time_constants(found: Identification, model: Model, recording: Recording, points: Array) -> None:
    """In each state of the switches, that of the mode which moves a reading furthest."""
    samples, moves, rig = model.samples, model.replayer.moves, model.replayer.layout.rig
    points = np.where(model.kinds == "lateness", points[0], points)
    trajectories, variants = model.replay(np.zeros(len(points), dtype=np.intp), points)
    moved_s = np.sort(moves.times_s(points[0, model.kinds == "lateness"]))
    states = np.searchsorted(moved_s, samples.times_s)
    stretches = [np.flatnonzero(states == state) for state in np.unique(states)]
    for rows in sorted(stretches, key=len, reverse=True):
        if len(rows) < _LEAST_SAMPLES or not model.replayer.layout.stores:
            break
        middle_s, (first_s, last_s) = samples.times_s[rows[len(rows) // 2]], samples.times_s[rows[[1, -1]]]
        piece = trajectories.pieces(variants, np.array([middle_s]))
        rates_per_s, from_s = piece.rates_per_s[0, 0], piece.from_s[0, 0]
        distances = travel(rates_per_s, last_s - from_s) - travel(
            rates_per_s, np.maximum(first_s - from_s, 0)
        )
        moved = np.abs(piece.slopes[0, 0] * distances) * samples.weights[rows].mean(axis=0)[:, None]
        sensor, mode = np.unravel_index(moved.argmax(), moved.shape)
        taus_s = 1 / piece.rates_per_s[:, 0, mode]
        known = any(abs(each.value / taus_s[0] - 1) < _SAME_SHARE for each in found.time_constants)
        if moved.max() > _VISIBLE_SIGMAS and taus_s.std() < 4 * _VAGUEST_SHARE * taus_s[0] and not known:
            row = np.searchsorted(recording.times_s, samples.times_s[rows[1]]) - 1
            on = [name for name in rig.switches if recording.levels[name][row]]
            way = "rises" if piece.slopes[0, 0, sensor, mode] > 0 else "falls"
            name = f"{samples.sensors[sensor]} {way} with {', '.join(on) or 'nothing'} on"
            found.time_constants.append(Estimate(name, float(taus_s[0]), float(taus_s.std()), "s"))
    found.time_constants.sort(key=lambda each: each.value)


def add_parts(found: Identification, model: Model, points: Array) -> None:
    layout, values, unseen = model.replayer.layout, model.values(points), []

    def estimate(name: str, value: Value, unit: str) -> Estimate:
        column = layout.column(name, value)
        figures = (values[0, column], values[1:, column].std(), layout.nominal[column])
        return Estimate(f"part.{name}.{value}", float(figures[0]), float(figures[1]), unit, float(figures[2]))

    for name, part in layout.rig.part.items():
        if isinstance(part, Battery):
            _add_charge(found, name, part, estimate(name, "volts", "V"))
        if isinstance(part, Capacitor):
            each = estimate(name, "farads", "F")
            # One that was held at its rated value has no scatter.
            seen = each.uncertainty > 1e-9 * each.value
        elif isinstance(part, Resistor | Battery):
            each = estimate(name, "ohms", "Ω")
            seen = each.uncertainty < _VAGUEST_SHARE * each.value
        else:
            continue
        if seen:
            found.parts.append(each)
            found.settings[each.name] = each.rounded
            if each.rated and not 1 / _FAR_FACTOR < each.value / each.rated < _FAR_FACTOR:
                found.warnings.append(f"{name} is far from its rated value: check that it is the right part")
        elif not isinstance(part, Capacitor):
            unseen.append(name)
    if unseen:
        found.unknown.append(f"The readings hardly depend on the resistance of {', '.join(unseen)}.")


def _add_charge(found: Identification, name: str, battery: Battery, emf: Estimate) -> None:
    """Limits are derived from a battery's rated volts, so it is its charge that is set."""
    if emf.uncertainty > _VAGUEST_SHARE * emf.value:
        return
    found.parts.append(Estimate(f"{name} open-circuit voltage", emf.value, emf.uncertainty, "V", emf.rated))
    shares, volts = zip(*battery.curve, strict=True)
    if abs(emf.value - battery.open_circuit_v(battery.soc)) < _SAME_SHARE / 2 * emf.value + emf.uncertainty:
        return
    if volts[0] <= emf.value <= volts[-1]:
        found.settings[f"part.{name}.soc"] = round(float(np.interp(emf.value, volts, shares)), 3)
    else:
        found.warnings.append(
            f"{name} is at {emf.value:.4g} V, which no state of charge gives: check its volts"
        )
