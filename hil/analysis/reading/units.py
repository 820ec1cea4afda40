"""Units, as headings, rows of units and DBC files spell them."""

import re
from typing import NamedTuple

from hil.errors import InputError


class Unit(NamedTuple):
    """What brings a number to seconds, volts, amperes or degrees Celsius."""

    scale: float
    offset: float = 0


class Quantity:
    def __init__(self, name: str, spellings: dict[str, Unit]) -> None:
        self.name = name
        self._units = {word: unit for words, unit in spellings.items() for word in words.casefold().split()}

    def unit(self, text: str) -> Unit | None:
        """The unit that `text` is, with any factor before it: `ms`, `(mV)`, `[0.1 V]`, `deg C`."""
        found = _WITH_FACTOR.fullmatch(text.strip(" []()").casefold())
        if found and (unit := self._units.get(re.sub(r"[\W_º]", "", found[2]))):
            return Unit(unit.scale * float((found[1] or "1").replace(",", ".")), unit.offset)
        return None

    def in_heading(self, heading: str) -> Unit | None:
        """`Time (ms)`, `time_ms`, `TimeMs`, `t/ms`, `ms since start`, `millis`."""
        for text in BRACKETS.findall(heading):
            if unit := self.unit(text):
                return unit
        words = split_words(BRACKETS.sub("", heading))
        # A single letter is a unit only at the end: `v_bus` and `t_battery` begin with a symbol.
        spelt = [*words[1:][-1:], *(word for word in words if len(word) > 1)]
        spelt += re.findall(r"^(?:timestamp|time)(..+)", "".join(words))
        return next((self._units[word] for word in spelt if word in self._units), None)


BRACKETS = re.compile(r"[\[(]([^\])]*)[\])]")
_WITH_FACTOR = re.compile(r"(?:in )?(\d+(?:[.,]\d+)?)?\s*(\D+)")

SECONDS = Quantity(
    "time",
    {
        "s sec secs second seconds sek sekunden": Unit(1),
        "ms msec msecs millis millisec millisecond milliseconds": Unit(1e-3),
        "us µs usec usecs µsec micros microsec microsecond microseconds": Unit(1e-6),
        "ns nsec nanos nanosecond nanoseconds": Unit(1e-9),
        "min mins minute minutes": Unit(60),
        "h hr hrs hour hours": Unit(3600),
        "d day days": Unit(86400),
    },
)
VOLTS = Quantity(
    "voltage",
    {
        "V Vdc volt volts": Unit(1),
        "dV": Unit(0.1),
        "cV": Unit(0.01),
        "mV millivolt millivolts": Unit(1e-3),
        "uV µV": Unit(1e-6),
        "kV kilovolt kilovolts": Unit(1e3),
    },
)
AMPERES = Quantity(
    "current", {"A Adc amp amps ampere amperes": Unit(1), "mA milliamps": Unit(1e-3), "kA": Unit(1e3)}
)
CELSIUS = Quantity(
    "temperature",
    {
        "C degC celsius": Unit(1),
        "F degF fahrenheit": Unit(5 / 9, -32 * 5 / 9),
        "K kelvin": Unit(1, -273.15),
    },
)
QUANTITIES = (SECONDS, VOLTS, AMPERES, CELSIUS)

TIME_UNIT_FIX = "Give the unit of its times with --time-unit: s, ms, us, ns, min, h or d."


def split_words(name: str) -> list[str]:
    """In lower case, at punctuation and at the humps of camel case. `mV` stays whole."""
    name = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", re.sub(r"(?<=[a-z])(m[VA]|kV)$", r" \1", name))
    return re.findall(r"[^\W_]+", name.casefold())


def quantity_of(text: str) -> Quantity | None:
    return next((each for each in QUANTITIES if each.unit(text)), None)


def time_unit_s(text: str | None) -> float | None:
    """The value of `--time-unit`."""
    if text is None:
        return None
    if not (unit := SECONDS.unit(text)) or not unit.scale:
        raise InputError("--time-unit", f"{text!r} is no unit of time", TIME_UNIT_FIX)
    return unit.scale
