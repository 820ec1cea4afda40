import json

import pytest

from hil.bringup.click import Clicker
from hil.bringup.doctor import examine, examine_devices
from hil.bringup.examine_adc import examine_adc
from hil.bringup.examine_host import judge_ticks
from hil.bringup.findings import Finding
from hil.bringup.model_faults import give_fault, model_faults
from hil.control.engine import Engine
from hil.control.faults import Faults
from hil.devices.ads1115 import Adc
from hil.devices.simulated import SimulatedBoard, SimulatedDevices
from hil.errors import InputError
from hil.rig.load import load_rig, rig_from_data
from hil.service.state_file import StateFile
from hil.twin.ads1115 import Ads1115
from hil.twin.twin import Twin
from tests.devices.support import VirtualClock, adc_bus, mixed_rig
from tests.support import hil

RIG = mixed_rig(daemon={"stall_s": 1000})


def board_of(rig, *faults):
    board = SimulatedBoard(rig, Twin(rig))
    for fault in faults:
        give_fault(rig, board, fault)
    return board


def failures(findings):
    found = {each.check: each for each in findings if each.result == "failed"}
    assert all(each.mend for each in found.values())
    return {check: each.detail for check, each in found.items()}


def examined(rig, *faults):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("hil.devices.simulated.ModelClock", VirtualClock)
        return failures(examine_devices(rig, board_of(rig, *faults)))


FOUND = {
    "i2c=stuck": ("i2c", "time out"),
    "i2c=slow": ("i2c", "runs at 100 kHz"),
    "0x48=lost": ("adc 0x48", "does not answer"),
    "0x48=hung": ("adc 0x48", "adc_hung"),
    "0x48=reset": ("adc 0x48", "adc_reset"),
    "0x48=noisy": ("sensor v_high", "rms of noise"),
    "0x48=slow": ("adc 0x48", "to convert"),
    "0x48=12bit": ("adc 0x48", "12-bit ADS1015"),
    "0x20=lost": ("expander 0x20", "does not answer"),
    "v_high=lost": ("sensor v_high", "outside its range"),
    "v_far=lost": ("sensor v_far", "outside its range"),
    "emergency_stop=on": ("input emergency_stop", "is on"),
    "high=welded": ("contact high", "is closed"),
}


@pytest.mark.parametrize("fault", sorted(model_faults(RIG, board_of(RIG)).keys() - {"high=stuck_open"}))
def test_each_fault_of_the_models_is_found(fault):
    check, words = FOUND[fault]
    assert words in examined(RIG, fault)[check]


@pytest.mark.parametrize("name", ["precharge", "vehicle"])
def test_a_sound_bench_has_no_failure(name):
    assert examined(load_rig(name)) == {}


@pytest.mark.parametrize(
    ("twelve_bit", "clock_hz", "volts", "noise_v", "result"),
    [
        (True, 400_000, 0, 0, "failed"),
        (True, 20_000, 1, 0.002, "failed"),
        (True, 20_000, 1, 0, "warning"),
        (False, 20_000, 1, 0.0002, "ok"),
        (False, 20_000, 0, 0, "ok"),
        (False, 400_000, 1, 0, "ok"),
    ],
)
def test_a_12_bit_chip_is_known_by_its_speed_or_its_steps(twelve_bit, clock_hz, volts, noise_v, result):
    """1 V is the code 8000, whose low four bits are zero on either chip. A slow bus hides a chip's speed."""
    bus, clock = adc_bus(clock_hz)
    chip = bus.chips[0x48] = Ads1115(lambda _: volts)
    chip.twelve_bit, chip.speed, chip.noise_v = twelve_bit, 1.1, noise_v
    assert examine_adc(Adc(bus, 0x48), [RIG.sensor["v_high"]], clock).result == result


def test_one_fault_does_not_hide_another():
    found = examined(load_rig("precharge"), "0x48=lost", "0x4A=hung", "0x49=noisy")
    assert set(found) == {"adc 0x48", "adc 0x4a", "sensor v_bus"}


def test_a_scan_that_is_really_too_slow_fails():
    assert "too slow for 500 Hz" in examined(load_rig("precharge", {"rate_hz": 500}), "i2c=slow")["scan"]


def test_a_misspelt_fault_gets_the_nearest():
    with pytest.raises(InputError, match="Did you mean '0x48=hung'"):
        board_of(RIG, "0x48=hang")


def click(rig, *faults):
    with SimulatedDevices(rig, board_of(rig, *faults)) as devices:
        driven, drive = [], devices.drive
        devices.drive = lambda on: (driven.append(on), drive(on))
        return list(Clicker(rig, devices, Faults(), hold_s=0.05).click_all()), set(driven)


def test_each_output_is_clicked_alone():
    findings, driven = click(RIG)
    assert driven == {frozenset(), *(frozenset({name}) for name in RIG.output)}
    assert findings[0] == Finding("click high", "ok", "its auxiliary contact followed")


def test_a_normally_closed_contact_is_closed_at_rest_and_opens_at_its_click():
    data = RIG.model_dump(mode="json", exclude_unset=True)
    data["part"]["high"]["normally"] = "closed"
    rig = rig_from_data(data)
    assert examined(rig) == {}
    assert click(rig)[0][0] == Finding("click high", "ok", "its auxiliary contact followed")
    assert "is open although" in examined(rig, "high=stuck_open")["contact high"]


def test_a_click_finds_a_relay_that_does_not_close():
    assert failures(click(RIG, "high=stuck_open")[0]) == {"click high": "its auxiliary contact stayed open"}


def test_nothing_is_clicked_against_the_stop():
    findings, driven = click(RIG, "emergency_stop=on")
    assert (failures(findings), driven) == ({"click": "stopped by emergency_stop"}, {frozenset()})


def test_the_interlock_refuses_a_click_beside_a_stored_weld(tmp_path, monkeypatch):
    monkeypatch.setattr("hil.bringup.doctor.examine_tick", lambda rig: Finding("tick", "ok", ""))
    monkeypatch.setattr("hil.bringup.doctor.examine_devices", lambda rig, board: [])
    rig = load_rig("precharge", {"daemon.stall_s": 1000})
    engine = Engine(rig)
    engine.faults.report("welded", "main_n")
    StateFile(tmp_path, rig.name, simulated=True).write(engine.remember())
    findings = examine(rig, board_of(rig), click=True, state_dir=tmp_path)
    refusal = next(each for each in findings if each.check == "click main_p")
    findings.close()
    assert "the interlock does not let it close" in refusal.detail


@pytest.mark.parametrize(
    ("late_s", "result"),
    [
        ([1e-4] * 3, "ok"),
        ([1e-4, 1e-4, 0.02], "warning"),
        ([1e-4, 1e-4, 0.3], "failed"),
        ([0.006] * 3, "failed"),
    ],
)
def test_lateness(late_s, result):
    assert judge_ticks(mixed_rig(), late_s).result == result


def test_the_command_reports_in_json_and_exits_with_1():
    done = hil("doctor", "precharge", "--sim", "--fault", "0x49=reset", "--click", "--json")
    checks = {each["check"]: each["result"] for each in json.loads(done.stdout)["checks"]}
    assert (done.returncode, checks["adc 0x49"], checks["click"]) == (1, "failed", "skipped")
    assert "tick" in checks
