"""The suite's own gate, `fault_coverage.py`, on a small suite that must raise two faults."""

import os
import subprocess
import sys

import pytest

from tests.support import ROOT

CONFTEST = """
from tests.fault_coverage import FaultCoverage

def pytest_configure(config):
    config.pluginmanager.register(FaultCoverage(config, ["emergency_stop", "interlock_loop"], ""))
"""
SUITE = """
import os, pytest
from hil import Faults, VirtualRig

def raise_by(name):
    rig = VirtualRig("failover")
    rig.set(**{name: True})
    rig.step()

def test_stop():
    raise_by("emergency_stop")

def test_the_test_itself_reports_it():
    Faults().set("interlock_loop", True)

def test_loop():
    raise_by("loop_open")
    if os.environ["LOOP"] == "skipped":
        pytest.skip()
"""


@pytest.mark.parametrize(
    ("loop", "arguments", "fails"),
    [
        ("skipped", [], True),
        pytest.param("skipped", ["-n", "2"], True, marks=pytest.mark.slow),
        pytest.param("passed", ["-n", "2"], False, marks=pytest.mark.slow),
        pytest.param("skipped", ["-k", "stop"], False, marks=pytest.mark.slow),
        ("skipped", ["suite/test_it.py"], False),
    ],
)
def test_only_a_whole_run_that_misses_a_fault_fails(tmp_path, loop, arguments, fails):
    (tmp_path / "pytest.ini").write_text("[pytest]\ntestpaths = suite\n")
    (tmp_path / "suite").mkdir()
    (tmp_path / "suite/conftest.py").write_text(CONFTEST)
    (tmp_path / "suite/test_it.py").write_text(SUITE)
    command = [sys.executable, "-m", "pytest", *arguments]
    env = os.environ | {"LOOP": loop, "PYTHONPATH": str(ROOT)}
    done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True, check=False)
    assert done.returncode == fails, done.stdout
    assert ("no test raised these faults: interlock_loop\n" in done.stdout) == fails
