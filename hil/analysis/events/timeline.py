"""The gap's swings in order, read as openings and precharges.

A bus leaves the battery only by an opening, and comes back only by a precharge. So a shallow fall waits for
what follows it: if that is no precharge, the contactor was closed all along, and both swings were a load.
"""

import math
from dataclasses import replace
from statistics import median

from hil.analysis.events.fall import Fall, read_fall
from hil.analysis.events.loads import (
    APART_SHARE,
    LOAD_SHARE,
    UNMISTAKABLE_S,
    battery_rests,
    hidden_sag_v,
    rises_like_rc,
)
from hil.analysis.events.precharge import TOO_QUICK, Precharge, read_precharge
from hil.analysis.events.swings import Swing, UnseenError, swings
from hil.analysis.events.track import BATTERY, BUS, TIME, Track
from hil.control.sequencer.planning.weld_settings import CLOSED_SHARE

# A rise this soon after an opening is the motor, or a signal gone wrong.
_REBOUND_S = 1.0
# A slower rise on a bus that has just been opened is a motor that speeds up.
_SLOWEST_RISE_S = 10.0
# One vehicle's precharges have the same R and C, so their time constants differ by less than this factor.
_SAME_TAU = 2.5
# A battery that steps up by this share is a pack that is switched in stages.
_STAGE_SHARE = 0.2


class Timeline:
    def __init__(self, track: Track, slowest_s: float, done_gap_v: float | None) -> None:
        self.precharges: list[Precharge] = []
        self.falls: list[Fall] = []
        # The bus moved while the log was silent, between each two of these times.
        self.holes: list[tuple[float, float]] = []
        self._track = track
        self._slowest_s = slowest_s
        self._done_gap_v = done_gap_v
        self._connected = self._looks_connected(0)
        # The end of the last precharge from a shallow fall: what came before it was no sag.
        self._closed_s = -math.inf
        self._waiting: Fall | None = None
        # Rises that may be precharges, each with the shallow fall that led to it, if the log shows one.
        self._doubtful: list[tuple[Fall | None, Precharge]] = []
        for swing in swings(track):
            try:
                (self._widen if swing.widens else self._narrow)(swing)
            except UnseenError as hole:
                self.holes.append(hole.args)
                self._connected = self._looks_connected(swing.end)
        self._settle_doubts()

    def _gap_share(self, row: int) -> float:
        _, battery_v, bus_v = self._track.rows.row(row)
        return 1 - bus_v / battery_v

    def _looks_connected(self, row: int) -> bool | None:
        """None where the gap could be a load's."""
        share = self._gap_share(row)
        return share < CLOSED_SHARE if not CLOSED_SHARE <= share <= APART_SHARE else None

    def _widen(self, swing: Swing) -> None:
        track = self._track
        if (fall := read_fall(track, swing, self._slowest_s, self._closed_s)) is None:
            before_v, after_v = (track.rows.row(each)[BATTERY] for each in (swing.start, swing.end))
            if min(1 - before_v / after_v, self._gap_share(swing.end)) > _STAGE_SHARE:
                self._connected = False
            return
        if self._connected is not None:
            seen = fall.start_s > track.start_s
            fall = replace(fall, from_closed=self._connected and seen)
        if fall.certain or swing.last or self._connected is False:
            self.falls.append(fall)
            self._connected = False
        else:
            self._waiting = fall

    def _narrow(self, swing: Swing) -> None:
        waiting, self._waiting = self._waiting, None
        if swing.start >= len(self._track.rows) - 2:
            # Nothing bears out the log's last reading, which may be junk.
            self.falls += [waiting] if waiting else []
            return
        if self._connected and not waiting:
            return
        precharge = read_precharge(self._track, swing, self._done_gap_v, bool(self.falls or waiting))
        if waiting and self._never_came_back(swing, precharge):
            self.falls.append(waiting)
            self._connected = False
        if self._connected is False:
            self._rise_from_apart(swing, precharge)
            return
        if precharge and precharge.passed:
            self._doubtful.append((waiting, precharge))
            if self._is_precharge(waiting, precharge, self._known_s()):
                self._closed_s = _end_s(precharge)
        if self._gap_share(swing.end) < CLOSED_SHARE:
            self._connected = True

    def _never_came_back(self, swing: Swing, precharge: Precharge | None) -> bool:
        """Whether the rise is a precharge that was cut short, or a signal that has gone wrong."""
        aborted = precharge is not None and precharge.result == "aborted"
        return aborted or self._gap_share(swing.end) < -_STAGE_SHARE

    def _rise_from_apart(self, swing: Swing, precharge: Precharge | None) -> None:
        track = self._track
        end_s = track.rows.row(swing.end)[TIME]
        start_s = precharge.start_s if precharge else end_s
        opened = self.falls[-1] if self.falls and self.falls[-1].from_closed else None
        if opened and start_s - opened.start_s < _REBOUND_S and not self._is_curve(precharge):
            if self._stays(swing):
                self.falls.pop()
                self._connected = True
        elif precharge is None:
            self._connected = self._stays(swing)
        elif precharge.passed or not opened or precharge.tau_s < _SLOWEST_RISE_S:
            self.precharges.append(precharge)
            self._connected = precharge.result != "aborted" and self._gap_share(swing.end) < CLOSED_SHARE

    def _stays(self, swing: Swing) -> bool:
        """Whether the bus has come to the battery, and keeps within a load's reach of it."""
        end_s = self._track.rows.row(swing.end)[TIME]
        rows = self._track.between(end_s, end_s + _REBOUND_S)
        shares = abs(1 - rows[BUS] / rows[BATTERY])
        return bool(shares.min() < CLOSED_SHARE and shares[-1] < LOAD_SHARE)

    def _is_curve(self, precharge: Precharge | None) -> bool:
        """Whether the log shows a whole RC curve."""
        if precharge is None or not precharge.passed or precharge.note == TOO_QUICK:
            return False
        return rises_like_rc(self._track, precharge.start_s, _end_s(precharge))

    def _known_s(self) -> float:
        """The time constant of the undoubted precharges so far, or 0."""
        return median([each.tau_s for each in self.precharges if each.passed] or [0])

    def _settle_doubts(self) -> None:
        known_s = self._known_s()
        for fall, precharge in self._doubtful:
            if self._is_precharge(fall, precharge, known_s):
                self.precharges.append(precharge)
                self.falls += [fall] if fall else []
        self.precharges.sort(key=lambda each: each.start_s)
        self.falls.sort(key=lambda each: each.start_s)

    def _is_precharge(self, fall: Fall | None, rise: Precharge, known_s: float) -> bool:
        track, depth_v = self._track, rise.battery_v - rise.from_v
        sag_v = hidden_sag_v(track, _end_s(rise), math.inf)
        unmistakable = fall is not None and fall.end_s - fall.start_s >= UNMISTAKABLE_S
        if fall and known_s:
            if max(known_s, rise.tau_s) < 2 * track.period_s:
                # This log cannot show the curve of this vehicle's precharge.
                return unmistakable or not sag_v
            return 1 / _SAME_TAU < rise.tau_s / known_s < _SAME_TAU and self._is_curve(rise)
        if unmistakable and rise.note != TOO_QUICK and rise.tau_s < track.period_s:
            return True  # a curve, if too few readings to tell its shape by
        if depth_v < 1.5 * sag_v:
            return False
        if not battery_rests(track, rise.start_s - _REBOUND_S, _end_s(rise), depth_v):
            return False
        # The log began with the bus standing well below a battery at rest.
        stood = not fall and depth_v > _STAGE_SHARE * rise.battery_v and rise.start_s > track.start_s + 0.5
        return stood or self._is_curve(rise)


def _end_s(precharge: Precharge) -> float:
    return precharge.start_s + max(precharge.duration_s, 4 * precharge.tau_s)
