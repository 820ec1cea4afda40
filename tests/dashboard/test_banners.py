import pytest

from hil.bench.rigs.virtual import sample_row
from hil.dashboard.banners import rig_banners, stop_banners
from hil.rig.load import load_rig

LIVE, UNKNOWN = "DC link live: ", "Treat the DC link as live"


def banners(changes, volts=400):
    rig = load_rig("precharge", {"part.battery.volts": volts})
    row = sample_row(rig) | {"v_bus": 0, "v_rear": 0} | changes
    return [(each["title"], each["tone"]) for each in rig_banners(rig, row)]


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"v_bus": 60}, []),
        ({"v_bus": 61, "sequencer.state": "precharge"}, [(f"{LIVE}61 V", "warn")]),
        ({"v_bus": -300}, [(f"{LIVE}300 V", "bad")]),
        ({"v_bus": None}, [(UNKNOWN, "bad")]),
        ({"faults": "welded:main_p"}, [("Fatal fault: welded:main_p", "bad"), (UNKNOWN, "bad")]),
        ({"faults": "emergency_stop|can_e2e|from_a_plug_in"}, [("Active:", "warn")]),
        ({"faults": "emergency_stop"}, []),
        ({"faults": "can_e2e|tick_stall|interlock_loop"}, [("Fatal fault: tick_stall", "bad")]),
    ],
)
def test_the_rigs_banners(changes, expected):
    assert banners(changes) == expected


def test_a_48_v_link_is_live_too():
    assert banners({"v_bus": 47, "sequencer.state": "main"}, volts=48) == [(f"{LIVE}47 V", "warn")]


def test_a_stop_is_called_held_only_once_the_daemon_sees_it():
    def titles(held_here, applied):
        return [each["title"] for each in stop_banners(held_here, applied)]

    assert titles(False, False) == []
    assert titles(True, False) == ["Stop not confirmed"]
    assert titles(True, True) == titles(False, True) == ["Emergency stop held"]
