"""Every opening discharges, and the resistor is spared a battery that stays connected."""

import pytest

from hil.errors import InputError
from hil.rig.load import load_rig
from tests.control.sequencer.rigs import (
    ACTIVE_DISCHARGE,
    ONE_CONTACTOR,
    STATE,
    VERDICT,
    bench,
    changes,
    closed,
    start,
    stop,
)

AT_REST = ACTIVE_DISCHARGE | {"part.discharge": ACTIVE_DISCHARGE["part.discharge"] | {"normally": "closed"}}
OPENINGS = {
    "stop": lambda rig: rig.set(emergency_stop=True),
    "loop": lambda rig: rig.set(loop_open=True),
    "trip": lambda rig: rig.engine.faults.report("bus_dropped"),
    "restart": lambda rig: rig.set(ready=False) or rig.restart(),
    "blind": lambda rig: rig.set(emergency_stop=True) or rig.inject("v_bus", "lost"),
    "brief stop": lambda rig: (
        rig.set(emergency_stop=True, ready=False) or (rig.step() and rig.set(emergency_stop=False))
    ),
    "in order": lambda rig: rig.set(ready=False),
}


@pytest.mark.parametrize("keys", [ACTIVE_DISCHARGE, AT_REST], ids=["normally open", "normally closed"])
@pytest.mark.parametrize("opening", OPENINGS.values(), ids=OPENINGS)
def test_every_opening_discharges(opening, keys):
    rig = start(bench(keys=keys))
    assert "discharge" not in rig.twin.closed
    opening(rig)
    # 200 Ω on 2 mF needs 0.76 s.
    rig.wait_for({"v_rear": {"max": 60}}, 1)
    assert closed(rig, rig.run(1.5)) == set()


def test_a_stop_with_an_empty_bus_moves_nothing():
    rig = bench(keys=ACTIVE_DISCHARGE)
    rig.set(emergency_stop=True)
    rig.hold({"discharge": 0}, 0.1)


def test_the_resistor_bears_a_welded_contactor_for_discharge_s_in_all():
    rig = start(bench(keys=ACTIVE_DISCHARGE | ONE_CONTACTOR | {"weld.discharge_s": 0.8}))
    rig.inject("main_p", "welded")
    rows = rig.record()
    stop(rig)
    rig.run(2)
    assert sum(row["discharge"] for row in rows) == pytest.approx(80, abs=1)
    assert rig.row["faults"].startswith("welded:main_p|discharge_failed")


def test_a_normally_closed_switch_is_held_open_from_the_start_to_the_opening():
    rig = bench(keys=AT_REST | {"output.discharge.aux.pin": 19})
    rows = rig.record()
    assert (stop(start(rig))[VERDICT], changes(rows, "faults")) == ("open", [""])
    assert all(row["discharge"] for row in rows if row[STATE] in ("precharge", "main"))
    assert rig.run(0.1)["discharge"] == 0


def test_its_coil_keeps_it_off_a_weld_unless_the_rig_is_stopped():
    rig = start(bench(keys=AT_REST | ONE_CONTACTOR | {"weld.discharge_s": 0.5}))
    rig.inject("main_p", "welded")
    stop(rig)
    rig.run(0.5)
    rig.hold({STATE: "fault", "discharge": 1}, 0.5)
    rig.set(emergency_stop=True)
    assert rig.step()["discharge"] == 0


def test_no_contactor_may_be_normally_closed():
    with pytest.raises(InputError, match="a stop could not open it"):
        load_rig("precharge", {"part.main_n.normally": "closed"})


def test_each_start_renews_the_time_so_that_a_precharge_that_is_stopped_is_discharged_too():
    rig = start(bench(keys=ACTIVE_DISCHARGE))
    stop(rig)
    rig.set(ready=True)
    rig.wait_for({"v_bus": {"min": 200}}, 1)
    rig.set(emergency_stop=True)
    rig.wait_for({"v_bus": {"max": 60}}, 0.6)
