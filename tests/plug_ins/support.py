"""Plug-ins that come and go within one process."""

import runpy
import sys
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from types import SimpleNamespace
from unittest import mock

from hil.bus.protocol import codec
from hil.control.fault_table import FAULT_NAMES, FAULTS
from hil.rig.registry import registry
from hil.rig.tables.can import default_ids
from tests.support import ROOT

EXAMPLE = ROOT / "examples" / "battery_guard"
RIG = EXAMPLE / "guarded.toml"
GUARD = SimpleNamespace(**runpy.run_path(str(EXAMPLE / "hil_battery_guard.py")))


def _forget():
    for cached in (registry, default_ids, codec._default_database):
        cached.cache_clear()


@contextmanager
def installed(**specs):
    """Each is the entry point of a package of its own. Text is the entry point's value as it stands."""
    with TemporaryDirectory() as folder:
        for name, spec in specs.items():
            package = Path(folder, f"pkg_{name}-1.dist-info")
            package.mkdir()
            (package / "METADATA").write_text(f"Name: pkg-{name}\nVersion: 1\n")
            value = spec if isinstance(spec, str) else f"plug_ins_under_test:{name}"
            (package / "entry_points.txt").write_text(f"[hil.controllers]\n{name} = {value}\n")
        sys.modules["plug_ins_under_test"] = SimpleNamespace(**specs)
        with (
            mock.patch.object(sys, "path", [folder, *sys.path]),
            mock.patch.dict(FAULTS),
            mock.patch.dict(FAULT_NAMES),
            mock.patch.dict(codec._LAYOUTS, clear=True),
        ):
            _forget()
            try:
                yield
            finally:
                _forget()
                del sys.modules["plug_ins_under_test"]
