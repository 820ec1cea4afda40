"""The failover on the twin: every short, every pair of shorts, and the generator failing at any time."""

from itertools import combinations, permutations

import pytest

from hil.bench.rigs.virtual import VirtualRig
from hil.rig.load import load_rig
from tests.control.outcomes import PAGE, RIGS, page_with_tables, places, play


def on_system_1(nodes):
    return any(node == "system_1" or node.startswith(("primary", "critical")) for node in nodes)


def behind_feeds(nodes):
    """A short at a critical load itself pulls on both of its feeds."""
    return {f"load_{node[-1]}" for node in nodes if node.startswith(("load", "critical"))}


def expected(feeds, waves, generator):
    """The state and the named places, reasoned from the circuit."""
    shorts = {node for wave in waves for node in wave}
    first, several = waves[0], feeds > 1
    lost = generator != "sound"
    # A shorted backup shows only when `backup` is closed: at any later fault, or wherever it stays closed.
    backup_idle = shorts == {"backup+"} or (
        waves[-1] == ("backup+",) and several and first[0].startswith("load") and not lost
    )
    system_2 = "system_2" in shorts or ("backup+" in shorts and not backup_idle)
    # Once system 2 itself is down, nothing behind its feeds can be seen.
    loads = set() if {"system_2", "backup+"} & set(first) else behind_feeds(first if system_2 else shorts)
    named = loads | {name for name, low in (("system_1", on_system_1(shorts)), ("system_2", system_2)) if low}
    if not named:
        return "normal", named
    if named == {"system_1"}:
        return "on_backup", named
    if "system_1" in named:
        # The feed was already cut off, so only system 1 stayed low.
        feed_first = several and first[0].startswith("load") and len(first) == 1 and loads == set(first)
        return "on_backup" if feed_first and generator in ("sound", "after") else "failed", named
    if not lost:
        return "on_primary", named
    return "failed" if system_2 else "cross_feed", named


def can_be_supplied(critical, shorts):
    by_backup = not {"system_2", "backup+", f"load_{critical[-1]}", critical} & shorts
    return by_backup or not on_system_1(shorts)


@pytest.mark.parametrize(
    "generator", [pytest.param("before", marks=pytest.mark.exhaustive), "during", "after"]
)
@pytest.mark.parametrize("rig", RIGS)
def test_every_short_and_pair_ends_in_the_right_state(rig, generator):
    table, nodes = load_rig(rig).failover, places(rig)
    cases = [(together,) for count in (1, 2) for together in combinations(nodes, count)]
    cases += [((first,), (second,)) for first, second in permutations(nodes, 2)]
    wrong = []
    for waves in cases:
        shorts = {node for wave in waves for node in wave}
        supplied = {node for node in table.critical if can_be_supplied(node, shorts)}
        for when, ending in play(rig, waves, generator).items():
            wanted = (*expected(len(table.feeds), waves, when), supplied, "backup+" in shorts)
            if ending != wanted:
                wrong.append(f"{waves}, generator {when}: {ending}, not {wanted}")
    assert not wrong, "\n".join(wrong)


def test_the_manual_shows_these_outcomes():
    assert page_with_tables() == PAGE.read_text(), "run python -m tests.control.outcomes"


@pytest.mark.parametrize("comparator", [True, False])
@pytest.mark.parametrize("rig", ["failover", "failover-multi", "vehicle"])
def test_the_tie_opens_within_two_ticks_of_any_short(rig, comparator):
    without = {"part.comparator_1": False, "part.comparator_2": False}
    bench = VirtualRig(load_rig(rig, {} if comparator else without))
    for node in places("failover-multi" if rig == "vehicle" else rig):
        if node != "backup+":
            bench.restart()
            bench.run(0.2)
            assert bench.row["tie"] == 1
            bench.inject(node, "short")
            assert bench.run(0.02)["tie"] == 0, node
            bench.inject(node, "none")
            bench.run(0.2)


@pytest.mark.parametrize("place", ["system_1", "system_2", "load_1"])
def test_a_critical_load_is_dark_for_two_ticks_at_most(place):
    bench = VirtualRig("failover-multi")
    bench.run(0.1)
    bench.inject(place, "short")
    dark = 0
    for _ in range(60):
        dark += min(bench.twin.across(node, "ground") for node in bench.rig.failover.critical) < 10.5
        bench.step()
    assert 1 <= dark <= 2


@pytest.mark.parametrize("soc", [0.3, 0.62, 0.9])
def test_the_backups_charge_is_read_right_under_load_and_in_a_measuring_pulse(soc):
    bench = VirtualRig(load_rig("failover-multi", {"failover.measure_every_s": 1}))
    bench.inject("backup_battery", "soc", soc)
    assert bench.run(0.3)["failover.backup_soc"] == pytest.approx(soc, abs=0.01)
    bench.inject("load_2", "short")
    bench.inject("lead_battery", "open")
    bench.run(0.5)
    bench.set(generator_fault=True)
    bench.wait_for({"failover.state": "cross_feed"}, 0.5)
    row = bench.run(0.3)
    assert row["failover.state"] == "cross_feed"
    assert row["failover.backup_soc"] == pytest.approx(soc, abs=0.01)
    assert row["feed_3"] == (soc > 0.6)


def test_with_relays_system_2_has_no_gap_when_the_tie_closes_again():
    bench = VirtualRig(load_rig("failover", {"output.tie.kind": "relay", "output.backup.kind": "relay"}))
    bench.hold({"failover.state": "normal"}, 0.2)
    bench.inject("system_1", "short")
    bench.run(0.04)
    bench.inject("system_1", "none")
    bench.hold({"v_system_2": {"min": 12}}, 0.3)
    assert (bench.row["failover.state"], bench.row["tie"], bench.row["backup"]) == ("normal", 1, 0)
