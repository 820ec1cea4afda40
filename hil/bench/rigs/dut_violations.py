"""The mistakes of a device under test: the faults for which the bench had to step in, with their causes."""

from collections.abc import Callable
from typing import NamedTuple

from hil.control.dut.proxy import BLAMED, CAUSE
from hil.control.faults import Trouble
from hil.trace.rows import Row, active_faults, time_of


class Mistake(NamedTuple):
    at_s: float
    # As traces show it.
    fault: str
    cause: str

    def __str__(self) -> str:
        return f"{self.fault}: {self.cause}"


def new_mistakes(before: Row, row: Row, trouble_of: Callable[[str], Trouble | None]) -> list[Mistake]:
    """Those that begin in `row`. `trouble_of` looks a fault up in the rig's memory."""
    if row["faults"] == before.get("faults"):
        return []
    known = active_faults(before)
    new = (key for key in active_faults(row) if key not in known and key.partition(":")[0] in BLAMED)
    # The same fault has no cause where a built-in controller, or the device itself, has raised it.
    return [
        Mistake(time_of(row), key, str(trouble.freeze_frame[CAUSE]))
        for key in new
        if (trouble := trouble_of(key)) and CAUSE in trouble.freeze_frame
    ]
