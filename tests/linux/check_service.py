"""`make test-linux`: the installed service on the twin, with the kernel's CAN drivers.

The checks share one x86-64 guest, and run in order.
"""

import json

import pytest

from hil.bus.protocol.rig_dbc import rig_database
from hil.rig.load import load_rig
from tests.bus.station import stock_message
from tests.linux.guest import HIL, booted
from tests.linux.image import Image

pytestmark = pytest.mark.timeout(0)

IMAGE = Image(
    "amd64", "x86_64", "nfit", ("kvaser_pci", "slcan", "i2c_dev", "i2c_stub"), extras=(), disk_mb=1024
)
I2C_SLAVE = 0x0703
SETTINGS = {"rate_hz": 25, "can.use_in_sim": "true", "can.id_offset": 0x100}
ON_THE_TWIN = " ".join(("precharge --sim", *(f"--set {key}={value}" for key, value in SETTINGS.items())))
DBC = rig_database(load_rig("precharge", {"can.id_offset": SETTINGS["can.id_offset"]}))
PROBE = f"""\
[Service]
ExecStartPre=/opt/hil/bin/python -c "import fcntl, hil.service.clocks as clocks; \
fcntl.ioctl(open('/dev/i2c-stub', 'r+b', 0), {I2C_SLAVE}, 0x48); \
assert clocks._adjtimex() >= 0 and clocks.uptime()"
"""
# As Raspberry Pi OS's rules do for a real bus.
UDEV_RULES = 'SUBSYSTEM=="i2c-dev", ATTR{name}=="*stub*", GROUP="i2c", MODE="0660", SYMLINK+="i2c-stub"\n'


def options():
    disk = f"memory-backend-file,id=disk,size={IMAGE.disk_mb}M,mem-path={IMAGE.folder / 'disk.img'}"
    return [
        *("-cpu", "Nehalem", "-vga", "none", "-monitor", "none"),
        *(
            "-machine",
            "nvdimm=on",
            "-m",
            "1G,slots=1,maxmem=4G",
            "-device",
            "nvdimm,memdev=disk",
            "-object",
            disk,
        ),
        # can0 is QEMU's model of a Kvaser card, and the second serial port stands for an slcan adapter.
        *("-object", "can-bus,id=wire", "-device", "kvaser_pci,canbus=wire", "-serial", "null"),
    ]


@pytest.fixture(scope="module")
def guest():
    files = {"/opt/probe.conf": PROBE, "/etc/udev/rules.d/99-i2c.rules": UDEV_RULES}
    with booted(IMAGE, "qemu-system-x86_64", "ttyS0", files, options) as guest:
        guest.sh("""echo 'username = "bench"' > /home/pi/login.toml && chmod 600 /home/pi/login.toml""")
        mqtt = "--set mqtt.host=127.0.0.1 --set mqtt.credentials_file=/home/pi/login.toml"
        guest.install_service(f"{ON_THE_TWIN} --set can.channel=vcan0 {mqtt}")
        guest.sh("systemctl start hil")
        yield guest


def frame(name, **signals):
    message = stock_message(DBC, name, **signals)
    return f"{message.arbitration_id:03X}#{message.data.hex()}"


def dumped(guest, name):
    """The message's signals, from the next frame of it that `candump` shows."""
    message = DBC.get_message_by_name(name)
    line = guest.sh(f"candump -L -n 1 -T 5000 vcan0,{message.frame_id:03X}:7FF")
    return message.decode(bytes.fromhex(line.partition("#")[2]))


def closed(guest):
    switches = dumped(guest, "Switches")
    return {name for name in ("main_p", "main_n", "precharge") if switches[name]}


def ready(guest):
    # Only a fresh request starts.
    guest.sh(f"cansend vcan0 {frame('Request')}; sleep 0.2")
    return guest.sending("vcan0", frame("Request", Ready=1))


def start_and_stop(guest):
    with ready(guest):
        guest.wait_for_status("sequencer.state main")
        guest.sh("sleep 0.3")
        assert closed(guest) == {"main_p", "main_n"}
    guest.wait_for_status("sequencer.state off")
    assert closed(guest) == set()


def link(guest, channel):
    (found,) = json.loads(guest.sh(f"ip -json -details link show {channel}"))
    settings = found["linkinfo"]["info_data"]
    # An slcan link has a bit rate, but no timing.
    bitrate = settings.get("bittiming_bitrate") or settings["bittiming"]["bitrate"]
    return "UP" in found["flags"], found["txqlen"], bitrate, settings["restart_ms"]


def test_it_runs_as_its_own_user_at_real_time_priority(guest):
    pid = guest.unit("MainPID")
    assert guest.sh(f"stat -c %U /proc/{pid}") == "hil"
    assert [line.split()[-1] for line in guest.sh(f"chrt -p {pid}").splitlines()[:2]] == ["SCHED_FIFO", "40"]
    assert dumped(guest, "SequencerStatus")["State"] == "off"
    assert "sequencer.state off" in guest.unit("StatusText")


def test_cansend_closes_the_relays_and_silence_opens_them(guest):
    start_and_stop(guest)


def test_a_second_daemon_is_refused(guest):
    code, text = guest.run(f"{HIL} run {ON_THE_TWIN} --set can.channel=vcan0 --for 1")
    assert (code, "already running" in text) == (2, True)


def test_a_link_that_was_down_is_used_again(guest):
    pid = guest.unit("MainPID")
    guest.sh("ip link set vcan0 down")
    guest.wait_for_status("can_link")
    guest.sh("ip link set vcan0 up")
    guest.wait_for_status("faults: none")
    start_and_stop(guest)
    assert guest.unit("MainPID") == pid


def test_the_watchdog_kills_a_frozen_daemon(guest):
    with guest.restarted_after_hil_safe() as pid:
        guest.sh(f"kill -STOP {pid}")
    assert "Watchdog timeout" in guest.journal()
    assert dumped(guest, "SequencerStatus")["State"] == "off"


def test_a_weld_is_still_stored_after_sigkill(guest):
    with ready(guest) as sender:
        guest.wait_for_status("sequencer.state main")
        with guest.sending("vcan0", frame("Inject", Place="main_p", Fault="welded", Value=float("nan"))):
            guest.sh(f"sleep 0.5; kill {sender}")
            guest.wait_until("journalctl --unit hil | grep -q 'stored welded:main_p'")
    assert "fault welded:main_p" in guest.journal("--priority crit")
    guest.wait_until("ls /var/lib/hil/*/recordings/*welded-main_p.csv")
    with guest.restarted_after_hil_safe() as pid:
        guest.sh(f"kill -KILL {pid}")
    assert "welded:main_p" in guest.run(f"{HIL} faults -i socketcan -c vcan0")[1]
    with ready(guest):
        guest.sh("sleep 1")
        assert closed(guest) == set()


def test_the_hardening_leaves_i2c_and_the_clock_query_working(guest):
    guest.sh("modprobe i2c-dev && modprobe i2c-stub chip_addr=0x48 && udevadm settle")
    guest.sh("install -D /opt/probe.conf /run/systemd/system/hil.service.d/probe.conf")
    guest.sh("systemctl daemon-reload && systemctl restart hil && rm -r /run/systemd/system/hil.service.d")


def test_hil_safe_runs_when_the_credentials_have_gone(guest):
    safes = guest.journal().count("outputs are off")
    guest.sh("rm /home/pi/login.toml && systemctl daemon-reload && systemctl stop hil")
    assert guest.journal().count("outputs are off") == safes + 1
    assert guest.unit("Result") == "success"


def test_it_starts_without_its_adapter_and_takes_up_an_slcan_one_each_time_it_is_plugged_in(guest):
    guest.install_service(f"{ON_THE_TWIN} --set can.channel=can1 --force")
    guest.sh("timeout 30 systemctl start hil && modprobe slcan")
    pid = guest.unit("MainPID")
    for _ in range(2):
        guest.run("systemctl stop adapter")
        guest.wait_for_status("can_link")
        guest.sh("systemd-run --collect --unit adapter slcand -F ttyS1")
        guest.wait_for_status("faults: welded:main_p$")
        assert link(guest, "can1") == (True, 64, 500_000, 0)
    assert guest.unit("MainPID") == pid


def test_the_doctor_does_not_take_slcans_echo_for_an_acknowledgement(guest):
    guest.sh("systemctl stop hil")
    report = json.loads(guest.run(f"{HIL} doctor {ON_THE_TWIN} --set can.channel=can1 --json")[1])
    (finding,) = (each for each in report["checks"] if each["check"] == "can")
    assert (finding["result"], "reports no acknowledgement" in finding["detail"]) == ("warning", True)


def test_for_real_relays_the_link_is_set_up_and_missing_hardware_is_said(guest):
    """This guest has no GPIO."""
    guest.install_service("precharge --force")
    guest.sh("systemctl stop hil-can; ! systemctl start hil && systemctl stop hil")
    assert link(guest, "can0") == (True, 64, 500_000, 100)
    assert "no GPIO controller" in guest.journal()
