"""What a run is made of: its legs, the phases within them, and what can happen in a phase."""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

from hil.rig.injection import Injection


class Leg(IntEnum):
    """The second start is what shows a fault that the first left hidden."""

    IDLE = 0
    START = 1
    STOP = 2
    REST = 3
    # Only after a stop, which is released here.
    RELEASE = 4
    SECOND_START = 5
    SECOND_STOP = 6
    LAST_REST = 7
    END = 8


@dataclass(frozen=True)
class Phase:
    name: str
    # Half-way through it in the healthy run; when faults are injected.
    at_s: float
    closed: tuple[str, ...]
    # The same moment, counted from its leg's beginning, for a run that an earlier fault has delayed.
    leg: Leg = Leg.IDLE
    after_s: float | None = None


class Event(NamedTuple):
    """Something that happens to a healthy rig. It is named like a fault: `emergency_stop:on`."""

    part: str
    fault: str
    value: None = None


REQUEST_DROPPED = Event("request", "dropped")
# The request comes back while the controller opens, and so meets a charged DC link.
REQUEST_BACK = Event("request", "back")


class Placed(NamedTuple):
    injection: Injection
    phase: Phase


class PlacedEvent(NamedTuple):
    event: Event
    phase: Phase


@dataclass(frozen=True)
class Waits:
    """A rig's `[campaign]`, with the defaults filled in. These suit the built-in controllers."""

    start_s: float = 300
    stop_s: float = 300
    quiet_s: float = 0.5
    # How long a healthy start takes. No start is given up sooner.
    connect_s: float = 0
