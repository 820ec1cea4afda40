"""Clock times, with or without a date, as seconds since the first."""

import re
from contextlib import suppress
from datetime import date

DAY_S = 86400

_CLOCK = re.compile(
    r"(?:(?P<date>.*?\S)[ T_,]+)?"
    r"(?P<first>\d+):(?P<second>\d\d?)(?::(?P<third>\d\d?))?(?:[.,:](?P<part>\d+))?"
    r"\s*(?:(?P<half>[ap])\.?m\.?)?"
    r"\s*(?:Z|UTC|GMT)?(?:(?P<sign>[-+])(?P<hours>\d\d):?(?P<minutes>\d\d)?)?",
    re.IGNORECASE,
)
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_FIX = "Write it as 2025-05-01 12:00:00.000, or as a number of seconds."


def is_clock(text: str) -> bool:
    return bool(_CLOCK.fullmatch(text.strip()))


class Clock:
    """Reads the times of one file, in order. `pair_unit_s` is the unit of the 34 in a bare `12:34`."""

    def __init__(self, pair_unit_s: float | None = None) -> None:
        self._pair_unit_s = pair_unit_s
        self._date: str | None = None
        self._passed_s = 0
        self._first_s: int | None = None
        self._first_part_s = 0.0
        self._latest_s = 0

    def seconds(self, text: str) -> float:
        """Raises `ValueError(cause, fix)`."""
        if not (found := _CLOCK.fullmatch(text.strip())):
            raise ValueError("is not a time", _FIX)
        whole_s, wraps_s = self._since_midnight_s(found)
        if found["date"]:
            if self._date and found["date"] != self._date:
                self._passed_s += DAY_S * _days_between(self._date, found["date"])
            self._date = found["date"]
        elif whole_s < self._latest_s - wraps_s / 2:
            self._passed_s += wraps_s
        self._latest_s = whole_s
        if found["sign"]:
            whole_s -= int(f"{found['sign']}60") * (60 * int(found["hours"]) + int(found["minutes"] or 0))
        part_s = float(f"0.{found['part'] or 0}")
        if self._first_s is None:
            self._first_s, self._first_part_s = whole_s, part_s
        return whole_s + self._passed_s - self._first_s + (part_s - self._first_part_s)

    def _since_midnight_s(self, found: re.Match[str]) -> tuple[int, int]:
        """And the count at which this form of time starts again."""
        first, second = int(found["first"]), int(found["second"])
        if not (found["third"] or found["date"] or found["half"]):
            if found["part"] or self._pair_unit_s == 1:
                return 60 * first + second, 3600
            if self._pair_unit_s != 60:
                raise ValueError(
                    "may be minutes and seconds, or hours and minutes",
                    "Give the unit of its last number: --time-unit s or --time-unit min.",
                )
        if found["half"]:
            first = first % 12 + 12 * (found["half"] in "pP")
        return 3600 * first + 60 * second + int(found["third"] or 0), DAY_S


def _days_between(earlier: str, later: str) -> int:
    """Where day and month could be either way round, the reading that moves on by the least counts."""
    before, after = _readings(earlier), _readings(later)
    steps = [after[order] - before[order] for order in before.keys() & after.keys()]
    if not steps:
        raise ValueError("has a date that cannot be read", _FIX)
    return min(steps, key=lambda days: (days < 0, abs(days)))


def _readings(text: str) -> dict[str, int]:
    """The day's number, by each order of year, month and day that gives a date."""
    fields = [int(each) for each in re.findall(r"\d+", text)]
    months = [number for number, name in enumerate(_MONTHS, 1) if name in text.casefold()]
    orders = ["ymd"] if re.match(r"\d{4}", text) else ["dmy", "mdy"]
    if months:
        fields, orders = [*fields, months[0]], [orders[0].replace("m", "") + "m"]
    days = {}
    for order in orders:
        with suppress(ValueError, OverflowError):
            field = dict(zip(order, fields, strict=True))
            days[order] = date(field["y"] + 2000 * (field["y"] < 100), field["m"], field["d"]).toordinal()
    return days
