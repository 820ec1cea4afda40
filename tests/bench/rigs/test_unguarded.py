"""The one way round the interlock, which must end at the twin."""

import subprocess
import sys

import pytest

from hil.bench.rigs.unguarded import UnguardedRig
from hil.bench.rigs.virtual import VirtualRig
from hil.bench.scenarios.load import load_scenario
from hil.bench.scenarios.remote import Remote
from hil.bus.transport.endpoint import Endpoint
from hil.control.engine import Engine
from hil.rig.load import load_rig
from tests.bench.support import ALWAYS, LATENCY_S, write_scenario

RECKLESS = "class Reckless:\n    def step(self, tick):\n        return {'main_p', 'main_n'}\n"


@pytest.fixture
def reckless(tmp_path):
    (tmp_path / "reckless.py").write_text(RECKLESS)
    return tmp_path / "reckless.py"


@pytest.mark.parametrize(("kind", "closed"), [(VirtualRig, set()), (UnguardedRig, {"main_p", "main_n"})])
def test_only_here_does_a_firmware_close_onto_an_empty_link_during_a_stop(reckless, kind, closed):
    with kind(load_rig("precharge", {"external.shadow": {}}), firmware=reckless) as bench:
        bench.set(emergency_stop=True)
        bench.run(0.3)
        bench.restart()
        bench.run(0.3)
        assert bench.twin.closed == closed
        assert bool(bench.mistakes) != bool(closed)


def test_the_outputs_of_a_firmware_that_has_died_drop(reckless):
    reckless.write_text(RECKLESS.replace("return", "assert tick.time_s < 0.1; return"))
    with UnguardedRig(load_rig("precharge"), firmware=reckless) as bench:
        bench.run(0.15)
        assert bench.twin.closed
        bench.run(0.1)
        assert not bench.twin.closed
        assert [each.fault for each in bench.mistakes] == ["external_silent"]


def test_the_built_in_controllers_keep_their_interlock():
    assert type(UnguardedRig(load_rig("precharge")).engine) is Engine


def test_a_running_rig_does_not_take_a_scenario_that_asks_for_no_guard(simulation, tmp_path):
    scenario = load_scenario(write_scenario(tmp_path, ALWAYS, head="guard_firmware = false"))
    result = Remote(Endpoint(simulation.address), LATENCY_S).run(scenario, [])
    assert "only in virtual time" in result.skipped


def test_the_daemon_does_not_load_the_bypass():
    loaded = "import sys, hil.cli.run, hil.service.process; print('hil.bench.rigs.unguarded' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", loaded], text=True) == "False\n"
