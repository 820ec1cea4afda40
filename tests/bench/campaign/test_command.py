"""`hil campaign` as a user runs it, on several processes and machines."""

import json
import os
import signal
import subprocess
import sys
from contextlib import ExitStack

import pytest

from tests.bench.campaign.campaigns import BRIEF_WAITS, PATIENT, controller
from tests.support import HIL, ROOT, hil

WELDS = ("campaign", "precharge", "--only", "main_?:welded@running", "--only", "precharge:welded@running")
WITH_FIRMWARE = (
    *("campaign", "precharge", "--json", "--firmware", controller("ignores_stop")),
    *(f"--set={key}={value}" for key, value in (BRIEF_WAITS | PATIENT).items()),
)
# What `python -m execnet.script.socketserver` is, on a free port.
SOCKET_WORKER = """
import socket
from execnet.gateway_base import get_execmodel
from execnet.script import socketserver
listener = socket.create_server(("127.0.0.1", 0))
print(listener.getsockname()[1], flush=True)
socketserver.execmodel = get_execmodel("thread")
socketserver.startserver(listener)
"""


def test_a_pool_finds_what_one_process_does():
    alone, spread = (
        hil("campaign", "precharge", "--only", "main_p:welded", "--json", "-j", jobs) for jobs in "12"
    )
    assert (alone.returncode, spread.returncode, spread.stderr) == (0, 0, "")
    assert spread.stdout == alone.stdout
    assert len(json.loads(spread.stdout)["cells"]) >= 8


@pytest.mark.slow
def test_two_workers_over_sockets_find_what_a_pool_does(tmp_path):
    (tmp_path / "conftest.py").write_text("raise SystemExit('the user has a pytest project here')")
    arguments = (*WITH_FIRMWARE, "--only", "*:on@[ors]*")
    with ExitStack() as stack:
        gateways = []
        for name in ("one", "other"):
            # Like another machine, each has a folder of its own.
            (tmp_path / name).mkdir()
            command = [sys.executable, "-c", SOCKET_WORKER]
            worker = stack.enter_context(
                subprocess.Popen(command, cwd=tmp_path / name, stdout=subprocess.PIPE)
            )
            stack.callback(worker.kill)
            gateways += ("--tx", f"socket=127.0.0.1:{int(worker.stdout.readline())}")
        remote = hil(*arguments, *gateways, cwd=tmp_path)
    assert (remote.returncode, remote.stderr) == (1, "")
    assert remote.stdout == hil(*arguments, "-j", "2", cwd=tmp_path).stdout
    assert [each["key"] for each in json.loads(remote.stdout)["causes"]] == ["stop_ignored"]


@pytest.mark.slow
def test_ctrl_c_ends_a_pool_and_keeps_what_it_has_done(tmp_path):
    # Each start of this firmware says so: twice for the healthy runs, and then once for each case.
    (tmp_path / "loud.sh").write_text(f'echo started >&2; exec {sys.executable} "$@"\n')
    dut = ROOT / "tests/field/campaigns/dut.py"
    command = [HIL, *WITH_FIRMWARE, "--firmware", f"sh loud.sh {dut}", "-j", "2", "--set=campaign.quiet_s=1"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=tmp_path, start_new_session=True, **pipes) as process:
        for _ in range(7):
            process.stderr.readline()
        os.killpg(process.pid, signal.SIGINT)
        output, errors = process.communicate(timeout=60)
    report = json.loads(output)
    assert (process.returncode, report["interrupted"], report["passed"]) == (130, True, False)
    assert report["cells"]
    assert report["not_run"]
    assert not report["counts"]["broke_off"]
    assert "Traceback" not in errors


def test_without_the_weld_check_it_fails_and_writes_the_cases_once(tmp_path):
    arguments = (*WELDS, "--set", "weld=false", "--write", tmp_path)
    result = hil(*arguments)
    assert result.returncode == 1
    assert "Dangerous:\n" in result.stdout
    assert "drive/main_n:welded@running: main_n was still closed" in result.stdout
    assert len(list(tmp_path.glob("*.toml"))) == 3
    again = hil(*arguments)
    assert (again.returncode, again.stdout) == (2, "")
    assert "exists already" in again.stderr
