"""`hil run precharge --sim`, with the tools that users have."""

import json
import os
import pty
import select
import shlex
import subprocess
import sys
from pathlib import Path

import can
import cantools
import isotp
import pytest
import udsoncan
from udsoncan.client import Client as UdsClient
from udsoncan.connections import PythonIsoTpConnection

from hil.bus.client import Client
from hil.bus.transport.endpoint import Endpoint
from tests.daemon import DEADLINE_S, start_daemon, wait_until
from tests.support import HIL, docs_example, hil

# A loaded machine can keep a client waiting, and that is not under test.
PATIENT = {"can.injection_timeout_s": 60, "can.request_timeout_s": 60}


@pytest.fixture(scope="module")
def shared_daemon():
    with start_daemon("precharge", settings=PATIENT) as daemon:
        yield daemon


@pytest.fixture
def client(shared_daemon):
    with Client(Endpoint(shared_daemon.address), DEADLINE_S) as client:
        client.reset()
        yield client


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """With the DBC in it, as the manual makes it."""
    folder = tmp_path_factory.mktemp("dbc")
    (folder / "precharge.dbc").write_text(hil("dbc", "precharge").stdout)
    return folder


def from_manual(page, start, port):
    """The code block that begins so, pointed at this daemon."""
    return docs_example(page, "(?:python|sh)", start).replace("29536", str(port))


def run_python(code, folder):
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=folder, capture_output=True, text=True, timeout=DEADLINE_S
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def weld(client):
    client.set(ready=True)
    client.wait_for(lambda row: row["sequencer.state"] == "main", DEADLINE_S)
    client.inject("main_p", "welded")
    client.set(ready=False)
    row = client.wait_for(lambda row: row["sequencer.state"] in ("off", "fault"), DEADLINE_S)
    assert row["faults"] == "welded:main_p"
    client.inject("main_p", "none")


def test_the_manuals_python_can_example_reaches_main_and_goes_back(shared_daemon, client, folder):
    assert run_python(from_manual("README.md", "import can", shared_daemon.port), folder).split() == [
        "main",
        "off",
    ]
    assert client.row["sequencer.count"] == 1
    # ngspice gives 161 J for this circuit.
    assert client.row["r_precharge.joules"] == pytest.approx(161, rel=0.02)


def test_the_manuals_cantools_monitor_shows_the_rig(shared_daemon, folder):
    program, *arguments = shlex.split(from_manual("README.md", "cantools monitor", shared_daemon.port))
    command = [Path(HIL).with_name(program), *arguments]
    screen, terminal = pty.openpty()
    environment = os.environ | {"TERM": "xterm", "LINES": "200", "COLUMNS": "200"}
    shown = bytearray()

    def sees_the_rig():
        assert monitor.poll() is None, shown
        if select.select([screen], [], [], 0)[0]:
            shown.extend(os.read(screen, 65536))
        return all(word in shown for word in (b"SequencerStatus", b"v_battery", b"main_p"))

    with subprocess.Popen(command, cwd=folder, env=environment, stdin=terminal, stdout=terminal) as monitor:
        try:
            wait_until(sees_the_rig, lambda: shown)
        finally:
            monitor.kill()
            os.close(screen)
            os.close(terminal)


def test_udsoncan_and_hil_faults_read_and_clear_a_weld(shared_daemon, client, folder):
    weld(client)
    listed = json.loads(hil("faults", "--json", "--connect", shared_daemon.address).stdout)
    (entry,) = (each for each in listed["faults"] if each["name"] == "welded")
    assert (entry["fault"], entry["code"], entry["occurrences"]) == ("welded:main_p", "130101", 1)
    assert entry["freeze_frame"]["v_bus"] == pytest.approx(400, abs=2)

    dbc = cantools.database.load_file(folder / "precharge.dbc")
    with can.Bus(interface="socketcand", channel="can0", host="127.0.0.1", port=shared_daemon.port) as bus:
        stack = isotp.CanStack(bus, address=isotp.Address(txid=0x7E0, rxid=0x7E8))
        config = {"data_identifiers": {"default": "8s"}, "use_server_timing": False, "p2_timeout": 30}
        with UdsClient(PythonIsoTpConnection(stack), config=config, request_timeout=30) as tester:
            tester.change_session(
                udsoncan.services.DiagnosticSessionControl.Session.extendedDiagnosticSession
            )
            (code,) = tester.get_dtc_snapshot_by_dtc_number(0x130101).service_data.dtcs
            assert (code.status.test_failed, code.status.confirmed) == (True, True)
            frozen = {}
            for snapshot in code.snapshots:
                frozen |= dbc.decode_message(snapshot.did - 0x1000, snapshot.raw_data)
            assert frozen["v_bus"] == pytest.approx(entry["freeze_frame"]["v_bus"], abs=0.001)

    assert "130101" in run_python(
        from_manual("docs/diagnostics.md", "import can", shared_daemon.port), folder
    )
    assert "welded" not in [each.name for each in client.troubles()]


def test_send_inject_and_watch(shared_daemon, client):
    at = ("--connect", shared_daemon.address)
    commands = (
        ("send", "ignition", "mode=charge_400"),
        ("inject", "v_rear", "force", "--value", "-5"),
        ("watch", "--json"),
    )
    running = [subprocess.Popen([HIL, *each, *at], stdout=subprocess.PIPE, text=True) for each in commands]
    try:
        first_lines = [each.stdout.readline() for each in running]
        client.wait_for(lambda row: row["v_rear"] == pytest.approx(-5, abs=0.1), DEADLINE_S)
        status = json.loads(hil("status", "--json", *at).stdout)
    finally:
        for each in running:
            each.terminate()
        codes = [(each.communicate(timeout=DEADLINE_S), each.returncode)[1] for each in running]
    assert "sequencer: off" in first_lines[0]
    assert json.loads(first_lines[2])["v_battery"] == pytest.approx(400, abs=1)
    assert (status["rig"], status["simulated"], status["injected"]) == (
        "precharge",
        True,
        {"v_rear": "force"},
    )
    assert (status["inputs"]["ignition"], status["inputs"]["mode"]) == (True, "charge_400")
    assert codes == [0, 0, 0]
    # Long before it would have lapsed.
    client.wait_for(lambda _: not client.injected and not client.inputs.ignition, 30)
