"""The field on the twin, judged by the true voltage, whatever its sensor says."""

import pytest

from hil.bench.rigs.virtual import VirtualRig
from hil.rig.load import load_rig
from tests.control.low_voltage import variant

LOADS = {"alternator": "r_load", "vehicle": "r_comfort"}
# The fault, and its value for each 12 V.
LIES = [("stuck", None), ("force", 0), ("force", 7), ("force", 12.4), ("force", 14.6), ("offset", -3)]


def true_volts(bench, seconds, blocks=1):
    return [bench.step() and bench.twin.value("v_system_1") / blocks for _ in range(round(seconds * 100))]


@pytest.mark.parametrize(
    ("name", "blocks", "ohms", "at_s"),
    [
        ("alternator", 1, 10, 0),
        ("alternator", 1, 0.3, 1),
        ("alternator", 4, 1, 0.15),
        ("vehicle", 1, 10, 1),
        pytest.param("alternator", 2, 0.15, 1.03, marks=pytest.mark.slow),
        pytest.param("vehicle", 4, 0.4, 0, marks=pytest.mark.slow),
    ],
)
def test_a_lying_sensor_is_reported_and_never_overcharges(name, blocks, ohms, at_s):
    for fault, value in [*LIES, *[("offset", -1), ("offset", -1.5), ("gain", 0.9)] * (name == "vehicle")]:
        bench = VirtualRig(variant(name, blocks), rough=True)
        bench.inject(LOADS[name], "ohms", ohms * blocks)
        bench.run(0.05)
        bench.set(ignition=True)
        bench.run(at_s)
        bench.inject("v_system_1", fault, value if fault in ("stuck", "gain") else value * blocks)
        volts = true_volts(bench, 4, blocks)
        assert sum(each > 16 for each in volts) <= 10, (fault, value)
        assert max(volts[100:]) < 16, (fault, value)
        assert bench.row["faults"], (fault, value)


@pytest.mark.parametrize(("fault", "value"), [("offset", -1.5), ("offset", -2), ("gain", 0.9), ("gain", 0.7)])
@pytest.mark.parametrize(("ohms", "at_s"), [(10, 0), (10, 1), (1, 0.5), (0.3, 1)])
def test_a_lone_sensor_that_reads_low_charges_within_the_limit(fault, value, ohms, at_s):
    bench = VirtualRig("alternator", rough=True)
    bench.inject("r_load", "ohms", ohms)
    bench.set(ignition=True)
    bench.run(at_s)
    bench.inject("v_system_1", fault, value)
    assert 13.2 < max(true_volts(bench, 2.5)[100:]) < 16


def test_a_sensor_that_sticks_under_full_field_cannot_overcharge_for_long_when_the_load_goes():
    bench = VirtualRig("alternator")
    bench.inject("r_load", "ohms", 0.09)
    bench.set(ignition=True)
    bench.run(1.2)
    bench.inject("v_system_1", "stuck")
    bench.inject("r_load", "ohms", 10)
    assert max(true_volts(bench, 3)[150:]) < 16


@pytest.mark.parametrize("blocks", [1, 4])
@pytest.mark.parametrize("soc", [0.05, 0.6])
def test_a_lithium_bank_takes_nearly_all_and_raises_nothing(blocks, soc):
    bench = VirtualRig(variant("alternator", blocks, lifepo4=True), rough=True)
    bench.inject("lead_battery", "soc", soc)
    bench.set(ignition=True)
    bench.hold({"faults": ""}, 4)
    amps = [bench.step() and -bench.twin.through("alternator") for _ in range(200)]
    assert sum(amps) / 200 > 0.95 * (40 - bench.twin.value("v_system_1") / blocks) / 0.18


def test_a_load_dump_is_no_fault():
    bench = VirtualRig("alternator")
    bench.inject("r_load", "ohms", 0.17)
    bench.set(ignition=True)
    bench.run(1.5)
    bench.inject("r_load", "ohms", 10)
    assert max(true_volts(bench, 1)) > 16
    assert not bench.engine.faults.memory


def test_a_short_on_the_vehicle_takes_the_field_away():
    bench = VirtualRig("vehicle")
    bench.set(ignition=True)
    bench.run(0.6)
    bench.inject("system_1", "short", 0.01)
    bench.wait_for({"faults": "ground_fault:system_1"}, 0.3)
    bench.inject("system_1", "none")
    bench.run(0.01)
    bench.hold({"field": 0, "regulator.state": "cut"}, 0.5)


@pytest.mark.parametrize(
    ("key", "value"), [("volts", 28), ("volts", 55), ("field_s", 0.06), ("field_s", 0.4)]
)
def test_an_alternator_that_is_not_as_the_rig_says_still_charges(key, value):
    bench = VirtualRig("alternator", twin_rig=load_rig("alternator", {f"part.alternator.{key}": value}))
    bench.set(ignition=True)
    assert sum(true_volts(bench, 3.5)[-50:]) / 50 == pytest.approx(14.76, abs=0.15)
    assert not bench.engine.faults.memory
