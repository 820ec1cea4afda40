"""Timing is tested on `time_s` and on forced sensors, whose values are known without any controller."""

import pytest

from tests.bench.support import ALWAYS, START, play


def force(at_s, value, more=""):
    return f'{{ at_s = {at_s}, inject = {{ part = "v_rear", fault = "force", value = {value}{more} }} }}'


def rear_v(rows, *times_s):
    return pytest.approx([rows[time_s]["v_rear"] for time_s in times_s], abs=0.3)


def test_there_is_a_row_for_each_tick_from_zero_to_the_end(tmp_path):
    _, rows = play(tmp_path, ALWAYS, duration_s=0.5)
    assert list(rows) == [tick / 100 for tick in range(51)]


def test_steps_run_by_time_and_act_before_expectations_look(tmp_path):
    result, rows = play(
        tmp_path, force(0.3, 30), "{ at_s = 0.3, expect = { v_rear.min = 29 } }", force(0.2, 20)
    )
    assert result.verdict == "passed"
    assert rear_v(rows, 0.19, 0.2, 0.29, 0.3) == [0, 20, 20, 30]


@pytest.mark.parametrize(
    ("expectation", "verdict"),
    [
        ("expect = { time_s.min = 1 }", "passed"),
        ("expect = { time_s.min = 1.01 }", "failed"),
        ("expect = { time_s.min = 1.3 }, within_s = 0.3", "passed"),
        ("expect = { time_s.min = 1.3 }, within_s = 0.299", "failed"),
        ("expect = { time_s.min = 1.3 }, within_s = 9, not_before_s = 0.3", "passed"),
        ("expect = { time_s.min = 1.3 }, within_s = 9, not_before_s = 0.31", "failed"),
        ("expect = { time_s.min = 3 }, within_s = 9", "failed"),
        ("expect = { time_s.max = 1.495 }, for_s = 0.5", "passed"),
        ("expect = { time_s.max = 1.485 }, for_s = 0.5", "failed"),
        ("expect = { time_s.min = 1.01 }, for_s = 0.5", "failed"),
        ("expect = { time_s.min = 0 }, for_s = 1", "passed"),
        ("expect = { time_s = { min = 1.2, max = 1.7 } }, within_s = 0.3, for_s = 0.5", "passed"),
        ("expect = { time_s = { min = 1.2, max = 1.6 } }, within_s = 0.3, for_s = 0.5", "failed"),
        ("expect = { time_s.min = 1.8 }, within_s = 1, for_s = 0.5", "failed"),
    ],
)
def test_time_limits_are_exact_to_the_tick(tmp_path, expectation, verdict):
    assert play(tmp_path, f"{{ at_s = 1, {expectation} }}")[0].verdict == verdict


def test_a_trigger_fires_once_after_its_delay(tmp_path):
    inject = 'inject = { part = "v_rear", fault = "force", value = 50, for_s = 0.1 }'
    _, rows = play(tmp_path, ALWAYS, f"{{ when = {{ time_s.min = 0.5 }}, after_s = 0.05, {inject} }}")
    assert [time_s for time_s, row in rows.items() if row["v_rear"] > 40] == [n / 100 for n in range(55, 65)]


def test_a_reaction_is_timed_from_the_row_that_fired(tmp_path):
    step = "{ at_s = 0.7, when = { time_s.min = 0.5 }, expect = { time_s.min = 0.73 }, within_s = 0.03 }"
    [check] = play(tmp_path, step)[0].checks
    assert (check.verdict, check.took_s) == ("passed", 0.03)


@pytest.mark.parametrize(
    ("trigger", "cause"),
    [("when = { main_p = 1 }", "never held"), ("when = { time_s.min = 1.9 }, after_s = 0.5", "too late")],
)
def test_a_step_that_never_runs_fails_the_scenario(tmp_path, trigger, cause):
    result, _ = play(tmp_path, ALWAYS, f"{{ {trigger}, restart = true }}")
    assert result.verdict == "failed"
    assert cause in result.explanation


def test_a_ramp_is_linear_and_stays_at_its_end(tmp_path):
    _, rows = play(tmp_path, ALWAYS, force(0.5, 10, ", to = 50, over_s = 1"))
    assert rear_v(rows, 0.49, 0.5, 0.75, 1.0, 1.5, 2.0) == [0, 10, 20, 30, 50, 50]


def test_a_later_fault_outlives_the_ramp_and_the_end_of_an_earlier_one(tmp_path):
    _, rows = play(tmp_path, ALWAYS, force(0, 0, ", to = 50, over_s = 1, for_s = 1"), force(0.5, 7))
    assert rear_v(rows, 0.4, 0.6, 2.0) == [20, 7, 7]


def test_for_s_may_stand_beside_the_injection(tmp_path):
    _, rows = play(
        tmp_path, ALWAYS, '{ at_s = 1, inject = { part = "v_rear", fault = "lost" }, for_s = 0.2 }'
    )
    assert [rows[time_s]["v_rear"] is None for time_s in (0.99, 1.0, 1.19, 1.2)] == [False, True, True, False]


def test_a_failure_shows_the_trace_before_and_after_it(tmp_path):
    result, _ = play(tmp_path, START, '{ at_s = 0.7, expect = { "sequencer.state" = "main" } }')
    lines = result.failures[0].excerpt.splitlines()
    [marked] = [number for number, line in enumerate(lines) if line.startswith(">")]
    assert lines[marked].split()[1:3] == ["0.700", "precharge"]
    assert lines[1].split()[1] == "off"
    assert lines[-1].split()[1] == "main"


def test_the_twin_alone_can_be_varied(tmp_path):
    result, rows = play(tmp_path, ALWAYS, head='twin_set = { "part.battery.volts" = 380 }')
    assert result.scenario.rig.part["battery"].volts == 400
    assert rows[0]["v_battery"] == pytest.approx(380, abs=0.3)


def test_a_seed_repeats_its_noise(tmp_path):
    first, again, other = (play(tmp_path, ALWAYS, head=f"seed = {seed}")[1] for seed in (1, 1, 2))
    assert first == again != other


def test_silence_makes_the_request_vanish_after_its_timeout(tmp_path):
    result, _ = play(
        tmp_path,
        START,
        '{ at_s = 2, can = { fault = "silence", for_s = 2 }, expect = { main_p = 0 },'
        " not_before_s = 0.5, within_s = 0.52 }",
        '{ at_s = 4, expect = { "sequencer.state" = "main", faults = "" }, within_s = 1.5 }',
        duration_s=6,
    )
    assert result.verdict == "passed", result.explanation


@pytest.mark.parametrize("fault", ["frozen_counter", "bad_crc"])
@pytest.mark.parametrize(
    ("enforced", "expectation"),
    [
        ("true", 'expect = { main_p = 0, faults = "can_e2e" }, within_s = 0.7'),
        ("false", 'expect = { main_p = 1, faults = "" }, for_s = 1'),
    ],
)
def test_spoilt_requests_count_only_where_they_are_checked(tmp_path, fault, enforced, expectation):
    step = f'{{ at_s = 2, can = {{ fault = "{fault}" }}, {expectation} }}'
    result, _ = play(tmp_path, START, step, duration_s=3, head=f"set.can.require_e2e = {enforced}")
    assert result.verdict == "passed", result.explanation
