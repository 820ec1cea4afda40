"""Diodes, converters, loads and the like: each is a resistance behind an EMF, between two current limits.

On each of those three segments the circuit is linear. A load's current is held until its voltage has moved.
"""

from typing import NamedTuple

import numpy as np

from hil.diagnosis.recording import Flags, Indices
from hil.diagnosis.replay.layout import Layout
from hil.plant.segments import LEAK_OHMS
from hil.rig.electrical.nodal import Array
from hil.rig.tables.parts import Converter

_SLACK_V = 1e-7
# A load lets go of a node that has no other connection, and takes hold again this far above.
_HYSTERESIS_V = 1e-3
_BROWNOUT_V = 0.05
# How far a held current may be out, and how far a converter's output may move while its draw is held.
_HELD_SHARE, _OUTPUT_SHARE = 0.03, 0.1
_LEAST_A = 1e-4
# Shifting all that are wrong is quickest, but can go round in circles.
_BOLD_TRIES = 4


class Curves(NamedTuple):
    """By replay and by branch."""

    siemens: Array
    emf_v: Array
    # The branch stays on its segment between these.
    low_v: Array
    high_v: Array
    # For `settle`.
    working: Flags
    volts: Array
    rating: Array


class Bends:
    def __init__(self, layout: Layout, count: int) -> None:
        self.at = np.array(layout.bending)
        branches = [layout.branches[at] for at in layout.bending]
        names, kinds = [branch.name for branch in branches], np.array([branch.kind for branch in branches])
        self._battery, self._sink, self._converter = kinds == "battery", kinds == "sink", kinds == "converter"
        self._diode = kinds == "diode"
        self._least_a = np.where(self._diode | self._sink, 0.0, -np.inf)
        self._supplied = [
            (names.index(name), names.index(f"{name} supply"), part.efficiency)
            for name, part in layout.rig.part.items()
            if isinstance(part, Converter) and part.supply
        ]
        self._holds = bool(self._sink.any())
        self.most_tries = _BOLD_TRIES + 3 * len(branches)
        self._segments = np.ones((count, len(branches)), dtype=np.intp)
        self._drawn_a = np.zeros((count, len(branches)))
        self._starved = np.zeros((count, len(branches)), dtype=bool)

    def curves(self, live: Indices, working: Flags, ohms: Array, volts: Array, rating: Array) -> Curves:
        """The other arguments are these branches' values in the replays `live`."""
        whole, running = np.isfinite(ohms), working & ~self._starved[live]
        ohms = np.where(whole, ohms, 1.0)
        least_a = np.where(running, np.where(self._converter, -rating, self._least_a), 0.0)
        most_a = np.where(self._diode, np.inf, self._drawn_a[live])
        idle = (least_a == most_a) | ~whole
        self._segments[live] = segments = np.where(
            idle, 0, np.maximum(self._segments[live], np.isinf(least_a))
        )
        under, over = segments == 0, segments == 2
        lower_v, upper_v = volts + least_a * ohms, volts + most_a * ohms
        low_v = np.where(over, upper_v - _SLACK_V, lower_v + np.where(self._sink, _SLACK_V, -_SLACK_V))
        high_v = np.where(under, lower_v + np.where(self._sink, _HYSTERESIS_V, _SLACK_V), upper_v + _SLACK_V)
        limited = (under | over) & ~self._battery
        ohms = np.where(limited, LEAK_OHMS, np.where(over, rating, ohms))
        emf_v = np.where(limited, np.where(over, most_a, np.where(idle, 0.0, least_a)) * -LEAK_OHMS, volts)
        low_v[under], high_v[over | idle] = -np.inf, np.inf
        return Curves(whole / ohms, emf_v, low_v, high_v, working & whole, volts, rating)

    def settle(self, live: Indices, curves: Curves, seen_v: Array, tries: Indices) -> Flags:
        """Move towards the state that these voltages call for. True where that has changed anything."""
        shifts = (seen_v > curves.high_v).astype(np.intp) - (seen_v < curves.low_v)
        wrong = shifts != 0
        shifts *= (tries < _BOLD_TRIES)[:, None] | (wrong.cumsum(axis=1) == 1)
        self._segments[live] += shifts
        changed: Flags = wrong.any(axis=1)
        if self._holds:
            changed |= self._retune(live, curves, seen_v, ~changed, tries)
        return changed & (tries < self.most_tries)

    def _retune(self, live: Indices, curves: Curves, seen_v: Array, ready: Flags, tries: Indices) -> Flags:
        watts, starved = curves.rating * (self._sink & curves.working), self._starved[live]
        for output, supply, efficiency in self._supplied:
            low = seen_v[:, supply] < curves.volts[:, supply] + _BROWNOUT_V
            # One that has pulled its supply down must not start again in the same instant.
            starved[:, output] = curves.working[:, output] & (low | (starved[:, output] & (tries > 0)))
            out_a = (curves.emf_v[:, output] - seen_v[:, output]) * curves.siemens[:, output]
            watts[:, supply] = np.maximum(out_a * seen_v[:, output], 0) / efficiency * ~starved[:, output]
        drawn_a, held_a = (
            watts / np.maximum(np.maximum(seen_v, curves.volts), _BROWNOUT_V),
            self._drawn_a[live],
        )
        stale = (np.abs(drawn_a - held_a) > _HELD_SHARE * held_a + _LEAST_A) | (
            starved != self._starved[live]
        )
        changed: Flags = stale.any(axis=1) & ready
        self._drawn_a[live[changed]], self._starved[live[changed]] = drawn_a[changed], starved[changed]
        return changed

    def limits(self, live: Indices, curves: Curves, seen_v: Array) -> tuple[Array, Array]:
        """The voltages at which a segment ends, or a held current is due to be worked out anew."""
        low_v, high_v = curves.low_v, curves.high_v
        if self._holds:
            drawing = (self._drawn_a[live] > 0) & (curves.rating > 0)
            span_v = np.where(drawing, 1.1 * _HELD_SHARE * np.maximum(seen_v, curves.volts), np.inf)
            for output, supply, _ in self._supplied:
                working, starved = curves.working[:, output], self._starved[live, output]
                span_v[:, output] = np.where(
                    working & ~starved, _OUTPUT_SHARE * curves.volts[:, output], np.inf
                )
                span_v[:, supply] = np.where(working, _HELD_SHARE * curves.volts[:, supply], np.inf)
            low_v, high_v = np.maximum(low_v, seen_v - span_v), np.minimum(high_v, seen_v + span_v)
        # One that could not be settled is left as it is.
        astray = (seen_v < low_v) | (seen_v > high_v)
        return np.where(astray, -np.inf, low_v), np.where(astray, np.inf, high_v)
