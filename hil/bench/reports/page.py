"""What every HTML report is made of. A report is one file that needs no other, no network and no script."""

import base64
import io
import re
from collections import Counter
from collections.abc import Iterable
from datetime import UTC, datetime
from html import escape
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from hil.palette import LIGHT, css_variables, state_colour

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Tone = Literal["good", "warn", "bad", "note", "quiet"]

_VOID = ("img", "input", "br")
_HEAD = """<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
  content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">"""
_ROLES = {colour: role for role, colour in LIGHT.items()} | {"#000000": "ink"}


class Html(str):
    """Markup. Any other string is text, and is escaped wherever it is put."""


def tag(name: str, /, *children: object, **attributes: object) -> Html:
    """`class_` gives `class`, and `data_label` `data-label`. An attribute of None or False is left out."""
    listed = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{"" if value is True else escape(str(value))}"'
        for key, value in attributes.items()
        if value is not None and value is not False
    )
    return Html(f"<{name}{listed}>" if name in _VOID else f"<{name}{listed}>{join(children)}</{name}>")


def join(children: Iterable[object], between: str = "") -> Html:
    return Html(between.join(each if isinstance(each, Html) else escape(str(each)) for each in children))


def page(title: str, about: str, *body: object, style: str = "") -> str:
    """The whole file, under the heading `title`. `style` adds to page.css."""
    sheet = css_variables() + Path(__file__).with_name("page.css").read_text(encoding="utf-8") + style
    made = (f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC", f"hil {version('hil')}", about)
    content = join([tag("h1", title), tag("p", " · ".join(filter(None, made)), class_="aside"), *body], "\n")
    head = f"{_HEAD}\n{tag('title', title)}\n<style>\n{sheet}</style>\n</head>"
    return f"{head}\n<body>\n{content}\n</body>\n</html>\n"


def badge(text: str, tone: Tone) -> Html:
    return tag("span", text, class_=f"badge {tone}")


def banner(tone: Tone, *children: object) -> Html:
    return tag("div", *children, class_=f"banner {tone}")


def state_chip(state: str, text: str = "") -> Html:
    return tag("span", text or state, class_="state", style=f"background:{state_colour(state)}")


def labelled_row(cells: dict[str, object], **attributes: object) -> Html:
    """A row of a `<table class="stacks">`, which on a phone shows each cell on a line, after its label."""
    return tag("tr", *(tag("td", cell, data_label=label) for label, cell in cells.items()), **attributes)


def figure_image(figure: "Figure", alt: str) -> Html:
    """Black, white and the colours of `palette.LIGHT` follow the reader's choice of light or dark."""
    from matplotlib import rc_context

    drawn = io.StringIO()
    # Text as text, and not as outlines, makes the file a third of the size.
    with rc_context({"svg.fonttype": "none"}):
        figure.savefig(drawn, format="svg")
    svg = re.sub(f"(?<=: )({'|'.join(_ROLES)})", lambda found: f"var(--{_ROLES[found[1]]})", drawn.getvalue())
    svg = svg.replace("</style>", f"{css_variables()}svg{{fill:var(--ink)}}</style>", 1)
    source = f"data:image/svg+xml;base64,{base64.b64encode(svg.encode(errors='replace')).decode()}"
    hint = tag("p", "Scroll the plot sideways for the rest.", class_="aside narrow")
    return join([tag("div", tag("img", src=source, alt=alt, class_="plot"), class_="scroll"), hint])


class Filter:
    """A row of buttons, each of which shows only the items that have one value. Several filters combine."""

    def __init__(self, label: str, values: Iterable[str]) -> None:
        """`label` is one word, and `values` has one entry for each item."""
        self._label = label
        self._counts = Counter(values)
        self._names = {value: f"by-{label}-{number}" for number, value in enumerate(self._counts)}

    def classes(self, *values: str) -> str:
        """For the `class` of an item with this value, or of a group of items with these."""
        return " ".join((f"by-{self._label}", *dict.fromkeys(self._names[value] for value in values)))

    def bar(self) -> Html:
        """Nothing, where there is no choice."""
        if len(self._names) < 2:
            return Html()
        rules = (
            f"body:has(#{name}:checked) .by-{self._label}:not(.{name}){{display:none}}"
            for name in self._names.values()
        )
        return tag(
            "div",
            tag("style", Html("\n".join(rules))),
            tag("span", self._label, class_="aside"),
            self._button("all", None),
            *(self._button(f"{value} ({self._counts[value]})", name) for value, name in self._names.items()),
            class_="filter",
            role="radiogroup",
            aria_label=self._label,
        )

    def _button(self, text: str, name: str | None) -> Html:
        return tag("label", tag("input", type="radio", name=self._label, id=name, checked=not name), text)
