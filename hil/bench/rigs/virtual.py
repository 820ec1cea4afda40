"""A rig in virtual time: the daemon's engine on the twin, seeded, and as fast as the machine allows."""

import json
import math
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from hil.bench.expect.schema import CanFault
from hil.bench.rigs.base import Bench, UnsupportedError
from hil.control.engine import NOTHING_MADE, Engine, MadeFaults
from hil.control.faults import Trouble
from hil.control.sequencer.planning.plan import plan_for
from hil.control.snapshot import Snapshot
from hil.errors import InputError
from hil.plant.copying import copy_sharing
from hil.rig.dut import with_device
from hil.rig.injection import Injection
from hil.rig.load import load_rig
from hil.rig.roughness import Roughness
from hil.rig.schema import Rig
from hil.trace.rows import Row, Rows
from hil.twin.twin import Twin

if TYPE_CHECKING:
    from hil.bench.rigs.can_loopback import RequestPath
    from hil.firmware.lockstep import LockStep

# Any date would do; a fixed one makes runs repeat.
_WALL_START_S = 1_800_000_000.0
# A firmware is heard a tick after it is told, and sees its command driven a tick after that.
_FIRMWARE_TICKS = 2
# The number that a `Requester` has by default.
_SENDER = 1


class VirtualRig(Bench):
    """`now_s` is the time of the next tick, and `row` is the tick before it.

    `rig` is a loaded rig, a path or a shipped name. The twin is built from `twin_rig` where the parts are to
    differ from what the controllers believe. With `announce_faults` off, the interlock is not told of
    injected switch faults, just as it is not told of real ones. `firmware` runs in lock step as the
    device under test, and is given as for `--firmware`. `rough` adds a bench's everyday disturbances.

    Without a firmware it can be copied by `copy.deepcopy`, and the two then go their own ways.
    """

    def __init__(
        self,
        rig: Rig | Path | str,
        seed: int = 0,
        *,
        twin_rig: Rig | None = None,
        announce_faults: bool = True,
        firmware: Path | str | None = None,
        rough: bool | Roughness | None = False,
    ) -> None:
        rig = rig if isinstance(rig, Rig) else load_rig(rig)
        if rig.external and not firmware:
            mend = "Give --firmware with its host build, or --connect to a daemon that it is on."
            raise InputError(f"rig {rig.name}", "is for a device under test, and virtual time has none", mend)
        super().__init__(with_device(rig) if firmware else rig)
        self.twin = Twin(twin_rig or self.rig, seed, believed=self.rig, rough=rough)
        self.engine = Engine(self.rig)
        self._rows = Rows(self.rig)
        self._ticks = 0
        self._now_s = 0.0
        self._announce_faults = announce_faults
        self._made = NOTHING_MADE
        self._request_path: RequestPath | None = None
        self.firmware: LockStep | None = None
        if firmware:
            from hil.firmware import lockstep

            self.firmware = lockstep.LockStep(self.rig, firmware)
            self.latency_s = self.skew_s = _FIRMWARE_TICKS * self.rig.period_s

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        if self.firmware:
            raise UnsupportedError("a rig with a firmware cannot be copied, since that is another process")
        # Rows never change once they are made.
        trace = memo[id(self.trace)] = self.trace.copy()
        memo[id(self.recent)] = self.recent.copy()
        memo |= {id(each): trace.append for each in self.observers if each == self.trace.append}
        return copy_sharing(self, memo, self.rig, plan_for(self.rig) if self.rig.sequencer else None)

    @property
    def now_s(self) -> float:
        return self._now_s

    def rest(self, seconds: float) -> None:
        """Let time pass in one step, with no tick and the outputs held. For a rig that is at rest."""
        if not 0 <= seconds < math.inf:
            raise InputError("seconds", f"{seconds:g} is no length of time", "Give 0 or more.")
        self.twin.set_inputs(self.inputs)
        self._ticks += round(seconds * self.rig.rate_hz)
        self._now_s = self._ticks / self.rig.rate_hz
        self.twin.advance(self._now_s)

    def restart(self) -> None:
        self.twin.drive(frozenset())
        self.engine = Engine(self.rig, json.loads(json.dumps(self.engine.remember())))
        if self.firmware:
            self.firmware.restart()

    def close(self) -> None:
        self.twin.drive(frozenset())
        if self.firmware:
            self.firmware.close()

    def _next_row(self) -> Row:
        twin, now_s = self.twin, self._now_s
        inputs, senders = self.inputs, {_SENDER: self.inputs}
        if self._request_path:
            inputs = self._request_path.carry(inputs, now_s, self.engine.faults)
            senders = self._request_path.senders
        twin.set_inputs(inputs)
        if tripped := twin.tripped_inputs():
            inputs = replace(inputs, **dict.fromkeys(tripped, True))  # type: ignore[arg-type]
        snapshot = Snapshot(
            now_s, twin.readings(), inputs, twin.aux_contacts(), ("virtual", now_s), _WALL_START_S + now_s
        )
        snapshot.senders = senders
        if self.firmware:
            snapshot = self.firmware.sense(snapshot, self.engine.faults)
        self.outcome = outcome = self.engine.tick(snapshot, self._made)
        if self.firmware:
            self.firmware.publish(snapshot, outcome, self.engine)
        row = self._rows.row(now_s, outcome)
        row |= twin.truth()
        twin.drive(outcome.driven)
        self._ticks += 1
        self._now_s = self._ticks / self.rig.rate_hz
        twin.advance(self._now_s)
        return row

    def _sample(self) -> Row:
        # A device's status has no values, and so no types, until it has reported.
        return sample_row(self.rig) if self.firmware else super()._sample()

    def _trouble(self, fault: str) -> Trouble | None:
        return self.engine.faults.memory.get(fault)

    def _send_inputs(self) -> None:
        """The next tick takes them."""

    def _inject(self, injection: Injection) -> None:
        self.twin.inject(injection)
        if self._announce_faults:
            part = {injection.part}
            welded, stuck_open = self._made.welded - part, self._made.stuck_open - part
            self._made = MadeFaults(
                welded=welded | part if injection.fault == "welded" else welded,
                stuck_open=stuck_open | part if injection.fault == "stuck_open" else stuck_open,
                by_relay=False,
            )

    def _set_can_fault(self, fault: CanFault) -> None:
        # Until the first CAN fault the inputs go straight to the engine, and the DBC is not even read.
        from hil.bench.rigs.can_loopback import RequestPath

        self._request_path = self._request_path or RequestPath(self.rig.can, self.inputs, self.now_s)
        self._request_path.spoil(fault)


def sample_row(rig: Rig) -> Row:
    """The first row of a trace, which gives its columns and their types."""
    with VirtualRig(rig.model_copy(update={"external": None}) if rig.external else rig) as trial:
        return trial.step()
