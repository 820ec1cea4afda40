"""From a healthy start and stop to the values that make the twin match the bench."""

from collections.abc import Iterator

import numpy as np

from hil.diagnosis.candidates import HEALTHY
from hil.diagnosis.diagnose import TOLERANCE, diagnose
from hil.diagnosis.fit import fit, linearise
from hil.diagnosis.identify.circuit import add_parts, add_time_constants, draws
from hil.diagnosis.identify.estimates import Estimate, Identification
from hil.diagnosis.identify.relays import add_relays, place_moves, try_overlaps
from hil.diagnosis.knobs import Knob, circuit_knobs, lateness_knobs, sensor_knobs
from hil.diagnosis.model import SIZE, Guess, Model
from hil.diagnosis.noise import robust_rms
from hil.diagnosis.recording import Recording
from hil.diagnosis.replay import Replayer
from hil.diagnosis.replay.layout import Layout, sensor_layout
from hil.diagnosis.replay.moves import Moves
from hil.diagnosis.samples import Samples, Strictness
from hil.errors import InputError
from hil.rig.electrical.nodal import Array
from hil.rig.schema import Rig

_STRICTNESS = Strictness(rows=400, error_share=5e-5, jitter_ticks=0.03, late_s=0.12)
# In factors of e. A resistor gives way long before a capacitor does, so it takes up the error of both.
_OHMS_SIGMA, _FARADS_SIGMA, _WIDEST = 1.5, 0.05, 3.5
_VOLTS_SIGMAS, _GAIN_SIGMA = 5, 0.03
# A capacitance that has moved by less than this many standard deviations was not seen.
_HELD_SIGMAS = 0.1
# No healthy trace has more than this share of a sensor's readings out by that share of its range.
_MISSED_SHARE, _MISS_SHARE = 0.04, 0.01
_LEAST_MISMATCH, _UNSEEN_SIGMAS = 0.002, 0.2
_FIX = "`hil diagnose` says more. Identify the rig from a healthy start and stop."


def identify(rig: Rig, recording: Recording) -> Identification:
    recording = recording.shortened(rig)
    recording.require_commands(rig)
    layout = sensor_layout(rig)
    moves = Moves(layout, recording, _STRICTNESS.late_s)
    if not moves.all:
        raise InputError(recording.name, "has no command that changes", "Record a start and a stop.")
    samples, groups = Samples(rig, recording, moves, _STRICTNESS), np.arange(len(moves.all))
    reference = _reference(rig, samples)
    knobs = [*_loosened(layout, samples, reference), *lateness_knobs(groups)]
    model = Model(Replayer(layout, recording, moves, samples.times_s), samples, [HEALTHY], knobs, groups)
    guess = _fitted(model)
    found = Identification(reference=reference, warnings=list(recording.warnings))
    guess = _hold_capacitors(found, model, guess)
    covariance, excess = _covariance(model, guess)
    _require_match(recording, samples, excess)
    points = draws(guess, covariance)
    add_time_constants(found, model, recording, points)
    add_parts(found, model, points)
    add_relays(found, model, guess, covariance)
    _add_noise(found, rig, samples, excess)
    _add_mismatch(found, model, points)
    _require_healthy(rig, recording, found)
    return found


def _reference(rig: Rig, samples: Samples) -> str:
    """The sensor that is taken to be right."""
    named = rig.sequencer.battery_sensor if rig.sequencer else ""
    voltages = [name for name in samples.sensors if rig.sensor[name].kind == "voltage"]
    return named if named in voltages else (voltages or samples.sensors)[0]


def _loosened(layout: Layout, samples: Samples, reference: str) -> Iterator[Knob]:
    rig, sigmas = layout.rig, {}
    for name, part in rig.part.items():
        if part.kind in ("resistor", "battery"):
            sigmas[layout.column(name, "ohms")] = _OHMS_SIGMA
        elif part.kind == "capacitor":
            sigmas[layout.column(name, "farads")] = _FARADS_SIGMA
    for knob in circuit_knobs(layout, samples, TOLERANCE):
        if sigma := sigmas.get(knob.targets[0]):
            knob = knob._replace(sigma=sigma, low=-_WIDEST / sigma, high=_WIDEST / sigma)
        yield knob._replace(low=-_VOLTS_SIGMAS, high=_VOLTS_SIGMAS) if knob.kind == "shift" else knob
    for knob in sensor_knobs(layout, samples):
        name = samples.sensors[knob.targets[0]]
        if name == reference:
            knob = knob._replace(low=0, high=0)
        elif knob.kind == "gain" and rig.sensor[name].kind == "voltage":
            knob = knob._replace(sigma=_GAIN_SIGMA)
        yield knob


def _fitted(model: Model) -> Guess:
    """The parts first, from the readings that no relay's timing can touch; and then the relays."""
    guess = Guess(0, model.rated)
    for blur in (1000, 100, 10):
        (guess,) = fit(model, [guess], 5, blur)
    model.lenient = False
    for blur in (30, 3):
        (guess,) = fit(model, [place_moves(model, guess, blur)], 6, blur)
    return try_overlaps(model, fit(model, [guess], 10)[0])


def _hold_capacitors(found: Identification, model: Model, guess: Guess) -> Guess:
    """Those that nothing has told from their resistors keep their rated values."""
    layout, held = model.replayer.layout, []
    names = {
        layout.column(name, "farads"): name
        for name, part in layout.rig.part.items()
        if part.kind == "capacitor"
    }
    variances = np.diag(_covariance(model, guess)[0])
    currents = any(sensor.kind == "current" for sensor in layout.rig.sensor.values())
    for column, knob in enumerate(model.knobs):
        if knob.kind == "factor" and knob.targets[0] in names:
            seen = abs(guess.point[column]) > (_HELD_SIGMAS if currents else 1)
            if not (seen or (currents and variances[column] < 0.5)):
                held.append(names[knob.targets[0]])
                model.knobs[column], guess = knob._replace(low=0, high=0), guess.but(column, 0)
    if held:
        found.unknown.append(
            f"Voltages give only R × C, so the capacitance of {', '.join(held)} is taken as rated, and the "
            "resistances take up its error. To tell them apart, measure a resistor or add a current sensor."
        )
    return fit(model, [guess], 6)[0]


def _covariance(model: Model, guess: Guess) -> tuple[Array, Array]:
    """Of the knobs; and what the trace has over the fit, by sample and sensor."""
    free, weights = np.array([knob.high > knob.low for knob in model.knobs]), model.samples.weights
    (errors,), (slopes,) = linearise(model, [guess], [np.append(free, [False] * -SIZE)])
    scatter = max(robust_rms(errors[weights > 0]), 1.0)
    weighted = slopes / (scatter**2 + errors.ravel() ** 2 / 2)
    covariance = np.zeros((len(free), len(free)))
    covariance[np.ix_(free, free)] = np.linalg.inv(weighted @ slopes.T + np.eye(free.sum()))
    return covariance, model.samples.excess(errors)


def _require_healthy(rig: Rig, recording: Recording, found: Identification) -> None:
    """Values can go some way to make up for a fault, and would then be wrong."""
    for dotted, value in found.settings.items():
        table, name, key = dotted.split(".")
        entries = getattr(rig, table)
        rig = rig.model_copy(update={table: entries | {name: entries[name].model_copy(update={key: value})}})
    if suspects := diagnose(rig, recording).suspects:
        raise InputError(recording.name, f"is not healthy: {suspects[0].part} is a suspect", _FIX)


def _require_match(recording: Recording, samples: Samples, excess: Array) -> None:
    for name, errors, weights in zip(samples.sensors, excess.T, samples.weights.T, strict=True):
        missed = (np.abs(errors) > _MISS_SHARE * samples.span[name]) & (np.abs(errors) * weights > 4)
        if missed.sum() > max(_MISSED_SHARE * np.count_nonzero(weights), 3):
            cause = f"no values make the twin match {name}, from {samples.times_s[missed][0]:.2f} s"
            raise InputError(recording.name, cause, _FIX)


def _add_noise(found: Identification, rig: Rig, samples: Samples, excess: Array) -> None:
    for name, sensor in rig.sensor.items():
        noise = samples.noise[name]
        rms = noise.quiet_rms if (noise.fresh & ~noise.loud).sum() > noise.loud.sum() else noise.loud_rms
        if name in samples.sensors:
            # The one estimate is raised by a curve's bend, and the other by the model's errors.
            column = samples.sensors.index(name)
            rms = min(rms, robust_rms(excess[samples.weights[:, column] > 0, column]))
        # The twin adds the ADC's steps itself.
        rms = max(rms**2 - sensor.resolution**2 / 12, 0) ** 0.5
        if rms < sensor.resolution / 4:
            found.unknown.append(f"The noise of {name} is below one step of its ADC.")
            continue
        estimate = Estimate(name, rms, rms / float(noise.fresh.sum()) ** 0.5, sensor.unit, sensor.noise_v)
        found.noise.append(estimate)
        found.settings[f"sensor.{name}.noise_v"] = float(f"{rms:.2g}")


def _add_mismatch(found: Identification, model: Model, points: Array) -> None:
    rig, unseen = model.replayer.layout.rig, []
    for knob, settings in zip(model.knobs, points.T, strict=False):
        if knob.kind != "gain" or (name := model.samples.sensors[knob.targets[0]]) == found.reference:
            continue
        if settings[1:].std() > _UNSEEN_SIGMAS:
            unseen.append(name)
            continue
        estimate = Estimate(name, float(settings[0] * knob.sigma), float(settings[1:].std() * knob.sigma), "")
        found.mismatch.append(estimate)
        allowed = rig.sensor[name].accuracy + rig.sensor[found.reference].accuracy
        if abs(estimate.value) > max(allowed, _LEAST_MISMATCH, 2 * estimate.uncertainty):
            found.settings[f"sensor.{name}.accuracy"] = float(np.ceil(abs(estimate.value) * 1000) / 1000)
    if unseen:
        found.unknown.append(f"Nothing ties the gain of {', '.join(unseen)} to that of {found.reference}.")
    found.unknown.append(f"Gains are relative to {found.reference}. `hil calibrate` finds each sensor's own.")
