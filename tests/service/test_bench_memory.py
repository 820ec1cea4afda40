"""A weld belongs to the bench, wherever it was stored."""

import os
import shutil
from contextlib import contextmanager
from pathlib import Path

import pytest
from typer.testing import CliRunner

from hil.cli import build_app
from hil.rig.load import load_rig
from hil.service import state_dir
from hil.service.process import Ending, Launch, running
from hil.service.state_dir import default_state_dir
from hil.service.state_file import StateFile
from hil.service.store import Store
from tests.devices.kernel import Pi
from tests.devices.support import mixed_rig
from tests.service.live import on_loop, until

SERVICE = "var/lib/hil/precharge"
BY_HAND = "home/pi/.local/state/hil/bench"
WELD = ("welded:main_p",)


@pytest.fixture(autouse=True)
def machine(tmp_path, monkeypatch):
    monkeypatch.setattr(state_dir, "ROOT", tmp_path)
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "xdg"))


@contextmanager
def daemon_in(folder, rig="precharge", simulated=False):
    """The faults of a daemon that starts with that state folder, and stores them as it ends."""
    folder.mkdir(parents=True, exist_ok=True)
    loaded = load_rig(rig)
    store = Store(loaded, StateFile(folder, loaded.name, simulated))
    engine = store.open()
    store.tick(0, engine, changed=True)
    yield engine.faults
    store.close(engine)


def weld_in(folder, **options):
    with daemon_in(folder, **options) as faults:
        faults.report("welded", "main_p")
        faults.report("bus_dropped")


def clear_in(folder):
    with daemon_in(folder) as faults:
        faults.clear()


def found_in(folder, **options):
    with daemon_in(folder, **options) as faults:
        return faults.active


@pytest.mark.parametrize(
    ("stored", "started", "rig"),
    [
        (SERVICE, BY_HAND, "precharge"),
        (BY_HAND, SERVICE, "precharge"),
        ("xdg/hil/bench", "xdg/hil/renamed", "precharge"),
        ("root/.local/state/hil/bench", "elsewhere", "precharge"),
        (SERVICE, "var/lib/hil/staged-800", "staged-800"),
    ],
)
def test_a_weld_is_found_from_any_other_folder(tmp_path, stored, started, rig):
    found_in(tmp_path / started, rig=rig)
    weld_in(tmp_path / stored)
    before = (tmp_path / stored / "state.json").read_bytes()
    assert found_in(tmp_path / started, rig=rig) == WELD
    assert (tmp_path / stored / "state.json").read_bytes() == before
    shutil.rmtree(tmp_path / stored)
    assert found_in(tmp_path / started, rig=rig) == WELD


@pytest.mark.parametrize("cleared", [SERVICE, BY_HAND])
def test_cleared_in_one_folder_it_is_cleared_for_all_but_the_next_weld_is_not(tmp_path, cleared):
    weld_in(tmp_path / SERVICE)
    assert found_in(tmp_path / BY_HAND) == WELD
    clear_in(tmp_path / cleared)
    assert [found_in(tmp_path / each) for each in (cleared, SERVICE, BY_HAND, "xdg/hil/new")] == [()] * 4
    weld_in(tmp_path / SERVICE)
    assert [found_in(tmp_path / each) for each in (BY_HAND, SERVICE)] == [WELD] * 2


def test_a_weld_in_a_folder_of_the_release_is_found_with_its_freeze_frame(tmp_path):
    shutil.copytree(Path(__file__).with_name("stored") / "format-1", tmp_path / "var/lib/hil/vehicle")
    with daemon_in(tmp_path / BY_HAND) as faults:
        assert faults.memory["welded:main_p"].freeze_frame["v_bus"] == pytest.approx(800, abs=5)
        faults.clear()
    assert found_in(tmp_path / BY_HAND) == found_in(tmp_path / "var/lib/hil/vehicle", rig="vehicle") == ()


def test_a_simulation_neither_gives_a_weld_nor_takes_one(tmp_path):
    weld_in(tmp_path / BY_HAND, simulated=True)
    assert found_in(tmp_path / SERVICE) == ()
    weld_in(tmp_path / SERVICE)
    assert found_in(tmp_path / f"{SERVICE}.sim", simulated=True) == ()


def test_another_folders_damaged_state_inhibits_until_it_is_cleared(tmp_path):
    weld_in(tmp_path / SERVICE)
    os.truncate(tmp_path / SERVICE / "state.json", 40)
    assert found_in(tmp_path / BY_HAND) == ("state_damaged",)
    clear_in(tmp_path / BY_HAND)
    assert found_in(tmp_path / BY_HAND) == ()


def test_another_folders_newer_state_is_a_warning(tmp_path, caplog):
    (tmp_path / SERVICE).mkdir(parents=True)
    (tmp_path / SERVICE / "state.json").write_text('{"version": 99}')
    assert found_in(tmp_path / BY_HAND) == ()
    assert "a weld may be stored where this daemon cannot see it" in caplog.text


@on_loop
async def test_a_daemon_runs_with_a_weld_at_a_switch_that_has_been_renamed(tmp_path, monkeypatch):
    weld_in(default_state_dir("bench.toml"))
    Pi(monkeypatch, tmp_path).lgpio.outside.update({5: 0, 20: 1})
    rig = mixed_rig(can={"interface": "embedded"}, daemon={"stall_s": 60})
    launch = Launch(rig, tmp_path, False, state_dir=default_state_dir("renamed.toml"))
    async with running(launch, Ending()) as daemon:
        assert (await until(lambda: daemon.latest))[1].faults == WELD


def test_the_service_may_read_each_users_states(tmp_path):
    (tmp_path / "home/pi").mkdir(parents=True)
    CliRunner().invoke(build_app(), ["install-service", "precharge", "--root", str(tmp_path)])
    unit = (tmp_path / "etc/systemd/system/hil.service").read_text().splitlines()
    assert {f"BindReadOnlyPaths=-{home}/.local/state/hil" for home in ("/root", "/home/pi")} <= set(unit)
