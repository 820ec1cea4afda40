"""`hil check` on generated designs: a true reason, or figures that the twin and ngspice bear out."""

import random

import numpy as np
import pytest

from hil.bringup.summary import summarise
from hil.errors import InputError
from hil.rig.load import rig_from_data
from tests.generated.designs import design_data
from tests.generated.figures import ByHand, judge
from tests.twin.test_spice import ngspice


@pytest.mark.parametrize("seeds", [range(30), pytest.param(range(30, 300), marks=pytest.mark.slow)], ids=str)
def test_each_is_refused_with_a_true_reason_or_its_figures_are_within_5_percent(seeds):
    accepted, wrong = zip(*map(judge, seeds), strict=True)
    assert [each for found in wrong for each in found] == []
    assert 0.4 < np.mean(accepted) < 0.9


@pytest.mark.parametrize("seeds", [range(6), pytest.param(range(6, 40), marks=pytest.mark.slow)], ids=str)
def test_a_sample_agrees_with_ngspice_within_2_percent(tmp_path, seeds):
    compared = 0
    for seed in seeds:
        data = design_data(random.Random(f"design {seed}"))
        try:
            (said,) = summarise(rig_from_data(data))["modes"]["drive"]["stages"]
        except InputError:
            continue
        hand = ByHand(data)
        resistor = hand.rig.part.get("r_precharge")
        pairs = [hand.rig.sensor[name].between for name in ("v_battery", "v_bus")]
        schedule = {0: frozenset(hand.charging) ^ hand.rig.normally_closed}
        times_s, (battery_v, bus_v, *across_v) = ngspice(
            tmp_path,
            hand.rig,
            schedule,
            1.2 * said["time_s"],
            pairs + ([resistor.between] if resistor else []),
        )
        end = np.flatnonzero(battery_v - bus_v > hand.done_gap_v)[-1]
        assert said["time_s"] == pytest.approx(times_s[end], rel=0.02), seed
        if resistor:
            amps = np.abs(across_v[0][:end]) / resistor.ohms
            joules = np.sum(amps[1:] * amps[:-1] * resistor.ohms * np.diff(times_s[:end]))
            assert (said["peak_amps"], said["joules"]) == pytest.approx((amps.max(), joules), rel=0.02), seed
        compared += 1
    assert compared > len(seeds) / 3
