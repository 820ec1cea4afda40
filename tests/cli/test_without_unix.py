"""Every command on a laptop that has no Unix. `no_unix/` stands in for one."""

import json
import os
import subprocess
import sys
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import pytest
import typer.main

from hil.cli import build_app
from tests.analysis.test_fit import HEADER, drive
from tests.daemon import DEADLINE_S, start_daemon
from tests.dashboard.support import start_ui

NO_UNIX = str(Path(__file__).with_name("no_unix"))
# `hil ui` runs until it is ended, so it has a test of its own.
WORKING = (
    "init precharge my.toml",
    "check my.toml",
    "dbc my.toml",
    "wiring my.toml --schematic my.svg",
    "firmware my.toml kit",
    "install-service my.toml --root card",
    "calibrate my.toml v_bus --point 0.4=0 --point 397.6=12.01",
    "safe my.toml --sim",
    "test --shipped precharge-start --trace traces --report report.html --junit junit.xml",
    "analyze traces/precharge-start.csv --plot plot.png",
    "diagnose traces/precharge-start.csv --rig my.toml --check --plot diagnosis.png",
    "identify traces/precharge-start.csv --rig my.toml --write",
    "fit winter.csv summer.csv",
    "campaign precharge --only main_p:welded@* --jobs 1",
    "status --connect {address}",
    "faults --connect {address}",
    "watch --for 0.1 --connect {address}",
    "send ignition --for 0.1 --connect {address}",
    "inject v_rear offset --value 1 --for 0.1 --connect {address}",
)
# Its verdict on the tick depends on how busy this machine is.
DOCTOR = "doctor precharge --sim"
REFUSED = (
    "run precharge --sim",
    "demo",
    "test --shipped precharge-start --firmware {program}",
    "doctor precharge",
    "calibrate my.toml v_bus",
)
# One process runs them all, since most of a command's time is in its imports.
RUNNER = """
import contextlib, io, json, sys, traceback
from hil.cli import main

results = {}
for line, words in json.load(sys.stdin).items():
    sys.argv, said = ["hil", *words], io.StringIO()
    with contextlib.redirect_stderr(said):
        try:
            main()
        except SystemExit as end:
            results[line] = end.code or 0, said.getvalue()
        except BaseException:
            results[line] = None, traceback.format_exc()
with open("results.json", "w") as file:
    json.dump(results, file)
"""


@pytest.fixture(scope="module")
def daemon():
    with start_daemon() as daemon:
        yield daemon


def test_a_command_works_unless_it_needs_a_daemon_or_a_bench_and_then_says_so_in_a_line(tmp_path, daemon):
    lines = (*WORKING, DOCTOR, *REFUSED)
    assert {line.split()[0] for line in lines} | {"ui"} == set(typer.main.get_command(build_app()).commands)
    for name, settled_c in (("winter", 0), ("summer", 35)):
        (tmp_path / f"{name}.csv").write_text("\n".join([HEADER, *drive(settled_c), ""]))
    words = {line: line.format(address=daemon.address, program=sys.executable).split() for line in lines}
    env = os.environ | {"PYTHONPATH": NO_UNIX}
    command = [sys.executable, "-c", RUNNER]
    subprocess.run(command, input=json.dumps(words), text=True, cwd=tmp_path, env=env, check=True)
    results = json.loads((tmp_path / "results.json").read_text())
    assert {line: results[line][1] for line in WORKING if results[line][0] != 0} == {}
    assert results[DOCTOR][0] in (0, 1), results[DOCTOR]
    for line in REFUSED:
        code, said = results[line]
        assert (code, len(said.splitlines()), "needs Linux or macOS" in said) == (2, 1, True), said


def test_the_dashboard_serves_its_page_and_ends_in_order(daemon, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", NO_UNIX)
    with start_ui(daemon.address) as (process, url):
        assert b"<html" in build_opener(ProxyHandler({})).open(url, timeout=DEADLINE_S).read()
        process.terminate()
        assert process.wait(DEADLINE_S) == 0
