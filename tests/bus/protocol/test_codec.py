import math
import re
from dataclasses import fields
from typing import get_args

import cantools
import pytest
from crccheck.crc import Crc8SaeJ1850
from hypothesis import given, settings
from hypothesis import strategies as st

from hil.bench.rigs.virtual import VirtualRig
from hil.bus.protocol.codec import DBC_PATH, layouts, snake_case
from hil.bus.protocol.frame import ERROR, EXTENDED, REMOTE, Frame, Stamped, candump_line
from hil.bus.protocol.host import Counters
from hil.bus.protocol.numbering import Places, health_layouts, reading_layouts, status_layouts
from hil.bus.protocol.rig_dbc import rig_database
from hil.control import failover, regulator, sequencer
from hil.control.sequencer import weld
from hil.rig.injection import FaultKind
from hil.rig.inputs import Inputs, Mode
from hil.rig.load import load_rig, shipped_rigs
from tests.support import ROOT

DBC = cantools.database.load_file(DBC_PATH, strict=True)
MESSAGES = [message for message in DBC.messages if message.signals]


@settings(max_examples=300, derandomize=True, deadline=None)
@given(st.sampled_from(MESSAGES), st.randoms(use_true_random=True))
def test_packing_agrees_with_cantools(message, random):
    signals = {}
    for signal in message.signals:
        names = [str(name) for name in (signal.choices or {}).values() if name != "not_available"]
        steps = round((signal.maximum - signal.minimum) / signal.scale)
        step = random.choice([steps, random.randint(1, steps), int(signal.name == "BackupSoc")])
        signals[signal.name] = round(signal.minimum + step * signal.scale, 6)
        if len(names) > 1:
            signals[signal.name] = random.choice(names)
        elif signal.is_float:
            signals[signal.name] = random.randint(-9999, 9999) / 8
    layout = layouts()[message.name]
    values = {snake_case(name): value for name, value in signals.items() if name not in ("Counter", "Crc")}
    frame = layout.pack(values, signals.get("Counter", 0))
    if "Crc" in signals:
        signals["Crc"] = Crc8SaeJ1850.calc(message.frame_id.to_bytes(2, "little") + frame.data[:7])
    assert frame == (message.frame_id, message.encode(signals))
    assert layout.unpack(frame.data) == values


@pytest.mark.parametrize(
    ("value", "decoded"),
    [(None, "not_available"), (math.nan, "not_available"), (math.inf, 33554.431), (-1e9, -33554.431)],
)
def test_a_reading_that_does_not_fit_still_goes_out(value, decoded):
    frame = layouts()["Readings0"].pack({"sensor00": value})
    assert DBC.decode_message(*frame)["Sensor00"] in (decoded, pytest.approx(decoded))


def test_counts_wrap_and_an_empty_battery_is_not_a_missing_one():
    assert DBC.decode_message(*layouts()["TickHealth"].pack({"overruns": 4096 + 5}))["Overruns"] == 5
    assert DBC.decode_message(*layouts()["Request"].pack({"backup_soc": 0.0}))["BackupSoc"] == 0.005


def test_every_single_bit_error_fails_the_crc():
    layout = layouts()["Request"]
    word = int.from_bytes(layout.pack({"ready": 1}).data)
    assert layout.intact(word.to_bytes(8))
    assert not any(layout.intact((word ^ 1 << bit).to_bytes(8)) for bit in range(64))
    assert not layout.intact(bytes(8))


@pytest.mark.parametrize(
    ("message", "key", "names"),
    [
        ("SequencerStatus", "state", sequencer.State),
        ("SequencerStatus", "waiting", sequencer.Waiting),
        ("WeldStatus", "verdict", weld.Verdict),
        ("RegulatorStatus", "state", regulator.State),
        ("FailoverStatus", "state", failover.State),
        ("Request", "mode", get_args(Mode)),
        ("AppliedInputs", "mode", get_args(Mode)),
        ("Inject", "fault", get_args(FaultKind)),
        ("Injected", "fault", get_args(FaultKind)),
    ],
)
def test_value_tables_have_the_names_that_the_code_uses(message, key, names):
    assert set(layouts()[message].fields[key].choices) == set(map(str, names))


def test_every_input_status_and_counter_has_its_signal():
    inputs = {field.name for field in fields(Inputs)}
    asked = {*layouts()["Request"].fields, *layouts()["ExtraRequest"].fields} - {"sender"}
    assert asked == inputs == set(layouts()["AppliedInputs"].fields)
    bench = VirtualRig("vehicle")
    bench.step()
    assert set(bench.outcome.status) <= {key for layout in status_layouts() for key in layout.fields}
    quantities = {column.partition(".")[2] for column in bench.twin.truth()}
    assert quantities <= set(layouts()["Truth"].fields["quantity"].choices)
    assert set(vars(Counters())) <= {key for layout in health_layouts() for key in layout.fields}


def test_the_dbc_explains_itself():
    for message in DBC.messages:
        assert message.comment
        assert not message.is_extended_frame
        if message.cycle_time:
            assert {"Counter", "Crc"} <= {signal.name for signal in message.signals}


def test_no_id_is_shared_with_the_recorded_vehicles():
    files = list((ROOT.parent / "shared" / "recordings" / "dbc").glob("*.dbc"))
    if not files:
        pytest.skip("the recordings are absent")
    theirs = {int(each) for file in files for each in re.findall(rb"(?m)^BO_ (\d+)", file.read_bytes())}
    assert not theirs & {message.frame_id for message in MESSAGES}


@pytest.mark.parametrize("name", shipped_rigs())
def test_a_rigs_dbc_has_its_names(name):
    rig = load_rig(name)
    dbc = cantools.database.load_string(rig_database(rig).as_dbc_string(), strict=True)
    values = {sensor: 1.5 * number for number, sensor in enumerate(rig.sensor)}
    decoded = {}
    for layout in reading_layouts(rig):
        decoded |= dbc.decode_message(*layout.pack(values))
    assert {sensor: decoded[sensor] for sensor in values} == pytest.approx(values)
    switches = [signal.name for signal in dbc.get_message_by_name("Switches").signals]
    assert switches == [*rig.output, "Counter", "Crc"]
    assert dbc.get_message_by_name("Request").cycle_time == 100


def test_an_output_may_have_the_name_of_a_signal():
    dbc = rig_database(load_rig("precharge", {"output.Crc": {"pin": 16}}))
    assert [signal.name for signal in dbc.get_message_by_name("Switches").signals][-3:] == [
        "Crc_",
        "Counter",
        "Crc",
    ]


def test_faults_keep_their_places():
    places = Places(load_rig("staged-800"))
    keys = [
        "precharge_timeout",
        "welded:main_p+precharge",
        "adc_lost:0x48",
        "stage_timeout:800",
        "welded:link_a",
    ]
    assert places.fault_keys(places.fault_entries(keys)) == keys
    assert places.fault_keys(places.fault_entries(["welded:gone", "0xBEEF"])) == ["welded:?", "0xBEEF"]


@pytest.mark.parametrize(
    ("frame", "text"),
    [
        (Frame(0x0A0, b"\x01\xff"), "0A0#01FF"),
        (Frame(0x0A0 | EXTENDED, b""), "000000A0#"),
        (Frame(0x123 | REMOTE, b""), "123#R"),
        (Frame(0x40 | ERROR, bytes(2)), "20000040#0000"),
    ],
)
def test_candump_lines(frame, text):
    assert candump_line(Stamped(1.5, frame)) == f"(1.500000) can0 {text}\n"
