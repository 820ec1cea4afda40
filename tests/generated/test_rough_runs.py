"""The short form of `benchmarks/rough.py`, and the same roughness on the shipped rigs."""

import pytest

from hil.bench.rigs.virtual import VirtualRig
from hil.rig.load import load_rig, shipped_rigs
from tests.generated.designs import accepted_design
from tests.generated.runs import Finding, run

GOOD = (Finding.RIGHT, Finding.UNSEEN_WELD)


@pytest.mark.parametrize("seeds", [range(40), pytest.param(range(40, 400), marks=pytest.mark.slow)], ids=str)
def test_generated_circuits_raise_no_false_fault_and_miss_no_weld(seeds):
    assert [result for result in map(run, seeds) if result.finding not in GOOD] == []


@pytest.mark.parametrize("seeds", [range(30), pytest.param(range(30, 250), marks=pytest.mark.slow)], ids=str)
def test_so_do_other_peoples_designs(seeds):
    assert [result for seed in seeds if (result := run(seed, accepted_design)).finding not in GOOD] == []


@pytest.mark.parametrize(
    "seed",
    [3895, 4535, 5695, 9185, 9605],
    ids=["late relay", "lead drop in a witness", "lead drop in the gap", "mismatch low down", "load goes"],
)
def test_a_load_hides_no_weld(seed):
    assert run(seed).finding in GOOD


@pytest.mark.parametrize(
    "seed",
    [95, 354, 597, 653, 808],
    ids=["sagging battery", "no bleed", "stray after a burst", "lead drop", "late release"],
)
def test_designs_at_the_edges(seed):
    assert run(seed, accepted_design).finding == Finding.RIGHT


def test_a_sensors_error_is_learnt_again_once_a_load_has_gone():
    assert run(4001).finding == Finding.RIGHT


def modes():
    for name in shipped_rigs():
        rig = load_rig(name)
        yield from ((name, mode) for mode in (rig.staging.mode if rig.staging else ["drive"]))


def rough_cycle(name, mode, seed):
    """The faults of two starts and openings."""
    bench = VirtualRig(name, seed, announce_faults=False, rough=True)
    rows, request = bench.record(), "ready" if mode == "drive" else "charge_gun"
    for _ in range(2):
        bench.set(**{request: True}, mode=mode, ignition=True)
        if bench.rig.sequencer:
            bench.wait_for({"sequencer.state": "main", "sequencer.waiting": "nothing"})
        bench.run(1)
        bench.set(**{request: False})
        if bench.rig.sequencer:
            bench.wait_for({"sequencer.state": "off", "weld.verdict": "open"})
        bench.run(0.3)
    return {row["faults"] for row in rows} - {""}


@pytest.mark.parametrize("seeds", [range(1), pytest.param(range(1, 6), marks=pytest.mark.slow)], ids=str)
@pytest.mark.parametrize(("name", "mode"), list(modes()))
def test_roughness_raises_nothing_on_a_shipped_rig(name, mode, seeds):
    assert {seed: faults for seed in seeds if (faults := rough_cycle(name, mode, seed))} == {}
