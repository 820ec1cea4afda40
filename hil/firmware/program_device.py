"""The bench's side of a program in lock step: the daemon's frames out, and the program's answer in."""

import contextlib
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import IO

from hil.bus.protocol.codec import layouts
from hil.bus.protocol.frame import Frame
from hil.bus.protocol.numbering import reading_layouts, switch_layout
from hil.control.engine import Engine, Outcome
from hil.control.faults import Faults
from hil.control.snapshot import Snapshot
from hil.firmware.bridge import Bridge
from hil.firmware.process import FirmwareProcess
from hil.rig.inputs import input_values, merge
from hil.rig.schema import Rig


class ProgramDevice:
    def __init__(self, rig: Rig, program: Path | str, store: IO[bytes]) -> None:
        assert rig.external is not None
        self._program, self._store = program, store
        self._timeout_s = rig.external.step_timeout_s
        self._bridge = Bridge(rig)
        self._switches, self._readings = switch_layout(rig), reading_layouts(rig)
        self._inputs = layouts(rig.can)["AppliedInputs"]
        # Both seldom change from one tick to the next.
        self._switch_bits = lru_cache(lambda on: self._switches.word(dict.fromkeys(on, 1)))
        self._input_bits = lru_cache(lambda inputs: self._inputs.word(input_values(inputs)))
        self._ticks = 0
        self._power_on()

    def _power_on(self) -> None:
        self._process = FirmwareProcess(self._program, self._store, self._timeout_s)
        self._answer: list[Frame] = []
        # On a bus it would have heard them all before a test began.
        self._first = [self._bridge.next_setting() for _ in self._bridge.settings]

    def sense(self, snapshot: Snapshot, faults: Faults) -> Snapshot:
        bridge, now_s = self._bridge, snapshot.now_s
        for frame in self._answer:
            if bridge.takes(frame.id):
                # The daemon drops a malformed frame too.
                with contextlib.suppress(ValueError):
                    bridge.receive(frame.id, frame.data, now_s)
        self._answer = []
        snapshot = bridge.complete(snapshot, faults, coils={})
        inputs = merge(snapshot.inputs, bridge.inputs(now_s))
        return snapshot if inputs is snapshot.inputs else replace(snapshot, inputs=inputs)

    def step(self, snapshot: Snapshot, outcome: Outcome, engine: Engine) -> None:
        values = {name: reading.value for name, reading in outcome.readings.items()}
        frames = [
            *self._first,
            self._switches.frame(self._switch_bits(outcome.commands), self._ticks),
            self._inputs.frame(self._input_bits(snapshot.inputs), self._ticks),
            *[layout.pack(values, self._ticks) for layout in self._readings],
            *self._bridge.frames(snapshot, outcome, engine),
        ]
        self._first, self._ticks = [], self._ticks + 1
        self._answer = self._process.step(snapshot.now_s, frames)

    def restart(self) -> None:
        self.close()
        self._bridge.restart()
        self._power_on()

    def close(self) -> None:
        self._process.close()
