"""Every command that writes a file, on a disk that is full and with a path that leads to its input."""

import shlex

import matplotlib.font_manager  # noqa: F401 (it writes its cache now, while there is room)
import pytest
from typer.testing import CliRunner

from hil.cli import build_app
from hil.errors import InputError
from hil.rig.load import CONFIG_DIR
from tests.bench.support import ALWAYS, write_scenario
from tests.output.support import room_for

APP = build_app()
CAMPAIGN = "campaign rig.toml -j 1 --sweeps 0 --only main_p:welded@off"


def run(line):
    return CliRunner().invoke(APP, shlex.split(line), catch_exceptions=False)


def files(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "rig.toml").write_bytes((CONFIG_DIR / "precharge.toml").read_bytes())
    rows = (f"{tick / 100},400,{400 * (1 - 0.9 ** max(0, tick - 50)):.1f}\n" for tick in range(200))
    (tmp_path / "log.csv").write_text("time_s,v_battery,v_bus\n" + "".join(rows))
    write_scenario(tmp_path, ALWAYS, rig="rig.toml", duration_s=0.1)
    return tmp_path


@pytest.mark.parametrize(
    "line",
    [
        "init precharge new.toml",
        "wiring rig.toml --schematic new.svg",
        "firmware rig.toml kit",
        "install-service rig.toml --root root",
        "calibrate rig.toml v_bus --point 0=0 --point 401=12",
        "test case.toml --junit new.xml --report new.html --trace new",
        "analyze log.csv --plot new.png",
        f"{CAMPAIGN} --junit new.xml --report new.html --write new",
    ],
    ids=lambda line: line.split()[0],
)
def test_a_full_disk_is_one_line_and_leaves_no_stub(folder, line):
    before = files(folder)
    # The analyser keeps its samples in temporary files, which must fit.
    with (
        room_for(20_000 if "analyze" in line else 40),
        pytest.raises(InputError, match="cannot be") as raised,
    ):
        run(line)
    assert "\n" not in str(raised.value)
    assert files(folder) == before


@pytest.mark.parametrize(
    ("line", "source"),
    [
        ("wiring rig.toml --force --schematic link.svg", "rig.toml"),
        ("test case.toml --report link.svg", "rig.toml"),
        ("test case.toml --junit link.svg", "case.toml"),
        ("test case.toml --firmware log.csv --junit link.svg", "log.csv"),
        ("analyze log.csv --plot link.svg", "log.csv"),
        ("analyze log.csv --rig rig.toml --plot link.svg", "rig.toml"),
        (f"{CAMPAIGN} --report link.svg", "rig.toml"),
    ],
)
def test_no_output_replaces_an_input(folder, line, source):
    (folder / "link.svg").hardlink_to(folder / source)
    before = files(folder)
    with pytest.raises(InputError, match="is an input of this run"):
        run(line)
    assert files(folder) == before
