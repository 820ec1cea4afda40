"""A twin that is as rough as a bench, and one that differs from what the software believes."""

from itertools import pairwise

import pytest

from hil.bench.rigs.virtual import VirtualRig
from hil.bench.scenarios.load import load_scenario
from hil.devices.injection import Injected
from hil.errors import InputError
from hil.rig.injection import Injection
from hil.rig.load import load_rig
from hil.rig.roughness import Roughness
from hil.twin.twin import Reading, Twin
from tests.twin.circuits import inject, part, twin_of
from tests.twin.test_channel import battery_readings

QUIET = load_rig("precharge", {f"sensor.{name}.noise_v": 0 for name in ("v_battery", "v_bus", "v_rear")})
NONE = {"click_chance": 0, "strays_per_s": 0, "mismatch": 0, "late_s": 0}


def rough(seed=0, **sizes):
    return Twin(QUIET, seed, rough=Roughness(**NONE | sizes))


def falling():
    """100 V with a time constant of 1 s."""
    return twin_of(
        tables={"sensor": {"v": {"between": ["a", "0"]}}},
        c=part("capacitor", "a", "0", farads=1e-3, volts=100),
        r=part("resistor", "a", "0", ohms=1000),
    )


def read_until(twin, to_s):
    while twin.readings() and twin.now_s < to_s - 1e-6:
        twin.advance(twin.now_s + 0.01)
    return twin.readings()["v"]


@pytest.mark.parametrize(
    ("fault", "value", "volts"),
    [("gain", 0.9, 0.9 * 36.788), ("stuck", None, 60.653), ("delay", 0.2, 44.933), ("delay", 5, 60.653)],
)
def test_a_sensor_that_misleads_still_looks_fresh(fault, value, volts):
    twin = falling()
    read_until(twin, 0.5)
    inject(twin, "v", fault, value)
    read_until(twin, 0.9)
    inject(twin, "v", fault, value)
    assert read_until(twin, 1) == pytest.approx((volts, 1), abs=0.002)
    inject(twin, "v", "none")
    assert twin.readings()["v"].value == pytest.approx(36.788, abs=0.002)


@pytest.mark.parametrize(
    ("fault", "value", "expected"),
    [("gain", 2, [0, 2, 4, 6]), ("stuck", None, [0, 0, 0, 0]), ("delay", 2, [0, 0, 0, 1])],
)
def test_the_same_faults_on_a_bench(fault, value, expected):
    injected = Injected(QUIET, on_hardware=True)
    injected.add(Injection(part="v_bus", fault=fault, value=value))
    assert [injected.distorted({"v_bus": Reading(n, n)})["v_bus"].value for n in range(4)] == expected


def test_a_capacitor_loses_farads_and_keeps_its_volts():
    twin = falling()
    inject(twin, "c", "farads", 0.5e-3)
    twin.advance(0.5)
    assert twin.value("v") == pytest.approx(36.788, abs=0.001)


def test_a_contact_gains_ohms_only_while_it_is_closed():
    twin = twin_of(
        b=part("battery", "a", "0", volts=12, ohms=1),
        k=part("switch", "a", "b"),
        r=part("resistor", "b", "0", ohms=3),
    )
    inject(twin, "k", "ohms", 2)
    assert twin.through("r") == pytest.approx(0, abs=1e-9)
    twin.drive(frozenset({"k"}))
    assert twin.through("r") == pytest.approx(2)


def test_strays_are_single_readings_at_their_rate_and_size():
    values = battery_readings(rough(strays_per_s=2), 10_000)
    strays = [index for index, value in enumerate(values) if abs(value - 400) > 0.05]
    zeros = sum(values[index] == 0 for index in strays)
    assert len(strays) == pytest.approx(200, rel=0.2)
    assert zeros == pytest.approx(50, rel=0.4)
    assert min(later - earlier for earlier, later in pairwise(strays)) >= 3
    assert 38 < max(abs(value - 400) for value in values if value) <= 40.05


def test_a_relay_spikes_the_next_reading_and_a_lamp_does_not():
    twin = rough(click_chance=1)
    twin.drive(frozenset({"ready_lamp"}))
    assert battery_readings(twin, 5) == pytest.approx([400] * 5, abs=0.05)
    twin.drive(frozenset({"main_n"}))
    first, *rest = battery_readings(twin, 5)
    assert 0.05 < abs(first - 400) <= 40
    assert rest == pytest.approx([400] * 4, abs=0.05)


def test_sensors_differ_by_up_to_the_mismatch():
    values = [rough(seed, mismatch=0.01).readings()["v_battery"].value for seed in range(100)]
    assert (min(values), max(values)) == pytest.approx((398, 402), abs=0.2)


def test_relays_are_late_by_up_to_the_scatter():
    twin, took_ms = rough(late_s=0.03), []
    for _ in range(60):
        twin.drive(frozenset({"main_n"}))
        twin.advance(twin.now_s + 0.1)
        twin.drive(frozenset())
        took_ms.append(0)
        while twin.closed:
            twin.advance(twin.now_s + 0.001)
            took_ms[-1] += 1
    assert 5 <= min(took_ms) < 9
    assert 31 < max(took_ms) <= 35


def test_roughness_follows_the_seed():
    def trace(seed, rough):
        bench = VirtualRig(QUIET, seed, rough=rough)
        return [bench.step()["v_battery"] for _ in range(500)]

    assert trace(1, True) == trace(1, Roughness()) != trace(2, True)
    assert len(set(trace(1, False))) == 1


def scenario(tmp_path, head, rig="precharge"):
    path = tmp_path / "case.toml"
    path.write_text(
        f'rig = "{rig}"\nduration_s = 1\n{head}\n[[step]]\nat_s = 0\nexpect = {{ faults = "" }}\n'
    )
    return load_scenario(path)


def test_a_scenario_turns_roughness_on(tmp_path):
    assert scenario(tmp_path, "rough = true").file.rough == Roughness()
    assert scenario(tmp_path, "rough = false").file.rough is None
    bench = scenario(tmp_path, "rough = { strays_per_s = 100, stray_zeros = 1 }").virtual_rig()
    assert min(abs(bench.step()["v_battery"]) for _ in range(20)) < 1


@pytest.mark.parametrize(
    ("key", "value", "volts"),
    [
        ("sensor.v_battery.divider", 11.5, 400 * 11 / 11.5),
        ("sensor.v_battery.scale", 40, 400 * 33.3333 / 40),
        ("sensor.v_battery.offset_v", 7, 393),
        ("sensor.v_battery.bias_v", 0.03, 400 + 0.03 * 11 * 33.3333),
        ("sensor.v_battery.gain", 4, None),
        ("sensor.v_battery.load_ohms", 0.9, 360),
        # No gap could be reached with this, which is no reason to refuse the test.
        ("part.r_bleed.ohms", 100, 400),
    ],
)
def test_a_twin_set_key_takes_effect(tmp_path, key, value, volts):
    bench = scenario(tmp_path, f"twin_set.{key} = {value}").virtual_rig()
    assert bench.step()["v_battery"] == pytest.approx(volts, abs=0.3)


@pytest.mark.parametrize(
    "change",
    [
        "sequencer.done_gap_v = 12",
        "rate_hz = 50",
        "sensor.v_battery.address = 0x4B",
        "sensor.v_battery.accuracy = 0.1",
        "sensor.v_bus.bias_v = 1",
        "output.main_p.pin = 20",
        "output.main_p.aux.pin = 20",
        "output.ready_lamp.close_s = 1",
        "thermal.ambient_c = 0",
    ],
)
def test_or_is_refused(tmp_path, change):
    with pytest.raises(InputError, match=f"twin_set: {change.split()[0]}: has no effect on the twin"):
        scenario(tmp_path, f"twin_set.{change}")
