"""What a tick comes to."""

from collections.abc import Mapping
from typing import NamedTuple

from hil.control.snapshot import Reading, Status
from hil.rig.electrical.graph import Switches


class Outcome(NamedTuple):
    # What the controllers asked for, less what the interlock refused.
    commands: Switches
    # What goes to the pins: the same, but for faults made by relay.
    driven: Switches
    readings: Mapping[str, Reading]
    status: Status
    faults: tuple[str, ...]
