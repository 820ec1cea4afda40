"""Signals that hold a state: which values mean closed, or on."""

import re
from functools import lru_cache

from hil.analysis.reading.cells import CellReader, is_blank

_CLOSED = re.compile(r"(.*[\W_])?(closed?|on|true|yes|connected|engaged)")
_OPEN = re.compile(r".*open.*|.*closing|.*precharg.*|(.*[\W_])?(off|false|no|disconnected|disengaged)")
_UNKNOWN = re.compile(r"(.*[\W_])?(sna|invalid|unknown|init|error|not.?available)")


@lru_cache(maxsize=256)
def is_closed(selection: str, value: str, label: str = "") -> bool | None:
    """For `SIGNAL` or `SIGNAL=VALUE,VALUE`. None is no reading; `label` is the DBC's name for the value.

    Raises `ValueError(cause, fix)` for a word that says neither.
    """
    name, _, listed = selection.partition("=")
    value, label = _canonical(value), _canonical(label)
    word = label or value
    if is_blank(word) or _UNKNOWN.fullmatch(word):
        return None
    if listed:
        return not {value, word}.isdisjoint(map(_canonical, listed.split(",")))
    if _OPEN.fullmatch(word):
        return False
    if _CLOSED.fullmatch(word):
        return True
    if value in ("0", "1"):
        return value == "1"
    raise ValueError(
        "says neither closed nor open",
        f"List the values that mean closed, as in --contactor '{name}={word}'.",
    )


def on_or_off(numbers: CellReader) -> CellReader:
    """For a column that holds either numbers or words such as `ON` and `false`."""

    def read(cell: str) -> float | None:
        word = cell.strip().casefold()
        return 0 if _OPEN.fullmatch(word) else 1 if _CLOSED.fullmatch(word) else numbers(cell)

    return read


def _canonical(text: str) -> str:
    try:
        return f"{float(text.replace(',', '.')):g}"
    except ValueError:
        return text.strip().casefold()
