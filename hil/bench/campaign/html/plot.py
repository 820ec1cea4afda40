"""One case over time, up to its hazard: the true voltages, and each command beside its contact.

Only the curves are SVG. The labels are the page's own text, so that they can be read at a phone's width.
Each tick is equally wide, which shrinks a rest of minutes to a narrow band.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator
from itertools import cycle, groupby, pairwise
from typing import NamedTuple

from hil.bench.campaign.campaign import Campaign
from hil.bench.campaign.causes import leading_hazard
from hil.bench.campaign.cells import Cell, label
from hil.bench.campaign.kinds import Kind
from hil.bench.campaign.trial import Finding
from hil.bench.reports.page import Html, Tone, tag
from hil.palette import SERIES
from hil.rig.inputs import STOPS
from hil.rig.schema import Rig
from hil.trace.rows import Row, time_of

_WIDTH, _HEIGHT = 1000, 200
# What is shown after the hazard, as a share of what comes before it.
_AFTER_SHARE = 0.25
# A switch's lane, by whether it is commanded and whether its contact touches.
_SWITCH = {(1, 1): "on", (1, 0): "asked", (0, 1): "stuck"}
_KEY = {
    "on": "closed",
    "asked": "commanded, but open",
    "stuck": "closed, but not commanded",
    "rest": "a rest, shortened",
}


class Moment(NamedTuple):
    at_s: float
    text: str
    tone: Tone


def plot(campaign: Campaign, cell: Cell) -> Html:
    finding, rows = campaign.trace(cell)
    rig, hazard = campaign.rig, leading_hazard(finding)
    moments = _moments(cell, finding)
    until_s = max((each.at_s for each in moments), default=math.inf)
    rows = rows[: round(_index(rows, until_s) * (1 + _AFTER_SHARE)) + 2]
    if len(rows) < 2:
        return Html()
    low_side = rig.sequencer is None or bool(hazard and _is_low_side(rig, cell, hazard.kind, hazard.place))
    curves = _curves(rig, cell, rows[0], low_side)
    lanes = _lanes(rig, cell, rows, low_side)
    rests = _rests(rows, rig.period_s)
    used = {*(kind for spans in lanes.values() for kind, _, _ in spans), *(kind for kind, _, _ in rests)}
    colours = dict(zip(curves, cycle(SERIES), strict=False))
    return tag(
        "figure",
        tag("ol", *(tag("li", _pin(number, each), each.text) for number, each in enumerate(moments, 1))),
        tag(
            "div",
            *_panel(rows, curves, colours),
            *(part for name, spans in lanes.items() for part in (tag("span", name), _lane(spans, len(rows)))),
            tag("span", "time (s)"),
            tag("div", *_times(rows, rig.period_s), class_="times"),
            tag("div", *_bars(rests, len(rows)), *_pins(rows, moments), class_="over"),
            class_="chart",
        ),
        tag(
            "figcaption",
            *(tag("span", _line_key(each, colours[each]), f" {name}") for each, name in curves.items()),
            *(
                tag("span", tag("i", class_=kind), f" {words}")
                for kind, words in _KEY.items()
                if kind in used
            ),
            class_="legend aside",
        ),
    )


def _moments(cell: Cell, finding: Finding) -> list[Moment]:
    """What was done, and what came of it. Of the hazards, those up to the one that the verdict rests on."""
    done = finding.played.injected if finding.played else ()
    moments = [Moment(at_s, f"{label(each)} is injected at {at_s:.2f} s", "note") for at_s, each in done]
    moments += (
        Moment(phase.at_s, f"{label(each)} at {phase.at_s:.2f} s", "note") for each, phase in cell.events
    )
    last = leading_hazard(finding)
    shown = [each for each in finding.hazards if last and each.at_s <= last.at_s]
    moments += (Moment(each.at_s, str(each), "bad") for each in shown)
    for report, after_s in list(finding.reported.items())[:1]:
        at_s = cell.start_s + after_s
        moments.append(Moment(at_s, f"{report} is reported at {at_s:.2f} s", "good"))
    return sorted(moments, key=lambda each: each.at_s)


def _is_low_side(rig: Rig, cell: Cell, kind: Kind, place: str) -> bool:
    if kind == Kind.SHORTED and cell.cycle.limits:
        return place in cell.cycle.limits.auxiliary
    return kind in (Kind.UNSUPPLIED, Kind.OVER_VOLTAGE)


def _curves(rig: Rig, cell: Cell, row: Row, low_side: bool) -> dict[str, str]:
    """By column, its name. A sensor that has a fault is drawn twice: what it reads, and the truth."""
    limits = cell.cycle.limits
    assert limits is not None
    if rig.sequencer and not low_side:
        inlet = rig.staging.inlet_sensor if rig.staging and cell.cycle.mode != "drive" else None
        names = [rig.sequencer.battery_sensor, *limits.links, inlet]
    else:
        names = [rig.regulator.battery_sensor if rig.regulator else None, *limits.critical]
        names += (rig.failover.system_1_sensor, rig.failover.system_2_sensor) if rig.failover else ()
    curves = {
        f"{name}.true" if name in rig.sensor else f"{name}.volts": f"{name}, true" for name in names if name
    }
    faulty = (each.injection.part for each in cell.faults)
    return curves | {name: f"{name}, as read" for name in faulty if name in names and name in row}


def _lanes(rig: Rig, cell: Cell, rows: list[Row], low_side: bool) -> dict[str, list[tuple[str, int, int]]]:
    assert cell.cycle.limits is not None
    other_side = rig.failover.outputs if rig.failover else frozenset()
    converters = cell.cycle.limits.side.precharge.difference(rig.switches)
    switches = [name for name in (*rig.switches, *converters) if (name in other_side) == low_side]
    lanes = {name: _spans("input" if row[name] else "" for row in rows) for name in ("request", *STOPS)}
    lanes |= {name: _spans(_switch(rig, row, name) for row in rows) for name in switches}
    lanes = {name: spans for name, spans in lanes.items() if spans or name in cell.cycle.limits.side.mains}
    return lanes | {"report": _spans("report" if row["reported"] else "" for row in rows)}


def _switch(rig: Rig, row: Row, name: str) -> str:
    commanded = int(bool(row[name]) != (name in rig.normally_closed))
    return _SWITCH.get((commanded, int(bool(row.get(f"{name}.contact", commanded)))), "")


def _spans(kinds: Iterable[str]) -> list[tuple[str, int, int]]:
    """Each run of one kind, with its first row and its length. A contact's travel is too short to show."""
    spans, at = [], 0
    for kind, run in groupby(kinds):
        length = len(list(run))
        if kind and (length > 3 or kind not in ("asked", "stuck")):
            spans.append((kind, at, length))
        at += length
    return spans


def _rests(rows: list[Row], period_s: float) -> list[tuple[str, int, int]]:
    steps_s = (later - earlier for earlier, later in pairwise(map(time_of, rows)))
    return _spans("rest" if each > 1.5 * period_s else "" for each in steps_s)


def _index(rows: list[Row], at_s: float) -> int:
    return min(bisect_left(rows, at_s, key=time_of), len(rows) - 1)


def _left(index: float, count: int) -> str:
    return f"left:{100 * index / count:.2f}%"


def _bars(spans: Iterable[tuple[str, int, int]], count: int) -> Iterator[Html]:
    for kind, at, length in spans:
        yield tag("i", class_=kind, style=f"{_left(at, count)};width:{100 * length / count:.2f}%")


def _lane(spans: list[tuple[str, int, int]], count: int) -> Html:
    return tag("div", *_bars(spans, count), class_="lane")


def _pin(number: int, moment: Moment) -> Html:
    return tag("b", number, class_=f"pin {moment.tone}")


def _pins(rows: list[Row], moments: list[Moment]) -> Iterator[Html]:
    before, level = -math.inf, 0
    for number, moment in enumerate(moments, 1):
        index = _index(rows, moment.at_s)
        # Pins that would cover each other stand one below the other.
        level, before = level + 1 if index - before < len(rows) / 12 else 0, index
        style = f"{_left(index, len(rows))};--level:{level}"
        yield tag("div", _pin(number, moment), class_=f"moment {moment.tone}", style=style)


def _round_step(least: float) -> float:
    decade = 10.0 ** math.floor(math.log10(least))
    return next(decade * each for each in (1, 2, 5, 10) if decade * each >= least)


def _times(rows: list[Row], period_s: float) -> Iterator[Html]:
    step_s, before = _round_step(len(rows) * period_s / 6), -math.inf
    for index, (earlier_s, at_s) in enumerate(pairwise([-period_s, *map(time_of, rows)])):
        is_round = abs(math.remainder(at_s, step_s)) < period_s / 2 and at_s - earlier_s < 1.5 * period_s
        if is_round and index - before > len(rows) / 8 and index < 0.97 * len(rows):
            before = index
            yield tag("span", f"{at_s:.6g}", style=_left(index, len(rows)))


def _panel(rows: list[Row], curves: dict[str, str], colours: dict[str, str]) -> Iterator[Html]:
    values = [each for column in curves for row in rows if isinstance(each := row[column], float)]
    step_v = _round_step(max(1.0, max(values, default=0) - min([0, *values])) / 4)
    low_v = step_v * math.floor(min([0, *values]) / step_v + 0.1)
    high_v = 1.08 * max([step_v, *values])

    def height(volts: float) -> float:
        return _HEIGHT * (high_v - volts) / (high_v - low_v)

    levels = [low_v + step_v * number for number in range(int((high_v - low_v) / step_v) + 1)]
    labels = (tag("span", f"{each:g} V", style=f"top:{100 * height(each) / _HEIGHT:.1f}%") for each in levels)
    yield tag("div", *labels, class_="volts")
    grid = tag("path", d="".join(f"M0 {height(each):.0f}H{_WIDTH}" for each in levels), class_="grid")
    # Each line is thinner than the one before, so that curves which agree can all be seen.
    paths = (
        tag(
            "path",
            d=_path(rows, column, height),
            stroke=colours[column],
            stroke_width=max(1.5, 4 - 1.2 * number),
            class_=_dashed(column),
        )
        for number, column in enumerate(curves)
    )
    alt = f"{', '.join(curves.values())}, over time"
    yield tag(
        "svg",
        grid,
        *paths,
        viewBox=f"0 0 {_WIDTH} {_HEIGHT}",
        preserveAspectRatio="none",
        role="img",
        aria_label=alt,
    )


def _dashed(column: str) -> str | None:
    return None if "." in column else "read"


def _line_key(column: str, colour: str) -> Html:
    return tag("u", class_=_dashed(column), style=f"border-color:{colour}")


def _path(rows: list[Row], column: str, height: Callable[[float], float]) -> str:
    """With a gap where a reading is invalid. Only the ends of a level stretch are kept."""
    moves = []
    for valid, run in groupby(enumerate(row[column] for row in rows), lambda each: each[1] is not None):
        if valid:
            points = [(_WIDTH * at / len(rows), round(height(float(value or 0)), 1)) for at, value in run]
            levels = (list(level) for _, level in groupby(points, lambda point: point[1]))
            ends = (point for level in levels for point in dict.fromkeys((level[0], level[-1])))
            moves.append("M" + " ".join(f"{x:.1f} {y:g}" for x, y in ends))
    return "".join(moves)
