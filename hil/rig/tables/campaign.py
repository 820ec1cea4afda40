"""`[requirements]` and `[campaign]`: what a fault-injection campaign judges by, and how long it waits."""

from typing import Annotated, Literal

from pydantic import Field

from hil.validation import Name, NonNegative, Positive, Table

StopName = Literal["emergency_stop", "loop_open"]
RequestName = Literal["ready", "ignition", "power_switch", "brake", "aircon"]


class RequirementsTable(Table):
    """What a campaign holds the controller to. No key here changes a controller or the interlock."""

    gap_v: Positive | None = None
    """The most that a contactor may close across. Default: 1.25 × `interlock.max_gap_v` + 1 % of the pack."""
    inrush_j: NonNegative | None = None
    """A closing that dissipates less is no inrush. Default: 0.1 J, unless it charges the DC link itself."""
    safe_v: Positive = 60
    """A DC link at or below this is discharged."""
    discharge_s: Positive | None = None
    """From the opening to `safe_v`. Default: four times what the healthy circuit needs, and at least 5 s."""
    react_s: Positive | None = None
    """From a stop until the battery is cut off. Default: 0.2 s, plus the slowest contactor's `open_s`."""
    stops: tuple[StopName, ...] = ("emergency_stop", "loop_open")
    """The stops that the controller must obey. Leave out one that is wired to the coils instead."""
    may_stay_closed: tuple[Name, ...] = ()
    """Contactors that need not open when the request has gone, such as a negative one that stays on."""
    fresh_request: bool = False
    """Releasing a stop must not start the vehicle while the old request is held."""
    report_no_start: bool = True
    """A controller that cannot connect the battery must report a fault."""
    excuse_late_reports: bool = True
    """If false, harm that a command did is `dangerous` even when a report follows, whatever the fault."""
    short_a2s: dict[Name, Positive] = Field(default_factory=dict)
    """By battery, the I²t that a short may reach. Default: from its resistance, and its fuses."""
    insulation_ohms_per_v: NonNegative | None = None
    """The least insulation to the chassis while connected. Default: the monitor's limit, or else 100."""


class CampaignTable(Table):
    """How long each case of a campaign waits for the controller, and what counts as its report."""

    request: Annotated[tuple[RequestName, ...], Field(min_length=1)] = ("ready", "ignition")
    """The inputs that are turned on to ask for `drive`."""
    idle_s: Positive = 0.5
    """From power-up to the first request."""
    start_s: Positive | None = None
    """The longest wait for a connection or a report. Default: three healthy starts, and at least 15 s."""
    stop_s: Positive | None = None
    """The longest wait for the opening or a report. Default: three healthy openings, and at least 15 s."""
    quiet_s: Positive | None = None
    """A controller that moves no contactor for this long is done. Default: from its healthy run."""
    rest_s: Positive = 3600
    """The longest rest in which the DC link may empty before the second start."""
    fault_outputs: tuple[Name, ...] = ()
    """Outputs, such as a fault lamp, by which a firmware reports a fault. `weld.indicator` always counts."""
    ignore_reports: tuple[str, ...] = ()
    """Faults that count as no report, such as a warning that the healthy controller gives too."""
