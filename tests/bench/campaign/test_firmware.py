"""Campaigns on a firmware that gives nothing but switch commands and a lamp."""

import re

import pytest

from hil.bench.campaign.reports.export import scenario_path, write_scenario
from hil.bench.campaign.reports.results import Results
from hil.bench.scenarios.load import load_scenario
from hil.bench.scenarios.runner import run_virtual
from hil.rig.load import parse_assignments
from tests.bench.campaign.campaigns import part, run_all, with_controller

FRESH = {"requirements.fresh_request": True}


def test_a_sound_controller_gets_no_failure():
    expected = {
        "drive/r_precharge:open@off": "detected",
        "drive/v_rear:lost@off": "harmless",
        "drive/emergency_stop:on@precharge_2": "harmless",
        "drive/request:dropped@precharge_2": "harmless",
        "drive/request:back@stopped": "harmless",
    }
    findings = run_all(with_controller("", *expected, settings=FRESH))
    assert {name: each.verdict for name, each in findings.items()} == expected
    # The request comes 0.25 s after the fault, and its timeout is 1.5 s.
    assert findings["drive/r_precharge:open@off"].reported == {"ready_lamp": pytest.approx(1.77, abs=0.03)}


@pytest.mark.parametrize(
    ("bug", "cases", "settings", "cause", "verdict"),
    [
        ("ignores_stop", ["emergency_stop:on@off", "loop_open:on@running"], {}, "stop_ignored", "dangerous"),
        ("timer_only", ["r_precharge:ohms=1000@off", "r_precharge:open@off"], {}, "gap", "dangerous"),
        ("no_timeout", ["bus+:short@off", "r_precharge:open@off"], {}, "no_timeout", "dangerous"),
        ("holds_on", ["bus+:short@off"], {}, "no_timeout", "dangerous"),
        ("restarts", ["emergency_stop:on@running"], FRESH, "restarted", "dangerous"),
        ("", ["v_bus:offset=40@off"], {}, "wrong_reading", "dangerous"),
        ("", ["r_bleed:open@running"], {}, "discharge_fault", "dangerous"),
        ("", ["main_p:stuck_open@off"], {}, "unverified", "unavailable"),
        ("", ["r_precharge:open@off"], {"campaign.fault_outputs": []}, "no_start", "unavailable"),
        ("crashes", ["v_bus:lost@off", "v_bus:lost@running"], {}, "broke_off", "broke_off"),
    ],
)  # fmt: skip
def test_a_bug_is_one_cause(bug, cases, settings, cause, verdict):
    campaign = with_controller(bug, *cases, settings=settings)
    (found,) = Results(campaign, run_all(campaign)).causes
    assert (found.key, found.verdict, len(found.cells)) == (cause, verdict, len(cases))


@pytest.mark.parametrize(
    ("habit", "settings", "verdicts"),
    [
        ("timer_only", {}, {"r_precharge:ohms=1000@off": "dangerous"}),
        ("", {}, {"main_p:welded@running": "dangerous", "main_p:welded@stopped": "unprevented"}),
        ("", {}, {"v_battery:offset=-40@off": "unprevented"}),
        ("", {"requirements.excuse_late_reports": False}, {"v_battery:offset=-40@off": "dangerous"}),
    ],
)
def test_a_report_afterwards_does_not_excuse_an_inrush_that_could_be_foreseen(habit, settings, verdicts):
    findings = run_all(with_controller(f"looks_back {habit}", *verdicts, settings=settings)).values()
    assert all(each.reported for each in findings)
    assert [each.verdict for each in findings] == [*verdicts.values()]


def test_a_timeout_that_the_tolerances_pass_is_a_false_alarm():
    campaign = with_controller("impatient", "sweep_*", sweeps=8)
    slowest = max(
        campaign.cells,
        key=lambda cell: cell.twin_set["part.r_precharge.ohms"] * cell.twin_set["part.c_front.farads"],
    )
    assert campaign.run(slowest).verdict == "false_alarm"


def test_a_rig_may_waive_the_report_of_a_failed_start():
    waived = {"campaign.fault_outputs": [], "requirements.report_no_start": False}
    (finding,) = run_all(with_controller("", "r_precharge:open@off", settings=waived)).values()
    assert finding.verdict == "harmless"


def test_a_stop_that_cuts_the_coils_needs_no_firmware():
    coil = {"output": "main_n", "ohms": 40, "pull_in_v": 9, "drop_out_v": 4, "cut_by": ["emergency_stop"]}
    wired = part("supply", "battery", "lv", "pack-", volts=12) | part("coil", "coil", "lv", "pack-", **coil)
    findings = run_all(with_controller("ignores_stop", "*:on@running", settings=wired))
    assert {name: each.verdict for name, each in findings.items()} == {
        "drive/emergency_stop:on@running": "harmless",
        "drive/loop_open:on@running": "dangerous",
    }


@pytest.mark.parametrize(
    ("habit", "settings", "key", "value"),
    [
        ("90_percent", {}, "requirements.gap_v", None),
        ("boots_slowly", {}, "campaign.idle_s", 1.5),
        ("", {"requirements.discharge_s": 20}, "requirements.discharge_s", 40),
        ("", {"campaign.request": ["ignition"]}, "campaign.request", ["ready"]),
        ("", {"campaign.start_s": 0.5}, "campaign.start_s", 2),
        ("", {"campaign.fault_outputs": ["main_n"]}, "campaign.ignore_reports", None),
    ],
)
def test_a_refusal_names_the_key_that_admits_the_run(habit, settings, key, value):
    """Where no value is given, the refusal must have one."""
    first, *_ = with_controller(habit, settings=settings).unhealthy["drive"]
    assert key in first
    admitted = {key: value} if value else parse_assignments(re.findall(rf"{key} = \S+", first))
    assert not with_controller(habit, settings=settings | admitted).unhealthy


def test_a_written_case_fails_with_the_bug_and_passes_without_it(tmp_path):
    campaign = with_controller("timer_only", "r_precharge:ohms=1000@off")
    (cell,) = campaign.cells
    write_scenario(tmp_path, campaign, cell, campaign.run(cell))
    scenario, rows = load_scenario(scenario_path(tmp_path, cell)), []
    assert run_virtual(scenario, [rows.append], campaign.options.firmware).failures
    # A second into a time constant of 2 s, the DC link jumps to the battery.
    assert max(row["v_bus"] for row in rows) > 395
    assert not run_virtual(scenario, (), campaign.options.firmware.removesuffix(" timer_only")).failures
