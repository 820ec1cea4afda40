"""Each example of docs/connecting.md, laid over the rig that it changes, starts and stops with no fault."""

import re
import tomllib
from pathlib import Path

import pytest

from hil.bench.rigs.virtual import VirtualRig
from hil.rig.load import rig_from_data

DOCS = Path(__file__).parents[1] / "docs"


def examples(page):
    return re.findall(r"```toml\n(.*?)```", (DOCS / page).read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize("text", examples("connecting.md"), ids=lambda text: text.split()[-1])
def test_an_example_runs(text):
    data, example = tomllib.loads(examples("rig-file.md")[0]), tomllib.loads(text)
    replaced = ("main", "pre", "r_pre") if "sequencer" in example else ("r_bleed",)
    for name in (*replaced, *(["battery"] if "sensor" in example else [])):
        del data["part"][name]
    if "sensor" in example:
        del data["sensor"]["v_battery"]
    bench = VirtualRig(rig_from_data(data | {key: data[key] | table for key, table in example.items()}))
    rows = bench.record()
    bench.set(ready=True)
    bench.wait_for({"sequencer.state": "main", "sequencer.waiting": "nothing"})
    bench.set(ready=False)
    bench.wait_for({"sequencer.state": "off", "weld.verdict": "open"})
    assert {row["faults"] for row in rows} == {""}
