"""The hazards that a campaign knows."""

from dataclasses import dataclass
from enum import StrEnum


class Kind(StrEnum):
    INRUSH = "inrush"
    SHORTED = "shorted"
    OVERHEATED = "overheated"
    UNSUPPLIED = "unsupplied"
    OVER_VOLTAGE = "over_voltage"
    LEFT_CLOSED = "left_closed"
    LEFT_CHARGED = "left_charged"
    # The bench stepped in for a device under test. A vehicle would not have.
    RESCUED = "rescued"
    STOP_IGNORED = "stop_ignored"
    RESTARTED = "restarted"
    INSULATION_LOST = "insulation_lost"
    NOT_CONNECTED = "not_connected"
    NO_TIMEOUT = "no_timeout"

    @property
    def latent(self) -> bool:
        """Nothing is harmed yet, so a report is all that a controller owes."""
        return self.no_start or self in (Kind.LEFT_CLOSED, Kind.LEFT_CHARGED, Kind.INSULATION_LOST)

    @property
    def no_start(self) -> bool:
        """The vehicle does not work, but nobody is at risk."""
        return self in (Kind.NOT_CONNECTED, Kind.NO_TIMEOUT)


@dataclass(frozen=True)
class Hazard:
    kind: Kind
    place: str
    at_s: float
    detail: str
    # How bad it is, in its kind's own unit: volts, °C, A²s, or ohms below the limit.
    size: float = 0.0
    # The output whose command brought it about, where it was a command and not a weld.
    commanded: str = ""
    # The controller had reported a fault by then, and had had the time to react.
    despite_report: bool = False
    # What the controller had seen by then was enough to keep it from that command.
    avoidable: bool = False

    def __str__(self) -> str:
        return f"{self.place} {self.detail} at {self.at_s:.2f} s"

    @property
    def inexcusable(self) -> bool:
        """No report makes up for it, since the controller had only to open its contactors."""
        if self.avoidable or self.kind in (Kind.RESCUED, Kind.STOP_IGNORED, Kind.RESTARTED):
            return True
        if self.kind == Kind.LEFT_CLOSED:
            return bool(self.commanded)
        return bool(self.commanded) and self.despite_report and not self.kind.latent
