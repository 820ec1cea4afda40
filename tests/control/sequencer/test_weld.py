import math
import random
from dataclasses import replace

import pytest

from hil.control.sequencer.planning.weld_settings import SlopeSettings, derive_slope_settings
from hil.control.sequencer.weld import SlopeCheck, Verdict
from hil.rig.tables.sequencer import WeldTable

# One sample a second and whole volts, so that every boundary is exact.
PLAIN = SlopeSettings(
    n_sample=1, n_open=3, n_closed=4, band_v_per_s=2, low_v=60, timeout_s=20, collapse_s=2, verdict_s=4
)


def decide(bus, battery=400, **settings):
    """The verdict, and the index of the sample that gave it."""
    check = SlopeCheck(replace(PLAIN, **settings), 100)
    batteries = battery if isinstance(battery, list) else [battery] * len(bus)
    for index, readings in enumerate(zip(batteries, bus, strict=True)):
        if check.update(100 + index, *readings) is not Verdict.NONE:
            return check.verdict, index
    return check.verdict, None


def ramp(start, step, count=9):
    return [start + step * index for index in range(count)]


def test_verdicts_have_the_traces_names():
    assert list(Verdict) == ["none", "open", "welded", "inconclusive"]


@pytest.mark.parametrize(
    ("slope", "expected"),
    [
        (0, ("welded", 4)),
        (-2, ("welded", 4)),
        (2, ("welded", 4)),
        (-2.01, ("open", 3)),
        (2.01, ("none", None)),
    ],
)
def test_the_bands_edge_is_inside_and_only_a_fall_is_an_opening(slope, expected):
    assert decide(ramp(400, slope)) == expected


@pytest.mark.parametrize("n", [2, 3, 5])
def test_the_slope_is_between_the_means_of_two_groups(n):
    assert decide(ramp(400, -2, 20), n_sample=n) == ("welded", 2 * n + 2)
    assert decide(ramp(400, -2.01, 20), n_sample=n) == ("open", 2 * n + 1)


def test_a_group_averages_out_what_single_samples_cannot():
    assert decide([400, 390] * 5) == ("none", None)
    assert decide([400, 390] * 5, n_sample=2) == ("welded", 6)


@pytest.mark.parametrize(("period_s", "expected"), [(0.5, "open"), (1, "welded")])
def test_the_slope_is_taken_on_the_readings_own_times(period_s, expected):
    check = SlopeCheck(PLAIN, -3)
    for index in range(5):
        check.update(index * period_s - 3, 400, 400 - 1.5 * index)
    assert check.verdict == expected


def test_runs_must_be_unbroken():
    assert decide([400, 395, 390, 390, 385, 380, 375]) == ("open", 6)
    assert decide([400, 400, 400, 400, 395, 395, 395, 395, 395]) == ("welded", 8)
    assert decide([400, 400, 400, 400, 405, 405, 405, 405, 405]) == ("welded", 8)


def test_runs_of_one():
    assert decide([400, 395], n_open=1) == ("open", 1)
    assert decide([400, 400], n_closed=1) == ("welded", 1)


@pytest.mark.parametrize(
    ("battery_slope", "bus_slope", "expected"),
    [
        (-5, -5, "welded"),
        (5, 5, "welded"),
        (5, 0, "none"),  # the battery rebounds, and the bus's signal lags
        (5, -2, "none"),
        (5, -2.5, "open"),
        (-3, -9, "none"),  # a load pulls both down
        (-3, -9.5, "open"),
        (-0.5, -2.5, "welded"),
        (-0.5, -2.75, "open"),
    ],
)
def test_a_moving_battery_is_not_an_opening(battery_slope, bus_slope, expected):
    assert decide(ramp(400, bus_slope), ramp(400, battery_slope))[0] == expected


@pytest.mark.parametrize(
    ("bus", "expected"), [(361, "welded"), (360, "none"), (439, "welded"), (440, "none")]
)
def test_a_steady_bus_far_from_the_battery_is_no_weld(bus, expected):
    assert decide([bus] * 9)[0] == expected


@pytest.mark.parametrize(
    ("battery", "bus", "expected"),
    [(400, 59.9, ("open", 0)), (400, 60, ("none", None)), (48, 48, ("welded", 4)), (48, 24, ("none", None)),
     (48, 23.9, ("open", 0)), (0, 0, ("none", None))],
)  # fmt: skip
def test_a_low_bus_is_open_at_once_unless_the_battery_is_as_low(battery, bus, expected):
    assert decide([bus] * 9, battery) == expected


def test_a_bus_that_collapses_between_two_samples_is_a_failed_sensor():
    assert decide([400] + [0] * 30) == ("inconclusive", 21)


def test_a_bus_that_was_seen_on_its_way_down_is_believed():
    assert decide([400, 200, 50]) == ("open", 2)
    assert decide([400, 200, 50], collapse_s=2.01) == ("none", None)


def test_a_sensor_that_comes_back_is_believed_again():
    assert decide([400, 0, 400, 400, 400, 400]) == ("welded", 5)
    assert decide([400, 0, 200, 50]) == ("open", 3)


def test_readings_from_before_the_start_are_no_samples_but_show_a_collapse():
    check = SlopeCheck(PLAIN, 10)
    assert [check.update(at_s, 400, 400) for at_s in range(14)] == [Verdict.NONE] * 14
    assert check.update(14, 400, 400) is Verdict.WELDED
    assert SlopeCheck(PLAIN, 10).update(9, 400, 0) is Verdict.NONE
    check = SlopeCheck(PLAIN, 10)
    check.update(9, 400, 400)
    assert check.update(10, 400, 0) is Verdict.NONE


def test_invalid_readings_count_for_nothing():
    assert decide([None] * 30) == ("inconclusive", 21)
    assert decide([0] * 30, [None] * 30) == ("inconclusive", 21)
    assert decide([400, 395, None, 385, 380]) == ("open", 4)


def test_a_repeated_or_earlier_timestamp_is_no_new_sample():
    check = SlopeCheck(PLAIN, 0)
    for at_s in (0, 1, 1, 1, 0.5, 1, 2, 2, 3, 3):
        assert check.update(at_s, 400, 400) is Verdict.NONE
    assert check.update(4, 400, 400) is Verdict.WELDED


def test_it_times_out_with_no_readings():
    check = SlopeCheck(PLAIN, 5)
    assert check.expire(25) is Verdict.NONE
    assert check.expire(25.01) is Verdict.INCONCLUSIVE
    assert check.update(24, 400, 0) is Verdict.INCONCLUSIVE


def test_a_verdict_is_final():
    check = SlopeCheck(PLAIN, 0)
    assert check.update(0, 400, 0) is Verdict.OPEN
    assert {check.update(at_s, 400, 400) for at_s in range(1, 30)} == {check.expire(99)} == {Verdict.OPEN}


def simulate(seed, table=None, volts=400, decay_s=19.5, noise_v=0.2, period_s=0.01):
    """Whether the verdict is right, and when it came, with R and C each 20 % off one way or the other."""
    chance, welded, step_v = random.Random(seed), seed % 2, volts * 0.046 / 400
    settings = derive_slope_settings(
        table or WeldTable(),
        volts=volts,
        decay_s=decay_s,
        noise_v=noise_v * math.sqrt(2),
        resolution_v=step_v,
        period_s=period_s,
    )
    true_s = math.inf if welded else decay_s * chance.choice((0.8, 1.2)) * chance.choice((0.8, 1.2))
    check, at_s = SlopeCheck(settings, 0), -period_s
    while check.verdict is Verdict.NONE:
        at_s += period_s
        true_v = volts, volts * math.exp(-at_s / true_s)
        check.update(at_s, *(round(chance.gauss(each, noise_v) / step_v) * step_v for each in true_v))
    return check.verdict == ("welded" if welded else "open"), at_s


def test_noisy_sensors_give_the_right_verdict_within_370_ms():
    right, times_s = zip(*map(simulate, range(1000)), strict=True)
    assert all(right)
    assert max(times_s) <= 0.37


@pytest.mark.parametrize(
    "rig",
    [
        {"decay_s": 60},
        {"decay_s": 0.05},
        {"decay_s": 0.1, "period_s": 0.1},
        {"volts": 1200},
        {"volts": 48},
        {"period_s": 0.1},
        {"period_s": 0.001},
        {"table": WeldTable(n_sample=1, n_open=100, n_closed=100), "noise_v": 0},
        {"table": WeldTable(n_sample=10, n_open=8, n_closed=10)},
    ],
    ids=str,
)
def test_other_rigs_get_the_right_verdict(rig):
    assert all(simulate(seed, **rig)[0] for seed in range(40))


@pytest.mark.parametrize("step_v", [0.05, 4, 30])
@pytest.mark.parametrize("at", [1, 9, 17, 25])
def test_with_derived_settings_no_single_step_is_an_opening(step_v, at):
    settings = derive_slope_settings(
        WeldTable(), volts=400, decay_s=19.5, noise_v=0.28, resolution_v=0.046, period_s=0.01
    )
    check = SlopeCheck(settings, 0)
    for index in range(100):
        check.update(index / 100, 400, 400 - step_v * (index >= at))
    assert check.verdict is Verdict.WELDED


@pytest.mark.parametrize(
    ("slope", "expected"), [(4, "welded"), (4.01, "none"), (-2, "welded"), (-2.01, "open")]
)
def test_the_bands_two_limits_are_separate(slope, expected):
    assert decide(ramp(400, slope), shrink_v_per_s=4)[0] == expected
