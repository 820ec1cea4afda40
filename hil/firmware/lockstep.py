"""A firmware in virtual time. It gets what the daemon would send, and is heard a tick later."""

import contextlib
import tempfile
from dataclasses import replace
from pathlib import Path

from hil.control.engine import Engine, Outcome
from hil.control.faults import Faults
from hil.control.snapshot import Snapshot
from hil.firmware.child import FirmwareGoneError
from hil.firmware.program import controller_of
from hil.firmware.program_device import ProgramDevice
from hil.firmware.python_device import PythonDevice
from hil.rig.schema import Rig


class LockStep:
    """A firmware that hangs or crashes falls silent, and virtual time goes on without it.

    `program` is given as for `--firmware`.
    """

    def __init__(self, rig: Rig, program: Path | str) -> None:
        controller = controller_of(program)
        self._gone = ""
        # The faults that it reports.
        self.faults: tuple[str, ...] = ()
        with contextlib.ExitStack() as stack:
            self._store = store = stack.enter_context(tempfile.TemporaryFile())
            self._device = (
                PythonDevice(rig, controller, store) if controller else ProgramDevice(rig, program, store)
            )
            stack.pop_all()

    def sense(self, snapshot: Snapshot, faults: Faults) -> Snapshot:
        """`snapshot`, with what the firmware has said since the last tick."""
        snapshot = self._device.sense(snapshot, faults)
        self.faults = snapshot.report.faults
        return replace(snapshot, report=snapshot.report._replace(gone=self._gone)) if self._gone else snapshot

    def publish(self, snapshot: Snapshot, outcome: Outcome, engine: Engine) -> None:
        if self._gone:
            return
        try:
            self._device.step(snapshot, outcome, engine)
        except FirmwareGoneError as error:
            self._gone = f"at {snapshot.now_s:g} s {error}"

    def restart(self) -> None:
        """Cut its power. Only what it has stored is kept."""
        self._device.restart()
        self._gone = ""

    def close(self) -> None:
        self._device.close()
        self._store.close()
