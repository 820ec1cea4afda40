"""The manual's recipe: pip installs the example into a folder that only these tests' commands see."""

import json
import os
import shlex
import shutil
import subprocess
import sys

import pytest
from playwright.sync_api import expect

from tests.bench.support import LATENCY_S, PATIENT_CAN
from tests.daemon import DEADLINE_S, start_daemon
from tests.dashboard.support import chromium, start_ui
from tests.plug_ins.support import EXAMPLE, RIG
from tests.support import docs_examples, hil

PAGE = "docs/adding-a-controller.md"


def test_the_page_shows_the_examples_own_text():
    files = [path.read_text(encoding="utf-8") for path in EXAMPLE.iterdir() if path.is_file()]
    blocks = [*docs_examples(PAGE, "python"), *docs_examples(PAGE, "toml")]
    assert len(blocks) >= 5
    assert [block for block in blocks if not any(block in text for text in files)] == []


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    subprocess.run(
        [sys.executable, "-m", "pip", "install", "--quiet", "--target", folder, EXAMPLE], check=True
    )
    return folder


@pytest.fixture
def daemon(site, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(site))
    with start_daemon(RIG, settings=PATIENT_CAN | {"can.id_offset": 0x100}) as daemon:
        yield daemon


@pytest.mark.slow
def test_the_pages_commands_pass_and_skip_nothing(daemon, tmp_path):
    folder = shutil.copytree(EXAMPLE, tmp_path / "example")
    printed = {}
    for line in "".join(docs_examples(PAGE, "sh")).splitlines():
        first, verb, *rest = shlex.split(line, comments=True)
        if first == "hil" and verb not in ("run", "ui"):
            connected = "--connect" in rest
            rest += ["--connect", daemon.address, "--latency", LATENCY_S] * connected
            done = hil(verb, *rest, cwd=folder)
            assert done.returncode == 0, done.stdout + done.stderr
            printed[verb, connected] = done.stdout
    assert "Runs battery_guard" in printed["check", False]
    assert "PASSED" in printed["test", False]
    assert "PASSED" in printed["test", True]
    assert "battery_guard.low:v_supply" in printed["campaign", False]


@pytest.mark.slow
def test_the_dashboard_shows_and_drives_it(daemon):
    with start_ui(daemon.address) as (_, url), chromium() as browser:
        page = browser.new_page()
        page.set_default_timeout(DEADLINE_S * 1000)
        page.goto(url)
        page.get_by_role("button", name="ignition").click()
        controllers = page.locator("#controllers")
        expect(controllers).to_contain_text("the load is supplied", timeout=DEADLINE_S * 1000)
        expect(controllers).to_contain_text("Battery guard")


@pytest.mark.slow
def test_a_client_needs_the_plug_in_too_and_is_told_so(daemon):
    status = json.loads(hil("status", "--json", "--connect", daemon.address).stdout)["status"]
    assert status == {"battery_guard.state": "off", "battery_guard.sheds": 0}
    without = hil("status", "--connect", daemon.address, env=os.environ | {"PYTHONPATH": ""})
    assert without.returncode == 2
    assert "has [battery_guard]" in without.stderr
    assert "Install the same plug-ins" in without.stderr
