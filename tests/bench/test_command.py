"""`hil test` and what it writes."""

import csv
import json
import socket
from xml.etree import ElementTree

import pytest
from playwright.sync_api import sync_playwright

from hil.errors import HardwareError, InputError
from tests.bench.support import ALWAYS, START, run_test_command, write_scenario
from tests.support import docs_example, hil, program

MARKUP = "<img src=x onerror=alert(1)>&amp; $x^$ \"'"
FORMULA = "=1+1"


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    """The outputs of one scenario that passes and one that fails, with awkward names."""
    folder = tmp_path_factory.mktemp("run")
    (folder / "weld.toml").write_text(docs_example("docs/scenarios.md", "toml"))
    head = f'title = {json.dumps(MARKUP + chr(1))}\ntrace_every_s = 0.25\nset.name = "{FORMULA}"'
    early = f"{{ at_s = 0.3, expect = {{ v_bus.min = 390 }}, note = {json.dumps(MARKUP)} }}"
    write_scenario(folder, START, early, name="<b>early", head=head, duration_s=1)
    out = folder / "new" / "out"
    done = hil("test", folder, "--trace", out, "--junit", out / "junit.xml", "--report", out / "report.html")
    assert (done.returncode, done.stderr) == (1, "")
    assert done.stdout.endswith("1 passed, 1 failed\n")
    return out


def test_the_trace(out):
    with (out / "weld.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 501
    assert {"v_bus", "sequencer.count", "sequencer.stage", "r_precharge.peak_amps"} < rows[0].keys()
    last = rows[-1]
    assert (last["time_s"], last["main_p"], last["faults"], last["weld.verdict"]) == (
        "5",
        "0",
        "welded:main_p",
        "welded",
    )
    # ngspice gives 161 J.
    assert float(last["r_precharge.joules"]) == pytest.approx(161, rel=0.02)


def test_a_thinned_trace(out):
    text = (out / "<b>early.csv").read_text()
    assert [line.split(",")[0] for line in text.splitlines()] == ["time_s", "0", "0.25", "0.5", "0.75", "1"]
    assert FORMULA not in text


def test_junit(out):
    [suite] = ElementTree.parse(out / "junit.xml").getroot()
    assert [suite.get(key) for key in ("tests", "failures", "errors", "skipped")] == ["2", "1", "0", "0"]
    failed, passed = suite
    assert (failed.get("name"), failed.get("classname")) == ("<b>early", FORMULA)
    assert "expected v_bus >= 390" in failed.find("failure").get("message")
    assert passed.find("failure") is None


def test_the_report_in_a_browser(out):
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=program("chromium")).new_page()
        requests = []
        page.on("request", lambda request: requests.append(request.url.partition(":")[0]))
        page.goto((out / "report.html").as_uri())
        failed, passed = page.locator("section").all()
        assert failed.locator("h2").inner_text() == "failed <b>early"
        assert failed.inner_text().count(MARKUP) == 2
        assert "0.300" in failed.locator("pre").inner_text()
        assert "faults = welded:main_p after" not in passed.inner_text()
        passed.locator("summary").click()
        assert "faults = welded:main_p after" in passed.inner_text()
        assert "ready = 0; main_p: welded" in passed.inner_text()
        assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True, True]
        assert [scheme for scheme in requests if scheme != "data"] == ["file"]
        page.set_viewport_size({"width": 360, "height": 700})
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        for choice, visible in (("failed (1)", [True, False]), ("passed (1)", [False, True])):
            page.get_by_label(choice).check()
            assert [failed.is_visible(), passed.is_visible()] == visible
        assert page.locator("script").count() == 0


def test_json_and_options_that_change_the_rig(tmp_path):
    path = write_scenario(
        tmp_path, "{ at_s = 0, expect = { v_battery.max = 310 } }", rig="absent.toml", duration_s=0.1
    )
    done = run_test_command(path, "--json", "--rig", "precharge", "--set", "part.battery.volts=300")
    report = json.loads(done.stdout)
    assert (done.exit_code, report["passed"]) == (0, True)
    assert report["scenarios"][0]["checks"][0]["expected"] == "v_battery <= 310"


def test_shipped_scenarios_by_name():
    assert run_test_command("--shipped", "failover-system-*").stdout.endswith("2 passed\n")
    with pytest.raises(InputError, match="Did you mean 'failover-transient'"):
        run_test_command("--shipped", "failover-transent")


def test_a_mistake_in_one_file_stops_all_from_running(tmp_path):
    write_scenario(tmp_path, ALWAYS, name="a")
    write_scenario(tmp_path, "{ at_s = 0, expect = { v_buss = 1 } }", name="b")
    with pytest.raises(InputError, match=r"b\.toml"):
        run_test_command(tmp_path, "--trace", tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "no scenario is named"),
        (["empty"], "holds no scenario"),
        (["absent.toml"], "cannot be read"),
        (["case.toml", "--report", "case.toml"], "looks like a scenario"),
        (["case.toml", "--junit", "empty"], "cannot be written"),
        (["case.toml", "--trace", "case.toml"], "cannot be written"),
        (["case.toml", "--junit", "same", "--report", "same"], "written twice"),
        (["case.toml", "other", "--trace", "out"], "written twice"),
    ],
)
def test_bad_usage_loses_nothing(tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "empty").mkdir()
    (tmp_path / "other").mkdir()
    write_scenario(tmp_path / "other", ALWAYS)
    before = write_scenario(tmp_path, ALWAYS).read_text()
    with pytest.raises(InputError, match=message):
        run_test_command(*arguments)
    assert (tmp_path / "case.toml").read_text() == before


def test_an_absent_daemon_is_never_replaced_by_virtual_time(tmp_path):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(HardwareError, match="no daemon answers"):
            run_test_command(
                write_scenario(tmp_path, ALWAYS), "--connect", f"127.0.0.1:{closed.getsockname()[1]}"
            )
