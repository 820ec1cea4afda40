"""Pictures of the dashboard: `python -m docs.images.dashboard`, or with a folder and the rigs to show."""

import sys
from pathlib import Path

from tests.daemon import start_daemon
from tests.dashboard.support import chromium, start_ui


def picture(browser, rig, path):
    with start_daemon(rig) as daemon, start_ui(daemon.address) as (_, url):
        page = browser.new_page(viewport={"width": 1400, "height": 800})
        page.goto(url)
        page.get_by_text("Live", exact=True).wait_for()
        buttons = page.locator("#inputs :is([name=ready], [name=ignition])").all()
        page.wait_for_timeout(1000)
        for button in buttons:
            button.click()
        page.wait_for_timeout(3500)
        if rig == "precharge":
            page.get_by_label("Part").select_option("main_p")
            page.get_by_role("button", name="Inject").click()
            page.wait_for_timeout(500)
            buttons[0].click()
            page.wait_for_timeout(4500)
        page.screenshot(path=path, full_page=True)
        page.close()


with chromium() as browser:
    if sys.argv[2:]:
        for name in sys.argv[2:]:
            picture(browser, name, Path(sys.argv[1], f"{name}.png"))
    else:
        picture(browser, "precharge", Path(__file__).with_suffix(".png"))
