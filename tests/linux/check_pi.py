"""`make test-pi`: the installed, hardened service on real lgpio and the kernel's GPIO driver.

The checks share one guest, and run in order. Only the I2C chips are models. No timing is claimed.
"""

import json
import shlex
from contextlib import contextmanager
from itertools import groupby
from pathlib import Path

import pytest
import tomlkit

from hil.control.engine import Engine
from hil.rig.load import find_rig, load_rig
from hil.service.state_file import StateFile
from tests.linux.guest import HIL
from tests.linux.pi_machine import MARK, booted_pi, making_output, setting_level

pytestmark = pytest.mark.timeout(0)

RIG = "/home/pi/bench.toml"
READY = "0A0#0100000000000000"
# Each output's pin, and the level that turns it on.
OUTPUTS = {
    "main_p": (17, 1),
    "main_n": (6, 0),
    "precharge": (22, 1),
    "ready_lamp": (12, 1),
    "weld_lamp": (13, 0),
}
SWITCHES = {"main_p", "main_n", "precharge"}
STOP_PIN, HEARTBEAT_PIN = 5, 26


def rig_file():
    rig = tomlkit.parse(find_rig("precharge").read_text())
    rig["rate_hz"], rig["can"]["channel"] = 25, "vcan0"
    for name, (pin, level) in OUTPUTS.items():
        rig["output"][name].update(pin=pin, active="high" if level else "low")
    return tomlkit.dumps(rig)


def on(levels):
    return {name for name, (pin, level) in OUTPUTS.items() if levels.get(pin) == level}


def changes(samples, among=OUTPUTS):
    """What was on, each time that it changed."""
    return [names for names, _ in groupby(on(each).intersection(among) for each in samples)]


def beats(samples):
    return len(list(groupby(each[HEARTBEAT_PIN] for each in samples))) - 1


@pytest.fixture(scope="module")
def pi():
    files = {RIG: rig_file(), "/opt/i2c_chips.py": Path(__file__).with_name("i2c_chips.py").read_text()}
    with booted_pi(files) as (guest, pins):
        guest.sh(f"modprobe cuse && systemd-run --unit chips /opt/hil/bin/python /opt/i2c_chips.py {RIG}")
        guest.wait_until("test -e /dev/i2c-1")
        guest.install_service(RIG)
        yield guest, pins


@contextmanager
def watching(pins):
    """Gives a list that has the block's samples once it has ended."""
    first, samples = len(pins.samples) - 1, []
    yield samples
    samples += pins.samples[first:]


@contextmanager
def in_main(guest, pins):
    guest.wait_for_status("sequencer.state off")
    # Only a fresh request starts.
    guest.sh("cansend vcan0 0A0#0000000000000000; sleep 0.2")
    with guest.sending("vcan0", READY) as sender:
        guest.wait_for_status("sequencer.state main")
        guest.sh("sleep 0.3")
        assert on(pins.driven()) == on(pins.samples[-1]) == {"main_p", "main_n", "ready_lamp"}
        yield sender


def test_it_starts_as_its_own_user_with_every_output_driven_off_and_never_on(pi):
    guest, pins = pi
    guest.sh(f"systemctl start hil && sleep 1 && {MARK} && sleep 1 && {MARK}")
    assert guest.sh(f"stat -c %U /proc/{guest.unit('MainPID')}") == "hil"
    assert "on real relays" in guest.journal()
    assert guest.unit("StatusText").endswith("faults: none")
    driven = pins.driven()
    assert {pin: driven.get(pin) for pin, _ in OUTPUTS.values()} == {
        pin: 1 - on for pin, on in OUTPUTS.values()
    }
    assert changes(pins.samples) == [set()]
    assert beats(pins.between_marks()) > 10


def test_cansend_raises_the_right_pins_in_order_and_silence_drops_them(pi):
    guest, pins = pi
    with watching(pins) as samples, in_main(guest, pins):
        pass
    assert changes(samples, SWITCHES)[-3:] == [{"main_n", "precharge"}, SWITCHES, {"main_n", "main_p"}]
    guest.wait_for_status("sequencer.state off")
    assert on(pins.driven()) == set()
    assert guest.unit("StatusText").endswith("weld.verdict open; faults: none")


def test_the_stop_button_drops_the_pins(pi):
    guest, pins = pi
    with in_main(guest, pins):
        guest.sh(setting_level(STOP_PIN, 1))
        guest.wait_for_status("emergency_stop")
        assert not on(pins.driven()) & SWITCHES
    guest.sh(f"sleep 1; {setting_level(STOP_PIN, 0)}")


def test_the_heartbeat_stops_when_the_daemon_freezes_and_the_watchdog_then_drops_the_pins(pi):
    guest, pins = pi
    with guest.restarted_after_hil_safe() as pid, in_main(guest, pins) as sender:
        guest.sh(f"kill -STOP {pid}; kill {sender}; sleep 0.1; {MARK}; sleep 1; {MARK}")
    frozen = pins.between_marks()
    assert (beats(frozen), changes(frozen, SWITCHES)) == (0, [{"main_p", "main_n"}])
    assert "Watchdog timeout" in guest.journal()
    assert on(pins.driven()) == set()


def test_the_pins_are_off_after_sigkill_and_stay_so_through_the_restart(pi):
    guest, pins = pi
    with guest.restarted_after_hil_safe() as pid, in_main(guest, pins) as sender:
        guest.sh(f"kill -KILL {pid}; kill {sender}; sleep 0.2; {MARK}")
    guest.sh(f"sleep 1; {MARK}")
    assert changes(pins.between_marks()) == [set()]


def test_stopping_turns_nothing_on_and_leaves_every_pin_pulled_off(pi):
    guest, pins = pi
    with watching(pins) as samples:
        guest.sh("systemctl stop hil")
    assert guest.unit("Result") == "success"
    assert changes(samples) == [set()]
    assert {samples[-1][pin] == 1 - level for pin, level in OUTPUTS.values()} == {True}


def test_hil_safe_turns_off_what_was_left_driven_and_nothing_on(pi):
    """A Pi's own kernel leaves a pin driven when its process dies. Debian's does not, so this does."""
    guest, pins = pi
    for pin, level in (OUTPUTS["main_p"], OUTPUTS["main_n"]):
        guest.sh(f"{setting_level(pin, level)} && {making_output(pin)}")
    with watching(pins) as samples:
        guest.sh(f"{HIL} safe {RIG}")
    assert changes(samples) == [{"main_p", "main_n"}, {"main_n"}, set()]


def test_the_doctor_passes_the_bench_and_clicks_each_output_alone(pi):
    guest, pins = pi
    with watching(pins) as samples:
        report = json.loads(guest.sh(f"{HIL} doctor {RIG} --click --json"))
    results = {each["check"]: each["result"] for each in report["checks"]}
    assert [results[check] for check in ("gpio", "adc 0x48", "sensor v_bus", "can ids")] == ["ok"] * 4
    assert list(filter(None, changes(samples))) == [{name} for name in OUTPUTS]


def test_the_service_finds_a_weld_that_was_stored_by_hand_in_a_private_home(pi, tmp_path):
    guest, pins = pi
    engine, file = Engine(load_rig("precharge")), StateFile(tmp_path, "precharge", simulated=False)
    engine.faults.report("welded", "main_p")
    file.write(engine.remember())
    folder = "/home/pi/.local/state/hil/bench"
    guest.sh(f"mkdir -p {folder} && printf %s {shlex.quote(file.path.read_text())} > {folder}/state.json")
    with watching(pins) as samples, guest.sending("vcan0", READY):
        guest.sh("systemctl start hil && sleep 1")
    assert "welded:main_p" in guest.unit("StatusText")
    assert changes(samples) == [set(), {"weld_lamp"}]
