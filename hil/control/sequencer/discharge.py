"""The active discharge: when it is due, and what its switch's coil does."""

from dataclasses import dataclass

from hil.control.faults import Faults
from hil.control.sequencer.planning.route import Stage
from hil.control.sequencer.sense import Failure, Sense
from hil.control.sequencer.states import Waiting
from hil.control.sequencer.step import Step
from hil.rig.electrical.graph import Switches


@dataclass
class Discharge(Step):
    """Runs the active discharge until every bus is safe, or this opening's time for it is used up."""

    low_v: float

    waiting = Waiting.DISCHARGE

    def done(self, sense: Sense) -> bool:
        # A bus that cannot be read is discharged for the whole time.
        if all(sense.valid(bus) and abs(sense.median(bus)) < self.low_v for bus in self.stage.buses):
            return True
        if sense.discharge_left_s <= 0:
            raise Failure("discharge_failed")
        return False

    def finish(self, sense: Sense) -> None:
        sense.discharge_left_s = 0.0


def discharge_due(sense: Sense, stage: Stage) -> bool:
    """Whether a bus is live and there is time left. One that cannot be read is live if it was connected."""
    if not sense.plan.discharge or sense.discharge_left_s <= 0:
        return False
    low_v = sense.plan.low_v
    return any(abs(sense.median(bus)) >= low_v if sense.valid(bus) else sense.stage_v for bus in stage.buses)


def coils(sense: Sense, faults: Faults, on: Switches, *, idle: bool) -> Switches:
    """The outputs that close the contacts in `on`. `idle` says that all is open and no step is running."""
    switch = sense.plan.discharge
    if not sense.plan.discharges_at_rest:
        return on if sense.discharge_left_s > 0 else on - switch
    if not idle:
        return on ^ switch
    # Only its coil can save the resistor from a battery that is still connected.
    return switch if faults.has("welded") or faults.has("bus_live") else frozenset()
