"""A Python controller as the device under test."""

import json
from textwrap import indent

import pytest

from hil.bench.rigs.virtual import VirtualRig
from hil.errors import InputError
from hil.rig.load import load_rig
from tests.support import hil

RIG = load_rig("precharge", {"external.step_timeout_s": 60, "output.main_n.aux.pin": 16})


@pytest.fixture
def controller(tmp_path):
    def write(step, before="", name="my controller.py"):
        path = tmp_path / name
        path.write_text(f"{before}\nclass Mine:\n    def step(self, tick):\n{indent(step, ' ' * 8)}\n")
        return path

    return write


def test_it_sees_readings_inputs_and_contacts_and_is_obeyed_a_tick_later(controller):
    step = """tick.status["sequencer.resistor_c"] = tick.readings["v_battery"]
tick.status["sequencer.wait_s"] = tick.time_s
inputs = tick.inputs
return {"main_n": inputs.ready, "ready_lamp": tick.contacts["main_n"], "weld_lamp": inputs.cranking}"""
    with VirtualRig(RIG, firmware=controller(step)) as bench:
        row = bench.run(0.5)
        assert row["sequencer.resistor_c"] == pytest.approx(400, abs=1)
        assert row["sequencer.wait_s"] == pytest.approx(row["time_s"] - 0.01)
        bench.set(ready=True, cranking=True)
        assert [bench.step()["main_n"] for _ in range(2)] == [0, 1]
        assert (bench.row["weld_lamp"], bench.row["ready_lamp"], bench.run(0.1)["ready_lamp"]) == (1, 0, 1)
        bench.inject("v_battery", "lost")
        assert bench.run(0.2)["sequencer.resistor_c"] is None


def test_faults_are_reported_by_name_and_unknown_ones_as_the_devices_own(controller):
    step = 'tick.faults = {"welded:main_p", "mine", "another"} if tick.inputs.brake else set()'
    with VirtualRig(RIG, firmware=controller(step)) as bench:
        bench.set(brake=True)
        bench.run(0.05)
        assert set(bench.firmware.faults) == {"external_fault", "welded:main_p"}
        bench.set(brake=False)
        assert bench.run(0.05)["faults"] == ""


def test_a_restart_keeps_memory_and_nothing_else(controller):
    step = """seen.append(1)
if len(seen) == 1:
    tick.memory["starts"] = tick.memory.get("starts", 0) + 1
tick.status.update({"sequencer.count": tick.memory["starts"], "sequencer.stage": len(seen)})"""
    with VirtualRig(RIG, firmware=controller(step, "seen = []")) as bench:
        bench.run(0.1)
        bench.restart()
        row = bench.run(0.03)
    assert (row["sequencer.count"], row["sequencer.stage"]) == (2, 2)


def test_a_class_is_named_takes_arguments_and_imports_its_neighbours(controller, tmp_path):
    (tmp_path / "settings.py").write_text("LAMP = 'ready_'")
    other = """#!/usr/bin/env python3
from dataclasses import dataclass
from settings import LAMP
@dataclass
class Other:
    ending: str
    def step(self, tick):
        return [LAMP + self.ending]
"""
    with VirtualRig(RIG, firmware=f"'{controller('pass', other)}:Other' lamp") as bench:
        assert bench.run(0.05)["ready_lamp"] == 1


@pytest.mark.parametrize(
    ("deed", "said"),
    [
        ("1 / 0", "it raised ZeroDivisionError at {}:5: division by zero"),
        ("raise SystemExit(3)", "it raised SystemExit"),
        ("return 'main_n'", "`step` returned 'main_n', which is no set of names"),
        ("return {'mainn'}", "it asked for the output 'mainn', which there is not. Did you mean 'main_n'"),
        ("tick.status['state'] = 'off'", "it reported the status 'state', which there is not"),
        ("tick.status['sequencer.state'] = 'on'", "it reported the sequencer.state 'on', which there is not"),
        (
            "tick.status['sequencer.count'] = 'two'",
            "it reported sequencer.count as 'two', which is no number",
        ),
        ("tick.fault = 'welded'", "it raised AttributeError at {}:5"),
        ("while True: pass", "it hung"),
    ],
)
def test_whatever_it_does_the_rig_opens_and_the_cause_is_named(controller, deed, said):
    path = controller(f"if tick.time_s >= 0.2:\n    {deed}\nreturn {{'main_n'}}")
    rig = load_rig("precharge", {"external.step_timeout_s": 1}) if "hung" in said else RIG
    with VirtualRig(rig, firmware=path) as bench:
        assert bench.run(0.25)["main_n"] == 1
        assert bench.run(0.1)["main_n"] == 0
    assert str(bench.mistakes[0]).startswith(f"external_silent: at 0.2 s {said.format(path)}")


@pytest.mark.parametrize(
    ("before", "suffix", "said"),
    [
        ("def", "", "it raised SyntaxError.*line 1"),
        ("import nothing_like_it", "", "ModuleNotFoundError at .*py:1"),
        ("class Other:\n    def step(self): ...", "", "several classes with a `step` method: Other, Mine"),
        ("", ":Yours", "no class Yours with a `step` method"),
        ("", "/none.py", "cannot be read"),
    ],
)
def test_what_is_no_controller_is_an_input_error(controller, before, suffix, said):
    with pytest.raises(InputError, match=said):
        VirtualRig(RIG, firmware=f"{controller('pass', before, 'mine.py')}{suffix}")


def test_what_it_prints_stays_out_of_the_json(controller):
    done = hil("test", "--shipped", "precharge-start", "--json", "--firmware", controller("print('hello')"))
    assert not json.loads(done.stdout)["passed"]
    assert "hello" in done.stderr
