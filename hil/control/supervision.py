"""Checks that belong to no one controller: the age of readings, and auxiliary contacts."""

from collections.abc import Mapping

from hil.control.evidence import Recurrence
from hil.control.faults import Faults
from hil.control.snapshot import Reading
from hil.control.timing import RELAY_SLACK_S, release_slack_s
from hil.rig.electrical.graph import Switches
from hil.rig.schema import Rig

# A single missed conversion is not worth a trouble code.
_INVALID_FOR_S = 0.1
# Drop-outs that make a fault, and within how many seconds: of a sensor, and of an auxiliary contact.
_SENSOR_DROPS = (5, 2.0)
_CONTACT_DROPS = (4, 5.0)


class SensorWatch:
    def __init__(self, rig: Rig, faults: Faults) -> None:
        self._max_age_s = {name: rig.max_age_s(name) for name in rig.sensor}
        self._faults = faults
        self._invalid_since_s: dict[str, float] = {}
        self._drops = {name: Recurrence(*_SENSOR_DROPS) for name in rig.sensor}
        # Those that have dropped out since they were last found sound.
        self._doubted: set[str] = set()

    def fresh(self, now_s: float, readings: Mapping[str, Reading]) -> Mapping[str, Reading]:
        """`readings`, with those that are too old made invalid."""
        for name, max_age_s in self._max_age_s.items():
            value, at_s = readings[name]
            if value is not None and now_s - at_s <= max_age_s:
                if name in self._doubted and not self._drops[name].add(now_s, False):
                    self._doubted.remove(name)
                    self._faults.set("sensor_invalid", False, name)
                self._invalid_since_s.pop(name, None)
                continue
            readings = {**readings, name: Reading(None, at_s)}
            self._doubted.add(name)
            lasting = now_s - self._invalid_since_s.setdefault(name, now_s) >= max(_INVALID_FOR_S, max_age_s)
            if self._drops[name].add(now_s, True) or lasting:
                self._faults.report("sensor_invalid", name)
        return readings


class ContactWatch:
    def __init__(self, rig: Rig, faults: Faults) -> None:
        self._outputs, self._normally_closed = rig.output, rig.normally_closed
        self._faults = faults
        # By switch: the command to its coil that its contact contradicts, and since when.
        self._wrong: dict[str, tuple[bool, float]] = {}
        # By switch that has been seen to close as it was told: its drop-outs since.
        self._drops: dict[str, Recurrence] = {}

    def check(self, now_s: float, commands: Switches, contacts: Mapping[str, bool]) -> None:
        for name, closed in contacts.items():
            driven, output = name in commands, self._outputs[name]
            due = driven != (name in self._normally_closed)
            self._count_drops(now_s, name, due, closed)
            if closed == due:
                self._wrong.pop(name, None)
                continue
            if self._wrong.setdefault(name, (driven, now_s))[0] != driven:
                self._wrong[name] = (driven, now_s)
            pull_in_s, release_s = (
                output.closed_after_s + RELAY_SLACK_S,
                output.open_after_s + release_slack_s(output),
            )
            if now_s - self._wrong[name][1] > (pull_in_s if driven else release_s):
                self._faults.report("aux_mismatch" if due else "welded", name)

    def _count_drops(self, now_s: float, name: str, due: bool, closed: bool) -> None:
        if not due:
            self._drops.pop(name, None)
        elif name in self._drops:
            if self._drops[name].add(now_s, not closed):
                self._faults.report("aux_mismatch", name)
        elif closed:
            self._drops[name] = Recurrence(*_CONTACT_DROPS)
