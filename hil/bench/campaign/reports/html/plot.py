"""Draws the story of one case.

Only the curves are SVG. The labels are the page's own text, so that they can be read at a phone's width.
Each tick is equally wide, which shrinks a rest of minutes to a narrow band.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from itertools import cycle, groupby, pairwise

from hil.bench.campaign.campaign import Campaign
from hil.bench.campaign.cells import Cell
from hil.bench.campaign.reports.html.story import Moment, Span, index_at, story_of
from hil.bench.reports.page import Html, tag
from hil.palette import SERIES
from hil.trace.rows import Row, time_of

_WIDTH, _HEIGHT = 1000, 200
_KEY = {
    "on": "closed",
    "asked": "commanded, but open",
    "stuck": "closed, but not commanded",
    "rest": "a rest, shortened",
}


def plot(campaign: Campaign, cell: Cell) -> Html:
    rows, moments, curves, lanes, rests = story_of(campaign, cell)
    if len(rows) < 2:
        return Html()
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
            tag("div", *_times(rows, campaign.rig.period_s), class_="times"),
            tag("div", *_bars(rests, len(rows)), *_pins(rows, moments), class_="over"),
            class_="chart",
        ),
        tag(
            "figcaption",
            tag("span", "True voltages:"),
            *(tag("span", _line_key(each, colours[each]), f" {name}") for each, name in curves.items()),
            *(
                tag("span", tag("i", class_=kind), f" {words}")
                for kind, words in _KEY.items()
                if kind in used
            ),
            class_="legend aside",
        ),
    )


def _left(index: float, count: int) -> str:
    return f"left:{100 * index / count:.2f}%"


def _bars(spans: Iterable[Span], count: int) -> Iterator[Html]:
    for kind, at, length in spans:
        yield tag("i", class_=kind, style=f"{_left(at, count)};width:{100 * length / count:.2f}%")


def _lane(spans: list[Span], count: int) -> Html:
    return tag("div", *_bars(spans, count), class_="lane")


def _pin(number: int, moment: Moment) -> Html:
    return tag("b", number, class_=f"pin {moment.tone}")


def _pins(rows: list[Row], moments: list[Moment]) -> Iterator[Html]:
    before, level = -math.inf, 0
    for number, moment in enumerate(moments, 1):
        index = index_at(rows, moment.at_s)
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
