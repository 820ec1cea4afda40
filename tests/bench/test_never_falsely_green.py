"""Runs that end early or test nothing, and what their reports say."""

import json
import signal
import subprocess
from xml.etree import ElementTree

import pytest

from hil.bench.scenarios import runner
from hil.bench.scenarios.results import Result
from hil.errors import HardwareError, InputError
from hil.outfile import OutputError
from tests.bench.support import ALWAYS, run_test_command, write_scenario
from tests.daemon import DEADLINE_S, wait_until
from tests.output.support import room_for
from tests.support import HIL

REPORTS = ("--junit", "junit.xml", "--report", "report.html")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """Three scenarios, and the green reports of an earlier run."""
    monkeypatch.chdir(tmp_path)
    for name in "abc":
        write_scenario(tmp_path, ALWAYS, name=name, duration_s=0.05)
    with monkeypatch.context() as patch:
        patch.setattr(runner, "run_virtual", lambda scenario, *_, **__: Result(scenario, "virtual time"))
        assert run_test_command(".", *REPORTS).exit_code == 0
    assert errors(tmp_path) == {}
    return tmp_path


def errors(folder):
    [suite] = ElementTree.parse(folder / "junit.xml").getroot()
    found = {case.get("name"): error.get("message") for case in suite for error in case.findall("error")}
    assert (suite.get("errors"), suite.get("tests")) == (str(len(found)), str(len(suite)))
    return found


def raise_in_b(monkeypatch, error):
    def run(scenario, *_, **__):
        if scenario.name == "b":
            raise error
        return Result(scenario, "virtual time")

    monkeypatch.setattr(runner, "run_virtual", run)


def test_ctrl_c(folder, monkeypatch):
    raise_in_b(monkeypatch, KeyboardInterrupt())
    done = run_test_command(".", *REPORTS)
    assert done.exit_code == 130
    assert "NOT RUN c\n" in done.stdout
    assert done.stdout.endswith("1 passed, 1 error, 1 not run\n")
    assert errors(folder) == {"b": "interrupted", "c": "not run: interrupted"}
    assert "Incomplete: interrupted. Not run: 1 of 3" in (folder / "report.html").read_text()
    report = json.loads(run_test_command(".", "--json").stdout)
    assert (report["passed"], report["interrupted"], report["not_run"]) == (False, True, ["c"])


@pytest.mark.parametrize("error", [HardwareError("can0", "is down", "Bring it up."), RuntimeError("is down")])
def test_an_error_between_scenarios(folder, monkeypatch, error):
    raise_in_b(monkeypatch, error)
    with pytest.raises(type(error)):
        run_test_command(".", *REPORTS)
    assert errors(folder) == dict.fromkeys("bc", f"not run: {error}")


def test_a_scenario_that_cannot_be_read_takes_the_old_reports_and_no_other_file(folder):
    (folder / "b.toml").write_text("rig = 1")
    (folder / "car.dbc").write_text("BO_")
    for outputs in (REPORTS, ("--junit", "car.dbc")):
        with pytest.raises(InputError, match=r"b\.toml"):
            run_test_command(".", *outputs)
    assert sorted(path.name for path in folder.iterdir()) == ["a.toml", "b.toml", "c.toml", "car.dbc"]


@pytest.mark.parametrize(
    ("how", "words"), [(signal.SIGKILL, "not finished"), (signal.SIGTERM, "interrupted")]
)
def test_a_process_that_is_ended(folder, how, words):
    write_scenario(folder, ALWAYS, name="a", duration_s=80_000)
    with subprocess.Popen([HIL, "test", ".", *REPORTS, "--trace", "."], stdout=subprocess.DEVNULL) as tester:
        try:
            wait_until(
                lambda: [each for each in folder.glob("a.csv") if each.exists() and each.stat().st_size]
            )
        finally:
            tester.send_signal(how)
        assert tester.wait(DEADLINE_S) != 0
    assert errors(folder).keys() == set("abc")
    assert words in errors(folder)["c"]
    assert words in (folder / "report.html").read_text()


def test_skipping_everything_fails_unless_it_is_allowed(folder, monkeypatch):
    def skip_all_but_c(scenario, *_, **__):
        return Result(scenario, "a bench", skipped="" if scenario.name == "c" else "another rig")

    monkeypatch.setattr(runner, "run_virtual", skip_all_but_c)
    done = run_test_command("a.toml", "b.toml", *REPORTS)
    assert done.exit_code == 1
    assert "--allow-all-skipped" in done.stdout
    assert list(errors(folder)) == ["something was tested"]
    assert "nothing was tested" in (folder / "report.html").read_text()
    for arguments in (["a.toml", "--allow-all-skipped"], ["."]):
        assert run_test_command(*arguments, *REPORTS).exit_code == 0
        assert errors(folder) == {}


def test_on_a_full_disk_what_fits_is_written_and_nothing_else_is_left(folder):
    write_scenario(folder, ALWAYS, name="a", duration_s=3)
    with room_for(4000), pytest.raises(OutputError, match=r"^a\.csv, report\.html: cannot be written"):
        run_test_command(".", *REPORTS, "--trace", ".")
    left = sorted(path.name for path in folder.iterdir() if path.suffix != ".toml")
    assert left == ["b.csv", "c.csv", "junit.xml"]
    assert errors(folder) == {}
