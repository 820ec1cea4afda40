"""The files that `hil campaign` writes, read as a browser and a CI server read them."""

import json
import shlex
from xml.etree import ElementTree

import pytest
from playwright.sync_api import sync_playwright
from typer.testing import CliRunner

from hil.bench.campaign.campaign import Campaign
from hil.cli import build_app
from hil.errors import InputError
from tests.support import program

# With no weld check: two welds go unreported, and the third case is detected.
FAILING = ("precharge", "--set", "weld=false", "--only", "main_n:welded@[rs]*", "--only", "v_bus:lost@off")


def campaign(*arguments):
    return CliRunner().invoke(build_app(), ["campaign", *map(str, arguments)], catch_exceptions=False)


def junit_of(path):
    cases = ElementTree.parse(path).iter("testcase")
    return {
        case.get("name"): next((each.tag for each in case if each.tag != "system-out"), "") for case in cases
    }


def test_the_report_in_a_browser(tmp_path):
    assert campaign(*FAILING, "--report", tmp_path / "report.html").exit_code == 1
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program("chromium"))
        page = browser.new_page(viewport={"width": 360, "height": 700}, color_scheme="dark")
        page.goto((tmp_path / "report.html").as_uri())
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        assert "2 of 3 cases failed, from 1 root cause" in page.locator(".banner").inner_text()
        assert page.locator("h2").all_inner_texts()[:3] == [
            "Root causes",
            "Every fault in every phase",
            "Coverage by part",
        ]
        cause = page.locator(".cause")
        assert "welded contactor is not reported" in cause.locator("summary").first.inner_text()
        assert cause.locator("svg").is_visible()
        assert cause.locator(".lane .stuck").first.is_visible()
        assert page.locator(page.locator(".matrix a").first.get_attribute("href")).is_visible()
        sensor = page.locator(".coverage tr", has_text="v_bus").inner_text()
        assert "100 %" in sensor
        assert "the right part (1)" in sensor
        _, _, *repeat = shlex.split(cause.locator(".command").inner_text())
    (again,) = json.loads(campaign(*repeat, "--json").stdout)["cells"]
    assert (again["verdict"], again["faults"][0]["fault"]) == ("dangerous", "welded")


@pytest.mark.parametrize(
    ("case", "named"),
    [
        ("main_n:welded@running", "right"),
        ("bus-:short@off", "wrong"),
        ("r_precharge:open@off", "no_part"),
    ],
)
def test_it_says_whether_the_report_named_the_part(case, named):
    (cell,) = json.loads(campaign("precharge", "--only", case, "--json").stdout)["cells"]
    assert cell["named"] == named


def test_a_baseline_lets_ci_fail_only_on_new_cases(tmp_path):
    files = ("--baseline", tmp_path / "accepted.txt", "--junit", tmp_path / "junit.xml")
    with pytest.raises(InputError, match="cannot be read"):
        campaign(*FAILING, *files)
    assert (
        campaign(*FAILING[:3], "--only", "main_n:welded@running", *files, "--update-baseline").exit_code == 0
    )
    assert campaign(*FAILING, *files).exit_code == 1
    assert junit_of(tmp_path / "junit.xml") == {
        "drive/main_n:welded@running": "skipped",
        "drive/main_n:welded@stopped": "failure",
        "drive/v_bus:lost@off": "",
    }
    assert campaign(*FAILING, *files, "--update-baseline").exit_code == 0
    assert campaign(*FAILING, *files).exit_code == 0
    assert "2 lines for cases that no longer fail" in campaign("precharge", *FAILING[3:], *files).stdout


def test_no_report_replaces_the_baseline(tmp_path):
    path = tmp_path / "accepted.txt"
    path.write_text(text := "# hil campaign baseline, format 1\n")
    for update in ((), ("--update-baseline",)):
        with pytest.raises(InputError, match=r"an input|twice"):
            campaign(*FAILING, "--baseline", path, "--report", path, *update)
    assert path.read_text() == text


def test_a_refused_rig_is_red_in_every_report(tmp_path):
    files = ("--report", tmp_path / "report.html", "--junit", tmp_path / "junit.xml")
    assert campaign("precharge", "--set", "sequencer.timeout_s=0.5", *files).exit_code == 1
    assert junit_of(tmp_path / "junit.xml") == {"drive/healthy": "failure"}
    assert "sequencer.timeout_s" in (tmp_path / "report.html").read_text()
    with pytest.raises(InputError):
        campaign("precharge", "--only", "nothing", *files)
    assert not list(tmp_path.iterdir())


def test_ctrl_c_keeps_the_finished_cases_and_every_report_says_so(tmp_path, monkeypatch):
    run = Campaign.run

    def interrupted(self, cell):
        if "stopped" in cell.name:
            raise KeyboardInterrupt
        return run(self, cell)

    monkeypatch.setattr(Campaign, "run", interrupted)
    files = ("--report", tmp_path / "report.html", "--junit", tmp_path / "junit.xml")
    result = campaign(
        "precharge", *FAILING[3:], *files, "--baseline", tmp_path / "new.txt", "--update-baseline"
    )
    assert result.exit_code == 130
    for text in (result.stdout, (tmp_path / "report.html").read_text()):
        assert "Interrupted: 2 of 3 cases did not run" in text
        assert "Passed" not in text
    assert list(junit_of(tmp_path / "junit.xml").values()) == ["", "error", "error"]
    assert not (tmp_path / "new.txt").exists()
