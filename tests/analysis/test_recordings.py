"""Real vehicles. The expected values are model-labelled, from the curves and the vehicles' status flags."""

import json
import re

import numpy as np
import pytest

from hil.analysis.events import Criteria, analyze
from hil.analysis.reading.can_log import CanLog
from hil.analysis.reading.selection import Selection
from hil.analysis.reading.source import open_source
from hil.control.sequencer.planning.plan import plan_for
from hil.control.sequencer.weld import SlopeCheck
from hil.rig.load import load_rig
from tests.analysis.vehicles import run, told
from tests.files import recording

SIGNALS = {
    "i3": ("0x112:16|16@1+(0.1,0)", "0x112:56|8@1+(4,0)", None),
    "kona": ("Batt_HV_Status.VBatt", "InverterStatus.V_Inverter", "kona_pcan"),
    "sbox": ("PackVoltage.Battery_Voltage", "PostContactorVoltage.Bus_Voltage", "bmw_Sbox"),
}
both_forms = pytest.mark.parametrize("form", ["", ".savvycan"])


def log(name):
    path = recording(f"events/{name}.csv")
    if not name.endswith(".savvycan"):
        return path, Selection()
    battery, bus, dbc = SIGNALS[name.split("-")[0]]
    return path, Selection(battery, bus, dbc=dbc and recording(f"dbc/{dbc}.dbc"))


def verdicts(name, start_s, stop_s):
    """As if the contactor had been told to open at each tenth of a second."""
    with analyze(*log(name), Criteria()) as analysis:
        return told(analysis, np.arange(start_s, stop_s + 0.01, 0.1))


@pytest.mark.parametrize(
    ("name", "start_s", "tau_s", "from_v", "result", "gap_v"),
    [
        ("i3-precharge", 7.33, 0.026, 8, "complete", 0),
        ("i3-precharge.savvycan", 7.33, 0.026, 8, "complete", 0),
        ("kona-cycle", 2.43, 0.037, 121, "complete", 0),
        ("kona-cycle.savvycan", 2.43, 0.037, 121, "complete", 0),
        ("racecar-plateau", 7.0, 0.53, 0, "stalled", 20),
    ],
)
def test_precharges(name, start_s, tau_s, from_v, result, gap_v):
    [event] = run(*log(name)).precharges
    assert event.result == result
    assert event.start_s == pytest.approx(start_s, abs=0.1)
    assert event.tau_s == pytest.approx(tau_s, rel=0.3)
    assert (event.from_v, event.final_gap_v) == pytest.approx((from_v, gap_v), abs=2)


@both_forms
@pytest.mark.parametrize("told", [False, True])
@pytest.mark.parametrize(("name", "at_s"), [("i3-opening", 3.91), ("kona-cycle", 9.07)])
def test_openings(name, at_s, told, form):
    [event] = run(*log(name + form), opened_at_s=at_s if told else None).openings
    assert event.verdict == "open"
    assert event.at_s == pytest.approx(at_s, abs=0.1)
    assert event.after_s <= 1


def test_the_konas_passive_decay():
    assert run(*log("kona-cycle")).openings[0].decay_v_per_s == pytest.approx(11, rel=0.1)


@pytest.mark.parametrize("name", ["sbox-closed", "sbox-closed.savvycan", "leaf-closed-accelerating"])
def test_closed_throughout_has_no_events(name):
    analysis = run(*log(name))
    assert analysis.precharges == analysis.openings == []


@both_forms
def test_a_contactor_that_stays_closed_is_welded(form):
    assert verdicts("sbox-closed" + form, 0, 13) == {"welded"}


@pytest.mark.parametrize(
    ("name", "start_s", "stop_s"),
    [
        ("leaf-closed-accelerating", 0, 11.9),
        ("i3-opening", 0, 3.3),
        ("i3-opening.savvycan", 0, 3.3),
        ("i3-precharge", 7.4, 10.8),
        ("i3-precharge.savvycan", 7.4, 10.8),
        ("kona-cycle", 2.6, 8.5),
        ("kona-cycle.savvycan", 2.6, 8.5),
        ("racecar-opening-at-speed", 0.1, 0.5),
    ],
)
def test_closed_stretches_are_never_open(name, start_s, stop_s):
    assert verdicts(name, start_s, stop_s) <= {"welded", "inconclusive"}


def test_hard_acceleration_is_no_opening_to_the_daemons_check_which_has_no_hindsight():
    rows = np.loadtxt(recording("events/leaf-closed-accelerating.csv"), delimiter=",", skiprows=1).tolist()
    settings = plan_for(load_rig("precharge")).routes["drive"].slopes["v_bus"]
    for first in range(len(rows)):
        check = SlopeCheck(settings, rows[first][0])
        assert "open" not in {check.update(*row) for row in rows[first : first + 110]}


def test_an_opening_at_speed():
    analysis = run(*log("racecar-opening-at-speed"))
    assert analysis.precharges == []
    assert [(each.verdict, each.at_s) for each in analysis.openings] == [
        ("open", pytest.approx(1.2, abs=0.1))
    ]
    assert "welded" not in verdicts("racecar-opening-at-speed", 0.1, 39)


@pytest.mark.parametrize(
    ("name", "frames"),
    [("kona_bms_idle.asc", 541), ("wavesculptor_candump.log", 1550), ("logfile_errorframes.asc", 7)],
)
def test_every_data_frame_is_read(name, frames):
    words = re.findall(r"\b([0-9A-F]{2,8})[x#\s]", recording(f"formats/{name}").read_text())
    with open_source(recording(f"formats/{name}")) as source:
        assert len(list(CanLog.recognise(source).frames({int(word, 16) for word in words}))) == frames
        assert source.warnings == []


def test_canhackers_trc_is_not_taken_for_pcans():
    with open_source(recording("formats/CarBusAnalyzer.trc")) as source:
        found = CanLog.recognise(source)
        first, second, *_ = found.frames({0x45A})
    assert (found.format_name, source.warnings) == ("CANHacker", [])
    assert (first.at_s, second.at_s, first.data.hex()) == (46.016, 47.016, "5a04000000000000")


@pytest.mark.parametrize("number", range(1, 9))
def test_a_race_cars_whole_drives(number):
    name = f"racecar-{number}.csv"
    labels = json.loads(recording("driving/labels.json").read_text())[name]
    with analyze(recording(f"driving/{name}"), Selection(), Criteria()) as analysis:
        assert [(each.result, each.start_s) for each in analysis.precharges] == [
            ("complete", pytest.approx(each["start_s"], abs=0.5)) for each in labels["precharges"]
        ]
        assert [(each.verdict, each.at_s) for each in analysis.openings] == [
            ("open", pytest.approx(each["from_s"], abs=0.5)) for each in labels["openings"]
        ]
        [(closed_s, until_s)] = labels["closed_s"]
        assert "open" not in told(
            analysis, np.arange(closed_s + 1, until_s - 3 * len(labels["openings"]), 0.5)
        )
        assert told(analysis, [each["from_s"] for each in labels["openings"]]) <= {"open"}
