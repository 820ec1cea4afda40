import re
import runpy

import pytest

from hil.bench.virtual import VirtualRig
from hil.rig.check_hardware import check_buildable
from hil.rig.load import load_rig
from tests.support import ROOT, docs_example

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def test_the_reference_is_what_the_code_says():
    pages = runpy.run_path(str(ROOT / "docs/reference/generate.py"))["pages"]()
    stale = [page.name for page, text in pages.items() if page.read_text(encoding="utf-8") != text]
    assert not stale, "run `make docs`"


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    assert not [page.name for page in PAGES[1:] if f"({page.relative_to(ROOT)})" not in readme]


def test_the_small_rig_can_be_built_and_runs(tmp_path):
    (tmp_path / "small.toml").write_text(docs_example("docs/rig-file.md", "toml"))
    rig = load_rig(tmp_path / "small.toml")
    check_buildable(rig)
    bench = VirtualRig(rig)
    bench.set(ready=True)
    bench.wait_for({"main": 1, "v_bus": {"min": 46.8}}, 2)
    bench.set(ready=False)
    bench.wait_for({"sequencer.state": "off", "weld.verdict": "open", "faults": ""}, 3)
