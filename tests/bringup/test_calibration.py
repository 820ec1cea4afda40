import codecs
import json

import pytest
from typer.testing import CliRunner

from hil.bringup.calibration import Point, calibrate, measure, write_keys
from hil.cli import build_app
from hil.errors import HardwareError, InputError
from hil.rig.load import find_rig, load_rig
from hil.rig.tables.sensors import Ntc, Sensor
from tests.devices.support import adc_bus, input_v, scan_rig

TEXT = """\
# Banc d'essai à 12 V, ±1 %
name = "bench"
returns = ["ground"]
part.cell = { kind = "battery", between = ["plus", "ground"], volts = 12 }

[sensor.first]
between = ["plus", "ground"]
address = 0x48
input = 0
divider = 11  # 100 k over 10 k

# The other one.
[sensor.second]
between = ["plus", "ground"]
address = 0x48
input = 1
"""
EDITED = TEXT.replace("11  # 100 k over 10 k\n", "11.1  # 100 k over 10 k\noffset_v = -0.02\n")
KEYS = {"divider": 11.1, "offset_v": -0.02}


def run(*arguments, typed=None):
    return CliRunner().invoke(build_app(), ["calibrate", *map(str, arguments)], typed, catch_exceptions=False)


@pytest.mark.parametrize(("name", "zero_v"), [("v_battery", 0.004), ("v_bus", -0.01)])
def test_two_points_undo_the_resistors_errors_also_a_second_time(name, zero_v):
    sensor = load_rig("precharge").sensor[name]

    def read(true_v):
        return sensor.from_code(round((true_v / sensor.scale / 11.3 + zero_v) / 125e-6))

    assert abs(read(300) - 300) > 3
    for _ in range(2):
        sensor = sensor.model_copy(update=calibrate(name, sensor, Point(read(20), 20), Point(read(400), 400)))
        assert read(300) == pytest.approx(300, abs=0.05)
        assert sensor.divider == pytest.approx(11.3, abs=0.005)


def test_a_thermistor_gets_an_offset():
    sensor = Sensor(kind="temperature", body="case", ntc=Ntc(), address=0x48, input=0)
    assert calibrate("t", sensor, Point(21, 20), Point(62, 60)) == {"offset_v": -1.5}


@pytest.mark.parametrize(
    ("high", "message"),
    [(Point(0, 400), "too close"), (Point(400, 12), "no tolerance"), (Point(400, -400), "no tolerance")],
)
def test_points_that_cannot_be_right_are_refused(high, message):
    with pytest.raises(InputError, match=message):
        calibrate("v_bus", load_rig("precharge").sensor["v_bus"], Point(0, 0), high)


def test_a_point_is_measured_only_from_a_sound_chip():
    (bus, clock), rig = adc_bus(), scan_rig([2])
    bus.chips[0x48].noise_v = 0.01
    assert measure(rig, "s48_1", bus, clock) == pytest.approx(input_v(0x48, 1), abs=0.004)
    bus.chips[0x48].resetting = True
    with pytest.raises(HardwareError, match="no valid reading"):
        measure(rig, "s48_1", bus, clock)


@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        (b"", "utf-8"),
        (codecs.BOM_UTF8, "utf-8"),
        (codecs.BOM_UTF16_LE, "utf-16-le"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
        (b"", "utf-16-le"),
        (b"", "cp1252"),
    ],
)
def test_nothing_else_in_the_file_changes(tmp_path, mark, encoding, line_end):
    path = tmp_path / "rig.toml"
    path.write_bytes(mark + TEXT.replace("\n", line_end).encode(encoding))
    write_keys(path, "first", KEYS)
    assert path.read_bytes() == mark + EDITED.replace("\n", line_end).encode(encoding)


@pytest.mark.parametrize(
    "sensor",
    [
        '[sensor]\nv = { between = ["plus", "ground"], address = 0x48, input = 0 }  # inline\n',
        'sensor.v.between = ["plus", "ground"]\nsensor.v.address = 0x48\nsensor.v.input = 0\n',
        '[sensor.v]\nbetween = ["plus", "ground"]\naddress = 0x48\ninput = 0',
    ],
)
def test_every_way_of_writing_a_table(tmp_path, sensor):
    path = tmp_path / "rig.toml"
    path.write_text(TEXT.partition("[sensor.first]")[0] + sensor, encoding="utf-8")
    write_keys(path, "v", KEYS)
    assert load_rig(path).sensor["v"].model_dump(include=set(KEYS)) == KEYS


def test_a_link_and_permissions_stay_and_a_failed_write_loses_nothing(tmp_path, monkeypatch):
    path, link = tmp_path / "rig.toml", tmp_path / "link.toml"
    path.write_text(TEXT, encoding="utf-8")
    path.chmod(0o640)
    link.symlink_to(path)

    def full(descriptor):
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr("os.fsync", full)
        with pytest.raises(InputError, match=r"No space left.*Put divider = 11\.1"):
            write_keys(link, "first", KEYS)
    assert (path.read_text("utf-8"), len(list(tmp_path.iterdir()))) == (TEXT, 2)
    write_keys(link, "first", KEYS)
    assert (link.is_symlink(), path.stat().st_mode & 0o777, path.read_text("utf-8")) == (True, 0o640, EDITED)


def test_the_command_takes_the_meter_in_bench_volts(tmp_path):
    path = tmp_path / "rig.toml"
    path.write_bytes(original := find_rig("precharge").read_bytes())
    arguments = (path, "v_bus", "--point", "0=0", "--point", "400=12.12")
    run(*arguments, "--dry-run")
    assert path.read_bytes() == original
    assert json.loads(run(*arguments, "--json").stdout)["written"]
    assert load_rig(path).sensor["v_bus"].divider == pytest.approx(11.11)


def test_a_rehearsal_asks_for_two_points_and_writes_nothing():
    result = json.loads(run("precharge", "v_bus", "--sim", "--json", typed="0\n12\n").stdout.splitlines()[-1])
    assert (result["divider"], result["written"]) == (pytest.approx(11, abs=0.01), False)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["v_bus"], "is a shipped rig"),
        (["v_buss"], "Did you mean 'v_bus'"),
        (["v_bus", "--dry-run", "--point", "0=0"], "Give it twice"),
        (["v_bus", "--dry-run", "--point", "0=0", "--point", "400=12,1"], "'12,1' is not a number"),
    ],
)
def test_mistakes(arguments, message):
    with pytest.raises(InputError, match=message):
        run("precharge", *arguments)
