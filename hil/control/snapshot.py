"""What a controller is given each tick, and the shape of a controller."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any, NamedTuple, Protocol

from hil.rig.inputs import NOTHING, Inputs

# A controller's trace columns, by their full names.
Status = dict[str, str | int | float | None]
# What a controller keeps over a restart, as plain JSON values.
Record = dict[str, Any]


class Reading(NamedTuple):
    """A sensor's value in vehicle units, or None if it is invalid, and when it was taken."""

    value: float | None
    at_s: float


class Report(NamedTuple):
    """The latest word from a device under test."""

    on: frozenset[str] = frozenset()
    # When its last good command came; None before the first.
    at_s: float | None = None
    status: Mapping[str, str | int | float | None] = MappingProxyType({})
    faults: tuple[str, ...] = ()
    # What was wrong with the commands since then, and why no more will come, where that is known.
    refused: str = ""
    gone: str = ""


NO_REPORT = Report()


@dataclass(slots=True)
class Snapshot:
    """What a controller is given at each tick."""

    # Monotonic, from any origin; readings are stamped on the same clock.
    now_s: float
    # Every sensor of the rig. The engine invalidates stale ones before a controller sees them.
    readings: Mapping[str, Reading]
    inputs: Inputs = NOTHING
    # Auxiliary contacts, by switch, where they are wired.
    contacts: Mapping[str, bool] = field(default_factory=dict)
    # Names a clock that cannot step and runs on while the daemon is down, with its reading; for time off.
    uptime: tuple[str, float] | None = None
    # Seconds since the epoch, or None while the wall clock cannot be trusted.
    wall_s: float | None = None
    report: Report = NO_REPORT
    # The outputs that are on since the last tick, whoever asked for them. The engine fills it in.
    commands: frozenset[str] = frozenset()
    # What each CAN sender that is being heard asks, by its number. `inputs` already includes it.
    senders: Mapping[int, Inputs] = field(default_factory=dict)
    # The outputs that were asked for in the last tick, and that the interlock kept off. From the engine too.
    withheld: frozenset[str] = frozenset()


class Controller(Protocol):
    """Built from a rig, the shared `Faults`, and what it last gave to `remember`."""

    # The outputs that it drives; no other controller has them.
    outputs: frozenset[str]

    def step(self, snapshot: Snapshot) -> frozenset[str]:
        """The outputs that it wants on."""

    def status(self) -> Status:
        """Its trace columns, by their full names, such as `sequencer.state`."""

    def remember(self) -> Record:
        """What must outlive a restart."""
