import csv
import io
import time

import can
import cantools
import pytest

from hil.bench.rigs.virtual import VirtualRig
from hil.bus.protocol.frame import EXTENDED, Frame
from hil.control.engine import Outcome
from hil.control.snapshot import Reading
from hil.rig.inputs import Inputs
from hil.rig.load import load_rig
from hil.service.recorder import Recorder
from hil.trace.writer import TraceWriter
from tests.service.live import live, on_loop, until
from tests.support import ROOT


def record(folder, faults_at, ticks, **keys):
    """At 10 Hz in virtual time. `faults_at` gives the faults that are new, by tick."""
    rig = load_rig("precharge", {"rate_hz": 10, "recorder": {"before_s": 1, "after_s": 0.5, **keys}})
    recorder = Recorder(rig, folder, started_s=0)
    for tick in range(ticks):
        new = faults_at.get(tick, [])
        readings = dict.fromkeys(rig.sensor, Reading(float(tick), tick / 10))
        recorder.ticked(tick / 10, Outcome(frozenset(), frozenset(), readings, {}, tuple(new)), new)
    recorder.close()


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def test_each_fault_has_the_seconds_before_and_after_it(tmp_path):
    record(tmp_path, {30: ["welded:main_p"], 32: ["bus_dropped"]}, 100)
    assert [int(row["v_bus"]) for row in rows(tmp_path / "000001-welded-main_p.csv")] == list(range(20, 36))
    assert rows(tmp_path / "000002-bus_dropped.csv")[-1]["time_s"] == "3.7"


@pytest.mark.parametrize(
    ("switched", "keys", "from_s"), [(400, {}, 39), (100, {}, 55), (590, {}, 55), (400, {"before_s": 5}, 55)]
)
def test_a_trace_goes_back_to_the_switching_that_led_to_the_fault(tmp_path, switched, keys, from_s):
    rig = load_rig("precharge", {"rate_hz": 10, "recorder": keys})
    recorder, readings = Recorder(rig, tmp_path, started_s=0), dict.fromkeys(rig.sensor, Reading(0.0, 0))
    for tick in range(630):
        on = frozenset(["precharge"] * (tick >= switched) + ["ready_lamp"] * (tick % 2))
        recorder.ticked(tick / 10, Outcome(on, on, readings, {}, ()), ["precharge_timeout"] * (tick == 600))
    recorder.close()
    assert float(rows(tmp_path / "000001-precharge_timeout.csv")[0]["time_s"]) == from_s


def test_a_recording_has_the_columns_of_a_scenarios_trace(tmp_path):
    with VirtualRig("vehicle") as bench:
        recorder, expected = Recorder(bench.rig, tmp_path, started_s=0), io.StringIO()
        writer = TraceWriter(expected, [name for name in bench.step() if name not in bench.twin.truth()])
        bench.set(ready=True, ignition=True)
        for tick in range(150):
            if tick == 120:
                bench.inject("v_bus", "lost")
            writer.write(row := bench.step())
            recorder.ticked(row["time_s"], bench.outcome, ["sensor_invalid"] if tick == 149 else [])
    recorder.close()
    assert "sensor_invalid:v_bus" in row["faults"]
    assert (tmp_path / "000001-sensor_invalid.csv").read_text() == expected.getvalue()


def test_a_stop_saves_what_there_is(tmp_path):
    record(tmp_path, {3: ["tick_stall"]}, 5)
    assert [row["faults"] for row in rows(tmp_path / "000001-tick_stall.csv")] == [
        "",
        "",
        "",
        "tick_stall",
        "",
    ]


def test_the_oldest_go_to_keep_the_quota_and_other_files_stay(tmp_path):
    (tmp_path / "notes.csv").write_text("x" * 10_000)
    for _ in range(2):
        record(tmp_path, {tick: ["bus_dropped"] for tick in range(20, 100, 20)}, 100, quota_mb=0.0015)
    recordings = list(tmp_path.glob("0*"))
    assert 750 < sum(path.stat().st_size for path in recordings) <= 1500
    assert names(tmp_path)[-3:] == ["000008-bus_dropped.csv", "000008-bus_dropped.log", "notes.csv"]


def test_a_flickering_fault_does_not_crowd_out_another(tmp_path):
    record(tmp_path, {tick: ["can_link"] for tick in range(0, 200, 2)} | {201: ["welded"]}, 220)
    assert len(list(tmp_path.glob("*can_link.csv"))) == 10
    assert len(list(tmp_path.glob("*welded.csv"))) == 1


def test_a_folder_that_cannot_be_written_is_a_warning(tmp_path, caplog):
    (tmp_path / "file").touch()
    record(tmp_path / "file", {1: ["welded"]}, 10)
    assert "welded is not recorded" in caplog.text


@on_loop
async def test_the_daemons_log_is_read_by_stock_tools_on_the_traces_time(tmp_path, caplog):
    caplog.set_level("INFO")
    async with live(tmp_path, {"recorder.after_s": 0.1}) as bench:
        await bench.ticks(15)
        bench.daemon.bus.tap(time.time(), [Frame(EXTENDED | 0x123, b"\x01")])
        bench.inputs = Inputs(emergency_stop=True)
        await until(lambda: "recorded emergency_stop" in caplog.text)
    (trace,) = tmp_path.glob("state/recordings/*emergency_stop.csv")
    stop_s = next(float(row["time_s"]) for row in rows(trace) if "emergency_stop" in row["faults"])
    messages = list(can.LogReader(trace.with_suffix(".log")))
    status = cantools.database.load_file(ROOT / "dbc/hil.dbc").get_message_by_name("SequencerStatus")
    states = [
        status.decode(each.data)["State"] for each in messages if each.arbitration_id == status.frame_id
    ]
    assert states[0] == "off"
    (foreign,) = (each for each in messages if each.is_extended_id)
    assert (foreign.arbitration_id, foreign.data) == (0x123, b"\x01")
    assert 0.1 < foreign.timestamp <= stop_s + 0.001


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1", "@SUM(A1)"])
def test_a_trace_keeps_formulas_as_text_and_numbers_as_numbers(text):
    file = io.StringIO()
    TraceWriter(file, [text, "v", "lost", "on"]).write({text: text, "v": -1.5, "lost": None, "on": True})
    assert file.getvalue() == f"'{text},v,lost,on\n'{text},-1.5,,1\n"
