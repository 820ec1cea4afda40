import pytest

from hil.control.evidence import Evidence, Median, Recurrence


def answers(check, samples):
    """`samples` is a sample every 10 ms, `x` where it shows the condition; so is the result."""
    return "".join("x" if check.add(tick / 100, each == "x") else "." for tick, each in enumerate(samples))


@pytest.mark.parametrize(
    ("options", "samples", "expected"),
    [
        ({}, "..x..x.x.", "........."),
        ({}, ".xx.xx..x", "..xxxxx.."),
        ({"samples": 3}, "xx.xx...", "....xxx."),
        ({"for_s": 0.04}, "xx.xxx", "....xx"),
        ({"for_s": 0.04}, "xx..xxxxx", "........x"),
    ],
)
def test_one_sample_neither_makes_nor_hides_a_finding(options, samples, expected):
    assert answers(Evidence(**options), samples) == expected


def test_a_sample_that_is_read_again_counts_once():
    evidence, median = Evidence(), Median()
    assert [evidence.add(1.0, True) for _ in range(5)] == [False] * 5
    assert evidence.suspected
    assert [median.add(1.0, 7.0) for _ in range(5)] == [None] * 5


def test_what_keeps_coming_back_is_a_finding_and_what_lasts_is_one_onset():
    assert answers(Recurrence(3, within_s=0.055), "x.x.x.....x") == "....xx....."
    assert answers(Recurrence(2, within_s=1), "xxxxxx") == "......"


def test_the_median_drops_a_stray_and_follows_a_step():
    median = Median()
    values = [median.add(tick, volts) for tick, volts in enumerate([5, 5, 0, 5, 5, 9, 9])]
    assert values == [None, None, 5, 5, 5, 5, 9]


def test_a_reset_forgets():
    evidence, recurrence, median = Evidence(), Recurrence(2, 1), Median()
    for tick in range(3):
        evidence.add(tick, True), median.add(tick, 1.0), recurrence.add(0.1 * tick, tick != 1)
    for each in (evidence, recurrence, median):
        each.reset()
    assert (evidence.suspected, evidence.confirmed, median.value) == (False, False, None)
    assert [recurrence.add(0.3 + 0.1 * tick, tick != 1) for tick in range(3)] == [False, False, True]


def test_an_onset_counts_to_the_very_end_of_its_time():
    recurrence = Recurrence(1, within_s=2)
    assert [recurrence.add(at_s, at_s == 0) for at_s in (0, 2, 2.001)] == [True, True, False]
