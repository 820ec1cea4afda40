import gzip

import pytest

from hil.analysis.reading.source import open_source
from hil.analysis.reading.table import Table
from hil.errors import InputError

COLUMNS = ["time_s", "v_battery", "v_bus"]
CLEAN = "time_s,v_battery,v_bus\n0.5,400.25,\n1.5,1200.5,399.5\n2.5,400,398.5\n"
ROWS = [(0.5, 400.25, None), (1.5, 1200.5, 399.5), (2.5, 400, 398.5)]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
SAVED = {
    "clean": CLEAN,
    "semicolons and decimal commas": EUROPEAN,
    "grouped thousands": EUROPEAN.replace("1200", "1.200"),
    "quoted decimal commas": "".join(
        f'"{line.replace(";", chr(34) + "," + chr(34))}"\n' for line in EUROPEAN.split()
    ),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",\n", ",NaN\n").replace(",", "   "),
    "title": "Run 4, with v_bus at 400 V\n\nsep=,\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,\n"),
    "case and units": CLEAN.replace("time_s,v_battery,v_bus", "Time (s), V Battery [V], V_BUS"),
    "row of units": CLEAN.replace("v_bus\n", "v_bus\ns,V,V\n"),
    "more columns": "".join(f"x,{line},\n" for line in CLEAN.split()),
    "joined": CLEAN.replace("2.5", "time_s,v_battery,v_bus\n2.5"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "padded with zeros": CLEAN + "\0" * 400_000,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "cp1252": ("Prüfstand\n" + CLEAN).encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode()),
}


def read(tmp_path, content):
    (tmp_path / "table").write_bytes(content.encode() if isinstance(content, str) else content)
    with open_source(tmp_path / "table") as source:
        table = Table(source, COLUMNS)
        rows = table.rows([(index, table.numbers(index)) for index in map(table.index, COLUMNS)])
        return [row for _, row in rows], source.warnings


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_however_it_was_saved(tmp_path, content):
    assert read(tmp_path, content) == (ROWS, [])


@pytest.mark.parametrize("rest", ["3", "3.5,40", "3.5,400,", "3.5,400,39", "3.5,40\n", "End of export\n"])
def test_a_cut_off_last_line_is_a_warning(tmp_path, rest):
    rows, [warning] = read(tmp_path, CLEAN + rest)
    assert rows == ROWS
    assert "line 5" in warning


def test_a_cut_off_archive_is_a_warning(tmp_path):
    rows, [warning] = read(tmp_path, gzip.compress(CLEAN.encode())[:-8])
    assert rows == ROWS
    assert "cut off" in warning


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("399.5", "399.5 V"), "line 3: '399.5 V' in column 'v_bus' is not a number"),
        (CLEAN.replace(".", ","), "line 2: has 5 cells where the header has 3.*decimal comma"),
        (CLEAN + "3,5,400,5,398,5\n" * 9, "line 5: has 6 cells"),
        (CLEAN.replace("v_bus", "v_buss"), "line 1: there is no column 'v_bus'. Did you mean 'v_buss'"),
        (CLEAN.replace("v_bus", "v_bus,v_bus"), "more than one column"),
        ("time_s,v_battery,v_bus\n", "no rows"),
        ("Dear reader\n", "is not a table"),
        ("\n", "is empty"),
        (CLEAN + "9" * 400_000, "line that never ends"),
        (b"\x1f\x8b" + bytes(20), "damaged archive"),
    ],
    ids=lambda each: repr(each)[-30:],
)
def test_mistakes_name_their_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)
