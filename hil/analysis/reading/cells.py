"""The cells of a table, and the numbers in them, in any locale."""

import csv
import math
import re
from collections import Counter
from collections.abc import Callable, Iterable

# Gives None for a cell with no value. Raises `ValueError(cause, fix)`, where the cause follows the cell.
CellReader = Callable[[str], float | None]

_NO_VALUE = frozenset(
    {"", "-", "--", "---", "–", "—", "na", "n/a", "#n/a", "nan", "null", "none", "sna", "∞", "-∞"}
)
_TIDY = str.maketrans({"−": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "’": "'"})  # noqa: RUF001
_NUMERAL = re.compile(r"[-+]?[\d.,' ]*\d(?:[eE][-+]?\d+)?")
# Either a thousand and something, or one and something.
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}([{other}' ])(?:\d{{2,3}}\1)*\d{{3}}(?:\{mark}\d*)?")
    for mark, other in (".,", ",.")
}


def split_cells(line: str, delimiter: str) -> list[str]:
    if '"' in line:
        try:
            return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            return [line]
    return line.split(None if delimiter == " " else delimiter)


def is_blank(cell: str) -> bool:
    """Also for a spreadsheet's errors, such as `#DIV/0!`."""
    text = cell.strip().casefold()
    return text in _NO_VALUE or (text.startswith("#") and text.endswith(("!", "?")))


def is_numeral(cell: str) -> bool:
    return bool(_NUMERAL.fullmatch(cell.strip().translate(_TIDY)))


def is_ambiguous(cell: str) -> bool:
    return bool(_AMBIGUOUS.fullmatch(cell.strip()))


def decimal_mark(cells: Iterable[str], one_column: bool = True) -> str | None:
    """The point or the comma, if these cells show which they use: `36,7` does, and `1,080` does not."""
    votes: Counter[str] = Counter()
    hundreds = False
    for cell in cells:
        # A column that writes 980 bare would not pad 1.08 to 1.080.
        if hundreds and re.fullmatch(r"[1-9][.,]\d\d0", cell):
            votes[".,".replace(cell[1], "")] += 1
        hundreds |= one_column and len(cell) == 3 and cell.isdigit()
        if (marks := re.findall("[.,]", cell)) and is_numeral(cell) and not is_ambiguous(cell):
            # A mark that comes twice separates thousands.
            votes[marks[-1] if marks.count(marks[-1]) == 1 else ".,".replace(marks[-1], "")] += 1
    return votes.most_common(1)[0][0] if votes else None


def number_reader(mark: str) -> CellReader:
    """For a column with this decimal mark."""

    def read(cell: str) -> float | None:
        try:
            value = float(cell) if mark == "." else _tidied(cell, mark)
        except ValueError:
            value = _tidied(cell, mark)
        return value if math.isfinite(value) else None

    return read


def _tidied(cell: str, mark: str) -> float:
    text = cell.strip().translate(_TIDY)
    if is_blank(text):
        return math.nan
    if grouped := _GROUPED[mark].fullmatch(text):
        text = text.replace(grouped[1], "")
    try:
        return float(text.replace(",", "."))
    except ValueError:
        raise ValueError(
            "is not a number", "Write a plain number with no unit, or leave the cell empty."
        ) from None
