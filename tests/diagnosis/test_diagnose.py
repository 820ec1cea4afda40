import random

import pytest

from hil.diagnosis.diagnose import diagnose
from hil.diagnosis.recording import from_rows
from hil.rig.load import load_rig
from tests.diagnosis.support import ASKEW, START_AND_STOP, diagnosed, first_rank, run, spice_rows


@pytest.mark.parametrize(
    ("at_s", "fault", "within"),
    [
        (0.0, ("v_battery", "offset", 27), 0.15),
        (1.93, ("v_bus", "gain", 0.85), 0.02),
        (0.55, ("v_rear", "force", 130), 0.02),
        (0.6, ("v_rear", "delay", 0.15), 0.2),
        (1.9, ("v_bus", "noise", 6), 0.2),
        (1.9, ("v_bus", "lost"), 0),
        (2.1, ("v_battery", "stuck"), 0),
        (0.0, ("r_bleed", "open"), 0),
        (0.0, ("r_bleed", "ohms", 2000), 0.15),
        (0.6, ("r_precharge", "ohms", 700), 0.15),
        (2.2, ("main_p", "welded"), 0),
        (2.2, ("main_n", "welded"), 0),
        (0.0, ("c_front", "open"), 0),
        (2.05, ("rear+", "short", 0.3), 0.5),
    ],
    ids=str,
)
def test_the_fault_is_first_with_its_size_and_onset(at_s, fault, within):
    found = first_rank(diagnosed(*run("precharge", START_AND_STOP | {at_s: fault}, twin=ASKEW)))
    suspect = found[fault[:2]]
    assert suspect.value == (pytest.approx(fault[2], rel=within) if within else None)
    assert suspect.earliest_s - 0.1 <= at_s <= suspect.at_s + 0.1
    assert len({part for part, _ in found}) <= {"r_precharge": 3, "c_front": 2, "main_n": 2}.get(fault[0], 1)


@pytest.mark.parametrize(
    ("name", "at_s", "fault"),
    [
        ("staged-800", 0.0, ("link_a", "stuck_open")),
        ("staged-800", 0.0, ("v_module_1", "offset", 45)),
        ("strings", 0.0, ("v_bus", "offset", -25)),
        ("failover-multi", 1.0, ("load_2", "short")),
        ("failover-multi", 1.0, ("generator", "open")),
        # Each try of the tie shows for one reading only.
        ("failover-multi", 1.0, ("tie", "stuck_open")),
        ("formula-student", 0.0, ("r_discharge", "open")),
    ],
    ids=str,
)
def test_other_circuits(name, at_s, fault):
    assert fault[:2] in first_rank(diagnosed(*run(name, START_AND_STOP | {at_s: fault})))


@pytest.mark.parametrize("seed", range(12))
def test_a_healthy_rough_bench_has_no_suspect(seed):
    assert diagnosed(*run("precharge", twin=ASKEW, seed=seed)).verdict == "healthy"


@pytest.mark.parametrize(
    "name", ["staged-800", "strings", "active-precharge", "failover-multi", "formula-student", "alternator"]
)
def test_other_healthy_circuits_have_none(name):
    assert diagnosed(*run(name)).verdict == "healthy"


@pytest.mark.parametrize("from_s", [0.55, 2.0, 2.7])
def test_a_trace_may_begin_on_a_charged_link(from_s):
    for steps, expected in (({}, set()), ({1.9: ("r_bleed", "ohms", 1500)}, {("r_bleed", "ohms")})):
        rig, rows = run("precharge", START_AND_STOP | steps, twin=ASKEW)
        found = first_rank(diagnosed(rig, [row for row in rows if row["time_s"] >= from_s]))
        assert expected <= found.keys() if expected else not found


@pytest.mark.parametrize("seed", range(3))
def test_rows_may_be_missing_and_readings_invalid(seed):
    chance = random.Random(seed)
    for steps, expected in (({}, set()), ({2.2: ("main_p", "welded")}, {"main_p"})):
        rig, rows = run("precharge", START_AND_STOP | steps, twin=ASKEW, seed=seed)
        kept = [row for row in rows if chance.random() > 0.3 and not 0.9 < row["time_s"] < 1.2]
        holed = [row | {name: None for name in rig.sensor if chance.random() < 0.1} for row in kept]
        assert {part for part, _ in first_rank(diagnosed(rig, holed))} == expected


@pytest.mark.parametrize("last", ["main_p", "main_n"])
def test_contactors_that_are_opened_together_may_part_in_either_order(last):
    rig, rows = run(
        "precharge", START_AND_STOP | {2.0: ("bus+", "short", 0.02)}, 3, {f"output.{last}.open_s": 0.02}
    )
    assert ("bus+", "short") in first_rank(diagnosed(rig, rows))


def test_a_fault_that_passes_has_an_end():
    steps = START_AND_STOP | {1.8: ("v_bus", "offset", -30), 2.3: ("v_bus", "none")}
    suspect = first_rank(diagnosed(*run("precharge", steps)))["v_bus", "offset"]
    assert (suspect.at_s, suspect.until_s) == pytest.approx((1.8, 2.3), abs=0.05)


def test_suspects_that_look_alike_share_a_rank_and_a_measurement_parts_them():
    diagnosis = diagnosed(*run("precharge", START_AND_STOP | {0.0: ("r_precharge", "open")}, rough=False))
    alike = {("r_precharge", "open"), ("precharge", "stuck_open"), ("main_n", "stuck_open")}
    assert alike <= first_rank(diagnosis).keys()
    assert diagnosis.measurement.text.startswith("the voltage from")
    volts = {round(diagnosis.measurement.expected[part], -2) for part, _ in alike}
    assert {abs(each) for each in volts} == {0, 400}


def test_one_suspect_needs_no_measurement():
    assert diagnosed(*run("precharge", START_AND_STOP | {2.2: ("main_p", "welded")})).measurement is None


def test_where_no_single_fault_fits_it_says_so():
    steps = START_AND_STOP | {1.9: ("v_bus", "offset", -60), 2.0: ("v_rear", "gain", 0.5)}
    diagnosis = diagnosed(*run("precharge", steps))
    assert (diagnosis.verdict, diagnosis.suspects) == ("unexplained", [])
    assert {each.sensor for each in diagnosis.misfits} == {"v_bus", "v_rear"}


def test_the_tolerance_decides_what_is_a_fault():
    rig, rows = run("precharge", twin={"part.r_bleed.ohms": 8300}, rough=False)
    assert diagnosed(rig, rows).verdict == "healthy"
    assert ("r_bleed", "ohms") in first_rank(diagnose(rig, from_rows(rig, rows), tolerance=0.02))


def test_an_input_that_the_trace_lacks_is_assumed_with_a_warning():
    settings = {"part.generator.runs_on": "ignition", "part.generator.volts": 15}
    for steps, word in (({0.0: {"ignition": True}}, "on"), ({}, "off")):
        diagnosis = diagnosed(*run("failover", steps, 1, settings=settings))
        assert diagnosis.verdict == "healthy"
        assert f"no column 'ignition', so it counts as {word}" in diagnosis.warnings[0]


@pytest.mark.parametrize(
    ("circuit", "expected"),
    [
        ({}, None),
        ({"delays_s": (0, 0), "precharge": 92, "bleed": 10_500}, None),
        ({"bleed": 1e12}, ("r_bleed", "open")),
        ({"precharge": 450}, ("r_precharge", "ohms")),
        ({"lead": 1e12}, ("rear_lead", "open")),
        ({"front": 0.15e-3}, ("c_front", "farads")),
        ({"welded": "main_p"}, ("main_p", "welded")),
        ({"welded": "precharge"}, ("precharge", "welded")),
    ],
    ids=str,
)
def test_traces_from_ngspice(tmp_path, circuit, expected):
    diagnosis = diagnosed(load_rig("precharge"), spice_rows(tmp_path, **circuit))
    assert expected in first_rank(diagnosis) if expected else diagnosis.verdict == "healthy"
