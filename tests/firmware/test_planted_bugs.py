"""Ten bugs, each planted in one of the example controllers. A campaign must find each, as one cause."""

from typing import NamedTuple

import pytest

from hil.bench.campaign.campaign import Campaign, Options
from hil.bench.campaign.reports.results import Results
from tests.firmware.examples import SETTINGS, build


class Bug(NamedTuple):
    example: str
    patches: dict[str, str]
    # Cases that the example passes as it is. Not all of them need show the bug.
    cases: tuple[str, ...]
    cause: str


BUGS = {
    "a delay hides the stop": Bug(
        "arduino",
        {"  delay(1);": "  delay(state == PRECHARGING ? PRECHARGE_MS : 1);"},
        ("emergency_stop:on@precharge_2", "loop_open:on@precharge_2", "emergency_stop:on@running"),
        "stop_ignored",
    ),
    "the key's edge is missed during the precharge": Bug(
        "arduino",
        {
            "if (!safe) {": "static bool was; bool turnedOff = was && !keyOn; was = keyOn; if (!safe) {",
            "(!keyOn) {": "(turnedOff && state != PRECHARGING) {",
            "(state == OFF) {": "(state == OFF && keyOn) {",
        },
        ("request:dropped@precharge_2", "request:dropped@precharge_3"),
        "kept_closed",
    ),
    "an interrupted start leaves its timer running": Bug(
        "arduino",
        {
            "enteredAt = millis();": """static bool timing;
                if (!timing || state == RUNNING) enteredAt = millis();
                timing = state == PRECHARGING || (timing && state != RUNNING);"""
        },
        ("request:dropped@precharge_2", "emergency_stop:on@precharge_2"),
        "stale_start",
    ),
    "the timer leaves no room for tolerances": Bug(
        "arduino", {"PRECHARGE_MS = 1500": "PRECHARGE_MS = 750"}, ("sweep*",), "gap"
    ),
    "there is no timeout": Bug(
        "loop",
        {"uptime_ms() - start_ms > TIMEOUT_MS": "false"},
        ("r_precharge:open@off", "bus+:short@off"),
        "no_timeout",
    ),
    "the DC link is not watched once main is commanded": Bug(
        "loop",
        {"!bus_has_reached(DROPPED_PERCENT) || ": ""},
        ("main_p:stuck_open@off", "main_n:stuck_open@running", "main_p:stuck_open@running"),
        "unverified",
    ),
    "a battery that reads nothing is believed": Bug(
        "loop",
        {"LEAST_BATTERY_V 300": "LEAST_BATTERY_V 0", "SOONEST_MS 300u": "SOONEST_MS 0u"},
        ("v_battery:lost@off", "v_battery:force=0@off"),
        "wrong_reading",
    ),
    "the weld test can never fail": Bug(
        "python",
        {"STILL_FED = 0.98": "STILL_FED = 1.02"},
        ("main_p:welded@running", "main_n:welded@running", "precharge:welded@running"),
        "weld",
    ),
    "a small gap is believed while the DC link still rises": Bug(
        "python",
        {"if level and abs(": "if abs("},
        ("v_battery:offset=-40@off", "v_battery:gain=0.9@off"),
        "wrong_reading",
    ),
    "an invalid reading is used as a number": Bug(
        "python",
        {"if volts is None:": "if volts == 0xFFFF:"},
        # v_battery is first used on another line, and each line that crashes is a cause of its own.
        ("v_bus:lost@off", "v_rear:lost@running"),
        "broke_off",
    ),
}
SWEEPS = 2
# This one reports a fault after its inrush, which by default excuses a wrong reading.
LATE = {"a small gap is believed while the DC link still rises": {"requirements.excuse_late_reports": False}}


def results_of(settings, firmware, cases):
    campaign = Campaign(Options("precharge", settings, only=cases, sweeps=SWEEPS, firmware=firmware))
    assert not campaign.unhealthy
    return Results(campaign, {cell.name: campaign.run(cell) for cell in campaign.cells})


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * ("delay" not in name)) for name in BUGS]
)
def test_a_bug_is_found_as_one_cause(plain_kit, tmp_path, name):
    bug = BUGS[name]
    firmware = build(plain_kit, bug.example, tmp_path, *bug.patches.items())
    results = results_of(SETTINGS[bug.example] | LATE.get(name, {}), firmware, bug.cases)
    assert not results.passed
    assert [cause.key for cause in results.causes] == [bug.cause]


@pytest.mark.slow
@pytest.mark.parametrize("name", SETTINGS)
def test_without_their_bugs_the_examples_pass_the_same_cases(example, name):
    cases = tuple(case for bug in BUGS.values() if bug.example == name for case in bug.cases)
    assert not results_of(SETTINGS[name], example(name), cases).causes


@pytest.mark.exhaustive
@pytest.mark.timeout(1800)
def test_the_careful_example_has_no_dangerous_case_at_rest_or_running(example):
    results = results_of(SETTINGS["python"], example("python"), ("*@off", "*@running", "sweep*"))
    assert not [cell.name for cell in results.cells if results.findings[cell.name].verdict == "dangerous"]
