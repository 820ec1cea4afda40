"""Stands where the built-in controllers would, for a device under test.

- The device only asks. Its commands pass the stop and the interlock like anyone's.
- Its own outputs are all that it can ask for, and nothing that it says enters the bench's fault memory.
- Without a good command for `timeout_s`, everything opens.
- Once the bench has opened the contactors over its head, they stay open until it has asked for that too.
"""

from collections.abc import Callable

from hil.control.dut.shadow import BuiltIn, Shadow
from hil.control.dut.weld import WeldWatch, listed
from hil.control.fault_table import Reaction
from hil.control.faults import Faults, fault_key
from hil.control.sequencer.planning.plan import plan_for
from hil.control.snapshot import Record, Report, Snapshot, Status
from hil.control.timing import reached
from hil.rig.dut import handed_over
from hil.rig.electrical.graph import Switches
from hil.rig.schema import Rig

# The faults that are the device's doing.
BLAMED = frozenset(
    {
        "interlock_gap",
        "interlock_short",
        "external_silent",
        "external_bad_frames",
        "external_missed_weld",
        "external_ignored_stop",
        "shadow_differs",
    }
)
# The entry of such a fault's freeze frame that says in words what the device did.
CAUSE = "cause"
_NONE: Switches = frozenset()


class External:
    def __init__(
        self, rig: Rig, faults: Faults, record: Record | None, built_in: Callable[[Record | None], BuiltIn]
    ) -> None:
        """`built_in` makes this rig's engine as it is without a device, from its memory."""
        assert rig.external is not None
        self._table = table = rig.external
        self._faults = faults
        self._built_in = built_in(record)
        replaced = [self._built_in.controllers[name] for name in handed_over(rig)]
        self.outputs = _NONE.union(*(each.outputs for each in replaced))
        self._blank: Status = {column: None for each in replaced for column in each.status()}
        self._plan = plan_for(rig) if "sequencer" in handed_over(rig) else None
        self._contactors = self._plan.contactors if self._plan else _NONE
        self._welds = WeldWatch(self._plan) if self._plan and rig.weld else None
        self._shadow = Shadow(rig, self._built_in, self.outputs, self._blank) if table.shadow else None
        # How often faults have been cleared, which the device is told.
        self.clears = 0
        self._report = Report()
        self._started_s: float | None = None
        self._stopped_s: float | None = None
        self._held = False
        self._made_welds = _NONE
        self._known = faults.active
        self._causes: dict[str, str] = {}

    def step(self, snapshot: Snapshot) -> Switches:
        self._report = report = snapshot.report
        asked = report.on & self.outputs
        closing = bool(asked & self._contactors)
        heard = self._check_link(snapshot.now_s, report, closing)
        self._check_stop(snapshot, heard and closing)
        if self._welds and (
            missed := self._welds.missed(snapshot, asked & self._contactors, self._made_welds)
        ):
            self._blame("external_missed_weld", *missed)
        if self._shadow:
            self._compare(self._shadow, snapshot, asked, heard)
        if not heard:
            return _NONE
        self._held = self._faults.reaction >= Reaction.TRIP or (self._held and closing)
        return asked - self._contactors if self._held else asked

    def _check_link(self, now_s: float, report: Report, closing: bool) -> bool:
        """Whether its commands are fresh."""
        if self._started_s is None:
            self._started_s = now_s
        if report.at_s is None:
            since_s, limit_s = self._started_s, self._table.start_s
        else:
            since_s, limit_s = report.at_s, self._table.timeout_s
        lost = reached(now_s, since_s + limit_s)
        if lost and report.refused:
            self._blame("external_bad_frames", "", f"for {limit_s:g} s its commands had {report.refused}")
        elif lost:
            self._blame("external_silent", "", report.gone or f"it sent no command for {limit_s:g} s")
        elif not closing:
            self._faults.set("external_silent", False)
            self._faults.set("external_bad_frames", False)
        return not lost and report.at_s is not None

    def _check_stop(self, snapshot: Snapshot, closing: bool) -> None:
        if not (snapshot.inputs.emergency_stop and closing):
            self._stopped_s = None
        elif self._stopped_s is None:
            self._stopped_s = snapshot.now_s
        elif reached(snapshot.now_s, self._stopped_s + self._table.stop_s):
            names = listed(self._report.on & self._contactors)
            cause = f"it still asked for {names} {self._table.stop_s:g} s after the emergency stop"
            self._blame("external_ignored_stop", "", cause)

    def _compare(self, shadow: Shadow, snapshot: Snapshot, asked: Switches, heard: bool) -> None:
        # Where the bench has stepped in for a reason that the shadow cannot see, the two must differ.
        comparable = heard and self._faults.reaction <= self._built_in.faults.reaction
        before = shadow.differences
        shadow.step(snapshot, asked, comparable)
        for place in before.keys() - shadow.differences.keys():
            self._faults.set("shadow_differs", False, place)
        for place, cause in shadow.differences.items():
            self._blame("shadow_differs", place, cause)

    def _blame(self, name: str, place: str, cause: str) -> None:
        self._faults.report(name, place)
        self._causes[fault_key(name, place)] = cause

    def review(self, snapshot: Snapshot, made_welds: Switches) -> tuple[str, ...]:
        """After the interlock: explains the new mistakes. Returns the bench's faults, then the device's."""
        self._made_welds = made_welds
        active = self._faults.active
        for key in active:
            if key not in self._known and (cause := self._cause(key, snapshot)):
                self._faults.memory[key].freeze_frame[CAUSE] = cause
        self._known = active
        return active + tuple(key for key in self._report.faults if key not in active)

    def _cause(self, key: str, snapshot: Snapshot) -> str | None:
        name, _, place = key.partition(":")
        parts = set(place.split("+"))
        if name == "interlock_short" and (theirs := parts & self.outputs):
            return f"it asked for {listed(theirs)}, which would short a battery"
        if name == "interlock_gap" and (theirs := parts & self._contactors):
            return f"it asked to close {listed(theirs)} too early: {self._gap(snapshot)}"
        return self._causes.get(key)

    def _gap(self, snapshot: Snapshot) -> str:
        assert self._plan is not None
        names = (self._plan.table.battery_sensor, *self._plan.table.bus_sensors)
        values = ((name, snapshot.readings[name].value) for name in names)
        read = ", ".join(
            f"{name} {'invalid' if volts is None else f'{volts:.0f} V'}" for name, volts in values
        )
        return f"{read}, and the gap may be {self._plan.max_gap_v:g} V"

    def clear(self) -> None:
        self.clears += 1
        self._built_in.clear_faults()

    def status(self) -> Status:
        """As the device reports it; None where it does not."""
        return {column: self._report.status.get(column) for column in self._blank}

    def remember(self) -> Record:
        return self._built_in.remember()
