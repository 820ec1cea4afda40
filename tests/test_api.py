import ast
import subprocess
import sys
from pathlib import Path

import pytest

import hil


def test_each_name_is_what_a_type_checker_is_told():
    imports = (
        each
        for each in ast.walk(ast.parse(Path(hil.__file__).read_text()))
        if isinstance(each, ast.ImportFrom)
    )
    told = {name.asname: each.module for each in imports for name in each.names if name.asname}
    assert sorted(told) == sorted(hil.__all__)
    for name, module in told.items():
        assert getattr(hil, name) is getattr(sys.modules[module], name)
    assert {"VirtualRig", "ConnectedRig", "load_rig", "ControllerSpec", "Tick"} <= set(dir(hil))


def test_each_class_and_function_is_described():
    things = [getattr(hil, name) for name in hil.__all__]
    own = [each for each in things if getattr(each, "__module__", "").startswith("hil.")]
    assert hil.load_rig in own
    assert [each for each in own if not each.__doc__] == []


def test_any_other_name_is_an_error():
    with pytest.raises(ImportError, match="Engine"):
        from hil import Engine  # noqa: F401


def test_nothing_is_loaded_before_it_is_used():
    """A plug-in imports hil, so no import of hil may ask for the plug-ins."""
    code = """
import importlib, sys
import hil
assert not {"pydantic", "numpy", "hil.rig"} & sys.modules.keys()
for name in hil.__all__:
    getattr(hil, name)
for name in ("hil.bench.campaign.campaign", "hil.service.daemon", "hil.firmware.kit"):
    importlib.import_module(name)
assert sys.modules["hil.rig.registry"].registry.cache_info().misses == 0
"""
    subprocess.run([sys.executable, "-c", code], check=True)
