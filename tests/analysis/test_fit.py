"""`hil fit`, on logs that are made backwards from known coefficients."""

import json
import math
import random
import tomllib

import pytest
from typer.testing import CliRunner

from hil.cli import build_app
from hil.errors import InputError
from hil.rig.load import load_rig
from tests.support import hil

TRUE = {"cold_v_per_c": 0.009, "drift_v_per_h": -0.11, "reference_c": 44}
HEADER = "time_s,t_regulator,t_battery"


def drive(settled_c, hours=6, from_s=0, noise_c=0.0):
    """The battery's temperature is the one whose ideal voltage the true coefficients would give."""
    noise = random.Random(settled_c)
    rows = [f"{from_s},{settled_c},{settled_c}"]
    for time_s in range(60, int(hours * 3600), 60):
        regulator_c = settled_c + 60 * (1 - math.exp(-time_s / 200))
        raw_v = -0.11 * time_s / 3600 + 0.009 * (44 - settled_c)
        target_v = 14.57 - 0.0053 * regulator_c + max(-0.3, min(0.3, raw_v if raw_v > 0 else raw_v / 2))
        battery_c = 25 + (target_v - 14.4) / -0.012 + noise.gauss(0, noise_c)
        rows.append(f"{from_s + time_s},{regulator_c:.3f},{battery_c:.3f}")
    return rows


@pytest.fixture
def log(tmp_path):
    def write(rows, header=HEADER):
        path = tmp_path / f"log{len(list(tmp_path.iterdir()))}.csv"
        path.write_text("\n".join([header, *rows, ""]))
        return path

    return write


def fit(*arguments):
    result = CliRunner().invoke(build_app(), ["fit", *map(str, arguments), "--json"], catch_exceptions=False)
    return json.loads(result.stdout)


@pytest.mark.parametrize("settings", [[], ["--set", "regulator.reference_c=200"]], ids=["near", "far"])
def test_the_coefficients_are_found_through_noise_corners_and_limits(log, settings):
    found = fit(log(drive(0, noise_c=1)), log(drive(35, noise_c=1)), *settings)
    assert found["coefficients"] == pytest.approx(TRUE, rel=0.03)
    assert found["rms_v"]["fitted"] < 0.02 < found["rms_v"]["rig"]
    assert (found["drives"], round(found["hours"]), found["warnings"]) == (2, 12, [])


def test_the_output_is_a_table_for_the_rig_file(log):
    done = hil("fit", log(drive(0)), log(drive(35)))
    settings = tomllib.loads(done.stdout)
    assert load_rig("alternator", settings).regulator.drift_v_per_h == pytest.approx(-0.11, rel=0.03)


def test_one_season_cannot_give_the_seasons_coefficient(log):
    found = fit(log(drive(20)))
    assert found["coefficients"]["cold_v_per_c"] == 0.012
    assert found["coefficients"]["drift_v_per_h"] == pytest.approx(-0.11, rel=0.03)
    assert "two seasons" in found["warnings"][0]


def test_a_pause_starts_a_new_drive_and_a_hot_start_is_left_out(log):
    found = fit(log([*drive(0), "23000,70,40", "23060,75,40", *drive(35, from_s=90_000)]))
    assert (found["drives"], found["coefficients"]) == (2, pytest.approx(TRUE, rel=0.03))
    assert "left out: its first whole row, line 362," in found["warnings"][0]


def test_columns_by_option_with_the_ignition_and_an_empty_cell(log):
    rows = [*(f"{row},1" for row in drive(0)), "21600,,50,1", "21660,35,35,0"]
    rows += [f"{row},1" for row in drive(35, from_s=21720)]
    options = ["--time", "t", "--regulator", "a", "--battery", "b", "--ignition", "key"]
    assert fit(log(rows, "t,a,b,key"), *options)["coefficients"] == pytest.approx(TRUE, rel=0.03)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        (HEADER, lambda t, a, b: f'"{t:,.0f}",{a:.1f},{b:.2f}'),
        (
            "Time (min),t_regulator (°F),t_battery [K]",
            lambda t, a, b: f"{t / 60},{a * 1.8 + 32},{b + 273.15}",
        ),
        (HEADER, lambda t, a, b: f"2025-01-31 {t // 3600:02.0f}:{t // 60 % 60:02.0f},{a},{b}"),
    ],
    ids=["thousands", "units", "clock"],
)
def test_a_table_is_read_as_for_analyze(log, header, row):
    logs = [log([row(*map(float, each.split(","))) for each in drive(c)], header) for c in (0, 35)]
    found = fit(*logs)
    assert (found["coefficients"], found["warnings"]) == (pytest.approx(TRUE, rel=0.03), [])


def test_the_unit_of_time_is_an_option(log):
    rows = [row.replace(",", "000,", 1) for row in drive(0)]
    assert round(fit(log(rows), "--time-unit", "ms")["hours"]) == 6


def test_a_rigs_correction_table_does_not_hide_the_coefficients(log):
    grid = "regulator.correction={settled_c=[0, 40], hours=[0, 6], volts=[[0, 0], [0, 0]]}"
    found = fit(log(drive(0)), log(drive(35)), "--set", grid)
    assert found["coefficients"] == pytest.approx(TRUE, rel=0.03)
    assert found["rms_v"]["rig"] == found["rms_v"]["uncorrected"]
    assert "remove regulator.correction" in found["warnings"][0]


def test_an_ideal_that_is_out_of_reach_is_pointed_out(log):
    assert "beyond limit_v" in fit(log(drive(0)), log(drive(35)), "--ideal-v", 28.8)["warnings"][0]


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (["0,80,30", "60,80,31"], [], "no drive that starts settled: .* line 2, has 80 and 30 °C"),
        (["0,,30"], [], "no row has a value in each of"),
        (["0,20,20", "60,30,20", "30,40,20"], [], "line 4: time goes backwards"),
        (["0,293,293"], [], "line 2: has an impossible temperature"),
        (drive(20, hours=0.2), [], "no drive lasts 15 minutes"),
        (drive(20), ["--battery", "t_batery"], "t_battery"),
        (drive(20), ["--rig", "precharge"], "has no regulator"),
        (drive(20), ["--ideal-v", "nan"], "no charging voltage"),
        (drive(20), ["--ideal-v-per-c", "-12"], "too steep"),
    ],
)
def test_a_mistake_is_named(log, rows, options, message):
    with pytest.raises(InputError, match=message):
        fit(log(rows), *options)
