from collections import Counter

import cantools
import pytest

from hil.bus.user_dbc.file import DbcFile
from hil.errors import InputError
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
