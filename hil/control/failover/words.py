"""The failover's state in words."""

from collections.abc import Iterator

from hil.control.fault_table import Reaction, row_of
from hil.control.spec import Columns, Sentence
from hil.rig.schema import Rig

_STATES = {
    "normal": "both systems are tied",
    "isolating": "the tie is open; waiting to see which system recovers",
    "on_backup": "system 1 is down; the backup feeds the loads",
    "locating": "trying the feeds one at a time",
    "on_primary": "the fault is cut off; running from system 1",
    "cross_feed": "the generator is lost; the backup feeds system 1",
    "failed": "both systems have failed; waiting for a repair and a clear",
}


def sentences(rig: Rig, row: Columns) -> Iterator[Sentence]:
    state, soc = row["failover.state"], row["failover.backup_soc"]
    backup = "unknown" if soc is None else f"{soc:.0%}"
    autonomy = "autonomy" if row["failover.autonomy"] else "no autonomy"
    doing = "a stop holds its switches open" if _stopped(row) else _STATES.get(state, "")
    yield Sentence("Failover", state, f"{doing}; backup {backup}, {autonomy}")


def _stopped(row: Columns) -> bool:
    """The failover keeps its state through a stop, although none of its switches is closed."""
    faults = (row_of(key.partition(":")[0]) for key in row["faults"].split("|"))
    return any(fault and fault.reaction == Reaction.STOP for fault in faults)
