"""Runs inside the guest that `boot.py` starts, as root. The checks share one installed service, in order."""

import json
import os
import signal
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

import cantools
import pytest

from hil.bus.client import Client
from hil.bus.transport.endpoint import Endpoint

# In a private home folder, as on a Pi where the user ran pip.
HIL = "/home/pi/venv/bin/python -m hil"
I2C_SLAVE = 0x0703
ON_VCAN = "--sim --set can.use_in_sim=true --set can.channel=vcan0"


def sh(command):
    done = subprocess.run(command, shell=True, capture_output=True, text=True, check=False)
    assert done.returncode == 0, f"{command}\n{done.stdout}{done.stderr}"
    return done.stdout.strip()


def journal(options=""):
    return sh(f"journalctl --sync; journalctl --unit hil --output cat {options}")


def unit(key):
    return sh(f"systemctl show hil --value --property {key}")


def wait_until(condition, limit_s=30):
    deadline = time.monotonic() + limit_s
    while not condition():
        assert time.monotonic() < deadline, journal()
        time.sleep(0.3)


def dumped(dbc, name):
    """The message's signals, from the next frame of it that `candump` shows."""
    message = dbc.get_message_by_name(name)
    line = sh(f"candump -L -n 1 -T 5000 vcan0,{message.frame_id:03X}:7FF")
    return message.decode(bytes.fromhex(line.partition("#")[2]))


def closed(dbc):
    switches = dumped(dbc, "Switches")
    return {name for name in ("main_p", "main_n", "precharge") if switches[name]}


@contextmanager
def running(command):
    with subprocess.Popen(command, shell=True, start_new_session=True, stdout=subprocess.DEVNULL) as process:
        try:
            yield
        finally:
            os.killpg(process.pid, signal.SIGTERM)


def ready(dbc):
    frame = f"{dbc.get_message_by_name('Request').frame_id:03X}#0100000000000000"
    return running(f"while :; do cansend vcan0 {frame}; sleep 0.1; done")


@contextmanager
def restarted_after_hil_safe():
    pid, safes = unit("MainPID"), journal().count("outputs are off")
    yield int(pid)
    wait_until(lambda: unit("MainPID") not in (pid, "0") and unit("ActiveState") == "active")
    assert journal().count("outputs are off") == safes + 1


@pytest.fixture(scope="module")
def dbc():
    sh("mkdir -p /home/pi/venv && chmod 700 /home/pi && mount --bind /opt/hil /home/pi/venv")
    sh("""echo 'username = "bench"' > /home/pi/login.toml && chmod 600 /home/pi/login.toml""")
    mqtt = "--set mqtt.host=127.0.0.1 --set mqtt.credentials_file=/home/pi/login.toml"
    sh(f"{HIL} install-service precharge {ON_VCAN} {mqtt}")
    sh("systemd-sysusers && systemctl daemon-reload && systemctl enable hil")
    sh("systemctl start hil || { journalctl --unit hil --unit hil-can; false; }")
    return cantools.database.load_string(sh(f"{HIL} dbc precharge"))


def test_it_runs_as_its_own_user_at_real_time_priority(dbc):
    pid = int(unit("MainPID"))
    assert Path(f"/proc/{pid}").owner() == "hil"
    assert (os.sched_getscheduler(pid), os.sched_getparam(pid).sched_priority) == (os.SCHED_FIFO, 40)
    assert dumped(dbc, "SequencerStatus")["State"] == "off"
    assert "sequencer.state off" in unit("StatusText")


def test_cansend_closes_the_relays_and_silence_opens_them(dbc):
    with ready(dbc):
        wait_until(lambda: closed(dbc) == {"main_p", "main_n"})
        assert dumped(dbc, "SequencerStatus")["State"] == "main"
    wait_until(lambda: dumped(dbc, "SequencerStatus")["State"] == "off")
    assert closed(dbc) == set()


def test_a_second_daemon_is_refused(dbc):
    assert "already running" in sh(f"{HIL} run precharge {ON_VCAN} --for 1 2>&1; test $? = 2")


def test_a_link_that_was_down_is_used_again(dbc):
    pid = unit("MainPID")
    sh("ip link set vcan0 down")
    wait_until(lambda: "can_link" in unit("StatusText"))
    sh("ip link set vcan0 up")
    wait_until(lambda: "faults: none" in unit("StatusText"))
    with ready(dbc):
        wait_until(lambda: closed(dbc) == {"main_p", "main_n"})
    wait_until(lambda: dumped(dbc, "SequencerStatus")["State"] == "off")
    assert unit("MainPID") == pid


def test_the_watchdog_kills_a_frozen_daemon(dbc):
    with restarted_after_hil_safe() as pid:
        os.kill(pid, signal.SIGSTOP)
    assert "Watchdog timeout" in journal()
    assert dumped(dbc, "SequencerStatus")["State"] == "off"


def test_a_weld_is_still_stored_after_sigkill(dbc):
    with Client(Endpoint(interface="socketcan", channel="vcan0")) as client:
        with ready(dbc):
            wait_until(lambda: closed(dbc) == {"main_p", "main_n"})
            client.inject("main_p", "welded")
        wait_until(lambda: "stored welded:main_p" in journal())
    assert "fault welded:main_p" in journal("--priority crit")
    wait_until(lambda: any(Path("/var/lib/hil").glob("*/recordings/*welded-main_p.csv")))
    with restarted_after_hil_safe() as pid:
        os.kill(pid, signal.SIGKILL)
    assert "welded" in sh(f"{HIL} faults -i socketcan -c vcan0; true")
    with ready(dbc):
        time.sleep(1)
        assert closed(dbc) == set()


def test_the_hardening_leaves_i2c_and_the_clock_query_working(dbc):
    sh("modprobe i2c-dev && modprobe i2c-stub chip_addr=0x48 && udevadm settle")
    (stub,) = (
        each.parent.name for each in Path("/sys/class/i2c-dev").glob("*/name") if "stub" in each.read_text()
    )
    # As Raspberry Pi OS's udev rules do.
    sh(f"chgrp i2c /dev/{stub} && chmod 660 /dev/{stub}")
    probe = (
        "import fcntl, hil.service.clocks as clocks; "
        f"fcntl.ioctl(open('/dev/{stub}', 'r+b', 0), {I2C_SLAVE}, 0x48); "
        "assert clocks._adjtimex() >= 0 and clocks.uptime()"
    )
    Path("/etc/systemd/system/hil.service.d").mkdir()
    drop_in = Path("/etc/systemd/system/hil.service.d/probe.conf")
    drop_in.write_text(f'[Service]\nExecStartPre=/opt/hil/bin/python -c "{probe}"\n')
    sh("systemctl daemon-reload; systemctl restart hil || { journalctl --unit hil; false; }")
    drop_in.unlink()


def test_hil_safe_runs_when_the_credentials_have_gone(dbc):
    safes = journal().count("outputs are off")
    sh("rm /home/pi/login.toml && systemctl daemon-reload && systemctl stop hil")
    assert journal().count("outputs are off") == safes + 1
    assert unit("Result") == "success"


def test_for_real_relays_the_link_is_set_up_and_missing_hardware_is_said(dbc):
    """can0 is QEMU's model of a Kvaser card. The guest has no GPIO."""
    sh(f"systemctl stop hil-can && {HIL} install-service precharge --force && systemctl daemon-reload")
    sh("systemctl enable hil-can && ! systemctl start hil")
    (link,) = json.loads(sh("ip -json -details link show can0"))
    settings = link["linkinfo"]["info_data"]
    assert "UP" in link["flags"]
    assert (settings["bittiming"]["bitrate"], settings["restart_ms"]) == (500_000, 100)
    assert "no GPIO controller" in journal()
