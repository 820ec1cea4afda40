"""The daemon's weld check, run over a recording.

The daemon knows its bus's RC. A log gives only the slowest decay that is allowed, and a check made for that
takes seconds on a coarse sensor. So checks for other decays run beside it, which may only say `open`.
A log also has hindsight: a verdict that the bus goes on to contradict does not stand.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from hil.analysis.events.fall import Decay, Fall, measure_decay
from hil.analysis.events.loads import APART_SHARE, battery_rests, bus_rests, hidden_sag_v
from hil.analysis.events.swings import LAG_S, sag_v
from hil.analysis.events.track import BATTERY, BUS, TIME, Track, gap_v
from hil.analysis.events.witness import current_flows
from hil.control.sequencer.planning.weld_settings import RC_TOLERANCE, SlopeSettings, derive_slope_settings
from hil.control.sequencer.weld import SlopeCheck, Verdict
from hil.errors import InputError
from hil.rig.tables.sequencer import WeldTable

# A fall that shows this soon after the command is the contactor's release, and the signal's delay.
_PROMPT_S = 0.25
# One that shows by now is too, unless the check has said `welded`: then another contactor opened.
_LATE_S = 0.5
# Faster readings are thinned; they tell no more of a decay.
_SHORTEST_PERIOD_S = 0.002
# Current that still flows between these times after the command shows a weld, whatever the voltages do.
_FLOWS_S = (_LATE_S, 1.5)


@dataclass(frozen=True)
class Opening:
    at_s: float
    verdict: Verdict
    after_s: float
    from_v: float
    decay_v_per_s: float | None
    decay_tau_s: float | None
    to_60_v_s: float | None
    to_60_v_extrapolated: bool
    note: str

    @property
    def passed(self) -> bool:
        return self.verdict is Verdict.OPEN


@dataclass(frozen=True)
class Judge:
    track: Track
    slowest_s: float
    # A rig's own settings, by its battery's voltage.
    rig_settings: Sequence[tuple[float, SlopeSettings]] = ()

    def found(self, fall: Fall) -> Opening:
        """An opening that only the voltages show. With no command to disobey, it is never a weld."""
        return self._falling(fall.start_s, fall)

    def told(self, at_s: float, falls: Iterable[Fall]) -> Opening:
        """What the contactor did when it was told to open."""
        track = self.track
        fall = next((each for each in falls if each.end_s > at_s), None)
        delay_s = fall.start_s - at_s - track.period_s if fall else math.inf
        if fall and delay_s <= _PROMPT_S:
            return self._falling(at_s, fall)
        stop_s = fall.start_s if fall else track.end_s
        opens, welds = self._settings(at_s)
        _, battery_v, bus_v = track.rows.row(track.rows.index(at_s))
        if bus_v < battery_v / 2 or (not fall and self._ends_falling(at_s)):
            verdict, decided_s = self._first(Verdict.OPEN, opens, at_s, stop_s)
        else:
            verdict, decided_s = self._first(Verdict.WELDED, welds, at_s, stop_s)
        if fall and delay_s <= _LATE_S and verdict is Verdict.INCONCLUSIVE:
            return self._falling(at_s, fall)
        note = ""
        from_s, until_s = (at_s + each for each in _FLOWS_S)
        if verdict is Verdict.INCONCLUSIVE and until_s <= stop_s and current_flows(track, from_s, until_s):
            verdict, decided_s, note = Verdict.WELDED, until_s, "current still flows"
        elif fall and verdict is not Verdict.OPEN:
            note = f"the bus did not fall away until {fall.start_s:.2f} s"
        elif verdict is Verdict.INCONCLUSIVE:
            short = decided_s >= track.end_s
            note = "the log ends too soon" if short else "the bus neither fell away nor held with the battery"
        return self._opening(at_s, verdict, decided_s, Decay(), note)

    def _falling(self, at_s: float, fall: Fall) -> Opening:
        start_s = max(at_s, fall.start_s)
        opens, _ = self._settings(start_s)
        verdict, decided_s = self._first(Verdict.OPEN, opens, start_s, self.track.end_s)
        if verdict is not Verdict.OPEN and not self.rig_settings:
            # Under load the slopes are too ragged for the check, but no load halves a connected bus.
            rows = self.track.between(start_s, fall.end_s)
            if (apart := rows[TIME][gap_v(rows) > APART_SHARE * rows[BATTERY]]).size:
                verdict, decided_s = Verdict.OPEN, float(apart[0])
        note = "" if verdict is Verdict.OPEN else "the bus falls, but not as the weld check's settings expect"
        if fall.start_s < at_s - _LATE_S:
            note = f"the bus had been falling since {fall.start_s:.2f} s"
        return self._opening(at_s, verdict, decided_s, measure_decay(self.track, fall), note)

    def _opening(self, at_s: float, verdict: Verdict, decided_s: float, decay: Decay, note: str) -> Opening:
        from_v = self.track.rows.row(self.track.rows.index(at_s + 1e-6) - 1)[BUS]
        return Opening(
            at_s,
            verdict,
            max(decided_s - at_s, 0),
            from_v,
            decay.v_per_s,
            decay.tau_s,
            decay.to_safe_s,
            decay.extrapolated,
            note,
        )

    def _ends_falling(self, at_s: float) -> bool:
        """Whether the log ends on a fall that is as yet too small to have been found as one."""
        track = self.track
        if track.end_s - at_s > 2 * LAG_S:
            return False
        gaps_v = gap_v(track.between(at_s, track.end_s))
        if not gaps_v.size or current_flows(track, at_s, track.end_s) or hidden_sag_v(track, at_s):
            return False
        if not (bus_rests(track, at_s - 1, at_s) and battery_rests(track, at_s, track.end_s, np.ptp(gaps_v))):
            return False
        least_v = max(2 * track.blur_v, 0.005 * track.volts) + sag_v(track, at_s, track.end_s)
        return bool(gaps_v[-1] - gaps_v[len(gaps_v) // 2] > (gaps_v[-1] - gaps_v[0]) / 4 > least_v / 4)

    def _first(
        self, wanted: Verdict, candidates: Sequence[SlopeSettings], start_s: float, stop_s: float
    ) -> tuple[Verdict, float]:
        """`wanted` and the time at which a check first says so; or else when the last gave up."""
        track = self.track
        before_s = track.rows.row(track.rows.index(start_s + 1e-6) - 1)[TIME]
        began_s = before_s if start_s - before_s < track.silence_s else start_s
        verdict, gave_up_s = Verdict.INCONCLUSIVE, start_s
        for settings in candidates:
            if verdict is wanted and began_s + settings.verdict_s >= stop_s:
                break
            until_s = min(stop_s, began_s + settings.timeout_s)
            most = int((until_s - began_s) / _SHORTEST_PERIOD_S) + 2
            readings = track.between(began_s, until_s, most).T.tolist()
            check = SlopeCheck(settings, began_s)
            decided_s = next(
                (row[TIME] for row in readings if check.update(*row) is not Verdict.NONE), until_s
            )
            if check.verdict is wanted:
                verdict, stop_s = wanted, decided_s
            gave_up_s = max(gave_up_s, decided_s)
        return verdict, stop_s if verdict is wanted else gave_up_s

    def _settings(self, at_s: float) -> tuple[Sequence[SlopeSettings], Sequence[SlopeSettings]]:
        """Those that may say `open`, and those that may say `welded`; the quickest first."""
        track = self.track
        volts = track.rows.row(track.rows.index(at_s))[BATTERY]
        if self.rig_settings:
            _, settings = min(self.rig_settings, key=lambda each: abs(each[0] - volts))
            # The rig counts samples at its own rate, so a slower log needs longer.
            span_s = 3 * (2 * settings.n_sample + max(settings.n_open, settings.n_closed)) * track.period_s
            own = [replace(settings, collapse_s=0, timeout_s=max(settings.timeout_s, span_s))]
            return own, own
        # A signal that is sent or tabled more often than it is measured falls in steps above its resolution.
        changes_v = np.abs(np.diff(track.between(at_s, at_s + 1)[BUS]))
        held = changes_v.any() and np.median(changes_v) == 0
        stair_v = float(np.median(changes_v[changes_v > 0])) if held else 0
        period_s = max(track.period_s, _SHORTEST_PERIOD_S)
        rounded = (
            float(f"{each:.2g}") for each in (volts, track.noise_v, track.resolution_v, stair_v, period_s)
        )
        return _ladder(self.slowest_s, *rounded)


@lru_cache(maxsize=256)
def _ladder(
    slowest_s: float, volts: float, noise_v: float, resolution_v: float, stair_v: float, period_s: float
) -> tuple[list[SlopeSettings], list[SlopeSettings]]:
    def derive(cases: Iterable[tuple[float, float, float]]) -> list[SlopeSettings]:
        by_size: dict[int, SlopeSettings] = {}
        for decay_s, rms_v, step_v in cases:
            try:
                settings = derive_slope_settings(
                    WeldTable(),
                    volts=volts,
                    decay_s=decay_s / RC_TOLERANCE,
                    noise_v=rms_v,
                    resolution_v=step_v,
                    period_s=period_s,
                )
            except InputError:
                continue  # these readings cannot show such a decay
            # Glitches are gone by now, and a bus with no capacitor does collapse.
            by_size.setdefault(settings.n_sample, replace(settings, collapse_s=0))
        return [by_size[size] for size in sorted(by_size)]

    decays_s = [slowest_s * 2 ** (-step / 2) for step in range(-4, 16)]
    steps_v = (resolution_v, max(resolution_v, stair_v))
    # Real noise is seldom white, so longer groups get their turn too.
    noises_v = (noise_v, 3 * noise_v, 10 * noise_v)
    return (
        derive(
            (decay_s, rms_v, step_v) for decay_s in decays_s for step_v in steps_v for rms_v in noises_v[:2]
        ),
        derive((slowest_s, rms_v, resolution_v) for rms_v in noises_v),
    )
