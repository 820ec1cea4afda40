"""Circuits as SVG. Parts carry `data-part` and rails `data-node`, so that a page can bring them to life."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from html import escape
from itertools import accumulate
from typing import Literal, NamedTuple, assert_never

from hil.bringup.layout import Ends, Ladder, Rail, Rung, lay_out
from hil.rig.tables.parts import PartKind

_ROW = 84
_MARGIN = 28
_TITLE = 30
_LEAST_WIDTH = 1100
_CHARACTER = 7.3
_LINE = 14
# From a part's wire to its label, and from the label to the next wire's symbol.
_BESIDE, _CLEAR = 20, 24

_CIRCLE = '<circle r="14"/><path d="M0-18v4M0 14v4"/>'
_SOURCES = ("battery", "alternator", "converter")
_POLARISED = ("battery", "diode", "n_mosfet", "p_mosfet")
_GROUND = '<path d="M-11 0h22M-7 4h14M-3 8h6"/>'
STYLE = """
.circuit { font: 12px ui-monospace, "DejaVu Sans Mono", monospace; fill: none; stroke: currentColor;
  stroke-width: 1.5; stroke-linecap: round; stroke-linejoin: round }
.circuit text, .circuit .dot { fill: currentColor; stroke: none }
.circuit .name, .circuit .title { font-weight: bold }
.circuit .node { font-style: italic }
.circuit .note { fill: var(--note, #0b5cad) }
.circuit .blade { transform-origin: 0 12px; transform: rotate(-28deg) }
.circuit .closed .blade, .circuit .normally-closed .blade { transform: none }
.circuit .normally-closed.energised .blade { transform: rotate(-28deg) }
"""


SymbolKind = PartKind | Literal["n_mosfet", "p_mosfet"]


class Symbol(NamedTuple):
    kind: SymbolKind
    between: Ends
    # Up to two lines, under its name.
    lines: tuple[str, ...] = ()
    normally_closed: bool = False


def _shape(kind: SymbolKind) -> str:  # noqa: C901
    """It runs from its first node at (0, -18) to its second at (0, 18)."""
    match kind:
        case "battery":
            return '<path d="M0-18V-4M-14-4h28M0 4v14M-13-12h6m-3-3v6"/><path d="M-7 4h14" stroke-width="4"/>'
        case "resistor":
            return '<path d="M-6-18h12v36h-12z"/>'
        case "capacitor":
            return '<path d="M0-18V-4M-12-4h24M-12 4h24M0 4v14"/>'
        case "switch":
            ends = '<path d="M0-18v4M0 14v4"/><circle cy="-12" r="2"/><circle cy="12" r="2"/>'
            return ends + '<path class="blade" d="M0 12V-13"/>'
        case "diode":
            return '<path d="M0-18V-8M-9-8h18L0 8zM-9 8h18M0 8v10"/>'
        case "alternator":
            return _CIRCLE + '<path d="M-8 0q4-10 8 0t8 0"/>'
        case "converter":
            return '<path d="M-14-14h28v28h-28zM14-14l-28 28M0-18v4M0 14v4M-10-8h8m-8 3h8M2 5h8m-8 3h8"/>'
        case "comparator":
            return _CIRCLE + '<path d="M5-6L-6 0l11 6"/>'
        case "fuse":
            return '<path d="M-6-14h12v28h-12zM0-18v36"/>'
        case "load":
            return _CIRCLE + '<path d="M-3 7V-7h4a4 4 0 0 1 0 8h-4"/>'
        case "coil":
            return '<path d="M-14-7h28v14h-28zM-5 7L5-7M0-18V-7M0 7v11"/>'
        case "insulation_monitor":
            return _CIRCLE + '<path d="M-7 6h4v-2a6 6 0 1 1 6 0v2h4"/>'
        case "n_mosfet" | "p_mosfet":
            # The drain comes first. The arrow on the body points in for N, and out for P.
            arrow = "M-3-3l-4 3 4 3" if kind == "n_mosfet" else "M-4-3l4 3-4 3"
            return f'<path d="M0-18V-9H-9M0 18V0H-9M0 9H-9M-9-12v6m0 3v6m0 3v6M-13-9V9h-7{arrow}"/>'
        case _:
            assert_never(kind)


@dataclass(frozen=True)
class Sheet:
    title: str
    symbols: Mapping[str, Symbol]
    returns: Collection[str]
    # Text beside a node's name.
    notes: Mapping[str, str] = field(default_factory=dict)


def draw(sheets: Sequence[Sheet], paper: str | None = None) -> str:
    """One picture, filled row by row. With no `paper` colour it takes those of the page that it is in."""
    figures = [figure for sheet in sheets for figure in _figures(sheet)]
    limit = max(_LEAST_WIDTH, *(figure.width for figure in figures))
    body, x, y, width, height = [], 0, 0, 0, 0
    for figure in figures:
        if x + figure.width > limit:
            x, y = 0, height
        body.append(f'<g transform="translate({x + _MARGIN} {y + figure.top})">\n{figure.svg()}\n</g>')
        x += figure.width
        width, height = max(width, x), max(height, y + figure.height)
    if paper:
        body.insert(0, f'<rect width="100%" height="100%" fill="{paper}" stroke="none"/>')
    size = f'width="{width}" height="{height}" viewBox="0 0 {width} {height}"'
    head = f'<svg xmlns="http://www.w3.org/2000/svg" class="circuit" {size}>\n<style>{STYLE}</style>'
    return "\n".join([head, *body, "</svg>\n"])


def _figures(sheet: Sheet) -> list["_Figure"]:
    sources = [name for name, symbol in sheet.symbols.items() if symbol.kind in _SOURCES]
    ladders = lay_out(
        {name: symbol.between for name, symbol in sheet.symbols.items()}, sheet.returns, sources
    )
    return [_Figure(sheet, ladder, "" if number else sheet.title) for number, ladder in enumerate(ladders)]


def _text(style: str, x: int, y: int, text: str) -> str:
    # XML has no way to hold a control character.
    printable = "".join(filter(str.isprintable, text))
    return f'<text class="{style}" x="{x}" y="{y}">{escape(printable)}</text>'


class _Figure:
    def __init__(self, sheet: Sheet, ladder: Ladder, title: str) -> None:
        self._title = title
        self._sheet = sheet
        self._ladder = ladder
        letters = [0] * (1 + max(rung.column for rung in ladder.rungs.values()))
        for name, rung in ladder.rungs.items():
            letters[rung.column] = max(letters[rung.column], *map(len, (name, *sheet.symbols[name].lines)))
        for node, rail in ladder.rails.items():
            # A rail's labels start nearer the wire, and no symbol is beside them.
            wanted = max(len(node), len(sheet.notes.get(node, ""))) - 4
            letters[rail.left] = max(letters[rail.left], wanted)
        self._x = [0, *accumulate(_BESIDE + round(each * _CHARACTER) + _CLEAR for each in letters)]
        self.top = _MARGIN + _TITLE * bool(title)
        self.width = _MARGIN + max(self._x[-1], round(len(title) * _CHARACTER) + _CLEAR)
        self.height = self.top + _ROW * max(rung.bottom for rung in ladder.rungs.values()) + _MARGIN

    def svg(self) -> str:
        rails = (self._rail(node, rail) for node, rail in self._ladder.rails.items())
        rungs = (self._rung(name, rung) for name, rung in self._ladder.rungs.items())
        title = [_text("title", -_MARGIN // 2, -_TITLE - 6, self._title)] if self._title else []
        return "\n".join([*title, *rails, *rungs])

    def _rail(self, node: str, rail: Rail) -> str:
        x, y = self._x[rail.left], rail.row * _ROW
        joins = [
            self._ladder.rungs[name].column
            for name, symbol in self._sheet.symbols.items()
            if node in symbol.between
        ]
        wire = f"M{x} {y}"
        for rung in sorted(self._ladder.rungs.values(), key=lambda rung: rung.column):
            if rung.top < rail.row < rung.bottom and rail.left < rung.column < rail.right:
                wire += f"H{self._x[rung.column] - 6}a6 6 0 0 1 12 0"
        dots = "".join(
            f'<circle class="dot" cx="{self._x[column]}" cy="{y}" r="3"/>'
            for column in sorted(set(joins))
            if len(joins) > 2 and (rail.left < column < rail.right or joins.count(column) > 1)
        )
        labels = _text("node", x + 7, y - 6, node)
        if note := self._sheet.notes.get(node):
            labels += _text("note", x + 7, y + 15, note)
        return f'<g data-node="{escape(node)}"><path d="{wire}H{self._x[rail.right]}"/>{dots}{labels}</g>'

    def _rung(self, name: str, rung: Rung) -> str:
        symbol, x = self._sheet.symbols[name], self._x[rung.column]
        top, bottom = rung.top * _ROW, rung.bottom * _ROW
        y = (rung.top + rung.bottom - 1) // 2 * _ROW + _ROW // 2
        if rung.grounded:
            bottom = y + 28
        flip = " scale(1 -1)" if rung.upside_down and symbol.kind in _POLARISED else ""
        shapes = [
            f'<path d="M{x} {top}V{y - 18}M{x} {y + 18}V{bottom}"/>',
            f'<g class="symbol" transform="translate({x} {y}){flip}">{_shape(symbol.kind)}</g>',
        ]
        if rung.grounded:
            shapes.append(f'<g transform="translate({x} {bottom})">{_GROUND}</g>')
        first_y = y + 5 - _LINE * len(symbol.lines) // 2
        for number, line in enumerate((name, *symbol.lines)):
            shapes.append(_text("value" if number else "name", x + _BESIDE, first_y + number * _LINE, line))
        style = symbol.kind + " normally-closed" * symbol.normally_closed
        return f'<g data-part="{escape(name)}" class="{style}">{"".join(shapes)}</g>'
