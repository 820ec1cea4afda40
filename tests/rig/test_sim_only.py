"""Rigs that have no hardware keys."""

import json
import time

import pytest

from hil.bench.rigs.virtual import VirtualRig
from hil.bus.protocol.rig_dbc import rig_database
from hil.devices.hardware import open_hardware
from hil.devices.simulated import open_simulated
from hil.errors import InputError
from hil.rig.injection import Injection
from hil.rig.load import load_rig
from hil.twin.twin import Twin
from tests.support import ROOT, hil

PATH = ROOT / "tests/field/circuits/rigs/sim-only.toml"
MISSING = [
    *(f"sensor.{name}.{key}" for name in ("v_battery", "v_bus") for key in ("address", "input", "divider")),
    "output.main.pin",
    "output.pre.pin",
]


def test_check_accepts_it_and_says_what_a_bench_needs():
    done = hil("check", str(PATH), "--json")
    assert (done.returncode, json.loads(done.stdout)["bench"]) == (0, {"ready": False, "missing": MISSING})


def test_hardware_is_refused_with_all_that_is_missing():
    with pytest.raises(InputError) as caught, open_hardware(load_rig(PATH)):
        pass
    assert ", ".join(MISSING) in str(caught.value)


def test_its_sensors_have_no_range_to_exceed():
    bench = VirtualRig(load_rig(PATH, {"part.battery.volts": 1500, "part.c_link.farads": 1e-4}))
    assert bench.step()["v_battery"] == pytest.approx(1500)
    bench.inject("v_battery", "gain", -2)
    assert bench.step()["v_battery"] == pytest.approx(-3000)


def test_outputs_are_implied_until_one_has_a_pin():
    keys = {"sequencer.lamp": "lamp", "output.main.close_s": 0.03}
    rig = load_rig(PATH, keys)
    assert (list(rig.output), rig.output["main"].close_s) == (["main", "pre", "lamp"], 0.03)
    assert "lamp" in rig_database(rig).as_dbc_string()
    with pytest.raises(InputError, match="there is no output 'lamp'"):
        load_rig(PATH, keys | {"output.main.pin": 17})


def test_the_daemons_devices_reach_the_twin_directly():
    rig = load_rig(PATH, {"output.main.aux": {}, "output.main.kind": "solid_state"})
    with open_simulated(rig, Twin(rig)) as devices:
        before_s = time.monotonic()
        value, at_s = devices.readings()["v_battery"]
        assert value == pytest.approx(360)
        assert before_s - 1e-6 <= at_s <= time.monotonic()
        devices.drive(frozenset({"main"}))
        assert devices.contacts() == {"main": True}
        devices.reset()
        devices.inject(Injection(part="v_bus", fault="force", value=7))
        assert devices.readings()["v_bus"].value == pytest.approx(7)
