import re
import runpy
import subprocess
import sys
import tomllib

import numpy as np
import pytest

from hil.bench.rigs.virtual import VirtualRig
from hil.bench.scenarios.load import load_scenario
from hil.bench.scenarios.runner import run_virtual
from hil.rig.hardware.checks import check_buildable
from hil.rig.load import load_rig
from tests.support import ROOT, docs_example, docs_examples, program

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def test_the_reference_is_what_the_code_says():
    pages = runpy.run_path(str(ROOT / "docs/reference/generate.py"))["pages"]()
    stale = [page.name for page, text in pages.items() if page.read_text(encoding="utf-8") != text]
    assert not stale, "run `make docs`"


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings}


@pytest.mark.parametrize("page", [*PAGES, ROOT / "CONTRIBUTING.md"], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    assert not [page.name for page in PAGES[1:] if f"({page.relative_to(ROOT)})" not in readme]


def test_the_small_rig_runs_and_can_be_built(tmp_path):
    circuit, scenario, *additions = docs_examples("docs/rig-file.md", "toml")
    (tmp_path / "small.toml").write_text(circuit)
    (tmp_path / "start.toml").write_text(scenario)
    assert run_virtual(load_scenario(tmp_path / "start.toml")).verdict == "passed"
    relay, wiring = (load_rig(tmp_path / "small.toml", tomllib.loads(each)) for each in additions)
    assert relay.output["main"].aux
    check_buildable(wiring)
    rig = load_rig(tmp_path / "small.toml")
    bench = VirtualRig(rig)
    bench.set(ready=True)
    bench.wait_for({"main": 1, "v_bus": {"min": 46.8}}, 2)
    bench.set(ready=False)
    bench.wait_for({"sequencer.state": "off", "weld.verdict": "open", "faults": ""}, 3)


@pytest.mark.parametrize(
    ("page", "rig", "table"),
    [
        ("devices", "precharge", ""),
        ("failover", "failover-multi", "[failover]\n"),
        ("firmware", "precharge", ""),
        ("mqtt", "precharge", ""),
        ("regulator", "alternator", ""),
        ("twin", "vehicle", ""),
        ("vehicle", "vehicle", ""),
    ],
)
def test_a_pages_tables_fit_a_shipped_rig(page, rig, table):
    blocks = docs_examples(f"docs/{page}.md", "toml")
    assert blocks
    for block in blocks:
        check_buildable(load_rig(rig, tomllib.loads(table + block)))


def test_the_reaction_time_limit_holds_on_a_short(tmp_path):
    head = 'rig = "failover"\nduration_s = 1\n'
    head += '[[step]]\nat_s = 0.5\ninject = { part = "system_2", fault = "short" }\n'
    (tmp_path / "limit.toml").write_text(head + docs_example("docs/scenarios.md", "toml", "[[step]]"))
    assert run_virtual(load_scenario(tmp_path / "limit.toml")).verdict == "passed"


def run_python(page, start):
    code = docs_example(page, "python", start)
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout


def test_a_rig_is_driven_without_pytest():
    took_s, bus_v = map(float, run_python("docs/pytest.md", "from hil.bench").split())
    # From 0 V to within 10 V of 400 V, at 0.2 s and with 4 V lost to the bleed resistor.
    assert took_s == pytest.approx(0.2 * np.log(396 / 6), abs=0.15)
    assert bus_v == pytest.approx(395, abs=6)


def test_the_exported_netlist_runs_in_ngspice(tmp_path):
    (tmp_path / "rig.cir").write_text(run_python("docs/twin.md", "from hil.rig"))
    subprocess.run([program("ngspice"), "-b", "rig.cir"], cwd=tmp_path, capture_output=True, check=True)
    assert np.loadtxt(tmp_path / "bus.txt")[-1, 1] == pytest.approx(400 * 9750 / 9850, rel=0.002)
