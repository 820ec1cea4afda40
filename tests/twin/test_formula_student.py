"""The shipped student car against its rules, by the twin's truth and on a rough bench."""

from copy import deepcopy

import pytest

from hil.bench.rigs.virtual import VirtualRig
from hil.rig.load import load_rig

OPENINGS = {
    "request": lambda bench: bench.set(ready=False),
    "button": lambda bench: bench.set(emergency_stop=True),
    "loop": lambda bench: bench.set(loop_open=True),
    "sensor": lambda bench: bench.inject("v_bus", "lost"),
    "supply": lambda bench: bench.inject("lv_battery", "open"),
}


@pytest.mark.parametrize("soc", [0, 1])
def test_main_closes_at_95_percent_and_every_opening_discharges_within_5_s(soc):
    running = VirtualRig(load_rig("formula-student", {"part.battery.soc": soc}), soc, rough=True)
    running.set(ready=True)
    running.wait_for({"main_p": 1, "precharge": 1}, 3)
    assert running.twin.value("v_bus") >= 0.95 * running.twin.value("v_battery")
    running.wait_for({"sequencer.state": "main"}, 1)
    running.hold({"faults": "", "main_p": 1}, 0.3)
    for name, opening in OPENINGS.items():
        bench = deepcopy(running)
        opening(bench)
        bench.run(5)
        assert (name, bench.twin.closed) == (name, {"discharge"})
        assert bench.twin.value("v_bus") < 60, name
