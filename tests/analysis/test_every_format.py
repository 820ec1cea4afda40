"""One event, in every format and unit. The layouts are from the formats' documents and from real files."""

import bz2
import datetime
import io
import lzma
import math
import struct
import sys
import zipfile
from dataclasses import replace

import can
import numpy as np
import openpyxl
import pytest
from asammdf import MDF, Signal
from pytest import approx  # noqa: PT013

from hil.analysis.reading.selection import Selection
from hil.errors import InputError
from tests.analysis.vehicles import run

LAYOUTS = Selection("0x112:0|16@1+(0.1,0)", "0x112:16|16@1+(0.1,0)")
# Each clock passes midnight, and the turn of the year, half-way through.
START = datetime.datetime(2024, 12, 31, 23, 59, 57, 500_000)
# A precharge at 1 s with a time constant of 0.1 s, and an opening at 3 s with one of 2 s.
ROWS = [
    (t, 400, round(400 * (1 - math.exp(-max(t - 1, 0) / 0.1)) * math.exp(-max(t - 3, 0) / 2), 1))
    for t in (n / 50 for n in range(250))
]


def data_of(battery_v, bus_v):
    return struct.pack("<HH", round(10 * battery_v), round(10 * bus_v))


def typed(header, line):
    def fields(n, t, battery, bus):
        data, clock = data_of(battery, bus), START + datetime.timedelta(seconds=t)
        return {
            "n": n, "s": t, "ms": round(t * 1e3), "us": round(t * 1e6), "ns": round(t * 1e9), "min": t / 60,
            "unix": 1.7e9 + t, "unix_ms": round(1.7e12 + t * 1e3), "step": 0.02 * (n > 0), "clock": clock,
            "milli": clock.microsecond // 1000, "tenth": clock.microsecond // 100, "minute": (57.5 + t) % 60,
            "step_tenth": 200 * (n > 0), "battery": battery, "bus": bus, "mv": round(bus * 1e3),
            "hex": data.hex(), "spaced": data.hex(" ").upper(), "commas": data.hex(","),
            "short": " ".join(f"{b:X}" for b in data), "decimal": " ".join(map(str, data)),
        }  # fmt: skip

    return header + "".join(line.format(**fields(n, *row)) + "\n" for n, row in enumerate(ROWS))


def table(heading, time):
    return typed(f"{heading},v_battery,v_bus\n", time + ",{battery},{bus}")


def zipped(**members):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name.replace("_", "."), content)
    return packed.getvalue()


def workbook(time):
    book = openpyxl.Workbook()
    book.active.append(["About this test"])
    sheet = book.create_sheet("Data")
    for row in [
        ("Run 4",),
        (),
        ("Time (s)", "v_battery", "v_bus", "note"),
        *((time(t), *v) for t, *v in ROWS),
    ]:
        sheet.append(row)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


CANDUMP = typed("", "({unix:.6f}) can0 112#{hex}")
SAVVYCAN = "Time Stamp,ID,Extended,Dir,Bus,LEN,D1,D2,D3,D4,D5,D6,D7,D8\n"
BUSMASTER = "***BUSMASTER Ver 3.2.2***\n***PROTOCOL CAN***\n***{}***\n***{} MODE***\n"
CL2000 = "# Logger type: CL2000\n# Time format: {}\nTimestamp;Type;ID;Data\n"
LOGS = {
    "candump -L": CANDUMP,
    "candump -tz -x": typed("", " ({s:010.6f})  can0  RX - -  112   [4]  {spaced}"),
    "candump -td": typed("", " ({step:010.6f})  can0  112   [4]  {spaced}"),
    "candump -tA -a": typed("", " ({clock:%Y-%m-%d %H:%M:%S.%f})  can0  112   [4]  {spaced}   '....'"),
    "Battery-Emulator": typed("", "({s:.3f}) RX0 112 [4] {spaced}"),
    "SavvyCAN": typed(SAVVYCAN, "{us},00000112,false,Rx,0,4,{commas},"),
    "SavvyCAN, grouped": typed(SAVVYCAN, '"{us:,}",00000112,false,Rx,0,4,{commas},'),
    "SavvyCAN, seconds": typed(SAVVYCAN, "{s:g},00000112,false,Rx,0,4,{commas},"),
    "CRTD 1": typed("1.000 CXX a comment\n", "{unix:.3f} R11 112 {spaced}"),
    "CRTD 3": typed("1.0 CVR 3.1\n", "{unix:.6f} 2R11 112 {spaced}\n{unix:.6f} 2CEV Event vehicle.on"),
    "CANHacker": typed("Time   ID     DLC Data       Comment\n", "{minute:06.3f} 112      4 {spaced}  x"),
    "CAN-Hacker 3": typed("@ TEXT @ 3 @ 64 @ 0 @\n", "{minute:.6f}\t1\t0004\t112\t4\t{spaced}\t00000000\t$")
    .replace(".", ",")
    .replace("\n", "\r"),
    "tab-separated": typed(
        "ParserFlags\tCh\tCounter\tT/R\tTime\tFlags\tCAN ID\tLen\tData\tParser Name\tdefault\n",
        "1\t0\t{n}\tRX\t{ms}\t\t0x00000112\t4\t0x{spaced} \tDefault Parser\t",
    ),
    "CANedge": typed(
        "TimestampEpoch;BusChannel;ID;IDE;DLC;DataLength;Dir;EDL;BRS;ESI;RTR;DataBytes\n",
        "{unix:.6f};1;112;0;4;4;0;0;0;0;0;{hex}",
    ),
    "CL2000": typed(CL2000.format(4), "{clock:%dT%H%M%S}{milli:03};0;112;{hex}"),
    "CL2000, seconds": typed(CL2000.format(1), "{clock:%S}{milli:03};0;112;{hex}"),
    "CL2000, dated": typed(CL2000.format(6), "{clock:%Y/%m/%d %H.%M.%S},{milli:03};0;112;{hex}"),
    "BUSMASTER": typed(
        BUSMASTER.format("HEX", "SYSTEM"), "{clock:%H:%M:%S}:{tenth:04} Rx 1 0x112 s 4 {spaced}"
    ),
    "BUSMASTER, decimal deltas": typed(
        BUSMASTER.format("DEC", "RELATIVE"), "00:00:00:{step_tenth:04} Rx 1 274 s 4 {decimal}"
    ),
    "Vehicle Spy": typed(
        "Line,Abs Time(Sec),Arb ID,Remote,Xtd,B1,B2,B3,B4,B5\n", "{n},{s},112,F,F,{commas},"
    ),
    "frames with a unit": typed("Time (us),ID,DLC,Data\n", "{us},0x112,4,{spaced}"),
    "zip": zipped(drive_log=CANDUMP, car_dbc="", README_txt="Hello"),
    "bzip2": bz2.compress(CANDUMP.encode()),
    "xz in a zip": zipped(drive_xz=lzma.compress(CANDUMP.encode())),
}
TABLES = {
    **{
        each: table(each, "{ms}")
        for each in ("time_ms", "TimeMs", "t/ms", "Time [msec]", "millis", "Time in ms")
    },
    "microseconds": table("Time (µs)", "{us}").encode("cp1252"),
    "nanoseconds": table("timestamp_ns", "{ns}"),
    "minutes": table("Time (min)", "{min}"),
    "a factor": table("Time [20 ms]", "{n}"),
    "grouped": table("time_ms", '"{ms:,}"'),
    "grouped with points": typed("time_ms;v_battery;v_bus\n", "{ms:_};{battery};{bus}")
    .replace(".", ",")
    .replace("_", ".")
    .replace("time.ms;v.battery;v.bus", "time_ms;v_battery;v_bus"),
    "row of units": typed("Time,v_battery,v_bus\n(ms),(V),(mV)\n\n", "{ms},{battery},{mv}"),
    "millivolts": typed("time_s,v_battery,v_bus_mV\n", "{s},{battery},{mv}"),
    "spaces": typed("# Time (ms)  v_battery (V)  v_bus (V)\n", "{ms}  {battery}  {bus}"),
    "ISO": table("time", "{clock:%Y-%m-%dT%H:%M:%S.%f}+02:00"),
    "American": table("Timestamp", "{clock:%m/%d/%Y %I:%M:%S.%f %p}"),
    "German": table("Zeit", '"{clock:%d.%m.%y %H:%M:%S,%f}"'),
    "month by name": table("time", "{clock:%d-%b-%Y %H:%M:%S.%f}"),
    "time of day": table("time", "{clock:%H:%M:%S.%f}"),
    "minutes and seconds": table("time", "{clock:%M:%S.%f}"),
    "Rigol": typed(
        "X,v_battery,v_bus,Start,Increment,\nSequence,Volt,Volt,0e0,2e-02\n", "{n},{battery},{bus},"
    ),
    "Rigol, no times": typed("v_battery,v_bus,t0 =0.0e+00, tInc = 2.0e-02,\n", "{battery},{bus},,"),
    "Keysight": typed("x-axis,v_battery,v_bus\nsecond,Volt,Volt\n", "{s:+E},{battery:+E},{bus:+E}"),
    "Tektronix": "Model,MDO3024\nHorizontal Units,s\nSample Interval,0.02\n\n" + table("TIME", "{s:e}"),
    "xlsx": workbook(float),
    "xlsx with dates, in a zip": zipped(book_xlsx=workbook(lambda t: START + datetime.timedelta(seconds=t))),
    "xlsx with durations": workbook(lambda t: datetime.timedelta(seconds=t)),
}
# Nothing in these states the unit.
INFERRED = {
    "SavvyCAN": (typed(SAVVYCAN, "{ms},112,false,Rx,0,4,{commas},"), LAYOUTS, "milliseconds"),
    "bare frames": (typed("", "{ms}  112  4  {short} "), LAYOUTS, "milliseconds"),
    "frames": (typed("time;id;data\n", "{us};112;{hex}"), LAYOUTS, "microseconds"),
    "seconds": (table("time", "{s}"), Selection(), "as seconds"),
    "against the heading": (
        typed("time_s,v_battery,v_bus\nms,V,V\n", "{ms},400,{bus}"),
        Selection(),
        "under",
    ),
}


def each(cases):
    return pytest.mark.parametrize("case", cases.values(), ids=cases)


@pytest.fixture
def analyse(tmp_path):
    def analyse(content, selection=None, member="", **criteria):
        (tmp_path / "log").write_bytes(content.encode() if isinstance(content, str) else content)
        return run(tmp_path / "log" / member, selection, **criteria)

    return analyse


def assert_the_event(analysis, warning=None, from_s=0):
    [precharge], [opening] = analysis.precharges, analysis.openings
    assert (precharge.result, opening.verdict) == ("complete", "open")
    assert (precharge.start_s - from_s, opening.at_s - from_s) == approx((1, 3), abs=0.005)
    assert (precharge.tau_s, opening.decay_tau_s, opening.from_v) == approx((0.1, 2, 400), rel=0.01)
    assert [warning in each and "--time-unit" in each for each in analysis.warnings] == [True] * bool(warning)


@each(LOGS)
def test_a_can_log(analyse, case):
    assert_the_event(analyse(case, LAYOUTS))


@each(TABLES)
def test_a_table(analyse, case):
    assert_the_event(analyse(case))


@pytest.mark.parametrize("suffix", [".asc", ".blf", ".trc", ".csv", ".mf4"])
def test_what_python_can_writes(tmp_path, suffix):
    with can.Logger(tmp_path / f"log{suffix}") as logger:
        for t, *volts in ROWS:
            logger(can.Message(1.7e9 + t, 0x112, is_extended_id=False, data=data_of(*volts), channel=0))
    assert_the_event(run(tmp_path / f"log{suffix}", LAYOUTS))


@each(INFERRED)
def test_a_unit_that_is_inferred_is_a_warning(analyse, case):
    content, selection, warning = case
    assert_the_event(analyse(content, selection), warning)


def test_unix_time_shows_its_unit(analyse):
    assert_the_event(analyse(table("time", "{unix_ms}")), "Unix time in milliseconds", from_s=1.7e9)


@pytest.mark.parametrize(("time", "unit_s"), [("{ms}", 1e-3), ("{us}", 1e-6)])
def test_an_implausible_time_is_refused_until_its_unit_is_given(analyse, time, unit_s):
    with pytest.raises(InputError, match="--time-unit"):
        analyse(table("time", time))
    assert_the_event(analyse(table("time", time), Selection(time_unit_s=unit_s)))
    assert_the_event(analyse(typed("", f"({time}.0) can0 112#{{hex}}"), replace(LAYOUTS, time_unit_s=unit_s)))


@pytest.mark.parametrize(("heading", "time"), [("time_s", "{ms}"), ("time", "{n}")])
def test_no_weld_is_declared_on_times_that_are_in_doubt(analyse, heading, time):
    [opening] = analyse(typed(f"{heading},v_battery,v_bus\n", time + ",400,400"), opened_at_s=20).openings
    assert opening.verdict == "inconclusive"
    assert "--time-unit" in opening.note


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (table("time", "{clock:%H:%M}"), "line 2: '23:59' .* may be minutes and seconds.*--time-unit"),
        (typed("time_s,v_battery,v_bus (A)\n", "{s},{battery},{bus}"), "is in A, so it holds a current"),
        (typed("", "  can0  112   [4]  {spaced}"), "has no timestamps.*candump -L"),
        (zipped(a_log="1", b_log="2"), r"holds 2 files \(a.log, b.log\).*log.a\.log"),
        (zipped(a_log=CANDUMP)[:-30], "damaged or encrypted archive"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), "Save it as .xlsx"),
        (b"MDF     4.10    " + bytes(99), "damaged or cut-off MDF"),
    ],
    ids=lambda each: each[:12] if isinstance(each, str) else "",
)
def test_what_cannot_be_read_says_why(analyse, content, message):
    with pytest.raises(InputError, match=message):
        analyse(content)


def test_a_member_or_a_sheet_is_named_after_the_file(analyse):
    assert_the_event(analyse(zipped(a_log="1", b_log=CANDUMP), LAYOUTS, member="b.log"))
    assert_the_event(analyse(TABLES["xlsx"], member="Data"))
    with pytest.raises(InputError, match=r"no sheet 'Dta'. Did you mean 'Data'"):
        analyse(TABLES["xlsx"], member="Dta")


@pytest.fixture
def decoded(tmp_path):
    times_s, battery_v, bus_v = np.array(ROWS).T
    states = {"val_0": 0, "text_0": "Open", "val_1": 2, "text_1": "Closed"}
    with MDF() as mdf:
        mdf.append(Signal(battery_v[::5], times_s[::5], name="CAN1.Pack.Volts", unit="V"))
        scaled = {"a": 100.0, "b": 0.0}
        mdf.append(Signal(np.round(bus_v * 10).astype(np.uint16), times_s, "mV", "Link", scaled))
        mdf.append(Signal(2 * (abs(times_s - 2.25) < 0.75).astype(np.uint8), times_s, "", "Main", states))
        return mdf.save(tmp_path / "signals.mf4")


def test_an_mdf_file_of_decoded_signals(decoded):
    assert_the_event(run(decoded, Selection("Pack.Volts", "Inverter.Link", contactor="Main")))
    with pytest.raises(InputError, match=r"no signal 'Lnk'.*Did you mean 'Link'"):
        run(decoded, Selection("Volts", "Lnk"))


def test_without_the_extra_an_mdf_file_gets_one_line(decoded, monkeypatch):
    monkeypatch.setitem(sys.modules, "asammdf", None)
    with pytest.raises(InputError, match=r"^[^\n]*needs the `mdf` extra[^\n]*pip install[^\n]*$"):
        run(decoded)
