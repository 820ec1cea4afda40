"""Timestamps that are not plain seconds: deltas, clocks that start again, and units that are not stated."""

import re
from collections import defaultdict
from contextlib import suppress

from hil.analysis.reading.formats.line import DAMAGE, Frame, LogFormat, Parser
from hil.analysis.reading.source import Source

_LEADING_TIME = re.compile(r"\s*\(?(\d+\.\d+)\)?\s")
_UNITS = {1: "seconds", 1e-3: "milliseconds", 1e-6: "microseconds", 1e-9: "nanoseconds"}
# The periods that a bus's most frequent message can have, and the narrower range that it usually has.
_POSSIBLE_S = (0.0004, 2.5)
_USUAL_S = (0.002, 2.0)


def accumulated(parse: Parser) -> Parser:
    """For a log of deltas. Events and damaged lines take their time too."""
    now_s = 0.0

    def parse_on(line: str) -> Frame | None:
        nonlocal now_s
        if leading := _LEADING_TIME.match(line):
            now_s += float(leading[1])
        if (frame := parse(line)) is None:
            return None
        now_s += 0 if leading else frame.at_s
        return frame._replace(at_s=round(now_s, 9))

    return parse_on


def unwrapped(parse: Parser, wraps_s: float) -> Parser:
    latest_s = 0.0

    def parse_on(line: str) -> Frame | None:
        nonlocal latest_s
        if (frame := parse(line)) is None:
            return None
        # A small step back is two channels' frames out of order, also across the wrap.
        behind_s = latest_s - wraps_s / 60 - frame.at_s
        latest_s = frame.at_s + max(0, behind_s // wraps_s + 1) * wraps_s
        return frame._replace(at_s=latest_s)

    return parse_on


def infer_unit_s(source: Source, log_format: LogFormat) -> float:
    """The unit of a log's times, by how often its messages repeat. Any but a certain one is a warning."""
    usual_s = log_format.unit_s
    if not (log_format.unit_varies or log_format.unit_unknown):
        return usual_s
    period = _period_s(source, log_format) / usual_s
    unit_s = usual_s
    if not _POSSIBLE_S[0] <= period * usual_s <= _POSSIBLE_S[1]:
        unit_s = next((each for each in _UNITS if _USUAL_S[0] <= period * each < _USUAL_S[1]), usual_s)
    if log_format.unit_unknown or unit_s != usual_s or 0 < period * unit_s < _USUAL_S[0]:
        rate = f", at which a message repeats every {period * unit_s * 1000:.3g} ms" if period else ""
        source.assume_time(f"its times were read as {_UNITS[unit_s]}{rate}")
    return unit_s


def _period_s(source: Source, log_format: LogFormat) -> float:
    """Of the most frequent message at the start of the log, or 0 if none comes often enough to tell."""
    times_s = defaultdict(list)
    for line in source.head_lines[:-1]:
        with suppress(*DAMAGE):
            if frame := log_format.parse(line):
                times_s[frame.channel, frame.id].append(frame.at_s)
    most = max(times_s.values(), key=len, default=[])
    # Over several frames, since some come in bursts; and the median, since the bus may pause.
    stride = max(1, len(most) // 8)
    spans_s = sorted(later - earlier for earlier, later in zip(most, most[stride:], strict=False))
    return spans_s[len(spans_s) // 2] / stride if len(spans_s) > 3 else 0
