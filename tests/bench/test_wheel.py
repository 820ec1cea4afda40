"""hil as a user installs it, in an environment of its own and away from the checkout."""

import subprocess
import sys

import pytest

from tests.bench.support import LATENCY_S, PATIENT_CAN
from tests.daemon import start_daemon
from tests.support import ROOT, docs_example

pytestmark = [pytest.mark.slow, pytest.mark.timeout(1200)]


def run(folder, *command):
    done = subprocess.run(list(map(str, command)), cwd=folder, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_the_wheel_runs_the_demo_the_scenarios_and_the_docs_example(tmp_path):
    tools, project = tmp_path / "venv" / "bin", tmp_path / "project"
    project.mkdir()
    run(tmp_path, sys.executable, "-m", "venv", "venv")
    run(tmp_path, tools / "pip", "wheel", "--no-deps", ROOT)
    run(tmp_path, tools / "pip", "install", *tmp_path.glob("*.whl"))

    assert "Every expectation held" in run(project, tools / "hil", "demo")
    assert (project / "hil-demo-sequencer.png").exists()
    assert "PASSED" in run(
        project, tools / "hil", "test", "--shipped", "vehicle-j*", "--report", "report.html"
    )
    [demos] = tools.parent.glob("lib/*/site-packages/hil/data/config/demos")
    assert "PASSED  vehicle" in run(project, tools / "hil", "test", demos)

    (project / "test_docs.py").write_text(docs_example("docs/pytest.md", "python"))
    assert "2 passed" in run(project, tools / "pytest")
    with start_daemon(settings=PATIENT_CAN) as daemon:
        connected = ["--hil-connect", daemon.address, "--hil-latency", LATENCY_S]
        assert "2 passed" in run(project, tools / "pytest", *connected)
