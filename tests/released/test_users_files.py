"""What users made with the release: its rigs, scenarios and C kit, taken from git, and its daemon's state."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.daemon import start_daemon
from tests.release import unpack_release
from tests.support import hil, program


@pytest.fixture
def release(tmp_path):
    return unpack_release(tmp_path)


def assert_passes(*arguments):
    done = hil("test", *arguments)
    assert done.returncode == 0, done.stdout + done.stderr


def test_its_scenarios_pass_on_todays_rigs(release):
    assert_passes(release / "config/scenarios")


def test_its_scenarios_pass_on_its_own_rigs(release):
    for path in (release / "config/scenarios").glob("*.toml"):
        head, _, tail = path.read_text().partition('rig = "')
        path.write_text(head + 'rig = "../' + tail.replace('"', '.toml"', 1))
    assert_passes(release / "config/scenarios")


def test_its_c_kit_runs_against_todays_bench(release):
    program("gcc")
    subprocess.run([sys.executable, "-m", "hil", "firmware", "precharge", "kit"], cwd=release, check=True)
    subprocess.run([program("make"), "-C", "kit"], cwd=release, check=True)
    scenario = release / "config/scenarios/precharge-start.toml"
    assert_passes(scenario, "--firmware", release / "kit/build/firmware")


def test_the_weld_that_its_daemon_stored_is_still_active(tmp_path):
    """`state/` is as `hil run precharge --sim` left it, after one start and then a weld. Never edit it."""
    state = shutil.copytree(Path(__file__).with_name("state"), tmp_path / "state")
    with start_daemon("precharge", state_dir=state) as daemon:
        (fault,) = json.loads(hil("faults", "--json", "--connect", daemon.address).stdout)["faults"]
    assert (fault["fault"], fault["code"], fault["active"]) == ("welded:main_p", "130101", True)
    assert fault["freeze_frame"]["v_bus"] == pytest.approx(400, abs=1)
