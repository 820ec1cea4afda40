"""What to read from a recording, and what was read."""

import math
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from hil.analysis.reading.header import TIME
from hil.analysis.reading.units import AMPERES, VOLTS, Quantity
from hil.analysis.spool import Spool

# Loggers that merge several queues write readings out of order by less than this.
DISORDER_S = 1.0
LONGEST_S = 1e12


@dataclass(frozen=True)
class Selection:
    """Which signals or columns to read."""

    battery: str | None = None
    bus: str | None = None
    time: str = TIME
    dbc: Path | None = None
    channel: str | None = None
    # The columns of a table, where `battery` and `bus` are not given.
    columns: tuple[str, str] = ("v_battery", "v_bus")
    time_unit_s: float | None = None
    current: str | None = None
    # A signal, and after `=` the values that mean closed.
    contactor: str | None = None

    def names(self) -> dict["Role", str]:
        """The battery's and the bus's, and those of the others that are wanted."""
        names = {
            BATTERY: self.battery or self.columns[0],
            BUS: self.bus or self.columns[1],
            CURRENT: self.current,
            CONTACTOR: self.contactor and self.contactor.partition("=")[0].strip(),
        }
        return {role: name for role, name in names.items() if name}


class Role(NamedTuple):
    option: str
    # None for a state, which is 1 for closed and 0 for open.
    quantity: Quantity | None
    # No vehicle's reading lies outside these; markers such as 6553.5 V, and a battery's 0 V at wake-up, do.
    limits: tuple[float, float]


BATTERY = Role("--battery", VOLTS, (1, 2000))
BUS = Role("--bus", VOLTS, (-100, 2000))
CURRENT = Role("--current", AMPERES, (-3000, 3000))
CONTACTOR = Role("--contactor", None, (0, 1))


class Readings:
    """One signal's valid readings, with times that only rise."""

    def __init__(self, name: str, limits_v: tuple[float, float], stack: ExitStack) -> None:
        self.name = name
        self.spool = Spool(2, stack)
        self.invalid = 0
        # Left out, since their time was no later than the one before.
        self.repeated = 0
        self._low, self._high = limits_v
        self._latest_s = -math.inf

    def add(self, at_s: float, volts: float | None) -> None:
        if volts is None or not self._low <= volts <= self._high:
            self.invalid += 1
        elif at_s > self._latest_s:
            self._latest_s = at_s
            self.spool.append(at_s, volts)
        else:
            self.repeated += 1
