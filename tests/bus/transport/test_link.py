"""The daemon on python-can's virtual interface, which is given the troubles of a real adapter."""

import errno
import threading

import can
import pytest
from can.interfaces.virtual import VirtualBus

from hil.bus.transport import socketcan_link
from hil.errors import HardwareError, InputError
from hil.rig.load import load_rig
from tests.bus.station import Station, line

FOREIGN = can.Message(arbitration_id=0x321, is_extended_id=False, data=bytes(8))


@pytest.fixture
def station():
    with Station(wire=True) as station:
        yield station


def test_a_request_on_the_wire_is_answered_there(station):
    wire = station.wire(
        can_filters=[{"can_id": station.message("SequencerStatus").arbitration_id, "can_mask": 0x7FF}]
    )
    wire.send(station.message("Request", Ready=1))
    station.until(lambda: station.bench.inputs.ready)
    while station.dbc.decode_message("SequencerStatus", wire.recv(30).data)["State"] == "off":
        pass
    assert station.bench.row["sequencer.state"] == "precharge"


def test_gateway_and_wire_are_one_bus(station):
    wire, client = station.wire(can_filters=[{"can_id": 0x1234, "can_mask": 0xFFFF}]), station.connect()
    client.send(b"< send 00001234 2 a 0B >")
    message = station.until(lambda: wire.recv(0.01))
    assert (message.is_extended_id, message.data) == (True, b"\x0a\x0b")
    wire.send(FOREIGN)
    client.setblocking(True)
    station.until(lambda: b"< frame 321 " in client.recv(1 << 20))


@pytest.mark.parametrize(
    ("change", "counter"),
    [
        ({"is_error_frame": True}, "error_frames"),
        ({"is_extended_id": True}, "unknown_frames"),
        ({"is_remote_frame": True}, "unknown_frames"),
        ({"data": b"\x01" * 12, "is_fd": True}, "unknown_frames"),
        ({"data": b"\x01"}, "bad_frames"),
    ],
)
def test_a_frame_that_only_looks_like_a_request_is_counted(station, change, counter):
    message = station.message("Request", Ready=1)
    for name, value in change.items():
        setattr(message, name, value)
    station.wire().send(message)
    station.until(lambda: getattr(station.bus.counters, counter))
    station.tick(10)
    counts = {
        name: getattr(station.bus.counters, name) for name in ("error_frames", "unknown_frames", "bad_frames")
    }
    assert counts == dict.fromkeys(counts, 0) | {counter: 1}
    assert station.bench.row["sequencer.count"] == 0
    assert not station.bench.inputs.ready


def test_a_bad_request_raises_can_e2e():
    with Station(wire=True, settings={"can.require_e2e": True}) as station:
        station.wire().send(station.message("Request", Ready=1))
        station.until(lambda: "can_e2e" in station.faults.active)
        assert not station.bench.inputs.ready
        station.tick(51)
        assert (station.faults.has("can_e2e"), station.decoded("BusHealth")[-1]["E2eErrors"]) == (False, 1)


def test_a_full_transmit_queue_is_a_fault_until_it_empties(station):
    deaf = station.wire(rx_queue_size=10)
    station.until(lambda: station.faults.active == ("can_transmit",))
    assert station.bus.counters.tx_dropped
    deaf.shutdown()
    station.until(lambda: not station.faults.active)


def test_a_burst_waits_for_room_in_the_adapters_queue(monkeypatch):
    """The queue has room for ten, and empties only once it has been found full."""
    queued, sent = [], []

    def send(bus, message, timeout):
        if len(queued) == 10:
            queued.clear()
            raise can.CanOperationError("No buffer space available", errno.ENOBUFS)
        queued.append(message)
        sent.append(message.arbitration_id)

    monkeypatch.setattr(VirtualBus, "send", send)
    monkeypatch.setattr("hil.bus.transport.adapter_threads._PATIENCE_S", 60)
    with Station("vehicle", wire=True) as station:
        station.until(lambda: len(sent) + station.bus.counters.tx_dropped == len(station.sent), ticking=False)
    assert len(sent) > 10
    assert sent == [frame.id for _, frame in station.sent]


def test_a_send_that_hangs_never_holds_the_tick(station, monkeypatch):
    freed, returned = threading.Event(), []
    monkeypatch.setattr(VirtualBus, "send", lambda *_: returned.append(freed.wait(60)))
    station.tick(200)
    assert (station.faults.active, returned) == (("can_transmit",), [])
    freed.set()


def test_bus_off_is_a_fault_until_the_controller_restarts(station):
    wire = station.wire()
    for error, faults in ((0x40, ("can_link",)), (0x100, ())):
        wire.send(can.Message(arbitration_id=error, is_error_frame=True))
        station.until(lambda faults=faults: station.faults.active == faults)


@pytest.mark.parametrize(("carrier", "refuses"), [(1, True), (0, False)])
def test_bus_off_ends_with_no_word_once_frames_leave_again(station, monkeypatch, tmp_path, carrier, refuses):
    """In bus-off an MCP2515's queue fills. With other drivers the carrier drops, and frames vanish."""
    state = tmp_path / station.channel / "carrier"
    state.parent.mkdir()
    state.write_text(f"{carrier}\n")
    monkeypatch.setattr(socketcan_link, "LINKS", tmp_path)
    wire = station.wire(rx_queue_size=10 * refuses)
    wire.send(can.Message(arbitration_id=0x40, is_error_frame=True))
    station.until(lambda: "can_link" in station.faults.active)
    station.until(lambda: wire.queue.qsize() + station.bus.counters.tx_dropped > 400)
    assert station.faults.active == ("can_link",)
    wire.shutdown()
    state.write_text("1\n")
    station.until(lambda: not station.faults.active)


def test_a_link_that_goes_down_is_reopened(station, monkeypatch):
    def down(*_, **__):
        raise can.CanOperationError("Network is down", 100)

    with monkeypatch.context() as patch:
        patch.setattr(VirtualBus, "_recv_internal", down)
        station.until(lambda: "can_link" in station.faults.active)
        station.connect().send(line(station.message("Request", EmergencyStop=1)))
        station.until(lambda: "emergency_stop" in station.faults.active)
    station.until(lambda: not station.faults.active)
    station.wire().send(station.message("Request", Ready=1))
    station.until(lambda: station.bench.inputs.ready)


def test_a_flood_is_shed_but_not_the_stop_within_it(station):
    wire, counters = station.wire(), station.bus.counters
    for message in [FOREIGN] * 1000 + [station.message("Request", EmergencyStop=1)] + [FOREIGN] * 1000:
        wire.send(message)
    station.until(lambda: counters.shed_frames > 1500, ticking=False)
    station.until(lambda: "emergency_stop" in station.faults.active)
    station.until(lambda: counters.shed_frames + counters.unknown_frames == 2000)


def test_a_missing_adapter_is_an_error_and_never_a_simulation():
    station = Station(settings={"can.interface": "socketcan", "can.channel": "hil-absent"}, simulated=False)
    with pytest.raises(HardwareError, match="ip link set hil-absent up"):
        station.__enter__()
    station.__exit__()


def test_an_adapter_that_is_waited_for_is_a_fault_until_it_is_plugged_in(monkeypatch):
    def missing(*_, **__):
        raise OSError(errno.ENODEV, "No such device")

    monkeypatch.setattr(can, "Bus", missing)
    with Station(wire=True, settings={"can.wait_for_adapter": True}) as station:
        assert station.faults.active == ("can_link",)
        monkeypatch.undo()
        station.until(lambda: not station.faults.active)
        station.wire().send(station.message("Request", Ready=1))
        station.until(lambda: station.bench.inputs.ready)


def test_udp_multicast_is_refused():
    with pytest.raises(InputError, match="every network"):
        load_rig("precharge", {"can.interface": "udp_multicast"})
