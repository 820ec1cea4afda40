"""Checks that belong to no one controller: the age of readings, and auxiliary contacts."""

from collections.abc import Mapping

from hil.control.faults import Faults
from hil.control.sequencer.planning.plan import RELAY_SLACK_S
from hil.control.snapshot import Reading
from hil.rig.electrical.graph import Switches
from hil.rig.schema import Rig

# A single missed conversion is not worth a trouble code.
_INVALID_FOR_S = 0.1


class SensorWatch:
    def __init__(self, rig: Rig, faults: Faults) -> None:
        self._max_age_s = {name: rig.max_age_s(name) for name in rig.sensor}
        self._faults = faults
        self._invalid_since_s: dict[str, float] = {}

    def fresh(self, now_s: float, readings: Mapping[str, Reading]) -> Mapping[str, Reading]:
        """`readings`, with those that are too old made invalid."""
        for name, max_age_s in self._max_age_s.items():
            value, at_s = readings[name]
            if value is not None and now_s - at_s <= max_age_s:
                if self._invalid_since_s.pop(name, None) is not None:
                    self._faults.set("sensor_invalid", False, name)
                continue
            readings = {**readings, name: Reading(None, at_s)}
            if now_s - self._invalid_since_s.setdefault(name, now_s) >= max(_INVALID_FOR_S, max_age_s):
                self._faults.report("sensor_invalid", name)
        return readings


class ContactWatch:
    def __init__(self, rig: Rig, faults: Faults) -> None:
        self._outputs = rig.output
        self._faults = faults
        # By switch: the command that its contact contradicts, and since when.
        self._wrong: dict[str, tuple[bool, float]] = {}

    def check(self, now_s: float, commands: Switches, contacts: Mapping[str, bool]) -> None:
        for name, closed in contacts.items():
            commanded, output = name in commands, self._outputs[name]
            if closed == commanded:
                self._wrong.pop(name, None)
                continue
            if self._wrong.setdefault(name, (commanded, now_s))[0] != commanded:
                self._wrong[name] = (commanded, now_s)
            allowed_s = RELAY_SLACK_S + (output.closed_after_s if commanded else output.open_after_s)
            if now_s - self._wrong[name][1] > allowed_s:
                self._faults.report("aux_mismatch" if commanded else "welded", name)
