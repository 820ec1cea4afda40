"""Pictures of the dashboard: `python -m docs.images.dashboard`, or with a folder and the rigs to show.

With a folder, each rig is shown running and then stopped: on a laptop and a phone, light and dark.
"""

import sys
from contextlib import contextmanager
from pathlib import Path

from tests.daemon import start_daemon
from tests.dashboard.support import chromium, start_ui

LAPTOP, PHONE = {"width": 1440, "height": 800}, {"width": 360, "height": 740}


@contextmanager
def running(browser, rig):
    settings = {"can.request_timeout_s": 10, "can.injection_timeout_s": 10}
    with start_daemon(rig, settings=settings) as daemon, start_ui(daemon.address) as (_, url):
        page = browser.new_page(viewport=LAPTOP)
        page.on("pageerror", lambda error: print(rig, error))
        page.goto(url)
        page.get_by_text("Live", exact=True).wait_for()
        page.wait_for_timeout(1000)
        for button in page.locator("#inputs :is([name=ready], [name=ignition])").all():
            button.click()
        page.wait_for_timeout(3500)
        yield page
        page.close()


def weld(page):
    page.get_by_label("Part").select_option("main_p")
    page.get_by_role("button", name="Inject").click()
    page.wait_for_timeout(500)
    page.get_by_role("button", name="ready").click()
    page.wait_for_timeout(3000)


def survey(page, stem):
    for scheme in ("light", "dark"):
        page.emulate_media(color_scheme=scheme)
        for name, size in (("laptop", LAPTOP), ("phone", PHONE)):
            page.set_viewport_size(size)
            page.evaluate("scrollTo(0, 0)")
            page.wait_for_timeout(300)
            page.screenshot(path=f"{stem}-{name}-{scheme}.png", full_page=size is PHONE)
        page.keyboard.press("Escape")
        page.wait_for_timeout(1000)


with chromium() as browser:
    for rig in sys.argv[2:] or ["precharge"]:
        with running(browser, rig) as page:
            if rig == "precharge":
                weld(page)
            if sys.argv[2:]:
                survey(page, Path(sys.argv[1], Path(rig).stem))
            else:
                page.set_viewport_size(LAPTOP | {"height": 870})
                page.wait_for_timeout(300)
                page.screenshot(path=Path(__file__).with_suffix(".png"))
