import math

import pytest

from hil.control.sequencer.planning.weld_settings import derive_slope_settings
from hil.errors import InputError
from hil.rig.tables.sequencer import WeldTable

NOISY_V = 0.2 * math.sqrt(2)
SOURCE_EXAMPLE = {"n_sample": 1, "n_open": 100, "n_closed": 100}


def derive(volts=400, decay_s=19.5, noise_v=NOISY_V, resolution_v=0.046, period_s=0.01, **keys):
    return derive_slope_settings(
        WeldTable(**keys),
        volts=volts,
        decay_s=decay_s,
        noise_v=noise_v,
        resolution_v=resolution_v,
        period_s=period_s,
    )


def refused_at(**arguments):
    try:
        derive(**arguments)
    except InputError as error:
        return error.place
    return None


def test_defaults_for_the_precharge_rig():
    # The slope's noise is 0.283 V * sqrt(2 / n) / (n * 10 ms): 1.77 V/s for 8 and 1.49 V/s for 9.
    # Only the second fits 4.5 times into the band of 7.18 V/s.
    settings = derive()
    assert (settings.n_sample, settings.n_open, settings.n_closed) == (9, 18, 18)
    assert settings.band_v_per_s == pytest.approx(0.35 * 400 / 19.5)
    assert (settings.verdict_s, settings.timeout_s) == pytest.approx((0.34, 1.02))
    assert (settings.low_v, settings.collapse_s) == (60, 0.15)


def test_given_keys_are_kept():
    settings = derive(n_sample=12, n_open=8, n_closed=30, band=0.3, low_v=42, timeout_s=7)
    assert (settings.n_sample, settings.n_open, settings.n_closed) == (12, 8, 30)
    assert (settings.low_v, settings.timeout_s) == (42, 7)
    assert (settings.band_v_per_s, settings.verdict_s) == pytest.approx((0.3 * 400 / 19.5, 0.52))
    assert derive(n_sample=12, n_open=40).verdict_s == pytest.approx(0.62)


@pytest.mark.parametrize(
    ("period_s", "decay_s", "n_sample", "run"), [(0.01, 19.5, 5, 10), (0.1, 19.5, 1, 3), (0.01, 0.4, 2, 4)]
)
def test_clean_readings_still_take_groups_of_50_ms_unless_the_bus_is_quick(period_s, decay_s, n_sample, run):
    settings = derive(noise_v=0, period_s=period_s, decay_s=decay_s)
    assert (settings.n_sample, settings.n_open, settings.n_closed) == (n_sample, run, run)
    assert settings.timeout_s == 1


def test_a_coarse_sensor_gets_groups_as_long_as_its_stairs():
    # At 14.2 V/s a 4 V stair lasts 0.28 s. The ripple, 4² / (4 * 14.2 * group²), must be under 6.6 V/s.
    assert derive(noise_v=0, resolution_v=4).n_sample == 21


def test_noise_makes_coarse_sensors_flicker():
    # 4 V / sqrt(6) of flicker needs 4.5 * 1.63 V * sqrt(2) / (n^1.5 * 10 ms) under about 4.5 V/s.
    assert derive(noise_v=0.001, resolution_v=4).n_sample in (37, 38, 39)


def test_a_bus_that_empties_quickly_is_not_taken_for_a_failed_sensor():
    assert derive(discharge="dump").collapse_s == 0.025
    assert derive(decay_s=0.05).collapse_s == 0.05


def test_the_sources_example_needs_clean_readings():
    assert derive(noise_v=0, **SOURCE_EXAMPLE).verdict_s == pytest.approx(1)
    assert refused_at(noise_v=0.05 * math.sqrt(2), **SOURCE_EXAMPLE) == "weld.n_sample"


@pytest.mark.parametrize(
    ("arguments", "place"),
    [
        ({"band": 0.7}, "weld.band"),
        ({"band": 0.695, "n_sample": 5}, "weld.band"),
        ({"band": 0.68, "noise_v": 0}, None),
        ({"band": 0.0001}, "weld.band"),
        ({"noise_v": 1000}, "weld.n_sample"),
        ({"n_sample": 6}, "weld.n_sample"),
        ({"n_sample": 8}, None),
        ({"n_sample": 8, "band": 0.15}, "weld.n_sample"),
        ({"n_sample": 8, "band": 0.55}, "weld.n_sample"),
        ({"n_sample": 7, "n_open": 2}, "weld.n_open"),
        ({"n_sample": 8, "band": 0.4, "n_closed": 2}, "weld.n_closed"),
        ({"n_sample": 7, "n_open": 28, "n_closed": 28}, None),
        ({"n_sample": 10, "n_open": 8, "n_closed": 10}, None),
        # After 19.3 s the slowest decay's slope has faded into the band.
        ({"n_sample": 5, "n_open": 1900, "noise_v": 0}, None),
        ({"n_sample": 5, "n_open": 1940, "noise_v": 0}, "weld.n_sample"),
        # A 4 V step is outside a band of 7.18 V/s for the 21 slopes at the top of its 9.5 V/s triangle.
        ({"n_sample": 42, "n_open": 21, "noise_v": 0, "resolution_v": 4}, "weld.n_open"),
        ({"n_sample": 42, "n_open": 22, "noise_v": 0, "resolution_v": 4}, None),
        ({"period_s": 0.25, "noise_v": 0, "timeout_s": 0.75}, "weld.timeout_s"),
        ({"period_s": 0.25, "noise_v": 0, "timeout_s": 0.76}, None),
        # Too quick for slopes at this rate, so only `low_v` can decide.
        ({"decay_s": 0.1, "period_s": 0.1}, None),
        ({"decay_s": 0.1, "period_s": 0.1, "low_v": 0}, "weld.n_sample"),
    ],
    ids=str,
)
def test_settings_that_cannot_tell_open_from_welded_are_refused(arguments, place):
    assert refused_at(**arguments) == place


@pytest.mark.parametrize("period_s", [0.001, 0.002, 0.01, 0.1])
@pytest.mark.parametrize("volts", [48, 400, 1200])
def test_derived_settings_are_never_refused(volts, period_s):
    decays_s = (0.01, 0.1, 0.3, 0.5, 1, 2, 20, 60)
    assert {refused_at(volts=volts, decay_s=each, period_s=period_s) for each in decays_s} == {None}


def test_the_band_has_a_limit_of_its_own_for_a_gap_that_shrinks():
    settings = derive(band=0.3, band_shrinking=0.6)
    assert (settings.band_v_per_s, settings.shrink_v_per_s) == pytest.approx(
        (0.3 * 400 / 19.5, 0.6 * 400 / 19.5)
    )
    # The nearer limit is the one that noise must not cross.
    assert derive(band_shrinking=0.1).n_sample > derive().n_sample
    assert refused_at(band_shrinking=0.0001) == "weld.band_shrinking"


@pytest.mark.parametrize(
    ("keys", "place"),
    [
        # A bus of 1 s falls from 400 to 60 V in 1.897 s.
        ({"n_sample": 1, "n_closed": 189}, None),
        ({"n_sample": 1, "n_closed": 190}, "weld.n_closed"),
        ({"n_sample": 1, "n_open": 190}, "weld.n_open"),
        ({"n_sample": 48}, "weld.n_sample"),
    ],
    ids=str,
)
def test_a_weld_test_that_outlasts_the_buses_own_decay_is_refused(keys, place):
    assert refused_at(decay_s=1, noise_v=0, **keys) == place


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"band": 0.7}, "Keep it under 0.69"),
        ({"noise_v": 1000, "decay_s": 200}, "a decay of 2 V/s through"),
        ({"n_sample": 1, "decay_s": 200}, "a decay of 2 V/s is lost"),
        # A 48 V bus is low at half its voltage, and both runs are as long.
        ({"volts": 48, "decay_s": 1, "noise_v": 0, "n_open": 90, "n_closed": 90}, "weld.n_open: .* to 24 V"),
    ],
)
def test_a_refusal_gives_its_figures(arguments, words):
    with pytest.raises(InputError, match=words):
        derive(**arguments)
