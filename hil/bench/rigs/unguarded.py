"""A virtual rig on which a firmware's commands reach the contactors unchecked, as they do in a vehicle.

This is the only way round the interlock, and it ends at the twin. No rig key or CAN message selects it, and
the daemon and the drivers sit in layers that cannot import it.
"""

from dataclasses import replace
from pathlib import Path

from hil.bench.rigs.virtual import VirtualRig
from hil.control.engine import NOTHING_MADE, Engine, MadeFaults, Outcome
from hil.control.snapshot import Record, Snapshot
from hil.rig.roughness import Roughness
from hil.rig.schema import Rig

_LINK_FAULTS = ("external_silent", "external_bad_frames")


class UnguardedRig(VirtualRig):
    """The bench neither refuses a command nor obeys a stop on the firmware's behalf.

    Built-in controllers keep their interlock, which is a part of them. The outputs of a firmware that falls
    silent still drop, as those of a contactor box do.
    """

    def __init__(
        self,
        rig: Rig,
        seed: int = 0,
        *,
        twin_rig: Rig | None = None,
        firmware: Path | str | None = None,
        rough: bool | Roughness | None = False,
    ) -> None:
        # A real weld is not announced, so neither is an injected one.
        super().__init__(
            without_shadow(rig),
            seed,
            twin_rig=twin_rig,
            announce_faults=False,
            firmware=firmware,
            rough=rough,
        )
        if self.firmware:
            self.engine = _Bypass(self.rig)

    @property
    def gone(self) -> str:
        """How the firmware crashed or hung, if it has."""
        return self.engine.gone if isinstance(self.engine, _Bypass) else ""

    def restart(self) -> None:
        super().restart()
        if self.firmware:
            self.engine = _Bypass(self.rig, self.engine.remember())


def without_shadow(rig: Rig) -> Rig:
    """The shadow compares with the commands that the engine sees, and here it sees none."""
    if rig.external is None or rig.external.shadow is None:
        return rig
    return rig.model_copy(update={"external": rig.external.model_copy(update={"shadow": None})})


class _Bypass(Engine):
    """Shows the engine a device that asks for nothing, and adds the device's commands after the interlock."""

    def __init__(self, rig: Rig, memory: Record | None = None) -> None:
        super().__init__(rig, memory)
        assert self.external is not None
        self._device_outputs = self.external.outputs
        self._device_switches = self._device_outputs.intersection(rig.switches)
        self._tick_s = rig.period_s
        self._device_on = frozenset[str]()
        self._last_heard_s: float | None = None
        self._unheard_ticks = 0
        self.gone = ""

    def tick(self, snapshot: Snapshot, made: MadeFaults = NOTHING_MADE) -> Outcome:
        report = snapshot.report
        self.gone = report.gone
        idle = report._replace(on=frozenset(), at_s=self._listen(snapshot))
        contacts = {name: on for name, on in snapshot.contacts.items() if name not in self._device_outputs}
        outcome = super().tick(replace(snapshot, report=idle, contacts=contacts), NOTHING_MADE)
        if any(name in outcome.faults for name in _LINK_FAULTS):
            return outcome
        return outcome._replace(
            commands=outcome.commands | self._device_on, driven=outcome.driven | self._device_on
        )

    def _listen(self, snapshot: Snapshot) -> float | None:
        """When the device counts as last heard. Silence is counted in ticks, since time may be skipped."""
        report = snapshot.report
        if report.at_s is not None and report.at_s != self._last_heard_s:
            self._last_heard_s, self._unheard_ticks = report.at_s, 0
            self._device_on = report.on & self._device_outputs
        elif self._device_on & self._device_switches:
            # A device that has opened everything may go to sleep.
            self._unheard_ticks += 1
        return None if self._last_heard_s is None else snapshot.now_s - self._unheard_ticks * self._tick_s
