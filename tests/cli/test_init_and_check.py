import json
import os
import subprocess
import sys

import pytest

from hil.bringup.summary import summarise
from hil.rig.load import load_rig, shipped_rigs
from tests.support import hil


def test_init_copies_a_rig_that_checks_and_never_overwrites(tmp_path):
    assert hil("init", "staged-800", cwd=tmp_path).returncode == 0
    checked = hil("check", "staged-800.toml", cwd=tmp_path)
    assert checked.returncode == 0
    for expected in ("3 of 8 link sets", "link_a + link_b", "161.5", "cannot see"):
        assert expected in checked.stdout

    (tmp_path / "staged-800.toml").write_text("mine")
    again = hil("init", "staged-800", cwd=tmp_path)
    assert (again.returncode, (tmp_path / "staged-800.toml").read_text()) == (2, "mine")
    assert "exists already" in again.stderr


@pytest.mark.parametrize(
    ("assignment", "expected"),
    [
        ("sequencer.wait=1", "sequencer.wait: unknown key. Did you mean 'wait_s'?"),
        ("output.main_n.pin=17", "17"),
        ("sensor.v_battery.divider=2", "sensor.v_battery"),
        ("rate_hz=1000", "scan"),
    ],
)
def test_check_gives_one_message_and_exit_code_2(assignment, expected):
    result = hil("check", "precharge", "--set", assignment)
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert "precharge.toml: " in result.stderr
    assert expected in result.stderr


def test_check_gives_ngspices_figures_for_precharge():
    drive = json.loads(hil("check", "precharge", "--json").stdout)["modes"]["drive"]
    (stage,) = drive["stages"]
    figures = stage["time_s"], stage["joules"], stage["peak_amps"], drive["weld_check"]["to_low_v_s"]
    assert figures == pytest.approx((0.832, 161, 4, 37.0), rel=0.005)


@pytest.mark.parametrize("name", shipped_rigs())
def test_every_shipped_rig_has_a_summary(name):
    assert json.loads(json.dumps(summarise(load_rig(name))))["name"] == name


def test_unseen_welds():
    bare = load_rig("staged-six", {"output.link_a.aux": False, "output.link_b.aux": False})
    unseen = summarise(bare)["unseen_welds"]
    # With g still closed, a or b alone leaves the pack open; then c, d and h close onto it.
    assert (unseen["link_a"], unseen["link_b"]) == ("between stages 800 and 1200",) * 2
    assert "link_g" not in unseen
    assert "link_a" not in summarise(load_rig("staged-six"))["unseen_welds"]
    assert summarise(load_rig("precharge", {"weld": False}))["unseen_welds"]["main_n"] == "at any time"


def test_help_imports_nothing_heavy():
    heavy = "numpy", "pydantic", "can", "matplotlib", "aiohttp", "pytest"
    code = f"import sys, hil.cli; hil.cli.build_app(); print([m for m in {heavy} if m in sys.modules])"
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
        == "[]\n"
    )


def test_a_name_that_the_terminal_cannot_show_is_no_error():
    done = hil(
        "check", "precharge", "--set", "name=Prüfstand", env=os.environ | {"PYTHONIOENCODING": "ascii"}
    )
    assert (done.returncode, done.stdout.partition(":")[0]) == (0, "Pr?fstand")
