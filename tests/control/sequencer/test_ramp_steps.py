"""The steps of a precharge by a converter, at their limits."""

from dataclasses import replace

import pytest

from hil.control.sequencer.planning.route import Ramp
from hil.control.sequencer.ramp import Burst, Levelled, Run
from tests.control.sequencer.steps import BEGIN_S, HAIR, STAGE, Trial

RAMP = Ramp(fastest_v_per_s=100, slowest_v_per_s=80, burst_v=3, ceiling_v=420)
RAMPING = replace(STAGE, ramp=RAMP)


@pytest.mark.parametrize(
    ("from_v", "seconds", "bus_v", "fault"),
    [
        # Twice the fastest and a burst, and two margins.
        (0, 1, 210, None),
        (0, 1, 210 + HAIR, "precharge_too_fast"),
        # Half of half the slowest, after the relay's slack, less two margins.
        (0, 1.08, 16, None),
        (0, 1.08, 16 - HAIR, "precharge_stalled"),
        (100, 0.08, 50, None),
        (100, 0.1, 50, "precharge_stalled"),
        (390, 1, 390, None),
        (390, 1, 390 - HAIR, "precharge_stalled"),
    ],
)
def test_a_burst_must_raise_the_bus_as_its_current_would(from_v, seconds, bus_v, fault):
    assert Run(from_v, seconds).fault(Trial(Levelled, bus=bus_v).sense, RAMPING, "v_bus") == fault


@pytest.mark.parametrize(
    ("volts", "in_time", "overdue"),
    [
        ({"v_rear": 410}, True, True),
        ({"v_rear": 410 + HAIR}, False, "precharge_timeout"),
        ({"v_rear": 390 - HAIR}, True, "precharge_timeout"),
    ],
)
def test_a_bus_that_is_too_high_is_waited_for_and_at_the_timeout_each_must_be_in_reach(
    volts, in_time, overdue
):
    trial = Trial(Levelled, stage=RAMPING)
    assert (trial.at(7.99, **volts), trial.at(8, **volts)) == (in_time, overdue)


@pytest.mark.parametrize(
    ("ceiling_v", "rear_v", "bursts"),
    [
        (420, 395, False),
        (420, 395 - HAIR, True),
        (394, 392, True),
        (394, 392 + HAIR, False),
        (380, 390, False),
        (380, 390 - HAIR, True),
    ],
)
def test_the_lowest_bus_gets_bursts_until_half_the_gap_or_all_of_it_at_the_ceiling(ceiling_v, rear_v, bursts):
    trial = Trial(Levelled, stage=replace(STAGE, ramp=replace(RAMP, ceiling_v=ceiling_v)), v_rear=rear_v)
    assert isinstance(trial.step.finish(trial.sense), Burst) == bursts


def test_one_good_sample_does_not_end_the_bursts():
    trial = Trial(Levelled, stage=RAMPING).steadily(bus=380)
    trial.read(0)
    assert isinstance(trial.step.finish(trial.sense), Burst)


@pytest.mark.parametrize(
    ("bus_v", "stops"), [(386, False), (386 - HAIR, True), (392 - HAIR, False), (392, True)]
)
def test_a_burst_stops_if_the_bus_falls_or_is_a_burst_short_of_half_the_gap(bus_v, stops):
    trial = Trial(Burst, "v_bus", BEGIN_S + 8, stage=RAMPING, bus=390)
    assert (trial.at(0.01, bus=bus_v), trial.sense.untested) == (stops, True)
