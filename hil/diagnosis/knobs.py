"""What may differ from the rig file on a healthy bench. Each knob counts in its own standard deviations."""

import math
from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from hil.diagnosis.recording import Indices
from hil.diagnosis.replay.layout import Branch, Layout, Value
from hil.diagnosis.replay.moves import Moves
from hil.diagnosis.samples import Samples
from hil.rig.tables.parts import Battery

# A tolerance is two standard deviations, and a knob stops a little beyond it.
_SIGMAS, _MARGIN = 2.0, 1.15
# An uncalibrated sensor's gain, and its offset as a share of its range.
_GAIN_TOLERANCE, _OFFSET_TOLERANCE = 0.02, 0.003
_VOLTS_TOLERANCE, _MODULE_SIGMA = 0.1, 0.007
# A battery that is lower than this is a suspect.
_LEAST_SOC = 0.05
# A contact's or a capacitor's own resistance is only ever known roughly.
_STRAY_OHMS_TOLERANCE = 1.0


class Knob(NamedTuple):
    # `factor` and `shift` change a value. `charge` is a shift that any trace may begin with.
    kind: Literal["factor", "shift", "charge", "lateness", "gain", "offset"]
    # Columns of the values, a group of moves, or a sensor.
    targets: tuple[int, ...]
    sigma: float
    low: float
    high: float


def circuit_knobs(layout: Layout, samples: Samples, tolerance: float) -> Iterator[Knob]:
    top_v = max(*samples.spans, *(branch.volts for branch in layout.branches))
    for branch in layout.branches:
        part = layout.rig.part.get(branch.name)
        if branch.kind == "short" or branch.name.endswith(" supply"):
            continue
        if branch.kind != "sink":
            stray = part is not None and part.kind in ("switch", "capacitor", "fuse")
            yield _factor(layout, branch, "ohms", max(tolerance, _STRAY_OHMS_TOLERANCE * stray))
        values: tuple[Value, ...] = ("farads", "rating")
        yield from (_factor(layout, branch, each, tolerance) for each in values if getattr(branch, each))
        if branch.kind == "capacitor":
            yield Knob("charge", (layout.column(branch.name, "volts"),), top_v, -1.5, 1.5)
        elif branch.kind in ("diode", "alternator", "converter"):
            yield _factor(
                layout, branch, "volts", _VOLTS_TOLERANCE if branch.kind == "converter" else tolerance
            )
    yield from _battery_knobs(layout)


def _battery_knobs(layout: Layout) -> Iterator[Knob]:
    """A battery may have almost any charge, but the like modules of one pack have much the same."""
    packs: dict[object, dict[int, Battery]] = {}
    for name, part in layout.rig.part.items():
        if isinstance(part, Battery):
            packs.setdefault(part.curve, {})[layout.column(name, "volts")] = part
    for pack in packs.values():
        battery, rated_v = next(iter(pack.values())), layout.nominal[min(pack)]
        sigma_v, curved = _VOLTS_TOLERANCE * rated_v, battery.ocv or battery.chemistry
        low_v = min(battery.open_circuit_v(_LEAST_SOC), rated_v - (0 if curved else _MARGIN * sigma_v))
        high_v = battery.open_circuit_v(1) + _MARGIN * sigma_v
        yield Knob("shift", tuple(pack), sigma_v, (low_v - rated_v) / sigma_v, (high_v - rated_v) / sigma_v)
        if len(pack) > 1:
            yield from (Knob("factor", (column,), _MODULE_SIGMA, -4, 4) for column in pack)


def _factor(layout: Layout, branch: Branch, value: Value, tolerance: float) -> Knob:
    sigma = tolerance / _SIGMAS
    low, high = math.log(max(1 - _MARGIN * tolerance, 0.3)), math.log(1 + _MARGIN * tolerance)
    return Knob("factor", (layout.column(branch.name, value),), sigma, low / sigma, high / sigma)


def sensor_knobs(layout: Layout, samples: Samples) -> Iterator[Knob]:
    for sensor, name in enumerate(samples.sensors):
        gain = max(_GAIN_TOLERANCE, layout.rig.sensor[name].accuracy)
        offset = _OFFSET_TOLERANCE * samples.span[name]
        yield Knob("gain", (sensor,), gain / _SIGMAS, -_MARGIN * _SIGMAS, _MARGIN * _SIGMAS)
        yield Knob("offset", (sensor,), offset / _SIGMAS, -_MARGIN * _SIGMAS, _MARGIN * _SIGMAS)


def lateness_knobs(groups: Indices) -> Iterator[Knob]:
    """`groups` has a number for each move. The moves of a group are late together."""
    return (Knob("lateness", (int(group),), 1.0, -1.0, 1.0) for group in np.unique(groups))


def burst_groups(moves: Moves) -> Indices:
    """Within a burst the sensors show little but the charge that has passed, which two knobs can set.

    Contacts that are opened together have a knob each, since after a short their order matters.
    """
    groups: Indices = 2 * moves.bursts() + moves.closing
    for together in moves.opened_together():
        groups[together] = groups.max() + 1 + np.arange(len(together))
    return groups
