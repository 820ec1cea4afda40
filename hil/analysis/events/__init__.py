"""The precharges and openings in a recording."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from hil.analysis.events.fall import Fall
from hil.analysis.events.opening import Judge, Opening
from hil.analysis.events.precharge import Precharge
from hil.analysis.events.swings import LAG_S
from hil.analysis.events.timeline import Timeline
from hil.analysis.events.track import BATTERY, BUS, Track, build_track
from hil.analysis.events.witness import signal_says_closed, signalled_openings
from hil.analysis.reading import selection as roles
from hil.analysis.reading.recording import Recording, read_recording
from hil.analysis.reading.selection import Selection
from hil.analysis.reading.source import Progress, Source, open_source
from hil.control.sequencer.planning.weld_settings import SlopeSettings
from hil.control.sequencer.weld import Verdict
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
            recording = read_recording(source, selection, stack)
            track = _track(path, recording, stack)
        precharges, falls, holes = find_events(track, criteria)
        openings = _judge(track, falls, criteria)
        if recording.time_in_doubt:
            openings = [_without_weld(each) for each in openings]
        _warn(source, track, holes, openings)
        yield Analysis(path, recording.format_name, track, precharges, openings, source.warnings)


def find_events(
    track: Track, criteria: Criteria
) -> tuple[list[Precharge], list[Fall], list[tuple[float, float]]]:
    """The precharges, the falls, and the silences in which the bus moved."""
    timeline = Timeline(track, criteria.slowest_decay_s, criteria.done_gap_v)
    return timeline.precharges, timeline.falls, timeline.holes


def _track(path: Path, recording: Recording, stack: ExitStack) -> Track:
    spools = {role: each.spool for role, each in recording.readings.items()}
    try:
        return build_track(
            spools[roles.BATTERY],
            spools[roles.BUS],
            stack,
            spools.get(roles.CURRENT),
            spools.get(roles.CONTACTOR),
        )
    except InputError as error:
        raise error.within(path) from error


def _warn(source: Source, track: Track, holes: list[tuple[float, float]], openings: list[Opening]) -> None:
    if track.markers:
        source.warn(f"{track.markers} reading(s) at wake-up hold a start-up marker, and were left out")
    if track.glitches:
        source.warn(f"{track.glitches} reading(s) that jump away and back were left out")
    for before_s, after_s in holes[:10]:
        source.warn(f"the bus moved while the log was silent, from {before_s:.2f} s to {after_s:.2f} s")
    if track.rows.first(0, len(track.rows), lambda rows: rows[BUS] > 2 * rows[BATTERY]) is not None:
        source.warn("the bus reads over twice the battery at times; are the two swapped?")
    last_s = track.battery.row(len(track.battery))[0]
    if any(each.at_s + each.after_s > last_s + LAG_S for each in openings):
        source.warn(f"the battery's readings stop at {last_s:.2f} s; its last value stands from there")


def _without_weld(opening: Opening) -> Opening:
    if opening.verdict is not Verdict.WELDED:
        return opening
    note = "the bus held, but the unit of time is in doubt: give --time-unit"
    return replace(opening, verdict=Verdict.INCONCLUSIVE, note=note)


def _judge(track: Track, falls: list[Fall], criteria: Criteria) -> list[Opening]:
    judge = Judge(track, criteria.slowest_decay_s, criteria.rig_settings)
    at_s = criteria.opened_at_s
    if at_s is None:
        return sorted(_all_openings(judge, falls), key=lambda each: each.at_s)
    if not track.start_s - track.silence_s <= at_s <= track.end_s:
        raise InputError(
            "--opened-at",
            f"{at_s:g} s is outside the bus's readings, from {track.start_s:.2f} to {track.end_s:.2f} s",
            "A table's times are used as they are; a CAN log's count from its first frame.",
        )
    return [judge.told(at_s, falls)]


def _all_openings(judge: Judge, falls: list[Fall]) -> Iterator[Opening]:
    """Those that the contactor's signal announces, and those that only the voltages show."""
    track, announced = judge.track, list(signalled_openings(judge.track))
    for at_s, until_s in announced:
        opening = judge.told(at_s, falls)
        # A signal that is closed again before the check has ended leaves nothing to judge.
        if opening.passed or at_s + opening.after_s <= until_s:
            yield opening
    for fall in falls:
        if fall.from_closed and not any(
            at_s - LAG_S <= fall.start_s <= until_s for at_s, until_s in announced
        ):
            opening = judge.found(fall)
            if signal_says_closed(track, fall.start_s, fall.start_s + LAG_S):
                opening = replace(opening, note=opening.note or "the contactor's signal says closed")
            yield opening
