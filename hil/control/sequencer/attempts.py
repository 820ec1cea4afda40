"""What the sequencer keeps of its precharges: how many, how hot, and how many have failed in a row."""

from typing import Annotated

from pydantic import Field

from hil.control.faults import Faults
from hil.control.sequencer.resistor import Count, Temperature
from hil.rig.tables.sequencer import SequencerTable
from hil.validation import NonNegative, Table


class Stored(Table):
    count: Annotated[int, Field(ge=0, le=1000)] = 0
    countdown_s: NonNegative = 0
    resistor_c: float | None = None
    failures: Annotated[int, Field(ge=0)] = 0
    # The senders whose request has to drop first, and whether the last opening went without weld tests.
    old_requests: tuple[int, ...] = ()
    untested: bool = False


class Attempts:
    """Every precharge is counted exactly once, however it ends."""

    def __init__(self, table: SequencerTable, stored: Stored) -> None:
        self.count = Count(table, stored.count, stored.countdown_s)
        self.temperature = Temperature(table.resistor, stored.resistor_c)
        self._retry_limit = table.retry_limit
        self._failures = stored.failures
        self._counted = True

    def begin(self) -> None:
        self._counted = False

    def count_once(self) -> None:
        self.count.value += not self._counted
        self._counted = True

    def succeed(self) -> None:
        self._failures = 0

    def fail(self, faults: Faults) -> None:
        self._failures += 1
        if self._failures >= self._retry_limit:
            faults.report("precharge_lockout")
            self._failures = 0

    def stored(self, old_requests: frozenset[int], untested: bool) -> Stored:
        return Stored(
            # A restart in mid-precharge ends that precharge, which must still be counted.
            count=self.count.value + (not self._counted),
            countdown_s=self.count.elapsed_s,
            # Rounded, so that an idle rig has nothing new to store.
            resistor_c=round(self.temperature.celsius, 1),
            failures=self._failures,
            old_requests=tuple(sorted(old_requests)),
            untested=untested,
        )
