"""What the bus needs of the daemon, and what it counts for it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

from hil.control.faults import Faults
from hil.rig.injection import Injection


@dataclass(frozen=True, slots=True)
class Health:
    # Over the last second: the mean and the worst lateness of a tick, and the mean of its own work.
    late_s: float = 0.0
    late_max_s: float = 0.0
    work_s: float = 0.0
    overruns: int = 0
    # Log lines.
    drops: int = 0
    # The fault memory is on disk as it stands.
    stored: bool = True


class Host(Protocol):
    """Called only on the event loop's thread. Nothing here may wait."""

    @property
    def faults(self) -> Faults: ...

    def inject(self, injection: Injection) -> None:
        """It has been checked and is permitted. Raises `HilError` if this rig cannot make it."""

    def clear_faults(self) -> bool:
        """False if it is refused because a contactor is closed."""

    def restart(self) -> None:
        """The controllers start again from their stored state."""

    def reset(self) -> None:
        """A fresh twin and blank controllers. Called only in a simulation."""

    def health(self) -> Health: ...

    def truth(self) -> Mapping[str, float]:
        """The twin's trace columns; none on hardware."""


@dataclass
class Counters:
    """Each is the signal of the same name in the DBC's health messages, which says what it counts."""

    tx_dropped: int = 0
    error_frames: int = 0
    bad_frames: int = 0
    e2e_errors: int = 0
    unknown_frames: int = 0
    shed_frames: int = 0
    gateway_clients: int = 0
    gateway_rubbish: int = 0
    gateway_refused: int = 0
    gateway_dropped: int = 0
