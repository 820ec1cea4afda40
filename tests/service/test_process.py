"""`hil run` as a process."""

import os
import signal
import socket
from pathlib import Path

import pytest

from hil.bus.client import Client
from hil.bus.transport.endpoint import Endpoint
from hil.errors import HardwareError
from hil.service.state_dir import claim_device
from tests.daemon import DEADLINE_S, start_daemon, wait_until
from tests.support import hil


def connect(daemon):
    return Client(Endpoint(daemon.address), timeout_s=DEADLINE_S)


def test_a_weld_that_was_reported_as_stored_survives_sigkill(tmp_path):
    with start_daemon(state_dir=tmp_path) as daemon, connect(daemon) as client:
        client.set(ready=True)
        client.wait_for(lambda row: row["sequencer.state"] == "main", DEADLINE_S)
        client.inject("main_p", "welded")
        client.set(ready=False)
        client.wait_for(lambda row: "welded:main_p" in row["faults"], DEADLINE_S)
        assert client.wait_until_stored(DEADLINE_S)
        daemon.stop(signal.SIGKILL)
    with start_daemon(state_dir=tmp_path) as daemon:
        daemon.wait_for_log("fault welded:main_p")
        second = hil(
            "run", "precharge", "--sim", "--listen", "127.0.0.1:0", "--state-dir", tmp_path, "--for", 1
        )
        assert second.returncode == 2
        assert "another daemon is already running" in second.stderr
        assert daemon.stop(signal.SIGINT) == 0
        assert "every output is off" in daemon.log


def test_systemd_is_told_and_a_frozen_daemon_feeds_no_watchdog():
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind("")
        systemd.settimeout(DEADLINE_S)
        env = os.environ | {
            "NOTIFY_SOCKET": f"@{systemd.getsockname()[1:].decode()}",
            "WATCHDOG_USEC": "200000",
        }

        def hear(wanted):
            wait_until(lambda: wanted in systemd.recv(1000))

        with start_daemon(env=env, settings={"daemon.stall_s": 0.3}) as daemon:
            assert systemd.recv(1000) == b"READY=1"
            hear(b"STATUS=sequencer.state off")
            hear(b"WATCHDOG=1")
            daemon.process.send_signal(signal.SIGSTOP)
            systemd.settimeout(0.5)
            with pytest.raises(TimeoutError):
                hear(b"never")
            systemd.settimeout(DEADLINE_S)
            daemon.process.send_signal(signal.SIGCONT)
            daemon.wait_for_log("fault tick_stall")
            hear(b"WATCHDOG=1")
            daemon.process.terminate()
            hear(b"STOPPING=1")
            assert daemon.process.wait(DEADLINE_S) == 0


def test_a_plain_simulation_ends_on_time_and_leaves_nothing(tmp_path):
    env = os.environ | {"TMPDIR": str(tmp_path), "XDG_STATE_HOME": str(tmp_path)}
    done = hil("run", "precharge", "--sim", "--listen", "127.0.0.1:0", "--for", 0.1, env=env)
    assert done.returncode == 0, done.stderr
    assert f"state in {tmp_path}" in done.stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(any(Path("/dev").glob("gpiochip*")), reason="this machine has GPIO, which it would drive")
def test_missing_hardware_is_an_error_and_no_simulation(tmp_path):
    done = hil("run", "precharge", "--state-dir", tmp_path, "--for", 1)
    assert done.returncode == 2
    assert "--sim" in done.stderr
    assert len(done.stderr.splitlines()) == 1


def test_a_device_has_one_daemon_at_a_time():
    name = f"test {os.getpid()}"
    with claim_device(name), pytest.raises(HardwareError, match="already running"), claim_device(name):
        pass
    with claim_device(name):
        pass


def test_the_daemon_does_not_load_the_reader_of_mdf_files():
    with start_daemon() as daemon:
        libraries = Path(f"/proc/{daemon.process.pid}/maps").read_text()
    assert ("/numpy/" in libraries, "/pandas/" in libraries) == (True, False)
