"""Against `hil run --sim`, through its socketcand port."""

import json
import signal
import subprocess
import time

import pytest

from hil.bench import ConnectedRig, VirtualRig
from hil.bench.scenarios.discovery import shipped_scenarios
from hil.bench.scenarios.load import load_scenario
from hil.bench.scenarios.remote import Remote
from hil.bus.client import Client
from hil.bus.transport.endpoint import Endpoint
from tests.bench.support import ALWAYS, LATENCY_S, START, write_scenario
from tests.daemon import DEADLINE_S, start_daemon
from tests.support import HIL, hil

WELD = (
    "{ when = { v_bus.max = 1 }, input = { ready = true }, expect = { sequencer.count = 1 } }",
    '{ when = { main_p = 1 }, after_s = 0.1, inject = { part = "main_p", fault = "welded" },'
    ' input = { ready = false }, expect = { faults = "welded:main_p" }, within_s = 1 }',
    '{ when = { faults = "welded" }, restart = true,'
    " expect = { weld_lamp = 1, r_precharge.joules.min = 155 } }",
)


def test_a_scenario_runs_from_a_fresh_state_with_the_virtual_columns(simulation, tmp_path):
    remote, rows = Remote(Endpoint(simulation.address), LATENCY_S), []
    welded = remote.run(load_scenario(write_scenario(tmp_path, *WELD)), [rows.append])
    assert (welded.verdict, len(welded.checks), welded.left_off) == ("passed", 3, True), welded.explanation
    assert list(rows[0]) == list(VirtualRig("precharge").step())
    with ConnectedRig(simulation.address, LATENCY_S) as bench:
        bench.wait_for({"v_bus": {"not": ""}})
        row = bench.row
    assert (row["weld_lamp"], row["sequencer.count"]) == (0, 0)
    assert abs(row["v_bus"]) < 1


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"rig": "failover"}, "it is for the rig failover"),
        ({"head": "set.sequencer.wait_s = 1"}, "--set sequencer.wait_s=1"),
        ({"head": "twin_set.part.battery.volts = 390"}, "virtual time"),
    ],
)
def test_a_scenario_for_another_rig_is_skipped(simulation, tmp_path, keys, reason):
    scenario = load_scenario(write_scenario(tmp_path, ALWAYS, **keys))
    result = Remote(Endpoint(simulation.address), LATENCY_S).run(scenario)
    assert result.verdict == "skipped"
    assert reason in result.skipped


def test_rows_from_before_an_action_do_not_answer_for_it(simulation):
    with ConnectedRig(simulation.address, LATENCY_S) as bench:
        first_s = bench.step()["time_s"]
        time.sleep(0.3)
        bench.client.wait_for(lambda row, now=bench.client.row: row["time_s"] > now["time_s"], DEADLINE_S)
        bench.inject("v_rear", "force", 50)
        bench.wait_for(lambda row: True)
        assert bench.row["time_s"] > first_s + 0.25


def test_a_terminated_run_leaves_the_rig_off_and_says_so(simulation, tmp_path):
    long = write_scenario(tmp_path, START, ALWAYS, duration_s=600)
    command = [HIL, "test", long, write_scenario(tmp_path, ALWAYS, name="next"), "--json"]
    command += ["--connect", simulation.address, "--latency", str(LATENCY_S)]
    with Client(Endpoint(simulation.address), DEADLINE_S) as witness:
        with subprocess.Popen(command, stdout=subprocess.PIPE) as tester:
            try:
                witness.wait_for(lambda row: row["main_p"], DEADLINE_S)
            finally:
                tester.send_signal(signal.SIGTERM)
            [result] = json.loads(tester.communicate(timeout=DEADLINE_S)[0])["scenarios"]
        assert not any(witness.row[name] for name in witness.rig.switches)
    assert (tester.returncode, result["reason"], result["left_off"]) == (1, "interrupted", True)


def test_can_faults_reach_the_daemon_and_its_death_is_an_error(tmp_path):
    spoil = '{ at_s = 0, can = { fault = "bad_crc" }, expect = { faults = "can_e2e" }, within_s = 1 }'
    scenario = load_scenario(write_scenario(tmp_path, spoil, duration_s=600))
    with start_daemon(settings={"can.require_e2e": True}) as daemon:

        def kill(row):
            if "can_e2e" in row["faults"]:
                daemon.process.kill()

        result = Remote(Endpoint(daemon.address), LATENCY_S).run(scenario, [kill])
    assert [check.verdict for check in result.checks] == ["passed"]
    assert (result.verdict, result.left_off) == ("error", False)
    assert "NOT seen to be off" in result.notes[-1]


def real_time_cases():
    """CI runs the shortest of each rig's scenarios that need no twin of their own."""
    files = {path: load_scenario(path).file for path in shipped_scenarios()}
    plain = sorted((path for path in files if not files[path].twin_set), key=lambda p: -files[p].duration_s)
    in_ci = {files[path].rig: path for path in plain}.values()
    return [
        pytest.param(path, marks=pytest.mark.slow if path in in_ci else pytest.mark.exhaustive, id=path.stem)
        for path in files
    ]


@pytest.mark.parametrize("path", real_time_cases())
def test_shipped_scenario_passes_in_real_time(path):
    scenario = load_scenario(path)
    if scenario.file.duration_s > 60:
        pytest.skip("too long for real time")
    with start_daemon(scenario.file.rig, settings=dict(scenario.settings)) as daemon:
        done = hil("test", path, "--connect", daemon.address, "--allow-all-skipped")
    assert done.returncode == 0, done.stdout + done.stderr
    if done.stdout.startswith("SKIPPED"):
        assert "only in virtual time" in done.stdout
        pytest.skip("it runs only in virtual time")
