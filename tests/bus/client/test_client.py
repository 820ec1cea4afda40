import json
import socket
import time
import zlib

import pytest

from hil.bus.client import Client, Refused
from hil.bus.client.mirror import Mirror
from hil.bus.protocol.codec import layouts
from hil.bus.protocol.transfer import Documents, Download
from hil.bus.transport import socketcand_server as gateway
from hil.bus.transport.endpoint import Endpoint
from hil.errors import HardwareError, InputError
from hil.rig.inputs import NOTHING
from hil.rig.load import load_rig, shipped_rigs
from hil.rig.schema import Rig
from hil.validation import validate
from tests.bus.station import Station, line
from tests.daemon import DEADLINE_S, wait_until


def connect(endpoint):
    return Client(endpoint, timeout_s=DEADLINE_S)


def answers(rig):
    documents = Documents(rig, host=None)
    documents.ask(Download("rig").query.data, None)
    return [frame.data for frame in documents.answers(lambda _: 10_000)[1]]


def download(pieces):
    download = Download("rig")
    for piece in pieces:
        download.receive(piece)
    return download.content


@pytest.mark.parametrize("name", shipped_rigs())
def test_the_description_is_the_whole_circuit(name):
    rig = load_rig(name)
    described = validate(Rig, download(answers(rig))["rig"])
    private = {"can", "daemon", "mqtt", "recorder"}
    assert described.model_dump(exclude=private) == rig.model_dump(exclude=private)


def test_the_description_has_nothing_private():
    rig = load_rig(
        "precharge", {"mqtt.host": "secret", "can.channel": "/dev/secret", "can.options.key": "secret"}
    )
    assert "secret" not in json.dumps(
        json.loads(zlib.decompress(b"".join(each[2:] for each in answers(rig))))
    )


def test_a_download_with_a_lost_or_damaged_piece_waits_for_the_next():
    pieces = answers(load_rig("precharge"))
    for broken in (pieces[:9] + pieces[10:], [*pieces[:9], pieces[9][:-1] + b"\x55", *pieces[10:]]):
        assert download(broken) is None
        assert download(broken + pieces)["rig"]["name"] == "precharge"


def test_half_a_fault_list_or_a_wrong_crc_changes_nothing():
    mirror = Mirror(load_rig("precharge"))
    first, _, third = (layouts()["Faults"].pack({"total": 3, "index": n, "code": 0x1001}) for n in range(3))
    whole = layouts()["Faults"].pack({"total": 1, "code": 0x1001, "place": 0})
    for frame in (first, third, whole._replace(data=whole.data[:-1] + bytes([whole.data[-1] ^ 1]))):
        mirror.receive(frame)
    assert mirror.columns["faults"] == ""
    mirror.receive(whole)
    assert mirror.columns["faults"] == "emergency_stop"


def test_on_a_wire_the_row_is_the_traces():
    with Station("failover", wire=True) as station, station.running():
        with connect(Endpoint(interface="virtual", channel=station.channel)) as client:
            client.inject("load_1", "short")
            row = client.wait_for(lambda row: row["failover.state"] == "on_primary", DEADLINE_S)
            assert client.rig.part == station.rig.part
            assert set(row) == set(station.bench.row)
            assert row["faults"] == station.bench.row["faults"] == "ground_fault:load_1"
            assert client.injected == {"load_1": "short"}
        assert station.made[-1] == ("load_1", "none", None)


def test_inputs_are_held_and_end_with_the_client():
    with Station() as station, station.running(), connect(station.endpoint) as other:
        with connect(station.endpoint) as client:
            client.set(ready=True)
            other.set(ignition=True)
            client.wait_for(lambda row: row["precharge"], DEADLINE_S)
            with pytest.raises(Refused, match="contactor is closed"):
                client.clear_faults()
            with pytest.raises(TimeoutError):
                client.wait_for(lambda row: row["faults"], 0.05)
            with pytest.raises(InputError, match="main_p"):
                client.inject("main_pp", "welded")
            wait_until(lambda: len(station.decoded("Request")) > 6 and other.inputs.ready)
        wait_until(lambda: other.inputs.ignition and not other.inputs.ready)
        with pytest.raises(HardwareError, match="closed"):
            client.set(ready=True)


def test_a_read_only_port_shows_everything_and_obeys_nothing(monkeypatch):
    monkeypatch.setattr(gateway, "is_read_only", lambda *_: True)
    with Station(wire=True) as station:
        foreign = station.wire()
        station.faults.report("welded", "main_p")
        station.connect().send(line(station.message("Request", Ready=1)) + b"< send 7E0 5 4 14 ff ff ff >")
        station.until(lambda: station.bus.counters.gateway_refused == 2)
        with station.running(), connect(station.endpoint) as client:
            assert (client.read_only, client.injection_allowed, client.inputs) == (True, False, NOTHING)
            assert [(each.key, each.occurrences) for each in client.troubles()] == [("welded:main_p", 1)]
            with pytest.raises(Refused, match="allow_remote_commands"):
                client.set(ready=True)
        on_wire = {message.arbitration_id for message in iter(lambda: foreign.recv(0), None)}
        assert on_wire <= {
            each.frame_id for each in station.dbc.messages if each.senders == ["Daemon"] and each.cycle_time
        }


def test_a_client_notices_that_the_daemon_has_gone():
    with Station() as station, station.running():
        client = connect(station.endpoint)
    with pytest.raises(HardwareError, match="has gone"):
        client.wait_for(lambda row: False, DEADLINE_S)
    client.close()


def test_a_new_daemon_on_the_wire_does_not_inherit_a_request():
    with Station(wire=True) as first, first.running():
        client = connect(Endpoint(interface="virtual", channel=first.channel))
        client.set(ignition=True)
    with Station(wire=True, settings={"can.channel": first.channel}) as second:
        second.until(lambda: client.lost)
        assert "restarted" in str(client.lost)
        second.until(lambda: second.ticks > 60 and not second.bench.inputs.ignition)


def test_no_daemon_is_a_clear_error():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        endpoint = Endpoint(f"127.0.0.1:{unused.getsockname()[1]}")
        with pytest.raises(HardwareError, match=r"no daemon answers \(Connection refused\)"):
            Client(endpoint)
        unused.listen()
        with pytest.raises(HardwareError, match=r"no daemon answers \(timed out\)"):
            Client(endpoint, timeout_s=0.05)
    with pytest.raises(HardwareError, match="no daemon answers within"):
        Client(Endpoint(interface="virtual", channel=str(time.time())), timeout_s=0.05)


@pytest.mark.parametrize(
    "arguments",
    [
        {"connect": "29536"},
        {"connect": "host:99999"},
        {"connect": "a:1", "channel": "can0"},
        {"interface": "socketcand"},
    ],
)
def test_a_mistaken_endpoint(arguments):
    with pytest.raises(InputError):
        Endpoint(**arguments)
