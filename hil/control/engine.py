"""The middle of the tick: decide, inject, interlock. It is the same on the bench and in virtual time."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from hil.control.dut.proxy import External
from hil.control.fault_table import Reaction
from hil.control.faults import Faults, Trouble
from hil.control.interlock import Interlock
from hil.control.outcome import Outcome
from hil.control.plug_in import PlugIn
from hil.control.sequencer.planning.plan import plan_for
from hil.control.snapshot import Controller, Record, Snapshot, Status
from hil.control.spec import ControllerSpec, specs_of
from hil.control.supervision import ContactWatch, SensorWatch
from hil.rig.dut import handed_over
from hil.rig.electrical.graph import Switches
from hil.rig.schema import Rig
from hil.validation import Table

__all__ = ["NOTHING_MADE", "Engine", "MadeFaults", "Memory", "Outcome"]


@dataclass(frozen=True)
class MadeFaults:
    """Switch faults that were injected."""

    welded: Switches = frozenset()
    stuck_open: Switches = frozenset()
    # On hardware there is no twin to break, so they are made by overriding the relay.
    by_relay: bool = False


NOTHING_MADE = MadeFaults()


class Memory(Table):
    faults: tuple[Trouble, ...] = ()
    controllers: dict[str, dict[str, Any]] = {}


class Engine:
    def __init__(self, rig: Rig, memory: Record | None = None, *, built_in: bool = False) -> None:
        """`memory` is what an earlier engine gave to `remember`. Raises `ValueError` if it is malformed.

        With `built_in`, nothing is handed to a device under test: that engine is the device's shadow.
        """
        specs = specs_of(rig)
        stored = Memory.model_validate(memory or {}, strict=False)
        self.faults = Faults(stored.faults)
        # Records of controllers that this rig has turned off are passed on untouched.
        self._records = stored.controllers
        handed = () if built_in else handed_over(rig)
        self.controllers = {each.name: self._build(each, rig) for each in specs if each.name not in handed}
        self._urgent = [each.name for each in specs if each.steps_on_comparator and each.name not in handed]
        self.external = None
        if handed:
            shadow = partial(Engine, rig, built_in=True)
            self.external = External(rig, self.faults, self._records.get("external"), shadow)
            self.controllers["external"] = self.external
        self._plan = plan = plan_for(rig) if rig.sequencer else None
        self._contactors = plan.contactors if plan else frozenset()
        self._normally_closed = rig.normally_closed
        # The coils that a stop turns off: all but an active discharge's, and a precharge converter too.
        self._stopped = frozenset(rig.switches) - (plan.discharge - rig.normally_closed if plan else set())
        self._stopped |= plan.precharge if plan else set()
        self._sensors = SensorWatch(rig, self.faults)
        self._contacts = ContactWatch(rig, self.faults)
        self._interlock = Interlock(rig, self.faults)
        self._wishes: dict[str, Switches] = {}
        self._commands: Switches = frozenset()
        self._withheld: Switches = frozenset()
        self._status = self._gather_status()
        # A clear that is already asked for at start-up must not wipe a stored weld.
        self._clear_asked = True

    def _build(self, spec: ControllerSpec, rig: Rig) -> Controller:
        controller = spec.build(rig, self.faults, self._records.get(spec.name))
        if spec.status is None:
            return controller
        return PlugIn(spec.name, controller, frozenset(spec.outputs(rig)), spec.status)

    def tick(self, snapshot: Snapshot, made: MadeFaults = NOTHING_MADE) -> Outcome:
        snapshot = self._sense(snapshot)
        if snapshot.inputs.clear_faults and not self._clear_asked:
            self.clear_faults()
        self._clear_asked = snapshot.inputs.clear_faults
        self._contacts.check(snapshot.now_s, self._commands, snapshot.contacts)
        for name, controller in self.controllers.items():
            self._wishes[name] = controller.step(snapshot)
        return self._guard(snapshot, made)

    def react(self, snapshot: Snapshot, made: MadeFaults = NOTHING_MADE) -> Outcome:
        """Between ticks, on the comparator's edge: only those controllers step that have asked to."""
        snapshot = self._sense(snapshot)
        for name in self._urgent:
            self._wishes[name] = self.controllers[name].step(snapshot)
        return self._guard(snapshot, made)

    def _sense(self, snapshot: Snapshot) -> Snapshot:
        self.faults.set("emergency_stop", snapshot.inputs.emergency_stop)
        self.faults.set("interlock_loop", snapshot.inputs.loop_open)
        readings = self._sensors.fresh(snapshot.now_s, snapshot.readings)
        if self._plan and self._plan.module_sum:
            total = self._plan.module_sum.read(snapshot.now_s, self._commands, readings)
            readings = {**readings, self._plan.table.battery_sensor: total}
        return replace(snapshot, readings=readings, commands=self._commands, withheld=self._withheld)

    def _guard(self, snapshot: Snapshot, made: MadeFaults) -> Outcome:
        asked = frozenset().union(*self._wishes.values())
        wanted, resting = asked, self._normally_closed
        if made.by_relay:
            wanted = (((asked ^ resting) | made.welded) - made.stuck_open) ^ resting
        if self.faults.reaction == Reaction.STOP:
            asked, wanted = asked - self._stopped, wanted - self._stopped - made.welded
        touching = made.welded | {name for name, closed in snapshot.contacts.items() if closed}
        driven = self._interlock.permit(snapshot.now_s, wanted, snapshot.readings, touching)
        self._withheld = asked & (wanted - driven)
        self._commands = asked - self._withheld
        if self.faults.needs_freeze_frame:
            # The states that led to the fault say more than the state that it led to.
            self.faults.freeze({name: each.value for name, each in snapshot.readings.items()} | self._status)
        self._status = self._gather_status()
        faults = self.external.review(snapshot, made.welded) if self.external else self.faults.active
        return Outcome(self._commands, driven, snapshot.readings, self._status, faults)

    def _gather_status(self) -> Status:
        status: Status = {}
        for controller in self.controllers.values():
            status |= controller.status()
        return status

    def clear_faults(self) -> bool:
        """False, and nothing is cleared, while a high-voltage contactor is closed."""
        if self._commands & self._contactors:
            return False
        self.faults.clear()
        if self.external:
            self.external.clear()
        return True

    def remember(self) -> Record:
        records = self._records | {name: each.remember() for name, each in self.controllers.items()}
        return Memory(faults=tuple(self.faults.memory.values()), controllers=records).model_dump(mode="json")
