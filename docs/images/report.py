"""Makes report.png: the HTML report of three scenarios, one of which meets too slow a precharge."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

from hil.bench.scenarios.discovery import shipped_scenarios

SCENARIO = """
rig = "precharge"
title = "Start with an aged precharge resistor, then stop with a welded contactor"
duration_s = 4
twin_set = { "part.r_precharge.ohms" = 130 }

[[step]]
at_s = 0.2
input = { ready = true }
expect = { "sequencer.state" = "main" }
within_s = 1.1

[[step]]
when = { main_p = 1 }
expect = { v_bus = { min = 390 }, "r_precharge.joules" = { max = 170 } }

[[step]]
at_s = 2.5
inject = { part = "main_p", fault = "welded" }
input = { ready = false }
expect = { faults = "welded:main_p" }
within_s = 0.5
"""

with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
    Path(folder, "aged-resistor.toml").write_text(SCENARIO)
    for path in shipped_scenarios(["precharge-start", "failover-system-2"]):
        shutil.copy(path, folder)
    subprocess.run(
        [sys.executable, "-m", "hil", "test", ".", "--report", "report.html"], cwd=folder, check=False
    )
    page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
    page.goto(Path(folder, "report.html").as_uri())
    page.set_viewport_size({"width": 1140, "height": 600})
    page.screenshot(path=Path(__file__).with_suffix(".png"), full_page=True)
