"""`--sim` for a rig that lacks pins or addresses: the tick reads and drives the twin, with no drivers."""

import time

from hil.control.snapshot import Reading
from hil.devices.injection import Injected
from hil.devices.simulated import SimulatedBoard, SimulatedDevices
from hil.rig.schema import Rig
from hil.rig.tables.pins import GpioTable
from hil.twin.twin import Twin


class DirectDevices(SimulatedDevices):
    def __init__(self, rig: Rig, twin: Twin) -> None:
        bare: dict[str, object] = {
            "sensor": {},
            "output": {},
            "input": {},
            "external": None,
            "gpio": GpioTable(),
        }
        empty_bench = rig.model_copy(update=bare)
        super().__init__(empty_bench, SimulatedBoard(empty_bench, twin))
        self._whole = rig
        self._injected = Injected(rig, on_hardware=False)

    def readings(self) -> dict[str, Reading]:
        with self.board.twin() as twin:
            ahead_s = time.monotonic() - twin.now_s
            return {name: Reading(value, at_s + ahead_s) for name, (value, at_s) in twin.readings().items()}

    def pins(self) -> dict[str, bool]:
        with self.board.twin() as twin:
            return dict.fromkeys(twin.tripped_inputs(), True)

    def contacts(self) -> dict[str, bool]:
        with self.board.twin() as twin:
            return twin.aux_contacts()

    def coils(self) -> dict[str, bool]:
        return dict.fromkeys(self._whole.external.coil if self._whole.external else (), False)

    def drive(self, on: frozenset[str]) -> None:
        with self.board.twin() as twin:
            twin.drive(on)

    def reset(self) -> None:
        super().reset()
        self._injected = Injected(self._whole, on_hardware=False)
