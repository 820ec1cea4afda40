"""The twin's circuit again, for hundreds of variants at once.

The twin runs one circuit tick by tick, for a controller that reacts. Here the commands are known, so each
variant jumps from one change to the next by the exact solution, and all of them share each numpy call.
"""

from typing import NamedTuple

import numpy as np

from hil.diagnosis.recording import Flags, Indices, Recording
from hil.diagnosis.replay.bends import Bends
from hil.diagnosis.replay.crossing import Course, leaves_after_s, melt
from hil.diagnosis.replay.field import Field
from hil.diagnosis.replay.layout import VALUES, Layout
from hil.diagnosis.replay.modes import Modes, travel
from hil.diagnosis.replay.moves import JUST_S, Moves
from hil.diagnosis.replay.trajectory import Piece, Trajectories
from hil.rig.electrical.nodal import Array
from hil.rig.tables.parts import Fuse

# Capacitors that are joined have evened out by the first row.
_LEAD_IN_S = 1e-3
# A variant that chatters is held to its limits only this often, and then left to run.
_MOST_CROSSINGS = 80


class Variants(NamedTuple):
    """Each has a row in all of these."""

    sound: Array
    # From the first of `spans_s` to the second, these values hold instead.
    faulty: Array
    # Meanwhile each signal, and then each field's drive, is stuck at this, unless it is NaN.
    stuck: Array
    spans_s: Array
    moves_s: Array


class Replayer:
    def __init__(self, layout: Layout, recording: Recording, moves: Moves, read_at_s: Array) -> None:
        self.layout, self.moves = layout, moves
        self.from_s, self.to_s = recording.times_s[0] - _LEAD_IN_S, recording.times_s[-1] + JUST_S
        self.fields = {
            layout.index[name]: Field(part, recording) for name, part in layout.alternators.items()
        }
        # A field is held through each step at its mean, so the tick before each reading is a step of its own.
        ticks_s = np.concatenate([read_at_s - layout.rig.period_s, read_at_s]) + JUST_S / 2
        self.pauses_s = np.append(np.unique(ticks_s.round(7)) if self.fields else [], [self.to_s, np.inf])

    def run(self, variants: Variants) -> Trajectories:
        return _Run(self, variants).finish()


class _Run:
    def __init__(self, replayer: Replayer, variants: Variants) -> None:
        self._replayer, self._variants = replayer, variants
        self._layout = layout = replayer.layout
        self._modes, count = Modes(layout), len(variants.sound)
        self._values = np.stack([variants.sound, variants.faulty], axis=1).reshape(count, 2, len(VALUES), -1)
        self._schedule()
        self._now_s = np.full(count, replayer.from_s)
        self._charges_v = self._values[:, 0, VALUES.index("volts"), : layout.stores].copy()
        self._was_faulty = np.zeros(count, dtype=bool)
        self._next, self._tries, self._crossings = np.zeros((3, count), dtype=np.intp)
        self._bends = Bends(layout, count) if layout.bending else None
        fuses = [part for part in layout.rig.part.values() if isinstance(part, Fuse)]
        self._rated_a, self._i2t = np.array([(fuse.amps, fuse.i2t) for fuse in fuses]).reshape(-1, 2).T
        self._melted = np.zeros((count, len(fuses)))
        self._pieces: list[Piece] = []

    def _schedule(self) -> None:
        """Each variant's changes in order, and before each the signals, with the fault as the last."""
        moves, variants, pauses_s = self._replayer.moves, self._variants, self._replayer.pauses_s
        count, signals = len(variants.sound), len(moves.first)
        times_s = np.hstack(
            [moves.without_cancelled(variants.moves_s), variants.spans_s, np.tile(pauses_s, (count, 1))]
        )
        toggled = np.concatenate([moves.signals, [signals, signals], np.full(len(pauses_s), -1)])
        order = np.argsort(times_s, axis=1, kind="stable")
        self._changes_s = np.take_along_axis(times_s, order, axis=1)
        toggles = toggled[order[:, :-1], None] == np.arange(signals + 1)
        first = np.tile(np.append(moves.first, False), (count, 1, 1))
        self._signals = np.logical_xor.accumulate(np.concatenate([first, toggles], axis=1), axis=1)

    def finish(self) -> Trajectories:
        live = np.arange(len(self._now_s))
        while len(live):
            due = live
            while len(due := due[self._changes_s[due, self._next[due]] <= self._now_s[due]]):
                self._next[due] += 1
            self._step(live)
            live = live[self._now_s[live] < self._replayer.to_s]
        return Trajectories(self._pieces, self._replayer.from_s, self._replayer.to_s)

    def _state(self, live: Indices, until_s: Array) -> tuple[Flags, Array]:
        """Which branches work, and the values."""
        layout, variants = self._layout, self._variants
        signals = self._signals[live, self._next[live]]
        faulty, count = signals[:, -1], len(layout.signals)
        stuck = np.where(faulty[:, None], variants.stuck[live], np.nan)
        levels = np.where(np.isnan(stuck[:, :count]), signals[:, :-1], stuck[:, :count])
        values = self._values[live, faulty.astype(np.intp)]
        volts = values[:, VALUES.index("volts")]
        if len(begun := live[faulty & ~self._was_faulty[live]]):
            # A fault that sets a store's voltage does so once.
            sound_v, faulty_v = self._values[begun, :, VALUES.index("volts"), : layout.stores].swapaxes(0, 1)
            self._charges_v[begun] = np.where(sound_v == faulty_v, self._charges_v[begun], faulty_v)
            self._was_faulty[begun] = True
        volts[:, : layout.stores] = self._charges_v[live]
        for column, (branch, field) in enumerate(self._replayer.fields.items(), count):
            volts[:, branch] *= field.mean(
                self._now_s[live], until_s, stuck[:, column], variants.spans_s[live, 0]
            )
        return levels @ layout.gates >= layout.gate_counts, values.swapaxes(0, 1)

    def _step(self, live: Indices) -> None:
        """To the next change; or no way at all, where a bending branch has still to find its segment."""
        layout, modes, bends = self._layout, self._modes, self._bends
        now_s, until_s = self._now_s[live], self._changes_s[live, self._next[live]]
        working, (ohms, farads, volts, rating) = self._state(live, until_s)
        siemens = working / ohms
        if layout.fuses:
            siemens[:, layout.fuses] *= self._melted[live] < 1
        if bends:
            at = bends.at
            curves = bends.curves(live, working[:, at], ohms[:, at], volts[:, at], rating[:, at])
            siemens[:, at], volts[:, at] = curves.siemens, curves.emf_v
        circuits = modes.find(siemens, farads[:, : layout.stores])
        results = np.einsum("vre,ve->vr", modes.gains[circuits], volts[:, : layout.emfs])
        slopes = modes.shapes[circuits] * results[:, None, modes.observed :]
        rates_per_s, whole_s = modes.rates_per_s[circuits], until_s - now_s
        step_s, probes = whole_s, len(layout.probes)
        bent, fused = (
            slice(probes, probes + len(layout.bending)),
            slice(probes + len(layout.bending), modes.observed),
        )
        if bends:
            unsettled = bends.settle(live, curves, results[:, bent], self._tries[live])
            self._tries[live] = (self._tries[live] + 1) * unsettled
            limits_v = bends.limits(live, curves, results[:, bent])
            watched_s = whole_s * (~unsettled & (self._crossings[live] < _MOST_CROSSINGS))
            within_s = leaves_after_s(
                Course(results[:, bent], slopes[:, bent], rates_per_s), *limits_v, watched_s
            )
            self._crossings[live] += within_s < watched_s
            step_s = np.where(within_s < watched_s, within_s, whole_s * ~unsettled)
        if layout.fuses:
            course = Course(results[:, fused], slopes[:, fused], rates_per_s)
            self._melted[live], step_s = melt(course, self._melted[live], self._rated_a, self._i2t, step_s)
        distances = travel(rates_per_s, step_s[:, None])
        self._charges_v[live] += np.einsum("vsm,vm->vs", slopes[:, modes.observed :], distances)
        self._now_s[live] = np.where(step_s < whole_s, now_s + step_s, until_s)
        self._pieces.append(Piece(live, now_s, results[:, :probes], slopes[:, :probes], rates_per_s))
