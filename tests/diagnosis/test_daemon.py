"""From an injected fault on a running daemon to the part, as a user would go."""

import json
import shlex

from hil.bus.client import Client
from hil.bus.protocol.transfer import Documents, Download
from hil.bus.transport.endpoint import Endpoint
from hil.rig.load import load_rig
from hil.service.recordings import diagnose_commands, save_circuit
from tests.daemon import start_daemon, wait_until
from tests.support import hil


def test_inject_fault_recording_diagnosis(tmp_path):
    # Only the daemon knows of this resistor, and the diagnosis must too.
    settings = {"part.r_precharge.ohms": 47, "can.request_timeout_s": 30, "can.injection_timeout_s": 30}
    with start_daemon(settings=settings, state_dir=tmp_path / "my state") as daemon:
        with Client(Endpoint(connect=daemon.address), timeout_s=60) as client:
            client.inject("v_battery", "offset", 27)
            client.set(ready=True)
            fault = wait_until(lambda: client.row["faults"]).split("|")[0]
            daemon.wait_for_log("recorded ")
        listed = json.loads(hil("faults", "--connect", daemon.address, "--json").stdout)["faults"]
    command = next(each["diagnose"] for each in listed if each["fault"] == fault)
    first = json.loads(hil(*shlex.split(command)[1:], "--json").stdout)["suspects"][0]
    assert (first["part"], first["rank"]) == ("v_battery", 1)


def test_a_fault_is_led_to_the_latest_recording_in_which_it_begins(tmp_path):
    rig, folder = load_rig("precharge"), tmp_path / "recordings"
    folder.mkdir()
    save_circuit(rig, tmp_path)
    for stem, first, last in (
        ("000001-welded-main_p", "", "welded:main_p"),
        ("000002-welded-main_p", "", "welded:main_p|bus_live:v_bus"),
        ("000003-tick_stall", "bus_live:v_bus", "bus_live:v_bus|tick_stall"),
    ):
        (folder / f"{stem}.csv").write_text(f"time_s,faults\n0,{first}\n1,{last}\n")
    commands = diagnose_commands(rig, tmp_path, ["welded:main_p", "bus_live:v_bus", "bus_dropped"])
    traces = {fault: shlex.split(command)[2] for fault, command in commands.items()}
    assert traces == dict.fromkeys(
        ["welded:main_p", "bus_live:v_bus"], str(folder / "000002-welded-main_p.csv")
    )
    assert diagnose_commands(load_rig("failover"), tmp_path, ["welded:main_p"]) == {}
    assert diagnose_commands(rig, tmp_path / "elsewhere", ["welded:main_p"]) == {}


def test_only_a_client_on_the_same_machine_is_told_the_folder(tmp_path):
    documents = Documents(load_rig("precharge"), host=None)
    documents.tell_local_clients(tmp_path)
    for local in (False, True):
        download = Download("rig")
        documents.ask(download.query.data, "asker", local)
        for frame in documents.answers(lambda _: 10_000)[1]:
            download.receive(frame.data)
        assert download.content.get("state_dir") == (str(tmp_path) if local else None)
