"""A bench whose ids have been moved, and a bus that has other nodes on it."""

import asyncio
import random
import subprocess
import threading
from contextlib import contextmanager

import aiohttp
import can
import cantools
import pytest

from hil.bus.client import Client
from hil.bus.client.finder import OffsetFinder
from hil.bus.protocol.codec import DBC_PATH, layouts
from hil.bus.transport.endpoint import Endpoint
from hil.errors import HardwareError, InputError
from hil.firmware.bridge import Bridge
from hil.firmware.kit import write_kit
from hil.rig.inputs import Inputs
from hil.rig.load import load_rig
from hil.rig.tables.can import CanTable
from tests.bus.station import Station, line, stock_message
from tests.daemon import DEADLINE_S, start_daemon, wait_until
from tests.dashboard.support import start_ui
from tests.firmware.kits import make
from tests.support import hil

OLD = cantools.database.load_file(DBC_PATH)
MOVED = {
    "can.id_offset": 0x100,
    "can.diag_request_id": 0x7E5,
    "can.diag_response_id": 0x7ED,
    "can.diag_functional_id": 0x7DE,
}


def car_frames(seed):
    """On every old id. Half are frames that the bench would have obeyed there."""
    chance = random.Random(seed)
    while True:
        for message in OLD.messages:
            data = chance.randbytes(8) if chance.random() < 0.5 else chance.randbytes(1) + bytes(7)
            yield can.Message(arbitration_id=message.frame_id, is_extended_id=False, data=data)


def stock_bus(daemon):
    return can.Bus(interface="socketcand", channel="can0", host="127.0.0.1", port=daemon.port)


@contextmanager
def car_on(daemon):
    done = threading.Event()

    def send(bus):
        for message in car_frames(seed=1):
            bus.send(message)
            if done.wait(0.005):
                return

    with stock_bus(daemon) as bus:
        thread = threading.Thread(target=send, args=[bus])
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join()


def test_every_id_moves_and_frames_on_the_old_ones_change_nothing():
    with Station("vehicle", MOVED, wire=True) as station:
        moved = {each.name: each.frame_id for each in station.dbc.messages}
        diagnostic = {"DiagRequest": 0x7E5, "DiagResponse": 0x7ED, "DiagFunctional": 0x7DE}
        assert moved == {name: OLD.get_message_by_name(name).frame_id + 0x100 for name in moved} | diagnostic
        wire, frames = station.wire(), car_frames(seed=0)
        for _ in range(100):
            for _ in range(20):
                wire.send(next(frames))
            station.tick()
            assert station.bench.inputs == Inputs()
        station.until(lambda: station.bus.counters.unknown_frames + station.bus.counters.shed_frames == 2000)
        cyclic = {each.frame_id for each in station.dbc.messages if each.cycle_time}
        assert {each.arbitration_id for each in iter(lambda: wire.recv(0), None)} <= cyclic
        assert (station.made, station.bus.counters.bad_frames) == ([], 0)
        wire.send(can.Message(arbitration_id=0x7E5, is_extended_id=False, data=b"\x02\x3e\0"))
        station.until(lambda: any(each == (0x7ED, b"\x02\x7e\0" + b"\xcc" * 5) for _, each in station.sent))


@pytest.mark.parametrize("offset", [-160, 0, 1, 0x100])
def test_a_client_finds_the_offset_and_sends_on_no_other_id(offset):
    settings = {"can.id_offset": offset, "can.require_e2e": True}
    with Station(settings=settings, wire=True) as station, station.running():
        with Client(Endpoint(interface="virtual", channel=station.channel), DEADLINE_S) as client:
            client.set(ignition=True, cranking=True)
            client.inject("main_p", "welded")
            wait_until(lambda: client.inputs == Inputs(ignition=True, cranking=True))
        assert {frame.id for _, frame in station.sent} <= {each.frame_id for each in station.dbc.messages}


def test_a_second_bench_that_lags_is_waited_for_but_not_for_ever():
    def cycle(offset):
        named = layouts(CanTable(id_offset=offset)).values()
        return [each.pack({}) for each in named if each.cycle_s]

    reading = layouts(CanTable(id_offset=0x100))["Readings0"].pack({})
    finders = OffsetFinder(), OffsetFinder()
    for finder in finders:
        for frame in [*cycle(0), reading] * 3:
            finder.hear(frame)
        assert finder.offsets() == []
    for finder, rest, offsets in zip(finders, (cycle(0x100), cycle(0) * 8), ([0, 0x100], [0]), strict=True):
        for frame in rest:
            finder.hear(frame)
        assert finder.offsets() == offsets


def test_of_two_benches_on_one_bus_the_client_is_told_which():
    with (
        Station(wire=True) as first,
        Station("failover", MOVED | {"can.channel": first.channel}, wire=True) as second,
        first.running(second),
    ):
        with pytest.raises(HardwareError, match=r"offsets 0x0, 0x100\. Choose one with --id-offset"):
            Client(Endpoint(interface="virtual", channel=first.channel), DEADLINE_S)
        status = hil("status", "--connect", first.endpoint.connect, "--id-offset", "0")
        assert "precharge" in status.stdout, status.stderr
        with Client(
            Endpoint(interface="virtual", channel=first.channel, id_offset=0x100), DEADLINE_S
        ) as client:
            assert client.rig.name == "failover"


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"can.id_offset": 0x200}, r"can\.id_offset: would move an id beyond 11 bits\. Give -160 to 334"),
        ({"can.id_offset": -161}, "beyond 11 bits"),
        ({"can.id_offset": 0x140}, r"can\.id_offset: gives DaemonInfo and DiagRequest the same id, 0x7E0"),
        ({"can.diag_response_id": 0xA0}, r"can\.diag_response_id: gives Request and DiagResponse"),
        ({"can.diag_request_id": 0x7E8}, r"can\.diag_request_id: gives DiagRequest and DiagResponse"),
    ],
)
def test_ids_that_cannot_be_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        load_rig("precharge", settings)


@pytest.mark.parametrize(
    ("ids", "fix"),
    [
        ((0xC0, 0xA7), {"can.id_offset": 0x100}),
        ((0xC0, 0x1A0), {"can.id_offset": 0x80}),
        ((0x7E8,), {"can.diag_response_id": 0x7ED}),
    ],
)
def test_a_clash_names_the_key_that_ends_it(tmp_path, ids, fix):
    messages = (
        f'BO_ {each} M{n}: 8 Vcu\n SG_ On : 0|1@1+ (1,0) [0|1] "" Hil\n' for n, each in enumerate(ids)
    )
    (tmp_path / "car.dbc").write_text("\n".join(messages))
    settings = {"dbc.file": str(tmp_path / "car.dbc"), "dbc.receive.M0.bind.On": "ready"}
    ((key, value),) = fix.items()
    with pytest.raises(InputError, match=f"{key} = {value:#x}" if "offset" in key else key):
        Bridge(load_rig("precharge", settings))
    assert Bridge(load_rig("precharge", settings | fix)).warnings == []


def test_a_cars_frame_on_the_id_of_command_clears_nothing():
    with Station() as station:
        station.faults.report("welded", "main_p")
        clear = station.message("Command", Action="clear_faults")
        clear.data[7] = 0x55
        station.connect().send(line(clear))
        station.until(lambda: station.bus.counters.bad_frames)
        assert station.faults.active == ("welded:main_p",)


def test_two_tools_that_contradict_each_other_precharge_once_at_most():
    with Station() as station:
        tools = {ready: station.connect() for ready in (1, 0)}
        for turn in range(240):
            tools[turn % 2].send(line(station.message("Request", Ready=turn % 2)))
            station.tick(5)
        assert "request_conflict" in station.faults.active
        assert station.bench.row["sequencer.count"] <= 1
        assert "main" not in [each["State"] for each in station.decoded("SequencerStatus")]


async def ask_on_the_page(url):
    async with aiohttp.ClientSession() as session, session.ws_connect(f"{url}live") as page:
        while "row" not in (update := await page.receive_json(timeout=DEADLINE_S)):
            await page.send_json("ack")
        await page.send_json({"set": {"ready": True}})
        while update["row"]["sequencer.state"] != "main":
            assert update["row"]["faults"] == ""
            await page.send_json("ack")
            update = await page.receive_json(timeout=DEADLINE_S)


@pytest.mark.slow
def test_python_can_the_dashboard_and_the_c_kit_drive_a_moved_daemon_beside_a_car(tmp_path):
    patient = {"external.timeout_s": 30, "external.start_s": 60, "external.stop_s": 30}
    settings = MOVED | patient | {"can.request_timeout_s": 60}
    write_kit(load_rig("precharge", settings), tmp_path)
    make(tmp_path, "CFLAGS=-O0")
    with start_daemon(settings=settings) as daemon, car_on(daemon), stock_bus(daemon) as bus:
        dbc = cantools.database.load_string(hil("dbc", "--connect", daemon.address).stdout)
        status = dbc.get_message_by_name("SequencerStatus")

        def reaches(state):
            bus.set_filters([{"can_id": status.frame_id, "can_mask": 0x7FF}])
            wait_until(lambda: status.decode(bus.recv(DEADLINE_S).data)["State"] == state)

        # The kit's firmware is the sequencer here, so nothing closes unless it hears and is heard.
        with subprocess.Popen([tmp_path / "build/firmware", "--connect", daemon.address]) as firmware:
            try:
                for ready, state in ((0, "off"), (1, "main"), (0, "off")):
                    bus.send(stock_message(dbc, "Request", Ready=ready))
                    reaches(state)
                with start_ui(daemon.address) as (_, url):
                    asyncio.run(asyncio.wait_for(ask_on_the_page(url), DEADLINE_S))
                with Client(Endpoint(daemon.address), DEADLINE_S) as client:
                    assert (client.row["sequencer.count"], client.troubles()) == (2, [])
                    assert client.health["unknown_frames"] > 100
            finally:
                firmware.kill()
