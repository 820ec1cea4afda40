"""pytest, run on a user's project."""

import subprocess
import sys

import pytest

from tests.bench.support import ALWAYS, LATENCY_S, write_scenario
from tests.support import docs_example

OTHER_TESTS = """
import pytest

def test_unmet(rig):
    rig.wait_for({"main_p": 1}, within_s=0.1)

def test_plain_assert(rig):
    assert rig.row["main_p"]

@pytest.mark.hil(rig="failover", set={"rate_hz": 200})
def test_marked(rig):
    assert (rig.row["failover.state"], rig.rig.rate_hz) == ("normal", 200)

@pytest.mark.hil(rough=True)
def test_rough(rig):
    rig.wait_for(lambda row: abs(row["v_battery"] - 400) > 10, within_s=120)

@pytest.mark.hil(rig="precharg")
def test_misspelt(rig):
    pass
"""


def run_pytest(folder, *arguments):
    command = [sys.executable, "-m", "pytest", "-ra", *map(str, arguments)]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=200, check=False)
    return f"{done.stdout}exit code {done.returncode}"


def test_in_virtual_time(tmp_path):
    (tmp_path / "test_docs.py").write_text(docs_example("docs/pytest.md", "python"))
    (tmp_path / "test_other.py").write_text(OTHER_TESTS)
    write_scenario(tmp_path, ALWAYS, name="passes")
    write_scenario(tmp_path, "{ at_s = 0, expect = { main_n = 1 } }", name="fails")
    write_scenario(tmp_path, "{ at_s = 0, expect = { mainn = 1 } }", name="wrong")
    output = run_pytest(tmp_path, "--continue-on-collection-errors", "--hil-trace", "traces")
    assert "3 failed, 5 passed, 2 errors" in output, output
    for text in ("main_p = 1 within 0.1 s", "main_n = 1;", "hil trace", "mean 'precharge'", "mean 'main_n'"):
        assert text in output
    assert "hil/bench/" not in output
    assert len(list((tmp_path / "traces").iterdir())) == 8


def test_on_a_running_rig(tmp_path, simulation):
    (tmp_path / "test_docs.py").write_text(docs_example("docs/pytest.md", "python"))
    write_scenario(tmp_path, ALWAYS, rig="failover")
    options = ["--hil-connect", simulation.address, "--hil-latency", LATENCY_S]
    output = run_pytest(tmp_path, *options, "-rsP")
    assert "2 passed, 1 skipped" in output, output
    assert "it is for the rig failover" in output
    assert output.count("The rig was left off.") == 2
    assert output.endswith("exit code 0")


@pytest.mark.slow
def test_a_running_rig_that_skips_every_test_fails_the_run(tmp_path, simulation):
    write_scenario(tmp_path, ALWAYS, rig="failover")
    (tmp_path / "test_unrelated.py").write_text("def test_sum():\n    assert 1 + 1 == 2\n")
    options = ["--hil-connect", simulation.address, "--hil-latency", LATENCY_S]
    output = run_pytest(tmp_path, *options)
    assert "every test of the rig was skipped" in output
    assert output.endswith("exit code 1")
    assert run_pytest(tmp_path, *options, "--hil-allow-all-skipped").endswith("exit code 0")


def test_another_project_pays_for_no_import_and_collects_no_foreign_file(tmp_path):
    (tmp_path / "pipeline.toml").write_text("duration_s = 1\n[[step]]\nrun = 'make'\n")
    (tmp_path / "test_light.py").write_text(
        "import sys\n"
        "def test_light():\n"
        "    assert 'hil.bench.pytest_plugin' in sys.modules\n"
        "    assert not {'numpy', 'pydantic', 'can', 'typer'} & sys.modules.keys()\n"
    )
    output = run_pytest(tmp_path)
    assert "= 1 passed in" in output, output
