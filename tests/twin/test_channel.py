"""What sensors read."""

import math
import random
from statistics import fmean, pstdev

import pytest

from hil.rig.inputs import Inputs
from hil.rig.load import load_rig
from hil.twin.twin import Twin
from tests.twin.circuits import inject, part, twin_of


def battery_readings(twin, count=2000):
    values = []
    for _ in range(count):
        twin.advance(twin.now_s + 0.01)
        values.append(twin.readings()["v_battery"].value)
    return values


def noisy(seed=0):
    return Twin(load_rig("precharge", {"sensor.v_battery.noise_v": 0.3}), seed)


def test_noise_has_its_size_and_follows_the_seed():
    values = battery_readings(noisy(1))
    assert (fmean(values), pstdev(values)) == pytest.approx((400, 0.3), abs=0.03)
    assert battery_readings(noisy(1), 20) == values[:20] != battery_readings(noisy(2), 20)


def test_a_seed_gives_the_noise_of_pythons_own_generator():
    """So a stored scenario keeps its trace."""
    twin, chance = noisy(7), random.Random("7 v_battery")
    expected = [chance.gauss(400, 0.3) for _ in range(600)]
    half_step_v = twin.rig.sensor["v_battery"].resolution / 2
    assert battery_readings(twin, 600) == pytest.approx(expected, abs=half_step_v + 0.001)


def test_readings_are_what_the_adc_would_give():
    one, other = noisy(), noisy()
    sensor = one.rig.sensor["v_battery"]
    codes = [round(other.adc_v("v_battery") / (4.096 / 32768)) for _ in range(50)]
    assert battery_readings(one, 50) == pytest.approx([sensor.from_code(code) for code in codes])


@pytest.mark.parametrize(
    ("fault", "value", "mean", "spread"),
    [("force", 123, 123, 0), ("offset", -20, 380, 0.3), ("noise", 0.4, 400, 0.5)],
)
def test_faults_that_mislead(fault, value, mean, spread):
    twin = noisy()
    inject(twin, "v_battery", fault, value)
    values = battery_readings(twin)
    assert (fmean(values), pstdev(values)) == pytest.approx((mean, spread), abs=0.04)
    assert twin.value("v_battery") == pytest.approx(400)


def test_a_lost_or_over_range_sensor_is_invalid():
    twin = noisy()
    inject(twin, "v_battery", "force", 1600)
    assert battery_readings(twin, 1) == [None]
    inject(twin, "v_battery", "lost")
    assert battery_readings(twin, 1) == [None]
    assert twin.adc_v("v_battery") is None
    inject(twin, "v_battery", "none")
    assert battery_readings(twin, 1) == [pytest.approx(400, abs=2)]


def test_a_slow_sensor_holds_its_reading_and_its_time():
    twin = Twin(load_rig("precharge", {"sensor.v_battery.rate_hz": 25}))
    times_s = []
    for tick in range(9):
        twin.advance(tick / 100)
        times_s.append(twin.readings()["v_battery"].at_s)
    assert times_s == [0] * 4 + [0.04] * 4 + [0.08]


def with_sensor(**sensor):
    bodies = {
        "regulator": {"rise_c": 60, "warm_s": 300, "cool_s": 3600},
        "lead": {"rise_c": 30, "warm_s": 7200},
    }
    return twin_of(
        tables={
            "sensor": {"probe": {"address": 0x48, "input": 0, **sensor}},
            "thermal": {"ambient_c": 25, "body": bodies},
        },
        battery=part("battery", "a", "0", volts=12, ohms=1),
        load=part("resistor", "a", "0", ohms=3),
    )


def test_a_divider_loads_the_circuit():
    assert with_sensor(between=["a", "0"], divider=11, load_ohms=6).value("probe") == pytest.approx(8)


def test_a_current_is_positive_from_the_first_node():
    assert with_sensor(kind="current", through="load", scale=10).readings()["probe"].value == pytest.approx(
        3, abs=1e-3
    )
    assert with_sensor(kind="current", through="battery", scale=10, bias_v=1.65).value(
        "probe"
    ) == pytest.approx(-3)


@pytest.mark.parametrize(
    ("keys", "at_25_v", "at_85_v"),
    [
        # A 10 kΩ thermistor with a B of 3435 K is 1.451 kΩ at 85 °C; a TMP36 gives 0.5 V and 10 mV/K.
        ({"ntc": {"series_ohms": 10_000, "beta_k": 3435}}, 1.65, 3.3 * 1.451 / 11.451),
        ({"scale": 100, "bias_v": 0.5}, 0.75, 1.35),
    ],
)
def test_temperature_sensors(keys, at_25_v, at_85_v):
    twin = with_sensor(kind="temperature", body="regulator", **keys)
    assert twin.adc_v("probe") == pytest.approx(at_25_v)
    twin.set_inputs(Inputs(ignition=True))
    twin.advance(9000)
    assert twin.adc_v("probe") == pytest.approx(at_85_v, abs=1e-3)
    assert twin.readings()["probe"].value == pytest.approx(85, abs=0.02)
    shorted_and_broken = (0, 26_400)
    assert [twin.rig.sensor["probe"].from_code(code) for code in shorted_and_broken] == [None, None]


def test_bodies_warm_with_the_ignition_and_cool_without():
    twin = with_sensor(kind="temperature", body="regulator", ntc={})
    twin.set_inputs(Inputs(ignition=True))
    twin.advance(300)
    rise_c = 60 * (1 - math.exp(-1))
    assert twin.truth() == pytest.approx({"regulator.celsius": 25 + rise_c, "lead.celsius": 26.224}, abs=1e-3)
    twin.set_inputs(Inputs())
    twin.advance(3900)
    assert twin.value("probe") == pytest.approx(25 + rise_c / math.e)
