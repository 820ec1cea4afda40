"""A stop that is held holds across a daemon's restart, with no gap."""

import asyncio
import json
import signal
import subprocess
import time
from contextlib import contextmanager

import aiohttp
import can
import pytest

from hil.bus.client import Client
from hil.bus.protocol.codec import load_database
from hil.bus.transport.endpoint import Endpoint
from hil.rig.inputs import NOTHING, Inputs
from hil.service.carried_stops import CarriedStops
from tests.bus.station import Station, stock_message
from tests.daemon import DEADLINE_S, start_daemon, wait_until
from tests.dashboard.support import start_ui
from tests.service.live import live, on_loop, until
from tests.support import HIL

STOP = Inputs(emergency_stop=True)


def test_a_carried_stop_lasts_until_it_is_asked_for_again_or_its_time_is_up():
    stops = CarriedStops(["emergency_stop", "loop_open"], grace_s=5)
    seen = [
        (stops.inputs([NOTHING, asked], at_s), stops.held)
        for at_s, asked in ((100, Inputs(ready=True)), (101, STOP), (104.99, NOTHING), (105, NOTHING))
    ]
    assert seen == [
        (Inputs(emergency_stop=True, loop_open=True), ("emergency_stop", "loop_open")),
        (Inputs(loop_open=True), ("emergency_stop", "loop_open")),
        (Inputs(loop_open=True), ("loop_open",)),
        (NOTHING, ()),
    ]


@pytest.mark.parametrize(("name", "fault"), [("emergency_stop",) * 2, ("loop_open", "interlock_loop")])
@on_loop
async def test_the_next_daemon_is_stopped_from_its_first_tick(tmp_path, name, fault):
    settings = {"daemon.stop_grace_s": 600}
    async with live(tmp_path, settings) as bench:
        bench.inputs = Inputs(**{name: True})
        await bench.fault(fault)
        # So SIGKILL would do as well.
        await until(lambda: bench.daemon.health().stored)
        assert name in str(json.loads((tmp_path / "state/state.json").read_text())["memory"]["controllers"])
    for _ in range(2):
        async with live(tmp_path, settings, inputs=Inputs(ready=True)) as bench:
            await bench.ticks(5)
            assert (bench.outcome.faults, bench.ever_on) == ((fault,), set())
    async with live(tmp_path, settings, inputs=Inputs(**{name: True})) as bench:
        bench.inputs = NOTHING
        await bench.fault(fault, present=False)
    async with live(tmp_path, settings) as bench:
        assert bench.outcome.faults == ()


@on_loop
async def test_a_stop_on_a_pin_is_not_carried(tmp_path):
    async with live(tmp_path) as bench:
        bench.board.set_pin(bench.daemon.rig.input["emergency_stop"], True)
        await bench.fault("emergency_stop")
    async with live(tmp_path) as bench:
        assert bench.outcome.faults == ()


@on_loop
async def test_with_no_state_a_request_does_not_get_ahead_of_a_stop_on_the_wire(tmp_path):
    async def repeat(wire):
        """The request is there at once, and the stop only every twentieth time."""
        while True:
            for name in ["Ready"] * 19 + ["EmergencyStop"]:
                wire.send(stock_message(dbc, "Request", Sender=len(name), **{name: 1}))
                await asyncio.sleep(0.002)

    dbc = load_database()
    settings = {"can.use_in_sim": True, "can.interface": "virtual", "can.channel": tmp_path.name}
    with can.Bus(interface="virtual", channel=tmp_path.name) as wire:
        sending = asyncio.create_task(repeat(wire))
        async with live(tmp_path, settings | {"can.request_timeout_s": 60}) as bench:
            assert (bench.outcome.faults, bench.ever_on) == (("emergency_stop",), set())
        sending.cancel()


def test_a_client_holds_only_its_stop_for_the_next_daemon_until_it_releases_it():
    with Station(wire=True) as first, first.running():
        client = Client(Endpoint(interface="virtual", channel=first.channel), DEADLINE_S)
        client.set(emergency_stop=True, ignition=True)
    with Station(wire=True, settings={"can.channel": first.channel}) as second, client:
        second.until(lambda: client.lost)
        lost_at = second.ticks
        second.until(lambda: second.ticks > lost_at + 60 and second.bench.inputs == STOP)
        assert second.decoded("Request", since=lost_at + 10)
        client.close()
        second.tick(5)
        closed_at, closed_s = second.ticks, time.monotonic()
        second.until(lambda: second.bench.inputs == NOTHING and time.monotonic() > closed_s + 0.3)
        assert not any(each["EmergencyStop"] for each in second.decoded("Request", since=closed_at + 60))


@contextmanager
def held_by_hil_send(address):
    with subprocess.Popen([HIL, "send", "emergency_stop", "--connect", address]) as process:
        try:
            yield
        finally:
            process.terminate()
    assert process.returncode == 0


@contextmanager
def held_by_the_dashboard(address):
    async def press(url, stop):
        async with aiohttp.ClientSession() as session, session.ws_connect(f"{url}live") as page:
            await page.send_json({"stop": stop})
            while (await page.receive_json(timeout=DEADLINE_S))["stopped"] != stop:
                await page.send_json("ack")

    with start_ui(address) as (_, url):
        asyncio.run(press(url, True))
        yield
        asyncio.run(press(url, False))


@pytest.mark.slow
@pytest.mark.parametrize("holding", [held_by_hil_send, held_by_the_dashboard])
def test_hils_own_clients_stop_the_next_daemon_before_its_first_tick(holding):
    """It has no stored state to tell it."""
    with start_daemon() as first, holding(first.address):
        first.wait_for_log("fault emergency_stop")
        first.stop(signal.SIGKILL)
        with start_daemon(port=first.port) as second:
            second.wait_for_log("sequencer.state")
            # Each tick logs its faults before its states.
            assert "fault emergency_stop" in second.log.partition("sequencer.state")[0]
            with Client(Endpoint(second.address), DEADLINE_S) as client:
                wait_until(lambda: client.health["uptime_s"] >= 2)
                assert [(each.key, each.active, each.occurrences) for each in client.troubles()] == [
                    ("emergency_stop", True, 1)
                ]
