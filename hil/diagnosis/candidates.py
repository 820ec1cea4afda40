"""Every single fault that a rig can have and a sensor could show, as a change to the replay."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from hil.diagnosis.replay.layout import Layout, Value
from hil.diagnosis.samples import Samples
from hil.rig.electrical.nodal import Array
from hil.rig.injection import FaultKind, injectable
from hil.rig.tables import parts

_SHORTS_OHMS = (1e-3, 0.03, 1, 30, 1e3)
_CONTACTS_OHMS = (0.1, 3, 100)
_RESISTANCES = (0.01, 0.2, 0.7, 2, 12, 300)
_CAPACITANCES = (0.1, 0.5, 2)
_DELAYS_S = (0.08, 0.2, 0.6)
_POWERS_W = (30, 1e3, 3e4)


@dataclass(frozen=True)
class Candidate:
    """`none` on a sensor leaves that sensor out of the fit; on no part, it is the healthy rig."""

    part: str
    fault: FaultKind
    # The value that becomes its size, or else infinite; the signal that sticks, or is slow; its sensor.
    column: int | None = None
    signal: int | None = None
    stuck_at: float = math.nan
    sensor: int | None = None
    # Its size is fitted in steps of `unit`, or of a factor of e. The search begins at `guesses`.
    unit: float | Literal["log"] | None = None
    guesses: tuple[float, ...] = ()
    limits: tuple[float, float] = (-math.inf, math.inf)

    def size(self, steps: Array) -> Array:
        return np.exp(steps) if self.unit == "log" else steps * (self.unit or 0.0)

    def steps(self, size: float) -> float:
        size = min(max(size, self.limits[0]), self.limits[1])
        return math.log(size) if self.unit == "log" else size / (self.unit or 1.0)


HEALTHY = Candidate("", "none")


def candidates(layout: Layout, samples: Samples) -> list[Candidate]:
    """The healthy rig comes first."""
    found = [HEALTHY]
    for name, kinds in injectable(layout.rig).items():
        if name not in layout.rig.sensor:
            found += filter(None, (_in_circuit(layout, name, kind) for kind in kinds))
    for sensor, name in enumerate(samples.sensors):
        found += _on_sensor(name, sensor, samples.span[name])
    return found


def _in_circuit(layout: Layout, name: str, kind: FaultKind) -> Candidate | None:
    rig, part = layout.rig, layout.rig.part.get(name)
    signals = [*layout.signals, *(each.field for each in layout.alternators.values())]

    def sized(branch: str, value: Value, guesses: tuple[float, ...], *limits: float) -> Candidate:
        column = layout.column(branch, value)
        return Candidate(name, kind, column, unit="log", guesses=guesses, limits=(limits[0], limits[1]))

    match kind, part:
        case ("welded" | "stuck_open", _) if name in signals:
            return Candidate(name, kind, signal=signals.index(name), stuck_at=float(kind == "welded"))
        case "slow", _:
            return Candidate(
                name, kind, None, signals.index(name), unit="log", guesses=_DELAYS_S, limits=(0.02, 60)
            )
        case "short", _:
            return sized(f"{name} short", "ohms", _SHORTS_OHMS, 1e-4, 1e7)
        case "ohms", parts.Switch(ohms=ohms):
            return sized(name, "ohms", _CONTACTS_OHMS, ohms, 1e4)
        case "ohms", parts.Resistor(ohms=ohms):
            return sized(name, "ohms", tuple(ohms * each for each in _RESISTANCES), 1e-4, 1e4 * ohms)
        case "farads", parts.Capacitor(farads=farads):
            guesses = tuple(farads * each for each in _CAPACITANCES)
            return sized(name, "farads", guesses, 1e-3 * farads, 100 * farads)
        case "watts", _:
            return sized(name, "rating", _POWERS_W, 0.1, 1e7)
        case "soc", parts.Battery() as battery:
            # The size is its EMF, which may be a little beyond the rated curve.
            empty_v, half_v, full_v = map(battery.open_circuit_v, (0, 0.5, 1))
            column, limits = layout.column(name, "volts"), (0.85 * empty_v, 1.1 * full_v)
            return Candidate(name, kind, column, unit=0.1 * full_v, guesses=(empty_v, half_v), limits=limits)
        case "open", parts.Coil(output=output):
            resting = float(output in rig.normally_closed)
            return Candidate(name, kind, layout.column(name, "ohms"), signals.index(output), resting)
        # To the sensors, a switch that is open is one that is stuck open.
        case "open", _ if name in layout.index and name not in rig.switches:
            return Candidate(name, kind, layout.column(name, "ohms"))
    return None


def _on_sensor(name: str, sensor: int, span: float) -> Iterator[Candidate]:
    yield Candidate(name, "none", sensor=sensor)
    yield Candidate(name, "offset", sensor=sensor, unit=span)
    yield Candidate(name, "gain", sensor=sensor, unit=1.0, limits=(-20, 20))
    yield Candidate(name, "force", sensor=sensor, unit=span)
    yield Candidate(name, "delay", sensor=sensor, unit="log", guesses=_DELAYS_S, limits=(0.02, 60))
