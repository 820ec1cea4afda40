"""A hardware-in-the-loop bench for vehicle power control. `__all__` is its Python API."""

from importlib import import_module
from typing import TYPE_CHECKING

from hil import _released

_released.install()

# By module, in the order of the reference page. Each is imported at first use, so `import hil` is quick.
_API = {
    "hil.bench.rigs.base": ("Bench", "UnsupportedError"),
    "hil.bench.rigs.virtual": ("VirtualRig",),
    "hil.bench.rigs.connected": ("ConnectedRig",),
    "hil.rig.load": ("load_rig",),
    "hil.rig.schema": ("Rig",),
    "hil.rig.roughness": ("Roughness",),
    "hil.bus.client": ("Client",),
    "hil.bus.transport.endpoint": ("Endpoint",),
    "hil.errors": ("HilError", "InputError", "HardwareError"),
    "hil.firmware.python_host": ("Tick",),
    "hil.control.spec": ("ControllerSpec", "Sentence", "Columns"),
    "hil.control.status_message": ("StatusMessage", "StatusSignal"),
    "hil.control.snapshot": ("Controller", "Snapshot", "Reading", "Status", "Record"),
    "hil.rig.inputs": ("Inputs",),
    "hil.control.timing": ("reached",),
    "hil.control.faults": ("Faults",),
    "hil.control.fault_table": ("FaultRow", "Reaction", "Clears"),
    "hil.validation": ("Table", "Name", "Positive", "NonNegative"),
    "hil.rig.validate.references": ("require", "require_sensor"),
}
_HOMES = {name: module for module, names in _API.items() for name in names}

__all__ = list(_HOMES)

if TYPE_CHECKING:
    from hil.bench.rigs.base import Bench as Bench
    from hil.bench.rigs.base import UnsupportedError as UnsupportedError
    from hil.bench.rigs.connected import ConnectedRig as ConnectedRig
    from hil.bench.rigs.virtual import VirtualRig as VirtualRig
    from hil.bus.client import Client as Client
    from hil.bus.transport.endpoint import Endpoint as Endpoint
    from hil.control.fault_table import Clears as Clears
    from hil.control.fault_table import FaultRow as FaultRow
    from hil.control.fault_table import Reaction as Reaction
    from hil.control.faults import Faults as Faults
    from hil.control.snapshot import Controller as Controller
    from hil.control.snapshot import Reading as Reading
    from hil.control.snapshot import Record as Record
    from hil.control.snapshot import Snapshot as Snapshot
    from hil.control.snapshot import Status as Status
    from hil.control.spec import Columns as Columns
    from hil.control.spec import ControllerSpec as ControllerSpec
    from hil.control.spec import Sentence as Sentence
    from hil.control.status_message import StatusMessage as StatusMessage
    from hil.control.status_message import StatusSignal as StatusSignal
    from hil.control.timing import reached as reached
    from hil.errors import HardwareError as HardwareError
    from hil.errors import HilError as HilError
    from hil.errors import InputError as InputError
    from hil.firmware.python_host import Tick as Tick
    from hil.rig.inputs import Inputs as Inputs
    from hil.rig.load import load_rig as load_rig
    from hil.rig.roughness import Roughness as Roughness
    from hil.rig.schema import Rig as Rig
    from hil.rig.validate.references import require as require
    from hil.rig.validate.references import require_sensor as require_sensor
    from hil.validation import Name as Name
    from hil.validation import NonNegative as NonNegative
    from hil.validation import Positive as Positive
    from hil.validation import Table as Table
else:

    def __getattr__(name):
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        # Kept, since a controller may look a name up in every tick.
        globals()[name] = value = getattr(import_module(_HOMES[name]), name)
        return value

    def __dir__():
        return sorted({*globals(), *__all__})
