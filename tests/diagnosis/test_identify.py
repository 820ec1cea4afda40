import pytest

from hil.diagnosis.identify import identify
from hil.diagnosis.recording import from_rows
from hil.errors import InputError
from hil.rig.load import load_rig
from tests.diagnosis.support import ASKEW, START_AND_STOP, run, spice_rows


def identified(rig, rows):
    return identify(rig, from_rows(rig, rows))


def taus_s(precharge, bleed, farads):
    return [farads / (1 / (precharge + 0.1) + 1 / bleed), farads * bleed]


@pytest.mark.parametrize(("precharge", "bleed", "front"), [(100, 9750, 1.2e-3), (131, 7100, 0.9e-3)])
def test_time_constants_and_relay_times_from_ngspice(tmp_path, precharge, bleed, front):
    rows = spice_rows(tmp_path, precharge, bleed, front=front, delays_s=(0.045, 0.03))
    found = identified(load_rig("precharge"), rows)
    true_s = taus_s(precharge, bleed, front + 0.8e-3)
    assert [each.value for each in found.time_constants] == pytest.approx(true_s, rel=0.005)
    keys = found.settings
    assert taus_s(keys["part.r_precharge.ohms"], keys["part.r_bleed.ohms"], 2e-3) == pytest.approx(
        true_s, rel=0.005
    )
    # The table shows each command up to a row late.
    assert keys["output.precharge.close_s"] == pytest.approx(0.04, abs=0.007)
    assert keys["output.main_p.open_s"] == pytest.approx(0.025, abs=0.007)
    assert keys["sensor.v_bus.noise_v"] == pytest.approx(0.1, rel=0.15)


@pytest.mark.parametrize("seed", range(3))
def test_the_truth_of_a_rough_twin_is_within_the_uncertainty(seed):
    found = identified(*run("precharge", twin=ASKEW, seed=seed))
    for estimate, true_s in zip(found.time_constants, taus_s(108, 9000, 1.97e-3), strict=True):
        assert abs(estimate.value - true_s) < 4 * estimate.uncertainty < 0.02 * true_s


def test_relay_times_noise_and_mismatch():
    twin = {"output.main_n.close_s": 0.024, "output.main_p.open_s": 0.02, "sensor.v_rear.noise_v": 0.3}
    found = identified(*run("precharge", twin=twin | {"sensor.v_bus.divider": 11 / 1.008}, rough=False))
    assert found.settings["output.main_n.close_s"] == pytest.approx(0.024, abs=0.001)
    assert found.settings["output.main_p.open_s"] == pytest.approx(0.02, abs=0.002)
    assert "output.main_p.close_s" not in found.settings
    assert [each.value for each in found.noise] == pytest.approx([0.05, 0.05, 0.3], rel=0.15)
    assert [each.value for each in found.mismatch] == pytest.approx([0.008, 0], abs=0.0005)
    assert found.settings["sensor.v_bus.accuracy"] == pytest.approx(0.008, abs=0.0011)
    # With main_p open, nothing changes when main_n parts.
    assert "main_n release" in " ".join(found.unknown)


def test_voltages_give_only_r_times_c_and_a_current_gives_both():
    twin = {"part.c_front.farads": 1.6e-3}
    blind = identified(*run("precharge", twin=twin, rough=False))
    assert blind.settings["part.r_precharge.ohms"] == pytest.approx(120, rel=0.01)
    assert "part.c_front.farads" not in blind.settings
    assert "only R × C" in blind.unknown[0]
    ammeter = {"sensor.i": {"kind": "current", "through": "r_precharge", "scale": 5, "noise_v": 0.005}}
    keys = identified(*run("precharge", twin=twin, settings=ammeter, rough=False)).settings
    assert keys["part.r_precharge.ohms"] == pytest.approx(100, rel=0.02)
    assert keys["part.c_front.farads"] + keys["part.c_rear.farads"] == pytest.approx(2.4e-3, rel=0.02)


def test_a_staged_rig():
    twin = {"part.r_precharge.ohms": 91, "part.r_bleed.ohms": 10_400}
    keys = identified(*run("staged-800", twin=twin)).settings
    assert {key: keys[key] for key in twin} == pytest.approx(twin, rel=0.01)


@pytest.mark.parametrize(
    "fault", [("v_bus", "offset", 30), ("v_rear", "lost"), ("main_p", "welded")], ids=str
)
def test_a_faulty_trace_is_refused(fault):
    with pytest.raises(InputError, match="hil diagnose"):
        identified(*run("precharge", START_AND_STOP | {2.0: fault}))
