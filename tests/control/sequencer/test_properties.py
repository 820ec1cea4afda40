"""What must hold whatever is asked and whatever breaks, judged by the twin's truth. Seeded."""

import random
from itertools import pairwise

import pytest

from hil.rig.electrical.graph import Circuit
from hil.rig.inputs import MODES
from tests.control.sequencer.rigs import COUNT, STAGED, STATE, bench, closed, noise, switchings

REQUESTS = ["ready", "ready", "power_switch", "brake", "charge_gun", "aircon"]
FAULTS = [
    *[(name, fault) for name in ("main_p", "main_n", "precharge") for fault in ("welded", "stuck_open")],
    *[(name, "open") for name in ("battery", "r_precharge", "c_front", "c_rear", "rear_lead", "r_bleed")],
    *[(name, "lost") for name in ("v_battery", "v_bus", "v_rear")],
    *[(name, "force", volts) for name in ("v_battery", "v_bus", "v_rear") for volts in (0, 350, 400)],
    *[(name, "offset", volts) for name in ("v_battery", "v_bus") for volts in (-40, 40)],
    ("bus+", "short"),
    ("r_precharge", "ohms", 1),
    ("r_bleed", "ohms", 1000),
]


def drive_at_random(rig, chance, act, steps=40):
    """Rows, each with the inputs and the true bus at its tick."""
    rows = []
    for _ in range(steps):
        act()
        for _ in range(chance.choice([1, 2, 5, 20, 60, 110])):
            truth = {"true_v": [rig.twin.value(name) for name in rig.rig.sequencer.bus_sensors]}
            rows.append(rig.step() | truth | {"inputs": rig.inputs})
    return rows


def random_run(seed):
    chance = random.Random(seed)
    rig = bench(
        keys=noise(chance.choice([0, 0.05, 0.2])),
        seed=seed,
        second_wait=chance.choice(["none", "main", "precharge", "precharge_then_main"]),
        leave_main=chance.choice(["wait", "off"]),
        power_switch=chance.choice(["level", "latch"]),
        cooling=chance.random() < 0.7,
        count_limit=chance.choice([2, 250]),
        countdown_s=1000,
        wait_s=0.6,
        precharge_wait_s=0.3,
        retry_pause_s=0.1,
    )
    broken = []

    def act():
        roll = chance.random()
        if roll < 0.65:
            rig.set(**dict.fromkeys(REQUESTS, False) | {chance.choice(REQUESTS): chance.random() < 0.7})
        elif roll < 0.8:
            rig.set(emergency_stop=chance.random() < 0.3, clear_faults=chance.random() < 0.5)
        elif broken:
            rig.inject(broken.pop()[0], "none")
        elif seed % 4:
            broken.append(chance.choice(FAULTS))
            rig.inject(*broken[0])

    first = rig.row | {"inputs": rig.inputs}
    return rig, [first, *drive_at_random(rig, chance, act)]


@pytest.fixture(scope="module", params=range(32))
def run(request):
    return random_run(request.param)


def test_main_never_closes_across_more_than_the_allowed_gap(run):
    for before, row in pairwise(run[1]):
        if row["main_p"] and not before["main_p"]:
            assert all(abs(400 - volts) <= 10.2 for volts in row["true_v"]), row


def test_a_vanished_request_never_cuts_a_precharge_short(run):
    for before, row in pairwise(run[1]):
        if before[STATE] == "precharge" and row[STATE] not in ("precharge", "fault"):
            assert min(row["true_v"]) >= 389.8, row
        if before[STATE] == "precharge" and row[STATE] == "fault":
            assert row["faults"], row


def test_every_precharge_is_counted_once(run):
    begun = 0
    for before, row in pairwise(run[1]):
        begun += row[STATE] == "precharge" and before[STATE] != "precharge"
        assert begun - (row[STATE] == "precharge") <= row[COUNT] <= begun


def test_the_stop_always_wins(run):
    rig, rows = run
    assert not any(closed(rig, row) for row in rows if row["inputs"].emergency_stop)


def test_the_random_runs_reach_every_state():
    states = {row[STATE] for seed in range(4, 12) for row in random_run(seed)[1]}
    assert states == {"off", "precharge", "main", "cooling", "standby", "opening", "fault"}


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("name", STAGED)
def test_no_sequence_of_requests_modes_and_restarts_drives_a_short_or_raises_a_fault(name, seed):
    chance = random.Random(seed)
    # Relays that open more slowly than they close are the ones that overlap.
    slow = {f"output.{each}.open_s": 0.025 for each in bench(name).rig.switches} if seed % 2 else {}
    second_wait = chance.choice(["none", "main", "precharge"])
    rig = bench(name, slow, seed=seed, count_limit=250, second_wait=second_wait, resistor={"limit_c": 1000})
    circuit, touching = Circuit(rig.rig), []
    rig.twin.on_contact = lambda *_: touching.append(rig.twin.closed)

    def act():
        roll = chance.random()
        if roll < 0.15:
            rig.restart()
        elif roll < 0.35:
            rig.set(mode=chance.choice(MODES))
        elif roll < 0.6:
            rig.set(ready=chance.random() < 0.8, emergency_stop=chance.random() < 0.1)

    rows = drive_at_random(rig, chance, act, steps=60)
    assert not any(map(circuit.shorts, {*touching, *map(frozenset, switchings(rig, rows))}))
    faults = {fault for row in rows for fault in row["faults"].split("|")}
    assert faults <= {"", "emergency_stop", "mode_unavailable"}
    assert any(row["precharge"] for row in rows)
