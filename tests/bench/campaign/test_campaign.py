"""Cells, verdicts and scenarios. Hazards are provoked where the circuit leaves a controller no choice."""

from itertools import pairwise

import pytest

from hil.bench.campaign.campaign import Campaign, Options
from hil.bench.campaign.judging.hazards import Kind
from hil.bench.campaign.parallel import run_cells
from hil.bench.campaign.reports.export import scenario_path, write_scenario
from hil.bench.campaign.trial import Verdict, run_cell
from hil.bench.rigs.virtual import VirtualRig
from hil.bench.scenarios.load import load_scenario
from hil.bench.scenarios.runner import run_virtual
from hil.control.engine import NOTHING_MADE, Engine
from hil.errors import InputError
from hil.rig.injection import injectable

NO_WELD_CHECK = {"weld": False}
# The resistor takes 161 J, which this heat capacity turns into 107 of the 130 K that it may rise.
SMALL_RESISTOR = {"sequencer.resistor.joules_per_k": 1.5}


def one(rig, cell, settings=None, **options):
    campaign = Campaign(Options(rig, settings or {}, only=(cell,), **options))
    (chosen,) = campaign.cells
    return campaign, chosen, campaign.run(chosen)


def test_every_fault_is_tried_in_every_phase():
    campaign = Campaign(Options("precharge"))
    phases = {phase.name: phase.closed for phase in campaign.cycles[0].phases}
    assert phases["off"] == phases["stopped"] == ()
    assert phases["running"] == ("main_n", "main_p")
    assert ("main_n", "precharge") in phases.values()
    tried = {(fault.part, fault.fault, phase.name) for cell in campaign.cells for fault, phase in cell.faults}
    assert tried == {
        (part, kind, phase)
        for part, kinds in injectable(campaign.rig).items()
        for kind in kinds
        for phase in phases
        if not (kind == "open" and part in campaign.rig.switches)
    }


def test_fine_phases_have_every_set_of_switches():
    coarse, fine = (Campaign(Options("staged-800", fine=fine)).cycles[0].phases for fine in (False, True))
    with VirtualRig("staged-800") as bench:
        rows = bench.record()
        bench.set(ready=True)
        bench.wait_for({"sequencer.state": "main"})
    commanded = {tuple(name for name in sorted(bench.rig.switches) if row[name]) for row in rows}
    assert commanded <= {phase.closed for phase in fine}
    assert len(coarse) < len(fine)


def test_each_mode_has_its_own_cycle():
    cycles = Campaign(Options("staged-800")).cycles
    running = {each.mode: phase.closed for each in cycles for phase in each.phases if phase.name == "running"}
    assert running["drive"] == ("bus_link", "link_a", "main_p")
    assert {"link_b", "link_c", "boost_feed"} < set(running["charge_400"])


@pytest.mark.parametrize(
    ("rig", "cell", "settings", "verdict", "hazard"),
    [
        ("precharge", "ready_lamp:stuck_open@off", {}, Verdict.HARMLESS, None),
        ("precharge", "r_precharge:open@off", {}, Verdict.DETECTED, None),
        ("precharge", "main_p:welded@running", {}, Verdict.DETECTED, Kind.LEFT_CLOSED),
        ("precharge", "main_n:welded@running", NO_WELD_CHECK, Verdict.DANGEROUS, Kind.LEFT_CLOSED),
        ("precharge", "r_bleed:open@off", {}, Verdict.DETECTED, Kind.LEFT_CHARGED),
        ("precharge", "main_p:welded@off", {}, Verdict.UNPREVENTED, Kind.INRUSH),
        ("precharge", "pack+:short@off", {}, Verdict.UNPREVENTED, Kind.SHORTED),
        ("precharge", "r_bleed:ohms=98@off", SMALL_RESISTOR, Verdict.UNPREVENTED, Kind.OVERHEATED),
        ("failover", "load_1:short@running", {}, Verdict.DETECTED, None),
        (
            "failover",
            "backup:stuck_open@off,system_1:short@running",
            {},
            Verdict.UNPREVENTED,
            Kind.UNSUPPLIED,
        ),
        ("alternator", "field:welded@running", {}, Verdict.UNPREVENTED, Kind.OVER_VOLTAGE),
    ],
)
def test_verdicts_and_their_scenarios(tmp_path, rig, cell, settings, verdict, hazard):
    campaign, cell, finding = one(rig, cell, settings)
    assert finding.verdict == verdict
    assert hazard in [each.kind for each in finding.hazards] if hazard else not finding.hazards

    write_scenario(tmp_path, campaign, cell, finding)
    (check,) = run_virtual(load_scenario(scenario_path(tmp_path, cell))).checks
    assert check.verdict == ("failed" if verdict.fails else "passed")
    if finding.reported:
        assert check.took_s == pytest.approx(min(finding.reported.values()))


@pytest.mark.parametrize("rig", ["precharge", pytest.param("vehicle", marks=pytest.mark.slow)])
def test_a_case_from_a_saved_state_is_the_case_from_the_beginning(rig):
    campaign = Campaign(Options(rig, only=("drive/main_p:welded", "drive/request:dropped@running")))
    for cell in campaign.cells[::3]:
        assert campaign.run(cell) == campaign.run(cell) == run_cell(cell, campaign.rig, None), cell.name


def test_the_engine_is_not_told_of_a_weld(monkeypatch):
    told, tick = set(), Engine.tick

    def listening(engine, snapshot, made=NOTHING_MADE):
        told.add(made)
        return tick(engine, snapshot, made)

    monkeypatch.setattr(Engine, "tick", listening)
    one("precharge", "main_p:welded@running")
    assert told == {NOTHING_MADE}


def test_a_sweep_varies_the_twin_alone_and_finds_a_limit_that_is_too_tight(tmp_path):
    assert one("precharge", "sweep_1", sweeps=1)[2].verdict == Verdict.HARMLESS
    campaign = Campaign(Options("precharge", {"sequencer.timeout_s": 0.95}, sweeps=12, only=("sweep_*",)))
    resistances = [cell.twin_set["part.r_precharge.ohms"] for cell in campaign.cells]
    assert 80 <= min(resistances) < 95
    assert 105 < max(resistances) <= 120

    def time_constant_s(cell):
        ohms, front, rear = (
            cell.twin_set[f"part.{key}"] for key in ("r_precharge.ohms", "c_front.farads", "c_rear.farads")
        )
        return ohms * (front + rear)

    slowest = max(campaign.cells, key=time_constant_s)
    finding = campaign.run(slowest)
    assert (finding.verdict, [*finding.reported]) == (Verdict.FALSE_ALARM, ["precharge_timeout"])
    write_scenario(tmp_path, campaign, slowest, finding)
    (check,) = run_virtual(load_scenario(scenario_path(tmp_path, slowest))).checks
    assert (check.verdict, check.at_s) == ("failed", finding.reported["precharge_timeout"])


def test_every_event_is_tried_in_every_phase():
    campaign = Campaign(Options("precharge"))
    phases = [phase.name for phase in campaign.cycles[0].phases]
    events = ("emergency_stop:on", "loop_open:on", "request:dropped")
    assert {f"drive/{each}@{phase}" for each in events for phase in phases} < {
        cell.name for cell in campaign.cells
    }


def test_the_second_start_meets_an_empty_link_after_few_ticks():
    campaign = Campaign(Options("precharge"))
    _, rows = campaign.trace(campaign.healthy(campaign.cycles[0]))
    first, second = (row for before, row in pairwise(rows) if row["request"] > before["request"])
    assert abs(first["v_bus.true"]) < second["v_bus.true"] < 2
    assert len(rows) < 0.1 * rows[-1]["time_s"] * campaign.rig.rate_hz


def test_a_case_that_raises_breaks_off_alone(monkeypatch):
    campaign = Campaign(Options("precharge", only=("main_p:welded@off", "main_n:welded@off")))
    run = campaign.run
    monkeypatch.setattr(campaign, "run", lambda cell: run(cell) if "main_n" in cell.name else 1 / 0)
    broken, other = run_cells(campaign, 1, (), lambda: None).values()
    assert (broken.verdict, broken.error) == (Verdict.BROKE_OFF, "ZeroDivisionError: division by zero")
    assert other.verdict == Verdict.DETECTED


def test_pairs_follow_the_seed_and_can_be_run_by_name():
    def pairs(seed):
        cells = Campaign(Options("precharge", seed=seed, pairs=30)).cells
        return [cell for cell in cells if len(cell.faults) == 2]

    names = [cell.name for cell in pairs(1)]
    assert len(set(names)) == 30
    assert names == [cell.name for cell in pairs(1)] != [cell.name for cell in pairs(2)]
    assert [cell.name for cell in Campaign(Options("precharge", only=tuple(names))).cells] == names


@pytest.mark.parametrize(
    ("pattern", "message"),
    [("main_p:weldd@off", "drive/main_p:welded@off"), ("main_p:*,main_p:*", "no pair")],
)
def test_a_pattern_that_matches_nothing_is_refused(pattern, message):
    with pytest.raises(InputError, match=message):
        Campaign(Options("precharge", only=(pattern,)))
