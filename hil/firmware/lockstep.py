"""A firmware in virtual time. It gets what the daemon would send, and is heard a tick later."""

import contextlib
import tempfile
from dataclasses import replace
from pathlib import Path

from hil.bus.protocol.codec import layouts
from hil.bus.protocol.frame import Frame
from hil.bus.protocol.numbering import reading_layouts, switch_layout
from hil.control.engine import Engine, Outcome
from hil.control.faults import Faults
from hil.control.snapshot import Snapshot
from hil.firmware.bridge import Bridge
from hil.firmware.process import FirmwareGoneError, FirmwareProcess
from hil.rig.inputs import input_values, merge
from hil.rig.schema import Rig


class LockStep:
    """A firmware that hangs or crashes falls silent, and virtual time goes on without it."""

    def __init__(self, rig: Rig, program: Path | str) -> None:
        assert rig.external is not None
        self._program = program
        self._timeout_s = rig.external.step_timeout_s
        self._bridge = Bridge(rig)
        self._switches, self._readings = switch_layout(rig), reading_layouts(rig)
        self._inputs = layouts(rig.can)["AppliedInputs"]
        self._ticks = 0
        # The faults that it reports.
        self.faults: tuple[str, ...] = ()
        with contextlib.ExitStack() as stack:
            self._store = stack.enter_context(tempfile.TemporaryFile())
            self._power_on()
            stack.pop_all()

    def _power_on(self) -> None:
        self._process = FirmwareProcess(self._program, self._store, self._timeout_s)
        self._gone = ""
        self._answer: list[Frame] = []
        # On a bus it would have heard them all before a test began.
        self._first = [self._bridge.next_setting() for _ in self._bridge.settings]

    def sense(self, snapshot: Snapshot, faults: Faults) -> Snapshot:
        """`snapshot`, with what the firmware has said since the last tick."""
        bridge, now_s = self._bridge, snapshot.now_s
        for frame in self._answer:
            if frame.id in bridge.ids:
                # The daemon drops a malformed frame too.
                with contextlib.suppress(ValueError):
                    bridge.receive(frame.id, frame.data, now_s)
        self._answer = []
        snapshot = bridge.complete(snapshot, faults, coils={})
        self.faults = snapshot.report.faults
        inputs = merge(snapshot.inputs, bridge.inputs(now_s))
        return replace(snapshot, inputs=inputs, report=snapshot.report._replace(gone=self._gone))

    def publish(self, snapshot: Snapshot, outcome: Outcome, engine: Engine) -> None:
        if self._gone:
            return
        values = {name: reading.value for name, reading in outcome.readings.items()}
        frames = [
            *self._first,
            self._switches.pack(dict.fromkeys(outcome.commands, 1), self._ticks),
            self._inputs.pack(input_values(snapshot.inputs), self._ticks),
            *(layout.pack(values, self._ticks) for layout in self._readings),
            *self._bridge.frames(snapshot, outcome, engine),
        ]
        self._first, self._ticks = [], self._ticks + 1
        try:
            self._answer = self._process.step(snapshot.now_s, frames)
        except FirmwareGoneError as error:
            self._gone = f"at {snapshot.now_s:g} s {error}"

    def restart(self) -> None:
        """Cut its power. Only what it has stored is kept."""
        self._process.close()
        self._bridge.restart()
        self._power_on()

    def close(self) -> None:
        self._process.close()
        self._store.close()
