"""Where each output is and which level turns it on: all that is needed to turn a bench off."""

from collections.abc import Mapping
from typing import Annotated, Literal

from pydantic import Field

from hil.rig.schema import Rig
from hil.rig.tables.pins import NOT_WIRED, Pin
from hil.validation import Table

# No output of a rig can have this name.
HEARTBEAT = "(heartbeat)"


class Line(Table):
    pin: Pin
    expander: Annotated[int, Field(ge=0x20, le=0x27)] | None = None
    active: Literal["high", "low"] = "high"


def output_lines(rig: Rig) -> dict[str, Line]:
    lines = {
        name: Line(pin=each.pin, expander=each.expander, active=each.active)
        for name, each in rig.output.items()
        if each.pin != NOT_WIRED
    }
    if rig.gpio.heartbeat_pin is not None:
        lines[HEARTBEAT] = Line(pin=rig.gpio.heartbeat_pin)
    return lines


def lines_on(expander: int | None, lines: Mapping[str, Line]) -> dict[str, Line]:
    """Those on one expander, or with None those on the Pi's own pins."""
    return {name: line for name, line in lines.items() if line.expander == expander}


def expander_addresses(lines: Mapping[str, Line]) -> list[int]:
    return sorted({line.expander for line in lines.values() if line.expander is not None})
