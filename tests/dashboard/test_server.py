import asyncio

import aiohttp
import pytest

from hil.bench.rigs.virtual import VirtualRig
from hil.bus.client import Client
from hil.bus.transport.endpoint import Endpoint
from hil.control.sequencer import Waiting
from hil.dashboard.access import check_token
from hil.dashboard.link import Link
from hil.dashboard.update import rig_update
from hil.dashboard.words import sentences
from hil.errors import InputError
from hil.rig.load import load_rig
from tests.daemon import DEADLINE_S, start_daemon, wait_until
from tests.dashboard.support import start_ui

TOKEN = "0123456789abcdef"


@pytest.fixture(scope="module")
def served():
    with (
        start_daemon(settings={"can.injection_timeout_s": 10}) as daemon,
        start_ui(daemon.address, "--token", TOKEN) as (_, url),
    ):
        yield daemon, url.partition("?")[0]


async def status(url, **headers):
    async with aiohttp.ClientSession(headers=headers) as session:
        try:
            async with session.ws_connect(url):
                return 101
        except aiohttp.WSServerHandshakeError as error:
            return error.status


@pytest.mark.parametrize(
    ("token", "headers", "expected"),
    [
        (TOKEN, {}, 101),
        ("", {}, 401),
        (TOKEN.upper(), {}, 401),
        ("", {"Cookie": f"hil_token={TOKEN}"}, 101),
        (TOKEN, {"Origin": "http://other.example"}, 403),
        (TOKEN, {"Origin": "null"}, 403),
        (TOKEN, {"Host": "other.example", "Origin": "http://other.example"}, 403),
        (TOKEN, {"Host": "localhost:1", "Origin": "http://localhost:1"}, 101),
    ],
)
def test_who_may_command(served, token, headers, expected):
    assert asyncio.run(status(f"{served[1]}live?token={token}", **headers)) == expected


@pytest.mark.parametrize(("host", "token"), [("0.0.0.0", None), ("bench.local", None), ("::", "short")])
def test_any_address_but_loopback_needs_a_good_token(host, token):
    with pytest.raises(InputError, match="HIL_UI_TOKEN"):
        check_token(host, token)


async def until(socket, holds):
    while "problem" in (update := await socket.receive_json(timeout=DEADLINE_S)) or not holds(update):
        await socket.send_json("ack")
    await socket.send_json("ack")
    return update


def test_a_stalled_page_is_sent_nothing_more_and_what_it_held_lapses(served):
    daemon, url = served

    async def stall(client):
        async with (
            aiohttp.ClientSession() as session,
            session.ws_connect(f"{url}live?token={TOKEN}") as socket,
        ):
            await until(socket, lambda update: "row" in update)
            for rubbish, word in (({"set": {"redy": True}}, "redy"), ([1], "unknown command")):
                await socket.send_json(rubbish)
                await until(socket, lambda update, word=word: word in update["notice"])
            await socket.send_json({"set": {"brake": True}})
            await socket.send_json({"inject": ["v_rear", "offset", 1]})
            await until(socket, lambda update: update["inputs"]["brake"] and update["injected"])
            await asyncio.to_thread(wait_until, lambda: client.inputs.brake and client.injected)
            return [message async for message in socket if message.type == aiohttp.WSMsgType.TEXT]

    with Client(Endpoint(daemon.address), DEADLINE_S) as client:
        assert len(asyncio.run(stall(client))) == 1
        wait_until(lambda: not client.inputs.brake and not client.injected)


def test_cooling_in_words():
    rig = VirtualRig(load_rig("precharge", {"sequencer.count_limit": 1}))
    rig.set(ready=True)
    rig.wait_for({"sequencer.state": "main"})
    rig.set(ready=False)
    assert next(sentences(rig.rig, rig.run(57))) == ("Sequencer", "cooling", "count 1 of 1, 43 s left")


def test_a_stopped_failover_is_not_said_to_be_tied():
    rig = VirtualRig("failover")
    assert "tied" in next(sentences(rig.rig, rig.run(0.5)))[2]
    rig.set(emergency_stop=True)
    assert next(sentences(rig.rig, rig.run(0.5)))[2].startswith("a stop holds its switches open")


def test_every_controller_and_every_wait_has_words():
    rig = VirtualRig("vehicle")
    row = rig.run(0.5)
    assert [name for name, _, words in sentences(rig.rig, row) if words] == [
        "Sequencer",
        "Weld check",
        "Regulator",
        "Failover",
    ]
    for waiting in Waiting:
        assert not next(sentences(rig.rig, row | {"sequencer.waiting": waiting}))[2].startswith(f"{waiting},")


def test_the_token_moves_from_the_address_to_a_cookie_and_the_page_loads_nothing_foreign(served):
    async def visit():
        async with (
            aiohttp.ClientSession(cookie_jar=aiohttp.CookieJar(unsafe=True)) as session,
            session.get(f"{served[1]}?token={TOKEN}") as response,
        ):
            return response

    response = asyncio.run(visit())
    assert (response.status, str(response.url)) == (200, served[1])
    assert "HttpOnly" in response.history[0].headers["Set-Cookie"]
    assert response.headers["Content-Security-Policy"].startswith("default-src 'self'")


def test_the_stop_outlasts_its_page_and_a_restart_of_the_daemon():
    async def stop(url):
        async with aiohttp.ClientSession() as session, session.ws_connect(f"{url}live") as socket:
            await until(socket, lambda update: "row" in update)
            await socket.send_json({"stop": True})
            await until(socket, lambda update: update["inputs"]["emergency_stop"])

    with start_daemon() as first, start_ui(first.address) as (_, url):
        asyncio.run(stop(url))
        first.stop()
        with start_daemon(port=first.port) as second:
            assert second.wait_for_log("fault emergency_stop")


def test_an_unforeseen_error_does_not_end_the_link(served, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("hil.dashboard.link.describe", lambda client: 1 / 0)
        link = Link(Endpoint(served[0].address))
        wait_until(lambda: "ZeroDivisionError" in link.problem)
    try:
        assert wait_until(lambda: link.client).rig.name == "precharge"
    finally:
        link.close()


def test_the_link_stays_up_without_a_drawing_a_fault_memory_or_words(served, monkeypatch):
    def fail(*_):
        raise ValueError("unforeseen")

    monkeypatch.setattr("hil.dashboard.describe.draw", fail)
    monkeypatch.setattr(Client, "troubles", fail)
    link = Link(Endpoint(served[0].address))
    try:
        client = wait_until(lambda: link.client)
        assert "unforeseen" in wait_until(lambda: rig_update(link, False, []).get("warning"))
        assert (link.client, link.description["svg"]) == (client, "")
        monkeypatch.setattr("hil.dashboard.update.sentences", fail)
        update = rig_update(link, True, [])
        assert update["problem"]
        assert [banner["title"] for banner in update["banners"]] == ["Stop not confirmed"]
    finally:
        link.close()
