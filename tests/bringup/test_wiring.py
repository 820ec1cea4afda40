import itertools
import json
import re
import subprocess
from xml.etree import ElementTree

import pytest
from gpiozero.pins.pi import PiBoardInfo
from typer.testing import CliRunner

from hil.bringup.layout import lay_out
from hil.bringup.schematic import bench_schematic, quantity
from hil.bringup.summary import summarise
from hil.bringup.wiring import describe_wiring
from hil.cli import build_app
from hil.errors import InputError
from hil.rig.load import load_rig, shipped_rigs
from tests.support import ROOT, program


@pytest.mark.parametrize("name", shipped_rigs())
def test_the_layout_is_the_circuit_and_nothing_overlaps(name):
    rig = load_rig(name)
    ladders = lay_out({name: part.between for name, part in rig.part.items()}, rig.returns)
    assert sorted(name for ladder in ladders for name in ladder.rungs) == sorted(rig.part)
    crossings = 0
    for ladder in ladders:
        points = [
            ((rail.row, column), node)
            for node, rail in ladder.rails.items()
            for column in range(rail.left, rail.right + 1)
        ]
        node_at = dict(points)
        assert len(node_at) == len(points)
        for part, rung in ladder.rungs.items():
            ends = [node_at.get((row, rung.column)) for row in (rung.top, rung.bottom)]
            wanted = [
                None if rung.grounded and each in rig.returns else each for each in rig.part[part].between
            ]
            assert ends == (wanted[::-1] if rung.upside_down else wanted)
            crossings += sum((row, rung.column) in node_at for row in range(rung.top + 1, rung.bottom))
        for one, other in itertools.combinations(ladder.rungs.values(), 2):
            assert one.column != other.column or one.bottom <= other.top or other.bottom <= one.top
    assert crossings <= 2


@pytest.mark.parametrize("name", shipped_rigs())
def test_the_tables_cover_the_rig_with_values_near_its_own(name):
    rig = load_rig(name)
    wiring = describe_wiring(rig)
    header = PiBoardInfo.from_revision(0xC03111).headers["J8"].pins
    assert all(
        header[row["header"]].name == row["pin"].replace(" ", "") for row in wiring["pins"] if row["header"]
    )
    assert {row["name"] for row in wiring["pins"]} >= {*rig.output, *rig.input}
    assert {name for row in wiring["parts"] for name in row["for"]} >= {*rig.part, *rig.sensor}
    for row in wiring["sensors"]:
        for key in ("divider", "bias_v") if row["divider"] else ():
            assert row["divider"][key] == pytest.approx(getattr(rig.sensor[row["name"]], key), rel=0.02)


@pytest.mark.parametrize(
    ("closed", "bus_v"),
    [("", 12), ("main_p", 12), ("main_n", 12), ("main_p main_n", 12), ("main_p", 0), ("", 0)],
)
def test_ngspice_finds_the_floating_bus_read_truly_and_every_pin_in_range(tmp_path, closed, bus_v):
    rig = load_rig("precharge")
    nodes = {"pack+": "pack", "bus+": "plus", "rear+": "plus", "bus-": "minus"}
    # Over a moment the capacitor is a source.
    lines = ["sense", "vpack pack 0 12", "vdd vdd 0 3.3", f"vbus held minus {bus_v}", "resr held plus 0.01"]
    lines += [{"main_p": "rp pack plus 0.001", "main_n": "rn minus 0 0.001"}[name] for name in closed.split()]
    legs = describe_wiring(rig)["sensors"]
    for pin, leg in enumerate(legs):
        others = {"top_ohms": nodes[leg["from"]], "ground_ohms": "0", "supply_ohms": "vdd"}
        lines += [
            f"r{key}{pin} pin{pin} {to} {leg['divider'][key]}"
            for key, to in others.items()
            if leg["divider"][key]
        ]
        lines.append(f"radc{pin} pin{pin} 0 6meg")
    (tmp_path / "sense.cir").write_text("\n".join([*lines, ".op", ".end"]))
    out = subprocess.run(
        [program("ngspice"), "-b", tmp_path / "sense.cir"], capture_output=True, text=True, check=True
    )
    pins_v = [float(re.search(rf"^\s*pin{pin}\s+(\S+)", out.stdout, re.M)[1]) for pin in range(len(legs))]

    figures = summarise(rig)["hardware"]["sensors"]
    for leg, volts in zip(legs, pins_v, strict=True):
        low_v, high_v = figures[leg["name"]]["adc_input_v"]
        assert low_v <= volts <= high_v + 0.01
    assert pins_v[0] * 11 == pytest.approx(12, rel=0.01)
    assert (pins_v[1] - pins_v[2]) * 11 == pytest.approx(bus_v, rel=0.01, abs=0.001)


@pytest.mark.parametrize(
    ("value", "unit", "text"),
    [
        (9750, "Ω", "9.75 kΩ"),
        (999.9, "Ω", "1 kΩ"),
        (0.05, "Ω", "0.05 Ω"),
        (1e-3, "F", "1 mF"),
        (1200, "V", "1200 V"),
    ],
)
def test_quantities(value, unit, text):
    assert quantity(value, unit) == text


def test_text_from_the_rig_stays_text():
    svg = ElementTree.fromstring(bench_schematic(load_rig("alternator", {"name": "<b>&\x01"})))
    assert any("<b>&" in text for text in svg.itertext())


def test_the_command_draws_the_guides_picture_and_overwrites_only_when_told(tmp_path):
    def run(*options):
        return CliRunner().invoke(
            build_app(), ["wiring", "precharge", *map(str, options)], catch_exceptions=False
        )

    path = tmp_path / "bench.svg"
    path.write_text("mine")
    with pytest.raises(InputError, match="--force"):
        run("--schematic", path)
    with pytest.raises(InputError, match="cannot be written"):
        run("--schematic", path / "bench.svg")
    assert re.search(r"GPIO 17 +11 +main_p", run("--schematic", path, "--force").stdout)
    assert path.read_bytes() == (ROOT / "docs/images/precharge-bench.svg").read_bytes()
    assert set(json.loads(run("--json").stdout)) == {"pins", "sensors", "parts"}
