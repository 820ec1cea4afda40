"""The page in headless Chromium, against a running daemon."""

import csv

import pytest
from playwright.sync_api import expect

from hil.bus.client import Client
from hil.bus.transport.endpoint import Endpoint
from tests.daemon import DEADLINE_S, start_daemon, wait_until
from tests.dashboard.support import chromium, start_ui

NAME = "<img src=x onerror=alert(1)>"
SETTINGS = {"name": NAME, "can.request_timeout_s": 10, "can.injection_timeout_s": 10}


@pytest.fixture
def page():
    """Each test has its own browser: Playwright's event loop must not outlast it into other tests."""
    expect.set_options(timeout=DEADLINE_S * 1000)
    with chromium() as browser:
        page, errors = browser.new_page(), []
        page.on("pageerror", lambda error: errors.append(error))
        yield page
        assert not errors


def press(page, name):
    page.get_by_role("button", name=name).click()


def test_start_weld_restart_and_clear(page, tmp_path):
    with start_daemon(settings=SETTINGS, state_dir=tmp_path) as daemon, start_ui(daemon.address) as (_, url):
        page.goto(url)
        controllers, faults = page.locator("#controllers"), page.locator("#faults")
        expect(page.locator("#kind")).to_have_text("Simulation")
        expect(page.locator("h1")).to_have_text(NAME)
        assert page.locator("img").count() == 0

        page.get_by_role("button", name="ready").press("Enter")
        expect(controllers).to_contain_text("main: connected, count 1 of 10")
        expect(page.locator("[data-part=main_p].closed")).to_have_count(1)
        page.get_by_label("Part").select_option("main_p")
        page.get_by_label("Fault", exact=True).select_option("welded")
        press(page, "Inject")
        expect(page.locator("#injected")).to_contain_text("main_p: welded")
        press(page, "Clear faults")
        expect(page.locator("#notice")).to_contain_text("contactor is closed")
        press(page, "ready")
        for words in ("welded:main_p active", "Treat the bus as live", "v_bus"):
            expect(faults).to_contain_text(words)
        expect(page.locator("[data-part=main_p].faulty .name")).to_have_text("⚠ main_p")

        port = daemon.port
        daemon.stop()
        expect(page.locator("body.stale #link")).to_contain_text("Not live")
        expect(page.get_by_role("button", name="ready")).to_be_disabled()
        with start_daemon(settings=SETTINGS, state_dir=tmp_path, port=port):
            expect(page.locator("#link")).to_have_text("Live")
            expect(controllers).to_contain_text("fault: held by a fault")
            press(page, "Clear faults")
            expect(faults).to_have_text("None.")
            press(page, "ready")
            expect(controllers).to_contain_text("main: connected")


def test_the_plot_the_stop_and_a_closed_page(page):
    with (
        start_daemon(settings=SETTINGS) as daemon,
        start_ui(daemon.address) as (_, url),
        Client(Endpoint(daemon.address), DEADLINE_S) as client,
    ):
        page.set_viewport_size({"width": 768, "height": 600})
        page.goto(url)
        press(page, "ready")
        expect(page.locator("#controllers")).to_contain_text("main:")
        press(page, "Pause")
        page.locator("#plot").press("ArrowLeft")
        expect(page.locator("#cursor")).to_contain_text("Cursor at")
        expect(page.locator("#stop")).to_be_in_viewport()
        with page.expect_download() as download:
            press(page, "Download CSV")
        rows = list(csv.DictReader(download.value.path().read_text().splitlines()))
        assert {"off", "precharge", "main"} <= {row["sequencer.state"] for row in rows}
        assert float(rows[-1]["v_bus"]) > 385

        page.goto("about:blank")
        wait_until(lambda: client.row["sequencer.state"] == "off")

        page.goto(url)
        expect(page.locator("#link")).to_have_text("Live")
        page.keyboard.press("Escape")
        expect(page.locator("#faults")).to_contain_text("emergency_stop active")
        page.reload()
        expect(page.locator("#release")).to_be_visible()
        assert client.inputs.emergency_stop
        press(page, "Release the stop")
        wait_until(lambda: not client.inputs.emergency_stop)


def test_a_connection_that_never_speaks_is_given_up_for_another(page):
    routes = []

    def lose_the_first(route):
        routes.append(route)
        if len(routes) > 1:
            route.connect_to_server()

    with start_daemon(settings=SETTINGS) as daemon, start_ui(daemon.address) as (_, url):
        page.route_web_socket("**/live", lose_the_first)
        page.goto(url)
        expect(page.locator("#link")).to_have_text("Live")
        assert len(routes) > 1
