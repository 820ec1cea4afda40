from collections import Counter

import cantools
import pytest

from hil.bus.user_dbc.bindings import Foreign
from hil.bus.user_dbc.file import DbcFile
from hil.errors import InputError
from hil.rig.load import load_rig
from tests.files import damaged, recording

# It has no BS_ or BU_ line, and its comment quotes a message.
DBC = """VERSION ""

BO_ 256 Pack: 8 BMS
 SG_ Volts : 0|16@1+ (0.1,0) [0|500] "V" VCU
 SG_ Heat : 16|8@1- (1,0) [0|0] "°C" VCU

BO_ 257 TooLong: 2 BMS
 SG_ Volts : 8|16@1+ (1,0) [0|0] "" VCU

BO_ 258 Overlap: 8 BMS
 SG_ One : 0|16@1+ (1,0) [0|0] "" VCU
 SG_ Other : 8|16@1+ (1,0) [0|0] "" VCU

BO_ 259 Garbled: 8 BMS
 SG_ One : 0|16@ (1,0 "" VCU

BO_ 419385573 Unflagged: 8 BMS
 SG_ Amps : 0|32@1- (1,0) [0|0] "A" VCU

CM_ BO_ 256 "It was once
BO_ 1 Pack: 8 BMS
and said \\"so\\".";
BA_DEF_ BO_ "GenMsgCycleTime" INT 0 10000;
BA_DEF_DEF_ "GenMsgCycleTime" 0;
BA_ "GenMsgCycleTime" BO_ 256 100;
VAL_ 256 Volts 65535 "SNA";
SIG_VALTYPE_ 419385573 Amps : 1;
"""


def load(tmp_path, text=DBC, encoding="utf-8"):
    (tmp_path / "car.dbc").write_bytes(text.encode(encoding))
    return DbcFile(tmp_path / "car.dbc")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16"])
def test_a_sound_message_loads_whatever_the_encoding_and_the_other_messages(tmp_path, encoding):
    dbc = load(tmp_path, DBC.replace("\n", "\r\n"), encoding)
    message, signal = dbc.signal("Pack.Heat")
    assert (message.frame_id, message.cycle_time, signal.unit) == (256, 100, "°C")
    assert message.decode(b"\xff\xff\xfe" + bytes(5)) == {"Volts": "SNA", "Heat": -2}
    assert dbc.warnings == []


@pytest.mark.parametrize(
    ("name", "cause"),
    [("TooLong", "does not fit"), ("Overlap", "overlapping"), ("Garbled", "Invalid syntax")],
)
def test_a_flaw_in_a_used_message_names_it(tmp_path, name, cause):
    with pytest.raises(InputError, match=f"car.dbc: message {name}: .*{cause}"):
        load(tmp_path).message(name)


def test_an_id_that_can_only_be_extended_needs_no_flag(tmp_path):
    message, signal = load(tmp_path).signal("Unflagged.Amps")
    assert (message.frame_id, message.is_extended_frame, signal.is_float) == (419385573, True, True)


def test_a_flawed_attribute_is_a_warning(tmp_path):
    dbc = load(tmp_path, DBC + 'BA_ "Undefined" BO_ 256 1;\n')
    assert dbc.message("Pack").frame_id == 256
    assert "message Pack: its attributes are ignored" in dbc.warnings[0]


@pytest.mark.parametrize("reference", ["Pack.Volt", "Pakc.Volts", "pack.volts", "Volts"])
def test_a_wrong_name_gets_the_nearest(tmp_path, reference):
    with pytest.raises(InputError, match=r"Did you mean 'Pack\.Volts'"):
        load(tmp_path).signal(reference)


SOUND = """BO_ 1 Pack: 4 BMS
 SG_ Volts : 0|16@1+ (0.25,0) [0|500] "V" VCU
 SG_ Spare : 16|8@1+ (1,0) [0|0] "" VCU
"""


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (SOUND.replace("0.25", ".25"), None),
        (SOUND.replace(" VCU", "").replace(" BMS", "").replace("[0|0]", ""), None),
        (SOUND + 'VAL_ 1 Gone 0 "Off";\nVAL_ 9 Volts 0 "Off";\n', "the value table of Gone is ignored"),
        (SOUND + 'VAL_ 1 Spare 0 "two\nlines"\n 1 "On";\n', None),
        (SOUND + 'CM_ SG_ 1 Spare "a 5" screen";\nsome notes\n', None),
        (SOUND + SOUND + SOUND.replace("Volts", "Amps").replace("BO_ 1", "BO_ 2"), None),
        (SOUND + "VAL_ 1 Spare 0 Off 1;\n", "the value table of Spare is ignored"),
        (SOUND.replace("16|8", "8|8"), "Spare is ignored: the signals Volts and Spare are overlapping"),
        (SOUND.replace("16|8", "30|8"), "Spare is ignored: the signal Spare does not fit"),
        (SOUND.replace("16|8@1+", "16|@"), "Spare is ignored: Invalid syntax"),
    ],
    ids=range(10),
)
def test_a_flaw_that_does_not_touch_the_used_signal_is_at_most_a_warning(tmp_path, text, warning):
    dbc = load(tmp_path, text)
    assert dbc.signal("Pack.Volts")[1].scale == 0.25
    assert dbc.message("Pack", ["Volts"]).decode(b"\x40\x06\0\0")["Volts"] == 400
    assert [warning in each for each in dbc.warnings] == [True] * bool(warning)


def test_a_flaw_in_a_used_signals_multiplexer_is_an_error(tmp_path):
    dbc = load(tmp_path, SOUND.replace("Volts :", "Volts m1 :").replace("Spare : 16|8@1+", "Spare M : 16|@"))
    with pytest.raises(InputError, match="is flawed"):
        dbc.signal("Pack.Volts")
    with pytest.raises(InputError, match="is flawed"):
        dbc.message("Pack", ["Volts"])


LONG = "AVoltageWithANameOfFarMoreThanThirtyTwoCharacters"
WHOLE = f"""VERSION "" NS_ : CM_ BA_ VAL_ BS_: BU_: BMS VCU
// BO_ 7 Retired: 8 BMS
BO_ 1 Pack : 8 BMS SG_ Page M : 0|8@1+ (1,0) [0|0] "" VCU SG_ Short m1
 : 8|32@1- (1e-3,0)
 [0|0] "V" VCU,BMS
 SG_ Other m2 : 8|8@1+ (1,0) [0|0] "" VCU
BA_DEF_ SG_ "SystemSignalLongSymbol" STRING; BA_DEF_DEF_ "SystemSignalLongSymbol" "";
BA_ "SystemSignalLongSymbol" SG_ 1 Short "{LONG}"; VAL_ 1 Other 1 "a;b"; SIG_VALTYPE_ 1 Short : 1;
"""


def test_any_layout_that_cantools_takes_reads_the_same(tmp_path):
    dbc, theirs = load(tmp_path, WHOLE), cantools.database.load_string(WHOLE)
    assert dbc.names == ["Pack"]
    for data in (b"\x01\0\0\xc8\x43\0\0\0", b"\x02\x01" + bytes(6)):
        assert dbc.message("Pack").decode(data) == theirs.decode_message(1, data)
    assert (dbc.signal(f"Pack.{LONG}")[1].is_float, dbc.warnings) == (True, [])


ARXML = """<?xml version="1.0"?><AUTOSAR xmlns="http://autosar.org/schema/r4.0"><AR-PACKAGES><AR-PACKAGE>
<SHORT-NAME>P</SHORT-NAME><ELEMENTS><CAN-CLUSTER><SHORT-NAME>C</SHORT-NAME><CAN-CLUSTER-VARIANTS>
<CAN-CLUSTER-CONDITIONAL><PHYSICAL-CHANNELS><CAN-PHYSICAL-CHANNEL><SHORT-NAME>H</SHORT-NAME>
<FRAME-TRIGGERINGS><CAN-FRAME-TRIGGERING><SHORT-NAME>T</SHORT-NAME>
<FRAME-REF DEST="CAN-FRAME">/P/Pack</FRAME-REF><IDENTIFIER>1</IDENTIFIER></CAN-FRAME-TRIGGERING>
</FRAME-TRIGGERINGS></CAN-PHYSICAL-CHANNEL></PHYSICAL-CHANNELS></CAN-CLUSTER-CONDITIONAL>
</CAN-CLUSTER-VARIANTS></CAN-CLUSTER>
<CAN-FRAME><SHORT-NAME>Pack</SHORT-NAME><FRAME-LENGTH>4</FRAME-LENGTH><PDU-TO-FRAME-MAPPINGS>
<PDU-TO-FRAME-MAPPING><SHORT-NAME>M</SHORT-NAME><PDU-REF DEST="I-SIGNAL-I-PDU">/P/Pdu</PDU-REF>
</PDU-TO-FRAME-MAPPING></PDU-TO-FRAME-MAPPINGS></CAN-FRAME>
<I-SIGNAL-I-PDU><SHORT-NAME>Pdu</SHORT-NAME><LENGTH>4</LENGTH><I-SIGNAL-TO-PDU-MAPPINGS>
<I-SIGNAL-TO-I-PDU-MAPPING><SHORT-NAME>S</SHORT-NAME><I-SIGNAL-REF DEST="I-SIGNAL">/P/Volts</I-SIGNAL-REF>
<PACKING-BYTE-ORDER>MOST-SIGNIFICANT-BYTE-LAST</PACKING-BYTE-ORDER><START-POSITION>0</START-POSITION>
</I-SIGNAL-TO-I-PDU-MAPPING></I-SIGNAL-TO-PDU-MAPPINGS></I-SIGNAL-I-PDU>
<I-SIGNAL><SHORT-NAME>Volts</SHORT-NAME><LENGTH>16</LENGTH></I-SIGNAL>
</ELEMENTS></AR-PACKAGE></AR-PACKAGES></AUTOSAR>"""


@pytest.mark.parametrize("form", ["kcd", "sym", "arxml"])
def test_other_databases_go_through_cantools(tmp_path, form):
    database = cantools.database.load_string('VERSION ""\nBU_: BMS VCU\n' + SOUND)
    text = ARXML if form == "arxml" else getattr(database, f"as_{form}_string")()
    message, signal = load(tmp_path, text).signal("Pack.Volts")
    assert (message.frame_id, signal.start, signal.length, signal.byte_order) == (1, 0, 16, "little_endian")
    with pytest.raises(InputError, match=f"cannot be read as {form.upper()}"):
        load(tmp_path, text[:200] + "\n<[")


def test_ids_are_known_without_parsing(tmp_path):
    assert load(tmp_path).ids["Garbled"] == 259


def test_other_mistakes(tmp_path):
    with pytest.raises(InputError, match="Did you mean 'Pack'"):
        load(tmp_path).message("Pak")
    with pytest.raises(InputError, match="more than once"):
        load(tmp_path, DBC + "BO_ 2 Pack: 8 BMS\n").message("Pack")
    with pytest.raises(InputError, match="defines no message"):
        load(tmp_path, "time_s,v_bus\n")


@pytest.mark.parametrize(
    ("name", "sound", "flawed"),
    [("kona_pcan", "Batt_HV_Status", None), ("Model3CAN", "ID132HVBattAmpVolt", "ID5D5RearDItemps"),
     ("bmw_Sbox", "PackVoltage", None)],
)  # fmt: skip
def test_real_files(name, sound, flawed):
    dbc = DbcFile(recording(f"dbc/{name}.dbc"))
    assert dbc.message(sound).signals
    if flawed:
        with pytest.raises(InputError, match=flawed):
            dbc.message(flawed)


def test_a_sound_file_reads_as_cantools_reads_it():
    path = recording("dbc/wavesculptor_20.dbc")
    dbc, data = DbcFile(path), bytes(range(1, 9))
    for message in cantools.database.load_file(path).messages:
        assert dbc.message(message.name).decode(data) == message.decode(data)


def test_a_damaged_file_gets_only_clear_refusals(tmp_path):
    outcomes = Counter()
    for seed in range(200):
        (tmp_path / "damaged.dbc").write_bytes(damaged(DBC.encode(), seed))
        try:
            dbc = DbcFile(tmp_path / "damaged.dbc")
            outcomes["read"] += all(dbc.message(name).name == name for name in ("Pack", "Unflagged"))
        except InputError as error:
            outcomes["refused"] += bool(error.cause and error.mend)
    assert outcomes.total() == 200
    assert outcomes["read"] > 20 < outcomes["refused"]


def test_a_rig_takes_a_message_whose_flaw_is_in_a_signal_that_it_does_not_use(tmp_path):
    path = load(tmp_path, SOUND.replace("16|8", "8|8").replace("BO_ 1 ", "BO_ 1500 ")).path

    def foreign(**constant):
        send = {"Pack": {"cycle_s": 0.1, "bind": {"Volts": "v_bus"}, "constant": constant}}
        return Foreign(load_rig("precharge", {"dbc": {"file": str(path), "send": send}}), (), ())

    [warning], [sent] = foreign().warnings, foreign().sent
    assert "Spare is ignored" in warning
    assert sent.frame(0, 0.01, lambda _: 400).data == b"\x40\x06\0\0"
    with pytest.raises(InputError, match="Volts and Spare are overlapping"):
        foreign(Spare=1)
