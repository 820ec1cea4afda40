"""Testing a rig: one client for virtual time and the bench, scenarios, reports and campaigns."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from hil.bench.rigs.base import Bench, UnsupportedError
    from hil.bench.rigs.connected import ConnectedRig
    from hil.bench.rigs.virtual import VirtualRig

__all__ = ["Bench", "ConnectedRig", "UnsupportedError", "VirtualRig"]

_MODULES = {
    "Bench": "rigs.base",
    "ConnectedRig": "rigs.connected",
    "UnsupportedError": "rigs.base",
    "VirtualRig": "rigs.virtual",
}


def __getattr__(name: str) -> object:
    # On first use, because every pytest run on this machine imports the plugin, and so this package.
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
