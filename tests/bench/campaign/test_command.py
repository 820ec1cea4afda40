"""`hil campaign` as a user runs it."""

import json

from tests.support import hil

WELDS = ("campaign", "precharge", "--only", "main_?:welded@running", "--only", "precharge:welded@running")


def test_workers_find_what_one_process_does(tmp_path):
    (tmp_path / "conftest.py").write_text("raise SystemExit('the user has a pytest project here')")
    alone = hil(*WELDS, "--json", cwd=tmp_path)
    # Like another machine, this worker has a folder and an environment of its own.
    apart = f"popen//chdir={tmp_path / 'apart'}//env:PYTEST_DISABLE_PLUGIN_AUTOLOAD="
    spread = hil(*WELDS, "--json", "--tx", "popen", "--tx", apart, cwd=tmp_path)
    assert (alone.returncode, spread.returncode, spread.stderr) == (0, 0, "")
    report = json.loads(spread.stdout)
    assert report == json.loads(alone.stdout)
    assert [[*cell["reported"]] for cell in report["cells"]] == [
        ["welded:main_p"],
        ["welded:main_n"],
        ["welded:precharge"],
    ]


def test_without_the_weld_check_it_fails_and_writes_the_cells_once(tmp_path):
    arguments = (*WELDS, "--set", "weld=false", "--write", tmp_path)
    result = hil(*arguments)
    assert result.returncode == 1
    assert "Dangerous:\n" in result.stdout
    assert "drive/main_n:welded@running: main_n was still closed" in result.stdout
    assert len(list(tmp_path.glob("*.toml"))) == 3
    again = hil(*arguments)
    assert (again.returncode, again.stdout) == (2, "")
    assert "exists already" in again.stderr


def test_a_rig_that_fails_when_healthy_runs_no_cell():
    result = hil("campaign", "precharge", "--set", "sequencer.timeout_s=0.5")
    assert result.returncode == 1
    assert "with no fault injected: precharge_timeout" in result.stdout
