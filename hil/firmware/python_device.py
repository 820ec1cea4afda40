"""The bench's side of a Python controller. It runs in python_host.py, and speaks in names, not frames."""

import json
import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

from hil.bus.protocol.numbering import status_layouts
from hil.control.engine import Engine, Outcome
from hil.control.fault_table import FAULTS
from hil.control.faults import Faults
from hil.control.snapshot import NO_REPORT, Report, Snapshot
from hil.errors import suggest
from hil.firmware.child import Child
from hil.firmware.program import Controller
from hil.rig.inputs import Inputs, input_values
from hil.rig.schema import Rig

_HOST = Path(__file__).with_name("python_host.py")
_FIX = "A Python controller is a class with a method `step(self, tick)`; name it as FILE.py:CLASS."


class PythonDevice:
    def __init__(self, rig: Rig, controller: Controller, store: IO[bytes]) -> None:
        assert rig.external is not None
        self._rig, self._controller, self._store = rig, controller, store
        self._timeout_s = rig.external.step_timeout_s
        self._outputs = frozenset(rig.output)
        self._words = {
            key: each.choices for layout in status_layouts() for key, each in layout.fields.items()
        }
        self._power_on()

    def _power_on(self) -> None:
        path, name, arguments = self._controller
        # With -P the host's own folder cannot hide a module of the user's. With -u no print is lost.
        command = [sys.executable, "-P", "-u", str(_HOST), path, name, *arguments]
        self._child = Child(command, self._store, self._timeout_s, _read, path, _FIX)
        self._report = NO_REPORT
        self._answer: Report | None = None
        self._inputs: Inputs | None = None

    def sense(self, snapshot: Snapshot, faults: Faults) -> Snapshot:
        if self._answer:
            self._report, self._answer = self._answer._replace(at_s=snapshot.now_s), None
        return replace(snapshot, report=self._report)

    def step(self, snapshot: Snapshot, outcome: Outcome, engine: Engine) -> None:
        readings = {name: reading.value for name, reading in outcome.readings.items()}
        # Inputs seldom change, and are sent only then.
        inputs = None if snapshot.inputs is self._inputs else input_values(snapshot.inputs)
        self._inputs = snapshot.inputs
        line = json.dumps([snapshot.now_s, readings, inputs, dict(snapshot.contacts)]).encode() + b"\n"
        self._answer = self._child.exchange(line, self._read_report)

    def _read_report(self, incoming: Iterator[bytes]) -> Report:
        on, faults, status = _read(incoming)
        if not self._outputs.issuperset(on):
            raise _unknown("asked for the output", min(set(on) - self._outputs), self._rig.output)
        if status != self._report.status:
            self._check_status(status)
        keys = (key if key.partition(":")[0] in FAULTS else "external_fault" for key in faults)
        return Report(frozenset(on), None, status, tuple(dict.fromkeys(keys)))

    def _check_status(self, status: Any) -> None:
        if not isinstance(status, dict):
            raise ValueError(f"`status` is {status!r:.60}, which is no dict")
        for column, value in status.items():
            if column not in self._words:
                raise _unknown("reported the status", column, self._words)
            if value is None:
                continue
            if (words := self._words[column]) and str(value) not in words:
                raise _unknown(f"reported the {column}", str(value), words)
            if not words and not isinstance(value, int | float):
                raise ValueError(f"it reported {column} as {value!r:.60}, which is no number")

    def restart(self) -> None:
        self.close()
        self._power_on()

    def close(self) -> None:
        self._child.close()


def _read(incoming: Iterator[bytes]) -> Any:
    line = next(incoming)
    while not line.endswith(b"\n"):
        line += next(incoming)
    # In place of an answer the host may say why it has ended.
    if isinstance(answer := json.loads(line.decode()), str):
        raise ValueError(answer)
    return answer


def _unknown(deed: str, name: str, known: Any) -> ValueError:
    return ValueError(f"it {deed} {name!r}, which there is not. {suggest(name, known)}")
