"""Makes campaign.png: the top of a campaign's report on a controller that closes main by a timer."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

CONTROLLER = """
class Timer:
    since_s = None

    def step(self, tick):
        if not tick.inputs.ready:
            self.since_s = None
            return set()
        self.since_s = self.since_s or tick.time_s
        if tick.time_s - self.since_s < 1.2:
            return {"main_n", "precharge"}
        return set() if tick.inputs.emergency_stop else {"main_n", "main_p"}
"""
CASES = ("r_precharge:ohms=1000@[op]*", "r_bleed:ohms=98@[op]*", "emergency_stop:on", "main_n:welded@running")

with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
    Path(folder, "timer.py").write_text(CONTROLLER)
    command = ["campaign", "precharge", "--firmware", "timer.py", "--report", "report.html"]
    subprocess.run(
        [sys.executable, "-m", "hil", *command, *(f"--only={each}" for each in CASES)],
        cwd=folder,
        check=False,
    )
    browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
    page = browser.new_page(viewport={"width": 1000, "height": 900})
    page.goto(Path(folder, "report.html").as_uri())
    page.evaluate(
        "document.querySelectorAll('.cause ~ .cause, .cause details').forEach(each => each.open = false)"
    )
    last = page.locator(".cause").last.bounding_box()
    clip = {"x": 0, "y": 0, "width": 1000, "height": last["y"] + last["height"] + 12}
    page.screenshot(path=Path(__file__).with_suffix(".png"), full_page=True, clip=clip)
