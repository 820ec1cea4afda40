"""`stored/` has a state in each format, as that release wrote it. Never edit or remove one."""

import copy
import json
import random
from pathlib import Path

import pytest

from hil.bench.rigs.virtual import VirtualRig
from hil.control.engine import Engine
from hil.rig.load import load_rig
from hil.service.state_file import VERSION, StateFile
from tests.files import slots

STORED = Path(__file__).with_name("stored")
ODD_VALUES = [None, True, -1, 0, 10**30, 1e308, -1e308, float("nan"), "", "main_p", "a:b|c+", [], [1, 2], {}]


@pytest.mark.parametrize("version", range(1, VERSION + 1))
def test_a_state_of_every_format_opens_whole(version):
    """Each is of `vehicle` after one precharge, a weld, and ignition-off."""
    memory = StateFile(STORED / f"format-{version}", "vehicle", simulated=False).read()
    engine = Engine(load_rig("vehicle"), memory)
    assert engine.faults.active == ("welded:main_p",)
    assert engine.faults.memory["welded:main_p"].freeze_frame["v_bus"] == pytest.approx(800, abs=5)
    remembered = engine.remember()["controllers"]
    assert remembered["sequencer"]["count"] == 1
    assert remembered["regulator"]["off"]["regulator_c"] == pytest.approx(20, abs=2)


def test_a_malformed_memory_under_a_good_checksum_is_refused_or_runs():
    clean = json.loads((STORED / f"format-{VERSION}/state.json").read_text())["memory"]
    rig, chance, refused = load_rig("vehicle"), random.Random(0), 0
    for _ in range(400):
        holder, key = chance.choice(list(slots(memory := copy.deepcopy(clean))))
        holder[key] = chance.choice(ODD_VALUES)
        try:
            engine = Engine(rig, memory)
        except ValueError:
            refused += 1
            continue
        bench = VirtualRig(rig)
        bench.engine = engine
        bench.set(ready=True, ignition=True)
        bench.run(0.05)
        assert Engine(rig, json.loads(json.dumps(engine.remember(), allow_nan=False)))
    assert refused > 100
