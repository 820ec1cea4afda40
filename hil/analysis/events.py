"""The precharges and openings in a recording."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from hil.analysis.fall import Fall, read_fall
from hil.analysis.opening import Judge, Opening
from hil.analysis.precharge import Precharge, read_precharge
from hil.analysis.read import Selection, read_voltages
from hil.analysis.source import Progress, open_source
from hil.analysis.swings import DEEP_SHARE, LAG_S, UnseenError, swings
from hil.analysis.track import BATTERY, BUS, Track, build_track
from hil.control.sequencer.planning.weld_settings import CLOSED_SHARE, SlopeSettings
from hil.errors import InputError


@dataclass(frozen=True)
class Criteria:
    opened_at_s: float | None = None
    slowest_decay_s: float = 60
    done_gap_v: float | None = None
    # A rig's own weld check, by its battery's voltage.
    rig_settings: Sequence[tuple[float, SlopeSettings]] = ()


@dataclass(frozen=True)
class Analysis:
    path: Path
    format_name: str
    track: Track
    precharges: list[Precharge]
    openings: list[Opening]
    warnings: list[str]

    @property
    def passed(self) -> bool:
        results = [each.passed for each in self.precharges] + [each.passed for each in self.openings]
        return bool(results) and all(results)


@contextmanager
def analyze(
    path: Path, selection: Selection, criteria: Criteria, progress: Progress | None = None
) -> Iterator[Analysis]:
    """The analysis, whose track can be read for as long as the context lasts."""
    with ExitStack() as stack:
        with open_source(path, progress) as source:
            format_name, battery, bus = read_voltages(source, selection, stack)
            track = build_track(battery.spool, bus.spool, stack)
        if track.glitches:
            source.warn(f"{track.glitches} reading(s) that jump away and straight back were left out")
        precharges, falls, holes = find_events(track, criteria)
        for before_s, after_s in holes[:10]:
            source.warn(f"the bus moved while the log was silent, from {before_s:.2f} s to {after_s:.2f} s")
        if track.rows.first(0, len(track.rows), lambda rows: rows[BUS] > 2 * rows[BATTERY]) is not None:
            source.warn("the bus reads over twice the battery at times; are the two swapped?")
        openings = _judge(track, falls, criteria)
        last_s = track.battery.row(len(track.battery))[0]
        if any(each.at_s + each.after_s > last_s + LAG_S for each in openings):
            source.warn(f"the battery's readings stop at {last_s:.2f} s; its last value stands from there")
        yield Analysis(path, format_name, track, precharges, openings, source.warnings)


def find_events(
    track: Track, criteria: Criteria
) -> tuple[list[Precharge], list[Fall], list[tuple[float, float]]]:
    precharges, falls, holes = [], [], []
    # While connected, a bus that comes back to the battery is only recovering from a load.
    connected = False
    for swing in swings(track):
        _, battery_v, bus_v = track.rows.row(swing.start)
        deep = bus_v < (1 - DEEP_SHARE) * battery_v
        try:
            if swing.widens:
                fall = read_fall(track, swing, criteria.slowest_decay_s)
                falls += [fall] if fall else []
                connected = not fall and (connected or abs(battery_v - bus_v) < CLOSED_SHARE * battery_v)
            elif deep or not connected:
                precharge = read_precharge(track, swing, criteria.done_gap_v, seen_apart=bool(falls))
                precharges += [precharge] if precharge else []
        except UnseenError as hole:
            holes.append(hole.args)
            connected = False
    return precharges, falls, holes


def _judge(track: Track, falls: list[Fall], criteria: Criteria) -> list[Opening]:
    judge = Judge(track, criteria.slowest_decay_s, criteria.rig_settings)
    at_s = criteria.opened_at_s
    if at_s is None:
        return [judge.found(fall) for fall in falls if fall.from_closed]
    if not track.start_s - track.silence_s <= at_s <= track.end_s:
        raise InputError(
            "--opened-at",
            f"{at_s:g} s is outside the bus's readings, from {track.start_s:.2f} to {track.end_s:.2f} s",
            "A table's times are used as they are; a CAN log's count from its first frame.",
        )
    return [judge.told(at_s, falls)]
