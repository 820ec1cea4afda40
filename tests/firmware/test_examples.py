"""The three example controllers, and the scenarios that suit any firmware."""

import re
import tomllib

import pytest

from hil.bench.rigs.virtual import VirtualRig
from hil.bench.scenarios.discovery import shipped_scenarios
from hil.bench.scenarios.load import load_scenario
from hil.bench.scenarios.runner import run_virtual
from hil.firmware.kit import EXAMPLES
from hil.rig.load import load_rig
from tests.firmware.examples import SETTINGS, SOURCES
from tests.firmware.kits import run
from tests.support import ROOT, docs_example, program

SCENARIOS = {path.stem.removeprefix("any-firmware-"): path for path in shipped_scenarios(["any-firmware-*"])}
CHECK_ONLY = ("-Wall", "-Werror", "-fsyntax-only", "-xc", "-")
# A timer cannot know that the DC link has stayed empty.
FAILING = {("arduino", "shorted-link"), ("arduino", "open-resistor")}


@pytest.mark.parametrize("name", SOURCES)
def test_the_glue_is_at_most_15_lines_and_the_controller_knows_nothing_of_the_bench(name):
    glue = "".join(path.read_text() for path in EXAMPLES[name].glob("glue.*"))
    lines = [line for line in re.sub(r"/\*.*?\*/", "", glue, flags=re.DOTALL).splitlines() if line.strip()]
    assert len(lines) <= 15
    assert all(line.count(";") <= 1 for line in lines)
    others = [path for path in EXAMPLES[name].glob("*.*") if path.stem != "glue"]
    assert others
    assert not [path for path in others if re.search(r"(?i)\bhil[_.]", path.read_text())]


def test_the_scenarios_look_only_at_switches_and_voltages():
    rig = load_rig("precharge")
    steps = [step for path in SCENARIOS.values() for step in tomllib.loads(path.read_text())["step"]]
    looked_at = {column for step in steps for key in ("when", "expect") for column in step.get(key, ())}
    assert {"main_p", "v_bus"} <= looked_at <= {*rig.switches, *rig.sensor}


@pytest.mark.parametrize("name", SOURCES)
@pytest.mark.parametrize(
    "scenario",
    [
        pytest.param(each, marks=[pytest.mark.slow] * (each not in ("start", "open-resistor")))
        for each in SCENARIOS
    ],
)
def test_the_examples_in_the_scenarios(example, name, scenario):
    result = run_virtual(load_scenario(SCENARIOS[scenario], SETTINGS[name]), firmware=example(name))
    if (name, scenario) in FAILING:
        assert "it asked to close main_p too early" in result.explanation
    else:
        assert result.verdict == "passed", result.explanation


def test_the_loop_closes_at_90_percent_and_then_only_onto_a_discharged_bus(example):
    with VirtualRig(load_rig("precharge", SETTINGS["loop"]), firmware=example("loop")) as bench:
        bench.set(ready=True)
        # 0.198 s * ln(396 / 36), and the relays' time.
        assert bench.wait_for({"main_p": 1}, 1) == pytest.approx(0.475 + 0.03, abs=0.02)
        bench.run(0.5)
        bench.set(ready=False)
        bench.run(0.1)
        bench.set(ready=True)
        # 19.5 s * ln(400 / 60).
        assert bench.wait_for({"main_n": 1}, 60) == pytest.approx(37, abs=0.6)


@pytest.mark.parametrize(
    ("name", "start"), [("arduino", '#include "hil_pins.h"'), ("loop", "bool gpio_read")]
)
def test_the_guide_shows_the_glue_as_it_is(name, start):
    assert docs_example("docs/firmware.md", "c", start) in (EXAMPLES[name] / "glue.c").read_text()


def test_the_guides_python_controller_starts_the_rig(tmp_path):
    (tmp_path / "mine.py").write_text(docs_example("docs/firmware.md", "python"))
    result = run_virtual(load_scenario(SCENARIOS["start"], SETTINGS["python"]), firmware=tmp_path / "mine.py")
    assert result.verdict == "passed", result.explanation


def test_the_guides_other_wiring_compiles(plain_kit):
    lines = re.findall(r"\| `(hil_.*;)` \|", (ROOT / "docs/firmware.md").read_text())
    assert len(lines) > 5
    glue = f'#include "hil_pins.h"\nvoid hil_wiring(const hil_tick_t *tick) {{ {" ".join(lines)} }}'
    run(program("gcc"), "-Ipins", "-Ilink", "-Igenerated", *CHECK_ONLY, cwd=plain_kit, input=glue)
