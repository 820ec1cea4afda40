"""A sensor's faults that its readings show by themselves: it is lost, noisy or stuck."""

from collections.abc import Iterator

import numpy as np

from hil.diagnosis.noise import robust_rms
from hil.diagnosis.recording import Flags, Recording
from hil.diagnosis.results import Suspect
from hil.diagnosis.samples import Samples, rated_rms
from hil.rig.electrical.nodal import Array
from hil.rig.injection import FaultKind
from hil.rig.schema import Rig

# A sensor is lost if it is invalid for this long, or for this many rows at the end.
_LOST_S, _LOST_ROWS = 0.5, 8
# It is noisy if its noise has grown by this factor, or is always above this share of its range.
_LOUDER, _LOUD_SHARE = 4, 0.005
_QUIET_READINGS, _RIPPLE_CORRELATION = 15, 0.4
# With noise of one ADC code, this many equal readings do not come by chance.
_STUCK_READINGS = 40


def symptoms(rig: Rig, recording: Recording, samples: Samples, excess: Array) -> Iterator[Suspect]:
    """`excess` is what the samples have over the best model, by row and sensor."""
    for name in rig.sensor:
        yield from _lost(recording, name)
        yield from _stuck(rig, recording, samples, name)
    noisy = [each for name in rig.sensor for each in _noisy(rig, recording, samples, name, excess)]
    # Noise on every sensor comes from the bench, or from a rig file that understates it.
    if len(noisy) == 1 or len(noisy) < len(rig.sensor):
        yield from noisy


def _runs(flags: Flags) -> list[tuple[int, int]]:
    """The first row of each, and the one after its last."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def _suspect(
    times_s: Array, name: str, fault: FaultKind, value: float | None, first: int, end: int
) -> Suspect:
    at_s = float(times_s[first])
    return Suspect(1, name, fault, value, at_s, at_s, float(times_s[end]) if end < len(times_s) else None)


def _lost(recording: Recording, name: str) -> Iterator[Suspect]:
    times_s = recording.times_s
    for first, end in _runs(np.isnan(recording.readings[name])):
        if end - first >= _LOST_ROWS and (end == len(times_s) or times_s[end] - times_s[first] >= _LOST_S):
            yield _suspect(times_s, name, "lost", None, first, end)
            return


def _stuck(rig: Rig, recording: Recording, samples: Samples, name: str) -> Iterator[Suspect]:
    values, sensor = recording.readings[name], rig.sensor[name]
    changes = np.flatnonzero(values != values[-1])
    first = int(changes[-1]) + 1 if len(changes) else 0
    before = values[:first][samples.noise[name].fresh[:first]]
    # Only one that has been seen to flicker can be seen to stop. Some loggers cut off at zero.
    flickered = len(before) >= _QUIET_READINGS and robust_rms(np.diff(before)) >= sensor.noise_v / 2 > 0
    still = samples.noise[name].fresh[first:].sum() >= _STUCK_READINGS
    if flickered and still and values[-1] and np.median(np.abs(np.diff(before, 2))) >= sensor.resolution / 2:
        held = abs(values[-1] - before[-1]) < 6 * rated_rms(rig, name)
        value = None if held else float(values[-1])
        yield _suspect(recording.times_s, name, "stuck" if held else "force", value, first, len(values))


def _noisy(rig: Rig, recording: Recording, samples: Samples, name: str, excess: Array) -> Iterator[Suspect]:
    noise, times_s = samples.noise[name], recording.times_s
    for first, end in _runs(noise.loud):
        if (noise.fresh & ~noise.loud).sum() >= _QUIET_READINGS:
            louder = noise.loud_rms > _LOUDER * max(noise.quiet_rms, rated_rms(rig, name))
        else:
            louder = noise.loud_rms > _LOUD_SHARE * samples.span[name]
        if louder and name in samples.sensors:
            # What the model accounts for is no noise.
            sensor = samples.sensors.index(name)
            rows = (samples.times_s >= times_s[first]) & (samples.times_s <= times_s[end - 1])
            rows &= (samples.weights[:, sensor] > 0) & ~samples.in_doubt
            louder = robust_rms(excess[rows, sensor]) > noise.loud_rms / 2
        if louder and not _is_ripple(rig, recording, name, slice(first, end)):
            lasts = noise.fresh[end:].sum() < _QUIET_READINGS
            yield _suspect(times_s, name, "noise", noise.loud_rms, first, len(times_s) if lasts else end)


def _is_ripple(rig: Rig, recording: Recording, name: str, rows: slice) -> bool:
    """Whether the readings rise and fall with an alternator's field drive."""
    steps = np.nan_to_num(np.diff(recording.readings[name][rows]))
    steps = np.clip(steps, *np.quantile(steps, [0.05, 0.95]))
    drives = (
        recording.levels[part.field][rows][:-1] for part in rig.part.values() if part.kind == "alternator"
    )
    return any(
        abs(np.cov(steps, on)[0, 1]) > _RIPPLE_CORRELATION * steps.std() * on.std() > 0 for on in drives
    )
