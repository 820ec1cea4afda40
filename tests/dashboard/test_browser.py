"""The page in headless Chromium, against a running daemon."""

import csv
import re

import pytest
from playwright.sync_api import expect

from hil.bus.client import Client
from hil.bus.transport.endpoint import Endpoint
from hil.palette import LIGHT, SERIES, state_colour
from tests.daemon import DEADLINE_S, start_daemon, wait_until
from tests.dashboard.support import chromium, start_ui

NAME = "<img src=x onerror=alert(1)>"
SETTINGS = {"name": NAME, "can.request_timeout_s": 10, "can.injection_timeout_s": 10}


@pytest.fixture(scope="module")
def browser():
    """Not for the session: Playwright's event loop must not outlast it into other tests."""
    expect.set_options(timeout=DEADLINE_S * 1000)
    with chromium() as browser:
        yield browser


@pytest.fixture
def page(browser):
    page, errors = browser.new_page(has_touch=True), []
    page.set_default_timeout(DEADLINE_S * 1000)
    page.on("pageerror", lambda error: errors.append(error))
    yield page
    page.close()
    assert not errors


@pytest.fixture(scope="module")
def shared():
    with (
        start_daemon(settings=SETTINGS) as daemon,
        start_ui(daemon.address) as (_, url),
        Client(Endpoint(daemon.address), DEADLINE_S) as client,
    ):
        yield url, client


@pytest.fixture
def served(shared):
    """The page's address, and a client of its rig, which is as new."""
    url, client = shared
    wait_until(lambda: not client.inputs.ready and not client.injected)
    client.reset()
    wait_until(lambda: client.row["sequencer.state"] == "off" and not client.row["faults"])
    return url, client


def press(page, name):
    page.get_by_role("button", name=name).click()


def release(page):
    page.get_by_label("It is safe").check()
    press(page, "Release the stop")


def inject_weld(page):
    page.get_by_label("Part").select_option("main_p")
    page.get_by_label("Fault", exact=True).select_option("welded")
    press(page, "Inject")
    expect(page.locator("#injected")).to_contain_text("main_p: welded")


def test_start_weld_restart_and_clear(page, tmp_path):
    with start_daemon(settings=SETTINGS, state_dir=tmp_path) as daemon, start_ui(daemon.address) as (_, url):
        page.goto(url)
        controllers, faults = page.locator("#controllers"), page.locator("#faults")
        expect(page.locator("#kind")).to_have_text("Simulation")
        expect(page.locator("h1")).to_have_text(NAME)
        assert page.locator("img").count() == 0

        page.get_by_role("button", name="ready").press("Enter")
        expect(controllers).to_contain_text("main: connected")
        expect(page.locator("[data-part=main_p].closed")).to_have_count(1)
        inject_weld(page)
        press(page, "Clear faults")
        expect(page.locator("#notice")).to_contain_text("contactor is closed")
        press(page, "ready")
        for words in ("welded:main_p active", "Check: ", "v_bus"):
            expect(faults).to_contain_text(words)
        expect(page.locator("[data-part=main_p].faulty .name")).to_have_text("⚠ main_p")

        port = daemon.port
        daemon.stop()
        expect(page.locator("body.stale #link")).to_contain_text("Not live")
        expect(page.get_by_role("button", name="ready")).to_be_disabled()
        expect(page.locator("#banner-lost")).to_contain_text("the bench may still be on")
        with start_daemon(settings=SETTINGS, state_dir=tmp_path, port=port):
            expect(page.locator("#link")).to_have_text("Fatal fault")
            expect(controllers).to_contain_text("fault: held by a fault")
            press(page, "Clear faults")
            expect(faults).to_have_text("None.")
            expect(page.locator("#link")).to_have_text("Live")
            press(page, "ready")
            expect(controllers).to_contain_text("main: connected")


@pytest.mark.parametrize("width", [360, 768, 1440])
def test_two_taps_leave_the_stop_held_and_the_banners_appear(page, served, width):
    url, client = served
    page.set_viewport_size({"width": width, "height": 740})
    page.goto(url)
    stop, banners = (
        page.locator("#stop"),
        {kind: page.locator(f"#banner-{kind}") for kind in ("stop", "fatal", "live")},
    )
    place = stop.bounding_box()
    expect(page.locator("#link")).to_have_text("Live")
    expect(page.locator(".banner:visible")).to_have_count(0)
    press(page, "ready")
    expect(banners["live"]).to_contain_text(re.compile(r"DC link live: (39\d|40\d) V"))
    expect(page.locator("#controllers")).to_contain_text("main:")
    inject_weld(page)
    press(page, "ready")
    expect(banners["fatal"]).to_contain_text("welded:main_p")

    for _ in range(2):
        page.touchscreen.tap(place["x"] + place["width"] / 2, place["y"] + place["height"] / 2)
        expect(banners["stop"]).to_contain_text("Emergency stop held")
        assert stop.bounding_box() == place
    # Not even a tap on the release itself, without the tick beside it.
    button = page.locator("#release").bounding_box()
    page.touchscreen.tap(button["x"] + 9, button["y"] + 9)
    assert max(place["x"] - button["x"] - button["width"], button["y"] - place["y"] - place["height"]) > 200
    later_s = client.row["time_s"] + 0.4
    client.wait_for(lambda row: row["time_s"] > later_s, DEADLINE_S)
    assert client.inputs.emergency_stop
    expect(page.locator("#link")).to_have_text("Stop pressed")
    for each in (stop, *banners.values()):
        expect(each).to_be_in_viewport(ratio=1)
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.locator("#plot").bounding_box()["width"] > min(500, 0.8 * width)

    release(page)
    wait_until(lambda: not client.inputs.emergency_stop)
    expect(banners["stop"]).to_be_hidden()
    assert stop.bounding_box() == place


def test_a_closed_page_drops_its_request_and_keeps_its_stop(page, served):
    url, client = served
    page.goto(url)
    press(page, "ready")
    wait_until(lambda: client.inputs.ready)
    page.goto("about:blank")
    wait_until(lambda: not client.inputs.ready)

    page.goto(url)
    expect(page.locator("#link")).to_have_text("Live")
    page.keyboard.press("Escape")
    expect(page.locator("#faults")).to_contain_text("emergency_stop active")
    page.reload()
    expect(page.locator("#release")).to_be_visible()
    # With the strip to itself, the banner must still keep its release away from the stop.
    assert page.locator("#release").bounding_box()["x"] < page.locator("#stop").bounding_box()["x"] / 2
    assert client.inputs.emergency_stop
    release(page)
    expect(page.locator("#past summary").first).to_have_text("1 past fault")
    expect(page.locator("#past article")).to_be_hidden()


def pixels(page, colour):
    """How many of the plot's have this colour."""
    count = """(plot, rgb) => {
      const { data } = plot.getContext("2d").getImageData(0, 0, plot.width, plot.height);
      return data.filter((_, at) => at % 4 === 0 && rgb.every((each, n) => data[at + n] === each)).length;
    }"""
    return page.locator("#plot").evaluate(count, list(bytes.fromhex(colour[1:])))


def test_the_plot(page, served):
    url, client = served
    page.goto(url)
    press(page, "ready")
    expect(page.locator("#controllers")).to_contain_text("main:")
    client.inject("v_rear", "lost")
    expect(page.locator("#faults")).to_contain_text("too busy")
    client.release()
    wait_until(lambda: pixels(page, LIGHT["bad"]) > 200 and pixels(page, state_colour("precharge")) > 200)
    press(page, "Pause")

    assert pixels(page, SERIES[0]) > 200
    press(page, "v_battery")
    assert pixels(page, SERIES[0]) == 0

    plot, cursor = page.locator("#plot"), page.locator("#cursor")
    plot.focus()
    for _ in range(20):
        plot.press("Shift+ArrowLeft")
        if "sequencer precharge" in cursor.inner_text():
            break
    expect(cursor).to_contain_text("sequencer precharge")
    assert float(page.get_by_role("button", name="v_bus").locator("b").inner_text().split()[0]) < 395
    plot.press("+")
    expect(page.locator("#span")).to_have_text("5 s")
    box = plot.bounding_box()
    page.mouse.move(box["x"] + box["width"] * 0.5, box["y"] + 50)
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] * 0.7, box["y"] + 50)
    page.mouse.up()
    assert 1 <= float(page.locator("#span").inner_text().split()[0]) <= 1.3

    with page.expect_download() as download:
        press(page, "Download CSV")
    rows = list(csv.DictReader(download.value.path().read_text().splitlines()))
    assert {"off", "precharge", "main"} <= {row["sequencer.state"] for row in rows}
    assert float(rows[-1]["v_bus"]) > 385

    ticks = """async (values) => {
      const { valueAxis } = await import("/static/scale.js");
      return valueAxis(values.map((v) => ({ v })), ["v"], 5).ticks;
    }"""
    assert page.evaluate(ticks, [-0.2, 400.3]) == [0, 100, 200, 300, 400]
    assert page.evaluate(ticks, [12.6, None, 14.4]) == [12.5, 13, 13.5, 14, 14.5]


@pytest.mark.slow
def test_the_largest_rig_fits_a_laptops_first_screen(page):
    with start_daemon("vehicle") as daemon, start_ui(daemon.address) as (_, url):
        page.goto(url)
        for width, height in ((1440, 790), (1366, 650)):
            page.set_viewport_size({"width": width, "height": height})
            for each in ("#circuit svg", "#plot"):
                expect(page.locator(each)).to_be_in_viewport(ratio=1)
            assert page.locator("#plot").bounding_box()["height"] > height * 0.45


def test_a_stop_that_is_pressed_with_no_connection_is_sent_once_there_is_one(page, served):
    url, client = served
    routes = []

    def lose_the_first(route):
        routes.append(route)
        if len(routes) > 1:
            route.connect_to_server()

    page.route_web_socket("**/live", lose_the_first)
    page.goto(url)
    press(page, "Emergency stop")
    expect(page.locator("#banner-stop")).to_contain_text("Emergency stop held")
    assert len(routes) > 1
    release(page)
    wait_until(lambda: not client.inputs.emergency_stop)
