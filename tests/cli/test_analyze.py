import json
import shlex
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from hil.cli import build_app
from hil.errors import InputError
from tests.analysis.vehicles import Vehicle
from tests.support import docs_examples, hil

SCENARIO = """
rig = "precharge"
duration_s = 4
step = [
    { at_s = 0.5, input = { ready = true } },
    { at_s = 2, expect = { "sequencer.state" = "main" } },
    { at_s = 2.5, input = { ready = false } },
]
"""


def invoke(*arguments):
    return CliRunner().invoke(build_app(), list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture
def log(tmp_path):
    (tmp_path / "car.csv").write_text(Vehicle(volts=800).table())
    return tmp_path / "car.csv"


def test_json_from_a_pipe_with_a_warning(log):
    done = hil("analyze", "/dev/stdin", "--json", input=log.read_text() + "9.1")
    report = json.loads(done.stdout)
    [precharge], [opening] = report["precharges"], report["openings"]
    assert done.returncode == 0
    assert (precharge["result"], opening["verdict"]) == ("complete", "open")
    found = precharge["start_s"], precharge["tau_s"], precharge["from_v"], opening["at_s"]
    assert found == pytest.approx((1, 0.1, 0, 5), abs=0.01)
    assert 0 < opening["after_s"] < 1
    assert "cut off" in done.stderr
    assert "cut off" in report["warnings"][0]


def test_the_summary_suggests_a_rig_that_hil_accepts(log):
    text = invoke("analyze", log).stdout
    assert "precharge complete" in text
    assert "contactor open" in text
    command = shlex.split(text.splitlines()[-1])
    # 0.1 s and 20 s on that rig's 2 mF.
    assert {"part.battery.volts=800", "part.r_precharge.ohms=50", "part.r_bleed.ohms=10000"} <= set(command)
    assert invoke(*command[1:]).exit_code == 0


def test_only_check_turns_a_verdict_into_an_exit_code(log):
    assert invoke("analyze", log, "--check").exit_code == 0
    welded = invoke("analyze", log, "--opened-at", 3)
    assert (welded.exit_code, "contactor welded" in welded.stdout) == (0, True)
    assert invoke("analyze", log, "--opened-at", 3, "--check").exit_code == 1


def test_our_own_trace_by_its_rigs_settings(tmp_path):
    (tmp_path / "cycle.toml").write_text(SCENARIO)
    assert invoke("test", tmp_path / "cycle.toml", "--trace", tmp_path).exit_code == 0
    options = "--rig", "precharge", "--set", "weld.n_sample=10", "--set", "weld.n_open=8", "--json"
    report = json.loads(invoke("analyze", tmp_path / "cycle.csv", *options).stdout)
    [precharge], [opening] = report["precharges"], report["openings"]
    # 100 Ω and 9750 Ω on 2 mF.
    assert (precharge["tau_s"], opening["decay_tau_s"]) == pytest.approx((0.198, 19.5), rel=0.05)
    assert (opening["verdict"], opening["after_s"]) == ("open", pytest.approx(0.26, abs=0.02))


def test_each_stage_of_a_switched_pack_is_a_precharge(tmp_path):
    scenario = SCENARIO.replace('"precharge"', '"staged-1200"').replace("duration_s = 4", "duration_s = 8")
    (tmp_path / "cycle.toml").write_text(scenario.replace("= 2,", "= 4,").replace("2.5", "5"))
    assert invoke("test", tmp_path / "cycle.toml", "--trace", tmp_path).exit_code == 0
    report = json.loads(invoke("analyze", tmp_path / "cycle.csv", "--json").stdout)
    stages = [(each["result"], round(each["battery_v"], -2)) for each in report["precharges"]]
    assert stages == [("complete", 400), ("complete", 800), ("complete", 1200)]
    assert [each["verdict"] for each in report["openings"]] == ["open"]


@pytest.fixture
def readme_words(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lines = [line for block in docs_examples("README.md", "sh") for line in block.splitlines()]
    return shlex.split(next(line for line in lines if line.startswith("hil analyze")), comments=True)[1:]


def test_the_readmes_example_runs_as_written_and_again(readme_words):
    for more in ([], ["--current", "Pack.Amps", "--contactor", "Pack.Contactor"]):
        report = json.loads(invoke(*readme_words, *more, "--json").stdout)
        [precharge], [opening] = report["precharges"], report["openings"]
        assert (precharge["start_s"], opening["at_s"]) == pytest.approx((1, 14), abs=0.05)
        assert (precharge["result"], opening["verdict"], report["warnings"]) == ("complete", "open", [])


def test_a_dbc_with_no_signals_named_ends_in_a_command_that_works(readme_words, tmp_path):
    invoke(*readme_words)
    (tmp_path / "sample.log").rename(tmp_path / "my drive.log")
    # Besides the two: a limit in the same bits as the battery, and a message that the log lacks.
    text = (tmp_path / "sample.dbc").read_text() + 'BO_ 9 Bms: 2 X\n SG_ BattV : 0|16@1+ (1,0) [0|0] "V" X\n'
    limit = ' SG_ BatteryMaxVolts : 0|16@1+ (0.1,9) [0|0] "V" X\n SG_ Volts :'
    (tmp_path / "sample.dbc").write_text(text.replace(" SG_ Volts :", limit))
    with pytest.raises(InputError) as raised:
        invoke("analyze", "my drive.log", "--dbc", "sample.dbc")
    _, *words = shlex.split(str(raised.value).splitlines()[-1])
    assert words[-4:] == ["--battery", "Pack.Volts", "--bus", "Inverter.LinkVolts"]
    assert "contactor open" in invoke(*words).stdout


WITHOUT_UNIX = """
import os, signal, sys
import subprocess, asyncio  # these choose their ways by the real platform
sys.modules.update(dict.fromkeys(["fcntl", "resource", "termios", "pwd", "grp", "pty", "tty", "syslog"]))
for module, names in (
    (os, "fork pread pwrite getuid geteuid setsid killpg sched_getaffinity O_NONBLOCK O_DIRECTORY mkfifo"),
    (signal, "SIGALRM SIGHUP SIGKILL SIGUSR1 SIGPIPE SIGQUIT alarm setitimer pthread_sigmask"),
):
    for name in names.split():
        delattr(module, name)
from hil.cli import main
main()
"""


def test_it_needs_nothing_that_only_unix_has(readme_words):
    command = [sys.executable, "-c", WITHOUT_UNIX, *readme_words, "--plot", "drive.svg"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr, "contactor open" in done.stdout) == (0, "", True)


def test_the_plot_never_replaces_the_log(log):
    before = log.rename(log.with_suffix(".svg")).read_text()
    with pytest.raises(InputError, match="is an input of this run"):
        invoke("analyze", log.with_suffix(".svg"), "--plot", log.with_suffix(".svg"))
    assert log.with_suffix(".svg").read_text() == before


def test_the_plot_is_annotated(log, tmp_path):
    invoke("analyze", log, "--plot", tmp_path / "car.svg")
    picture = (tmp_path / "car.svg").read_text()
    assert "1. Precharge complete" in picture
    assert "2. Contactor open" in picture


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--plot", "car.csv"], "no kind of picture"),
        (["--plot", "/dev/null/car.png"], "its folder is a file"),
        (["--opened-at", "nan"], "--opened-at"),
        (["--time-unit", "fortnights"], "no unit of time"),
        (["--sample"], "--dbc sample.dbc"),
        (["--sample", "--dbc", "new.dbc"], "car.csv: is there already"),
        (["--slowest-decay", "0"], "out of range"),
        (["--set", "weld.band=0.3"], "Add --rig"),
        (["--rig", "failover"], "no weld check"),
        (["--bus", "vbuss"], "Did you mean 'v_bus'"),
    ],
)
def test_mistakes(log, options, message):
    with pytest.raises(InputError, match=message):
        invoke("analyze", log, *options)


def test_a_damaged_mdf_file_gets_one_line(tmp_path):
    (tmp_path / "cut.mf4").write_bytes(b"MDF     4.10    " + bytes(99))
    done = hil("analyze", tmp_path / "cut.mf4")
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1)
