"""Real programs in lock step: the example, its faulty builds, and some that misbehave."""

import json
import subprocess
import sys

import pytest

from hil.bench.campaign.campaign import Campaign, Options
from hil.bench.campaign.judging.hazards import Judge
from hil.bench.rigs.virtual import VirtualRig
from hil.bench.scenarios.discovery import shipped_scenarios
from hil.bench.scenarios.load import load_scenario
from hil.bench.scenarios.results import Result
from hil.bench.scenarios.runner import play, run_virtual
from hil.errors import InputError
from hil.rig.load import load_rig
from tests.firmware.kits import build_on
from tests.support import docs_example, hil

PATIENT = {"external.step_timeout_s": 60}
# The time charts are long; one of each count stands for them in a quick run.
QUICK_CHARTS = ("precharge-count-nine-precharge-then-main", "precharge-count-ten-none")
SCENARIOS = [
    pytest.param(
        path,
        id=path.stem,
        marks=[pytest.mark.exhaustive] * ("count" in path.stem and path.stem not in QUICK_CHARTS),
    )
    for path in shipped_scenarios(["precharge-*"])
]


def shipped(name, settings=PATIENT):
    return load_scenario(shipped_scenarios([name])[0], settings)


@pytest.mark.parametrize("path", SCENARIOS)
def test_the_example_passes_the_precharge_scenarios(kit, path):
    result = run_virtual(load_scenario(path, PATIENT), firmware=kit / "build/firmware")
    assert result.verdict == "passed", result.explanation


@pytest.mark.parametrize(
    ("build", "scenario", "named"),
    [
        ("closes-main-early", "precharge-start", "interlock_gap:main_p: it asked to close main_p too early"),
        (
            "misses-weld",
            "precharge-welded-main-p",
            "external_missed_weld:main_p: main_p is welded, but it gave",
        ),
        ("hangs", "precharge-start", "it hung, and gave no answer in 2 s"),
    ],
)
def test_a_faulty_build_is_named_and_harms_nothing(kit, build, scenario, named):
    scenario = shipped(scenario, {"external.step_timeout_s": 2} if build == "hangs" else PATIENT)
    result = Result(scenario, "")
    with scenario.virtual_rig(kit / "build" / build) as bench:
        judge = Judge(bench, "drive")
        play(result, bench, ())
        assert bench.twin.closed <= {"main_p"} if build == "misses-weld" else not bench.twin.closed
    assert named in result.explanation.splitlines()[0]
    assert [hazard.kind for hazard in judge.hazards] == ["rescued"]


def test_the_command_and_its_reports_name_the_mistake(kit, tmp_path):
    reports = ("--junit", tmp_path / "junit.xml", "--report", tmp_path / "report.html")
    done = hil(
        "test",
        "--shipped",
        "precharge-start",
        "--firmware",
        "closes-main-early",
        "--json",
        *reports,
        cwd=kit / "build",
    )
    assert done.returncode == 1, done.stderr
    first = json.loads(done.stdout)["scenarios"][0]["checks"][0]
    for text in (first["measured"], *(path.read_text() for path in reports[1::2])):
        assert "it asked to close main_p too early" in text


def test_the_shadow_agrees_with_the_example_and_shows_a_missing_weld_check(kit):
    scenario = shipped("precharge-start", PATIENT | {"external.shadow": {}})
    assert run_virtual(scenario, firmware=kit / "build/firmware").verdict == "passed"
    explanation = run_virtual(scenario, firmware=kit / "build/misses-weld").explanation
    assert "shadow_differs" in explanation
    assert "where the built-in controller had" in explanation


def test_a_campaign_credits_the_firmware_only_with_what_it_reports(kit):
    def findings(build, *only):
        campaign = Campaign(Options("precharge", PATIENT, only=only, firmware=str(kit / "build" / build)))
        return campaign.unhealthy or [campaign.run(cell) for cell in campaign.cells]

    weld, sensor = findings("firmware", "main_p:welded@running", "v_bus:lost@running")
    assert (weld.verdict, list(weld.reported)) == ("detected", ["welded:main_p"])
    assert list(sensor.reported) == ["sensor_lost:v_bus"]
    assert [each.verdict for each in findings("misses-weld", "main_p:welded@running")] == ["dangerous"]
    assert "main_p too early" in findings("closes-main-early")["drive"][0]


def test_the_guides_firmware_starts_the_rig_and_its_campaign_finds_what_it_lacks(kit, tmp_path):
    source = docs_example("docs/firmware.md", "c", '#include "hil_link.h"')
    options = Options(
        "precharge", PATIENT, only=("main_p:welded@running",), firmware=str(build_on(kit, source, tmp_path))
    )
    campaign = Campaign(options)
    assert not campaign.unhealthy
    assert [campaign.run(cell).verdict for cell in campaign.cells] == ["dangerous"]


@pytest.mark.exhaustive
def test_the_pytest_plugin_runs_a_firmware_and_fails_a_test_by_its_mistake(kit, tmp_path):
    (tmp_path / "test_start.py").write_text("def test_start(rig):\n    rig.set(ready=True)\n    rig.run(2)\n")

    def outcome(build):
        command = [sys.executable, "-m", "pytest", f"--hil-firmware={kit}/build/{build}"]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False).stdout

    assert "1 passed" in outcome("firmware")
    assert "main_p too early" in outcome("closes-main-early")


UNRULY = r"""
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#include "hil_link.h"
static hil_link_t bench;
static int does(const char *what) { return !strcmp(getenv("UNRULY"), what); }
void firmware_init(void) { hil_link_init(&bench); }
void firmware_receive(const hil_frame_t *frame) { hil_link_receive(&bench, frame); }
void firmware_poll(uint32_t now_ms) {
    hil_frame_t noise = {0x700, false, 0, {0}};
    hil_link_poll(&bench, now_ms);
    if (now_ms >= 200) {
        if (does("crash")) raise(SIGKILL);
        if (does("exit")) _exit(3);
        if (does("sleep")) pause();
        while (does("babble")) hil_port_send(&noise);
        if (does("idle")) return;
        if (does("freeze")) bench.to_command.counter = 0;
    }
    hil_link_command(&bench, HIL_OUTPUT_MAIN_N | HIL_OUTPUT_PRECHARGE);
}
"""


@pytest.fixture(scope="module")
def unruly(kit, tmp_path_factory):
    return build_on(kit, UNRULY, tmp_path_factory.mktemp("unruly"))


@pytest.mark.parametrize(
    ("what", "said"),
    [
        ("crash", "external_silent: at 0.2 s it crashed (Killed"),
        ("exit", "external_silent: at 0.2 s it ended with exit code 3"),
        ("babble", "external_silent: at 0.2 s it sent more than 4096 frames in one tick"),
        ("idle", "external_silent: it sent no command for 0.1 s"),
        ("freeze", "external_bad_frames: for 0.1 s its commands had a frozen counter"),
        pytest.param("sleep", "external_silent: at 0.2 s it hung", marks=pytest.mark.exhaustive),
    ],
)
def test_whatever_a_firmware_does_the_rig_opens_and_time_goes_on(unruly, monkeypatch, what, said):
    monkeypatch.setenv("UNRULY", what)
    with VirtualRig(load_rig("precharge", {"external.step_timeout_s": 10}), firmware=unruly) as bench:
        assert bench.run(0.3)["precharge"] == 1
        assert bench.step()["precharge"] == 0
        bench.run(0.2)
        assert not bench.twin.closed
    [mistake] = bench.mistakes
    assert str(mistake).startswith(said)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "cannot be run .No such file"),
        ("not a program", "cannot be run .Exec format"),
        ("#!/bin/sh\nexit 0", "does not start in lock step: it ended with exit code 0"),
        (
            f"#!{sys.executable}\nimport os, sys\nos.write(int(sys.argv[2]), b'<hi>')",
            "it sent '<hi', which is no frame",
        ),
    ],
)
def test_what_is_no_firmware_is_an_input_error(tmp_path, text, message):
    program = tmp_path / "program"
    if text:
        program.write_text(text)
        program.chmod(0o755)
    with pytest.raises(InputError, match=message):
        VirtualRig("precharge", firmware=program)


def test_no_file_can_name_a_program_to_run(tmp_path):
    with pytest.raises(InputError, match="unknown key"):
        load_rig("precharge", {"external.firmware": "build/firmware"})
    with pytest.raises(InputError, match="Give --firmware"):
        run_virtual(shipped("precharge-start"))


OWN_DBC = """
BO_ 2147484672 Vehicle: 2 Bench
 SG_ Awake : 0|8@1+ (1,0) [0|255] "" Ecu
 SG_ Start : 8|1@1+ (1,0) [0|1] "" Ecu
BO_ 1025 Coils: 3 Ecu
 SG_ Plus : 0|1@1+ (1,0) [0|1] "" Bench
 SG_ Minus : 1|1@1+ (1,0) [0|1] "" Bench
 SG_ Pre : 2|1@1+ (1,0) [0|1] "" Bench
 SG_ Alive : 8|8@1+ (1,0) [0|255] "" Bench
 SG_ Sum : 16|8@1+ (1,0) [0|255] "" Bench
"""
OWN_TABLES = {
    "send": {"Vehicle": {"cycle_s": 0.02, "constant": {"Awake": 0xA5}, "bind": {"Start": "ready"}}},
    "receive": {
        "Coils": {
            "counter": "Alive",
            "checksum": {"signal": "Sum", "kind": "sum"},
            "bind": {"Plus": "main_p", "Minus": "main_n", "Pre": "precharge"},
        }
    },
}
OWN_FIRMWARE = r"""
#include "hil_port.h"
static uint8_t awake, start, alive;
void firmware_init(void) {}
void firmware_receive(const hil_frame_t *f) {
    if (f->extended && f->id == 0x400) { awake = f->data[0] == 0xA5; start = f->data[1]; }
}
void firmware_poll(uint32_t now_ms) {
    hil_frame_t f = {0x401, false, 3, {start ? 6 : 0, alive++}};
    f.data[2] = f.data[0] + f.data[1];
    if (awake) hil_port_send(&f);
}
"""


def test_a_firmware_that_speaks_only_its_own_dbc(kit, tmp_path):
    (tmp_path / "own.dbc").write_text(OWN_DBC)
    rig = load_rig("precharge", PATIENT | {"dbc": {"file": str(tmp_path / "own.dbc"), **OWN_TABLES}})
    with VirtualRig(rig, firmware=build_on(kit, OWN_FIRMWARE, tmp_path)) as bench:
        bench.set(ready=True)
        assert bench.wait_for({"v_bus": {"min": 390}, "precharge": 1, "faults": ""}) == pytest.approx(
            0.85, abs=0.03
        )
