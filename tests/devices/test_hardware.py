import json
import sys
import tomllib

import pytest
import tomlkit
from gpiozero import OutputDevice
from packaging.requirements import Requirement
from typer.testing import CliRunner

from hil.bringup.doctor import examine_devices
from hil.cli import build_app
from hil.control.engine import Engine
from hil.control.snapshot import Snapshot
from hil.devices.hardware import open_hardware
from hil.devices.safe import save_outputs
from hil.errors import HardwareError, InputError
from hil.rig.injection import Injection
from hil.rig.inputs import Inputs
from tests.daemon import wait_until
from tests.devices.kernel import Pi
from tests.devices.support import mixed_rig
from tests.support import ROOT

RIG = mixed_rig()
ALL = frozenset(RIG.output)


@pytest.fixture
def pi(monkeypatch, tmp_path):
    return Pi(monkeypatch, tmp_path)


def levels(pi):
    return [pi.lgpio.outputs.get(17), pi.lgpio.outputs.get(6), pi.expander.level(0), pi.expander.level(9)]


OFF, ON = [0, 1, 0, 1], [1, 0, 1, 0]


def assert_only_ever_off(pi):
    assert [set(pi.lgpio.states(pin)) for pin in (17, 6, 26)] == [{0}, {1}, {0}]
    assert not pi.expander_levels & {(0, True), (9, False)}
    assert not pi.lgpio.claimed
    assert not pi.lgpio.handles


def leave_on(pi):
    """As a daemon that was killed leaves them."""
    pi.lgpio.outputs.update({17: 1, 6: 0})
    pi.expander.write(b"\x14\x01\x00", 0)
    pi.expander.write(b"\x00\xfe\xfd", 0)
    assert levels(pi) == ON


def test_the_stand_in_shows_the_blip_of_stock_gpiozero(pi):
    from gpiozero.pins.lgpio import LGPIOFactory

    factory = LGPIOFactory(4)
    OutputDevice(6, active_high=False, pin_factory=factory).close()
    factory.close()
    assert pi.lgpio.states(6)[:4] == ["input", 0, 1, "input"]


def test_no_output_is_active_or_floats_during_start_and_stop(pi):
    with open_hardware(RIG) as devices:
        assert devices.readings()["v_high"].value == pytest.approx(11)
    assert_only_ever_off(pi)
    assert (pi.lgpio.flags[17], pi.lgpio.flags[6]) == (pi.lgpio.SET_PULL_DOWN, pi.lgpio.SET_PULL_UP)


def test_an_exception_leaves_every_output_off(pi):
    def fail_with_all_on():
        with open_hardware(RIG) as devices:
            devices.drive(ALL)
            wait_until(lambda: levels(pi) == ON)
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fail_with_all_on()
    assert levels(pi) == OFF


def test_outputs_turn_off_before_others_turn_on(pi):
    with open_hardware(RIG) as devices:
        devices.drive(frozenset({"low"}))
        devices.drive(frozenset({"high"}))
        assert pi.lgpio.history[-2:] == [(6, 1), (17, 1)]


def test_no_gpiozero_that_ignores_the_chips_number_is_allowed():
    needs = map(Requirement, tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"])
    (versions,) = (each.specifier for each in needs if each.name == "gpiozero")
    assert list(versions.filter(["2.0", "2.0.1", "2.0.1.post2", "2.0.1.post3"])) == ["2.0.1.post3"]


def test_the_heartbeat_moves_only_with_the_tick_and_ends_low(pi):
    with open_hardware(RIG) as devices:
        devices.drive(ALL)
        for _ in range(3):
            devices.beat(0)
    assert pi.lgpio.states(26) == [0, 1, 0, 1, 0]


def test_inputs_by_their_pulls_and_levels(pi):
    pi.lgpio.set(20, 1)
    with open_hardware(RIG) as devices:
        # With nothing wired, a normally closed stop button is pressed.
        assert devices.pins() == {"emergency_stop": True, "power_switch": False, "comparator": False}
        assert devices.contacts() == {"high": False}
        pi.lgpio.outside.update({5: 0, 19: 1, 16: 0})
        assert devices.contacts() == {"high": True}
        for _ in range(2):
            devices.pins()
            devices.beat(0)
        assert devices.pins() == {"emergency_stop": False, "power_switch": True, "comparator": False}


@pytest.mark.parametrize(
    ("name", "keys", "levels", "seen"),
    [
        ("power_switch", {}, "0101110101000", "0000011111110"),
        ("cranking", {}, "0110111000", "0000001110"),
        ("ready", {"debounce_s": 0}, "01010", "01010"),
        ("ready", {"debounce_s": 0.04}, "011110111110", "000000000011"),
        ("clear_faults", {}, "1000", "1110"),
        ("emergency_stop", {}, "01001000", "01111110"),
        ("loop_open", {"debounce_s": 0.05}, "01000000", "01111110"),
        ("comparator", {}, "01010", "01010"),
        ("comparator", {"debounce_s": 0.01}, "01000", "01100"),
    ],
)
def test_an_input_is_debounced_but_never_the_onset_of_a_stop(pi, name, keys, levels, seen):
    """A digit is a tick of 10 ms."""
    with open_hardware(mixed_rig(input={name: {"pin": 19, "active": "high", **keys}})) as devices:
        found = ""
        for level in levels:
            pi.lgpio.set(19, int(level))
            found += str(int(devices.pins()[name]))
            devices.beat(0)
    assert found == seen


def test_a_comparator_pulse_between_ticks_calls_back_and_is_seen_once(pi):
    calls = []
    pi.lgpio.set(20, 1)
    with open_hardware(RIG) as devices:
        devices.on_comparator(lambda: calls.append(1))
        pi.lgpio.set(20, 0)
        pi.lgpio.set(20, 1)
        assert calls == [1]
        assert [devices.pins()["comparator"] for _ in range(2)] == [True, False]
    assert not pi.lgpio.alerts


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda pi: pi.i2c.bus.chips.pop(0x48), "ADS1115 at 0x48: does not answer"),
        (lambda pi: pi.i2c.bus.chips.pop(0x20), "MCP23017 at 0x20: does not answer"),
        (lambda pi: setattr(pi.i2c, "error", PermissionError()), "usermod -aG i2c"),
        (lambda pi: setattr(pi.i2c, "error", FileNotFoundError()), "no such I2C bus.*raspi-config"),
        (lambda pi: pi.lgpio.busy.add(5), r"GPIO 5 \(emergency_stop\): cannot be claimed.*gpioinfo"),
    ],
)
def test_a_start_that_fails_says_why_with_every_output_off(pi, damage, message):
    damage(pi)
    with pytest.raises(HardwareError, match=message), open_hardware(RIG):
        pass
    assert_only_ever_off(pi)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda pi, patch: patch.setitem(sys.modules, "lgpio", None), r"pip install 'hil\[pi\]'"),
        (lambda pi, patch: pi.lgpio.labels.pop(4), "usermod -aG gpio"),
        (lambda pi, patch: pi.lgpio.labels.update({4: "other"}), "gpio.chip_label.*exp-gpio, other"),
    ],
)
def test_no_usable_gpiochip_is_an_error_that_says_what_to_check(pi, monkeypatch, damage, message):
    damage(pi, monkeypatch)
    with pytest.raises(HardwareError, match=message), open_hardware(RIG):
        pass


@pytest.mark.parametrize(
    ("fault", "value", "read"), [("force", 3.0, 3), ("offset", -1.0, 10), ("lost", None, None)]
)
def test_sensor_faults_are_made_in_software(pi, fault, value, read):
    with open_hardware(RIG) as devices:
        devices.inject(Injection(part="v_high", fault=fault, value=value))
        assert [each.value for each in devices.readings().values()] == pytest.approx([read, 11])
        devices.inject(Injection(part="v_high", fault="none"))
        assert devices.readings()["v_high"].value == pytest.approx(11)


def test_a_short_closes_its_fault_relay_only_through_the_engine(pi):
    engine = Engine(RIG)
    with open_hardware(RIG) as devices:

        def driven(**inputs):
            return engine.tick(Snapshot(0, devices.readings(), Inputs(**inputs)), devices.made).driven

        devices.inject(Injection(part="low_out", fault="short"))
        assert levels(pi) == OFF
        assert driven() == {"low"}
        assert driven(emergency_stop=True) == set()
        devices.inject(Injection(part="low_out", fault="none"))
        assert driven() == set()
        for part, fault in (("high_out", "short"), ("r_high", "open")):
            with pytest.raises(InputError, match="--sim"):
                devices.inject(Injection(part=part, fault=fault))


def test_the_doctor_examines_a_real_bench_with_every_output_off(pi):
    pi.lgpio.set(5, 0)
    findings = {each.check: each for each in examine_devices(RIG, None)}
    assert findings["gpio"].detail.startswith("gpiochip4")
    assert findings["sensor v_far"].detail.startswith("reads 11 V")
    assert {findings[check].result for check in ("expander 0x20", "adc 0x48", "contact high")} == {"ok"}
    assert_only_ever_off(pi)


def save_rig(folder, rig=RIG):
    (folder / "rig.toml").write_text(tomlkit.dumps(rig.model_dump(mode="json", exclude_unset=True)))


def safe(folder, *options):
    arguments = ["safe", str(folder / "rig.toml"), "--state-dir", str(folder), *options]
    return CliRunner().invoke(build_app(), arguments, catch_exceptions=False)


def test_safe_never_blips_an_idle_bench(pi, tmp_path):
    save_rig(tmp_path)
    assert json.loads(safe(tmp_path, "--json").stdout) == {"off": [*RIG.output, "(heartbeat)"], "failed": {}}
    assert_only_ever_off(pi)


@pytest.mark.parametrize("damaged", [None, b"", b"\xff\xfe[[[", b'name = "only"'])
def test_safe_works_from_the_daemons_list_when_the_rig_is_unreadable(pi, tmp_path, damaged):
    save_outputs(RIG, tmp_path)
    if damaged is not None:
        (tmp_path / "rig.toml").write_bytes(damaged)
    leave_on(pi)
    assert safe(tmp_path).exit_code == 0
    assert levels(pi) == OFF
    assert [set(pi.lgpio.states(pin)) for pin in (17, 6)] == [{0}, {1}]


def test_safe_after_an_edit_takes_the_rigs_levels_and_also_the_pins_that_it_dropped(pi, tmp_path):
    save_outputs(RIG, tmp_path)
    moved = {"high": RIG.output["high"].model_copy(update={"pin": 22})}
    flipped = {"low": RIG.output["low"].model_copy(update={"active": "high"})}
    save_rig(tmp_path, RIG.model_copy(update={"output": RIG.output | moved | flipped}))
    leave_on(pi)
    safe(tmp_path)
    assert [pi.lgpio.states(pin)[-1] for pin in (17, 22, 6)] == [0, 0, 0]


def test_safe_goes_on_past_a_failure_and_names_what_is_left(pi, tmp_path):
    save_rig(tmp_path)
    (tmp_path / "outputs.json").write_text("{")
    leave_on(pi)
    pi.lgpio.busy.add(17)
    with pytest.raises(HardwareError, match=r"Not turned off: high\.$"):
        safe(tmp_path)
    assert levels(pi) == [1, *OFF[1:]]


def test_safe_with_neither_rig_nor_list_is_an_error(tmp_path):
    with pytest.raises(InputError, match="cut coil power"):
        safe(tmp_path)


def test_safe_on_models_touches_no_pin(pi, tmp_path):
    save_outputs(RIG, tmp_path)
    assert "Simulated outputs are off: high, low, far_high, far_low" in safe(tmp_path, "--sim").stdout
    assert pi.lgpio.history == []
