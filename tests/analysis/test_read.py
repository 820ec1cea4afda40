"""CAN logs. python-can writes them and cantools encodes their signals, as independent tools."""

import gzip
import struct
from collections import Counter
from contextlib import ExitStack

import can
import cantools
import pytest

from hil.analysis.reading.can_log import CanLog
from hil.analysis.reading.recording import read_recording
from hil.analysis.reading.selection import Selection
from hil.analysis.reading.signals import find_signal
from hil.analysis.reading.source import open_source
from hil.bus.user_dbc.file import DbcFile
from hil.errors import InputError
from tests.analysis.test_every_format import LAYOUTS, LOGS, TABLES
from tests.analysis.vehicles import run
from tests.files import damaged, recording

SIGNALS = Selection("0x1A0:0|16@1+(0.1,0)", "0x18FF50E5:7|16@0+(0.5,0)")
SUFFIXES = [".log", ".asc", ".blf", ".trc", ".csv", ".db"]
BATTERY = [(0.5, 400), (1.5, 401), (2.5, 402)]
BUS = [(0.75, 100), (1.75, 200), (2.75, 300)]


def messages(channel=0):
    def message(at_s, frame_id, data):
        return can.Message(1.7e9 + at_s, frame_id, frame_id > 0x7FF, data=data, channel=channel)

    frames = [message(0, 0x7DF, b"\x01\xa0")]
    frames += [message(at_s, 0x1A0, struct.pack("<H6x", volts * 10)) for at_s, volts in BATTERY]
    frames += [message(at_s, 0x18FF50E5, struct.pack(">H", volts * 2)) for at_s, volts in BUS]
    frames += [message(1, 0x1A0, b"\xff" * 8), message(2, 0x1A0, b"\x01")]
    return sorted(frames, key=lambda each: each.timestamp)


def written(folder, suffix, frames=None):
    """The bytes that python-can writes."""
    path = folder / f"written{suffix}"
    path.unlink(missing_ok=True)
    with can.Logger(path) as logger:
        for message in frames or messages():
            logger(message)
        while suffix == ".db" and logger.num_frames < len(frames or messages()):
            logger._writer_thread.join(0.02)
    return path.read_bytes()


def read(folder, content, selection=SIGNALS):
    """Each signal's readings, and the warnings. The file's name says nothing of its format."""
    (folder / "log.txt").write_bytes(content.encode() if isinstance(content, str) else content)
    with ExitStack() as stack, open_source(folder / "log.txt") as source:
        both = read_recording(source, selection, stack).readings.values()
        rows = [[(round(t, 2), round(v, 3)) for t, v in each.spool.read(0, 99).T.tolist()] for each in both]
        return *rows, source.warnings


@pytest.fixture(scope="module")
def logs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("logs")
    return {suffix: written(folder, suffix) for suffix in SUFFIXES}


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("suffix", SUFFIXES)
def test_what_python_can_writes(tmp_path, logs, suffix, pack):
    assert read(tmp_path, pack(logs[suffix])) == (BATTERY, BUS, [])


@pytest.mark.parametrize("suffix", [".log", ".asc", ".blf"])
def test_fd_remote_and_error_frames(tmp_path, suffix):
    frames = messages()
    frames[1] = can.Message(1.7e9 + 0.5, 0x1A0, False, data=struct.pack("<H62x", 4000), is_fd=True, channel=0)
    frames.append(can.Message(1.7e9 + 3, 0x1A0, False, is_remote_frame=True, dlc=8, channel=0))
    frames.append(can.Message(1.7e9 + 4, 0x1A0, False, is_error_frame=True, data=bytes(8), channel=0))
    assert read(tmp_path, written(tmp_path, suffix, frames)) == (BATTERY, BUS, [])


@pytest.mark.parametrize(
    "name", ["test_CanMessage_V2_1.trc", "test_CanFdMessage64.blf", "wavesculptor_candump.log"]
)
def test_real_files_read_as_python_can_reads_them(name):
    path = recording(f"formats/{name}")
    with can.LogReader(path) as reader:
        theirs = [
            (m.arbitration_id, bytes(m.data))
            for m in reader
            if not m.is_error_frame and not m.is_remote_frame
        ]
    with open_source(path) as source:
        assert [(f.id, f.data) for f in CanLog.recognise(source).frames(dict(theirs))] == theirs


def typed(header, line):
    """A log in a layout that python-can does not write."""
    text, previous_s = header, 0
    for number, message in enumerate(messages(), 1):
        at_s, data = message.timestamp - 1.7e9, message.data
        text += line.format(
            n=number,
            s=at_s + 5,
            step=at_s - previous_s,
            ms=round(at_s * 1e3),
            us=round(at_s * 1e6) - 1_000_000,
            id=message.arbitration_id,
            name=f"{message.arbitration_id:03X}",
            ext=str(message.is_extended_id).lower(),
            x="x" * message.is_extended_id,
            len=len(data),
            spaced=data.hex(" ").upper(),
            commas=data.hex(","),
            decimal=" ".join(map(str, data)),
        )
        text, previous_s = text + "\n", at_s
    return text


BYTES = ",".join(f"D{number}" for number in range(1, 9))
SAVVYCAN = typed(f"Time Stamp,ID,Extended,Dir,Bus,LEN,{BYTES}\n", "{us},{id:08X},{ext},Rx,0,{len},{commas},")
TYPED = {
    "SavvyCAN": SAVVYCAN,
    "SavvyCAN, no Dir": typed(
        f"\ufeffTime Stamp,ID,Extended,Bus,DLC,{BYTES}\n", "{us},{id:08X},{ext},0,{len},{commas}"
    ),
    "SavvyCAN, seconds": typed(
        f"Time Stamp,ID,Extended,Bus,LEN,{BYTES}\n", "{s:.6f},0x{id:x},{ext},0,{len},{commas}"
    ),
    "SavvyCAN, resaved": SAVVYCAN.replace(",", ";").replace("\n", "\r\n").encode("utf-16"),
    "SavvyCAN, rearranged": typed(f"ID,LEN,Time Stamp,{BYTES}\n", "{id:X},{len},{us},{commas}"),
    "candump's screen": typed("", " ({s:.6f})  can0  {name}   [{len}]  {spaced}"),
    "ASC, no header": typed("", "  {s:.6f} 1  {name}{x}\tRx   d {len} {spaced}"),
    "ASC, decimal, relative": typed(
        "base dec timestamps relative\n", "{step:.6f} 1 {id}{x} Rx d {len} {decimal}"
    ),
    "TRC 1.0": typed("", "{n})  {ms}  {id:04X}  {len}  {spaced}"),
    "TRC 1.1": typed(";$FILEVERSION=1.1\n", "{n})  {ms}.0  Rx  {id:04X}  {len}  {spaced}"),
    "TRC 1.3": typed(";$FILEVERSION=1.3\n", "{n})  {ms}.0 1  Rx  {id:04X} -  {len}  {spaced}"),
    "TRC 2.0": typed(";$FILEVERSION=2.0\n", "{n}  {ms}.000 DT  {id:04X} Rx {len}  {spaced}"),
}


@pytest.mark.parametrize("content", TYPED.values(), ids=TYPED)
def test_other_layouts(tmp_path, content):
    assert read(tmp_path, content) == (BATTERY, BUS, [])


@pytest.mark.parametrize("suffix", [".log", ".trc", ".csv"])
def test_a_cut_off_last_line_is_a_warning(tmp_path, logs, suffix):
    battery, bus, [warning] = read(tmp_path, logs[suffix].rstrip()[:-3])
    assert (battery, bus) == (BATTERY, BUS[:2])
    assert "cut off" in warning


def test_a_cut_off_blf_is_never_a_silent_success(tmp_path):
    frames = messages() + [can.Message(1.7e9 + 3 + n, 1, data=struct.pack("d", n**0.5)) for n in range(5000)]
    battery, _, [warning] = read(tmp_path, written(tmp_path, ".blf", frames)[:-1000])
    assert battery == BATTERY
    assert "cut" in warning


def test_a_damaged_line_costs_only_itself(tmp_path, logs):
    battery, bus, [warning] = read(tmp_path, logs[".log"].replace(b"#0190", b"#01Z0"))
    assert (battery, bus) == (BATTERY, BUS[::2])
    assert "1 damaged" in warning


def test_times_that_a_spreadsheet_rounded_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"no frame.*damaged.*E\+06"):
        read(tmp_path, typed(f"Time Stamp,ID,LEN,{BYTES}\n", "{us:.2E},{id:08X},{len},{commas}"))


def test_a_clock_that_goes_back_is_counted_on(tmp_path, logs):
    battery, _, [warning] = read(tmp_path, logs[".log"] * 2)
    assert [volts for _, volts in battery] == [400, 401, 402] * 2
    assert "time goes back" in warning


def two_channels(ids):
    others = [each for each in messages(1) if each.arbitration_id in ids]
    for message in others:
        message.data, message.dlc = bytearray(b"\x03\x03"), 2
    return sorted(messages() + others, key=lambda each: each.timestamp)


@pytest.mark.parametrize(
    ("suffix", "channel"), [(".log", "0"), (".log", "can0"), (".asc", "1"), (".asc", "0"), (".blf", "1")]
)
def test_a_channel_is_named_as_the_log_names_it(tmp_path, suffix, channel):
    content = written(tmp_path, suffix, two_channels({0x1A0, 0x18FF50E5}))
    assert read(tmp_path, content, Selection(SIGNALS.battery, SIGNALS.bus, channel=channel))[:2] == (
        BATTERY,
        BUS,
    )
    with pytest.raises(InputError, match=r"channel is unclear.*--channel"):
        read(tmp_path, content)


def test_the_only_channel_with_both_signals_is_taken(tmp_path):
    battery, bus, [warning] = read(tmp_path, written(tmp_path, ".log", two_channels({0x1A0})))
    assert (battery, bus) == (BATTERY, BUS)
    assert "channel can0 was read" in warning


@pytest.mark.parametrize(
    ("selection", "message"),
    [
        (Selection(), "--battery: is needed for a CAN log"),
        (Selection("Pack.Volts", "Bus.Volts"), "--dbc FILE"),
        (Selection(SIGNALS.battery, SIGNALS.battery), "same as --battery"),
        (Selection(SIGNALS.battery, "0x1A1:0|16@1+"), "no frame that holds 0x1A1"),
        (Selection(SIGNALS.battery, "0x18FF50E5:16|16@1+"), "no frame that holds.*at least 4 bytes"),
        (Selection(SIGNALS.battery, "0x1A0:999|16@1+"), "fits no frame"),
        (Selection("0x1A0:0|16@1+", SIGNALS.bus), "0 valid reading.*in volts"),
        (Selection(SIGNALS.battery, SIGNALS.bus, channel="3"), "channel '3'.*is on can0"),
    ],
)
def test_mistakes(tmp_path, logs, selection, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, logs[".log"], selection)


@pytest.mark.parametrize(
    "content", [b"\x89PNG\r\n" + bytes(range(256)), "Dear reader,\nhello\n", "1 2 3\n4 5 6\n"]
)
def test_an_unknown_format(tmp_path, content):
    with pytest.raises(InputError, match="unknown format"):
        read(tmp_path, content)


def test_a_tables_other_names_and_units(tmp_path):
    text = "t [ms];Pack (mV);Link\n500;400000;100\n1500;401000;200\n"
    assert read(tmp_path, text, Selection("pack", "link", "t")) == (BATTERY[:2], [(0.5, 100), (1.5, 200)], [])


def test_a_table_must_be_in_order(tmp_path):
    with pytest.raises(InputError, match="line 3: time goes back from 9 s to 1 s"):
        read(tmp_path, "time_s,v_battery,v_bus\n9,400,400\n1,400,400\n", Selection())


DBC = """VERSION ""
NS_ :
BS_:
BU_:
BO_ 1 Mixed: 8 X
 SG_ Little : 3|13@1+ (0.25,-10) [0|0] "V" X
 SG_ Big : 21|11@0- (0.5,0) [0|0] "V" X
 SG_ Float : 32|32@1- (1,0) [0|0] "V" X
BO_ 2 Paged: 8 X
 SG_ Page M : 0|8@1+ (1,0) [0|0] "" X
 SG_ Milli m1 : 8|24@1+ (1,0) [0|0] "mV" X
 SG_ Other m2 : 8|24@1+ (1,0) [0|0] "" X
VAL_ 2 Milli 1000000 "Init";
SIG_VALTYPE_ 1 Float : 1;
"""


@pytest.fixture
def signal(tmp_path):
    (tmp_path / "car.dbc").write_text(DBC)
    return lambda name: find_signal("--bus", name, DbcFile(tmp_path / "car.dbc"))


@pytest.mark.parametrize("values", [(0, -0.5, 0), (371.25, 371.5, 371.75), (-10, -300, 1200)])
def test_signals_decode_what_cantools_encodes(signal, values):
    names = "Little", "Big", "Float"
    data = cantools.database.load_string(DBC).encode_message("Mixed", dict(zip(names, values, strict=True)))
    assert tuple(signal(f"Mixed.{name}").volts(data) for name in names) == values


def test_multiplexers_units_and_markers(signal):
    milli = signal("Paged.Milli")
    assert not milli.is_in(struct.pack("<BI", 2, 400_000))
    assert milli.is_in(struct.pack("<BI", 1, 400_000))
    assert [milli.volts(struct.pack("<BI", 1, raw)) for raw in (400_000, 1_000_000, 0xFFFFFF)] == [
        400,
        None,
        None,
    ]
    assert [signal("1:0|16@1-").volts(struct.pack("<h", raw)) for raw in (32767, -32768, -1)] == [
        None,
        None,
        -1,
    ]


@pytest.mark.parametrize(("raw", "volts"), [(0xFFC, 1023), (0xFFD, None), (0xFFE, None), (0xFFF, None)])
def test_the_top_codes_are_markers(signal, raw, volts):
    assert signal("1:0|12@1+(0.25,0)").volts(struct.pack("<H", raw)) == volts


J1939 = """BO_ 2565865472 Pack: 4 X
 SG_ Volts : 0|16@1+ (0.01,0) [0|0] "V" X
 SG_ Link : 16|16@1+ (0.01,0) [0|0] "V" X
BA_ "ProtocolType" "J1939";
"""


def j1939(tmp_path, ids, sender="", dbc=J1939):
    """PGN 0xF000 from address 0 in the DBC. The nth id carries 400 + n volts, and at last an error code."""
    (tmp_path / "truck.dbc").write_text(dbc)
    lines = [
        f"({t}.{n}) can0 {name}#{struct.pack('<HH', *[raw + 100 * n] * 2).hex()}\n"
        for t, raw in enumerate([40_000, 40_000, 0xFE00])
        for n, name in enumerate(ids)
    ]
    selection = Selection(f"Pack.Volts{sender}", f"Pack.Link{sender}", dbc=tmp_path / "truck.dbc")
    _, bus, warnings = read(tmp_path, "".join(lines), selection)
    return [volts for _, volts in bus], warnings


def test_j1939_is_matched_by_pgn(tmp_path):
    assert j1939(tmp_path, ["18F00103", "18F00003", "0CF00000"]) == ([402, 402], [])
    volts, warnings = j1939(tmp_path, ["18F00103", "18F00003"])
    assert volts == [401, 401]
    assert "from address 0x03, where the DBC has 0x00" in warnings[0]
    with pytest.raises(InputError, match=r"addresses 0x03, 0xF3.*--battery Pack\.Volts@0x03"):
        j1939(tmp_path, ["18F00003", "18F000F3"])
    assert j1939(tmp_path, ["18F00003", "18F000F3"], "@0xF3") == ([401, 401], [])


def test_a_j1939_receivers_address_does_not_count(tmp_path):
    assert j1939(tmp_path, ["18EF2700"], dbc=J1939.replace("2565865472", str(0x98EFFF00)))[0] == [400, 400]


def test_other_extended_ids_must_match_exactly(tmp_path):
    with pytest.raises(InputError, match="no frame that holds"):
        j1939(tmp_path, ["18F00003"], dbc=J1939.replace('"J1939"', '"CAN"'))


def test_a_damaged_log_gets_a_result_or_a_clear_refusal(tmp_path, logs):
    table = b"time_s,v_battery,v_bus\n" + b"".join(b"%d.5,400,%d\n" % (n, 50 * n) for n in range(9))
    samples = [(each, Selection()) for each in (table, gzip.compress(table, mtime=0))] * 3
    samples += [(each, SIGNALS) for each in logs.values()]
    samples += [(each.encode(), SIGNALS) for each in TYPED.values() if isinstance(each, str)]
    samples += [(each[:900].encode(), LAYOUTS) for each in LOGS.values() if isinstance(each, str)]
    samples += [(each[:900].encode(), Selection()) for each in TABLES.values() if isinstance(each, str)]
    outcomes = Counter()
    for seed, (sample, selection) in enumerate(samples * 12):
        (tmp_path / "damaged").write_bytes(damaged(sample, seed))
        try:
            outcomes["read"] += 1 <= run(tmp_path / "damaged", selection).track.volts <= 2000
        except InputError as error:
            outcomes["refused"] += bool(error.cause and error.mend)
    assert outcomes.total() == 12 * len(samples)
    assert outcomes["read"] > 50 < outcomes["refused"]
