"""The 12 V side on a rough bench, at 12, 24 and 48 V: nothing is raised, and nothing is found later."""

import random

import pytest

from hil.bench.rigs.virtual import VirtualRig
from hil.rig.roughness import Roughness
from tests.control.low_voltage import variant

# Ten times the usual strays.
ROUGH = Roughness(strays_per_s=2)
NAMES = ("alternator", "failover", "failover-multi", "vehicle")
SIZES = [(1, False), (2, False), (4, False), (1, True), (4, True)]
SEEDS = [pytest.param(range(1), id="once"), pytest.param(range(1, 4), id="more", marks=pytest.mark.slow)]


def drive(rig, blocks, seed):
    """A start, with cranking, then load steps and a stop. Gives every fault that was ever active."""
    bench, chance = VirtualRig(rig, seed, rough=ROUGH), random.Random(seed)
    load = "r_load" if "r_load" in rig.part else "r_comfort"
    bench.run(0.3)
    bench.set(cranking=True)
    bench.inject(load, "ohms", rig.part["lead_battery"].ohms * chance.uniform(1, 2))
    bench.run(chance.uniform(0.2, 0.8))
    bench.set(cranking=False, ignition=True)
    for _ in range(4):
        bench.inject(load, "ohms", blocks * chance.choice([0.3, 0.5, 2, 10]))
        bench.run(1)
    if rig.failover:
        assert (bench.row["failover.state"], bench.row["failover.autonomy"]) == ("normal", 1)
    bench.set(ignition=False)
    bench.run(0.3)
    return set(bench.engine.faults.memory)


@pytest.mark.parametrize("seeds", SEEDS)
@pytest.mark.parametrize(("blocks", "lifepo4"), SIZES)
@pytest.mark.parametrize("name", NAMES)
def test_a_healthy_rig_raises_nothing(name, blocks, lifepo4, seeds):
    for seed in seeds:
        assert drive(variant(name, blocks, lifepo4), blocks, seed + 10 * blocks) == set(), seed


def found_after_s(rig, seed, rough, part, fault, wanted):
    bench = VirtualRig(rig, seed, rough=rough, announce_faults=False)
    bench.set(ignition=True)
    bench.run(0.8 if rig.regulator else 0.2)
    bench.inject(part, fault)
    after_s = bench.wait_for({"faults": wanted}, 4)
    bench.run(0.3)
    assert set(bench.engine.faults.memory) == {wanted}
    return after_s


@pytest.mark.parametrize("seeds", SEEDS)
@pytest.mark.parametrize("blocks", [1, 4])
@pytest.mark.parametrize(
    ("name", "part", "fault", "wanted", "within_s"),
    [
        ("failover", "system_1", "short", "ground_fault:system_1", 0.1),
        ("failover", "system_2", "short", "ground_fault:system_2", 0.2),
        # A relay may be 30 ms late each time that the search waits for it.
        ("failover", "load_1", "short", "ground_fault:load_1", 0.14 + 0.03),
        ("failover-multi", "load_1", "short", "ground_fault:load_1", 0.22 + 0.09),
        ("failover-multi", "load_3", "short", "ground_fault:load_3", 0.32 + 0.09),
        ("vehicle", "load_2", "short", "ground_fault:load_2", 0.27 + 0.09),
        ("alternator", "alternator", "open", "not_charging", 3.1),
        ("alternator", "field", "welded", "over_voltage", 0.2),
    ],
)
def test_a_real_fault_is_named_alone_and_as_soon(name, part, fault, wanted, within_s, blocks, seeds):
    for seed in seeds:
        # A stray may cost a reading or two.
        assert found_after_s(variant(name, blocks), seed, ROUGH, part, fault, wanted) <= within_s + 0.021, (
            seed
        )
