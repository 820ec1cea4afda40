import os
import subprocess
import sys
from pathlib import Path

import pytest

from hil.errors import InputError
from hil.rig.inputs import Inputs
from hil.rig.load import load_rig
from hil.service.state_file import StateFile
from hil.service.store import Store
from tests.daemon import wait_until
from tests.service.live import hanging, live, on_loop
from tests.support import ROOT


class CountingFile(StateFile):
    writes = 0

    def write(self, memory):
        self.writes += 1
        self.memory = memory


def run_store(tmp_path, seconds, each_second):
    """In virtual time, but giving the writer time for every draft, as real seconds would."""
    file = CountingFile(tmp_path, "precharge", simulated=True)
    store = Store(load_rig("precharge"), file)
    engine = store.open()
    for second in range(seconds):
        store.tick(second, engine, changed=each_second(engine.faults, second))
        while store._written is not store._wanted:
            os.sched_yield()
    return store, engine, file


def test_an_idle_rig_writes_once_in_a_day(tmp_path):
    store, engine, file = run_store(tmp_path, 86_400, lambda faults, second: False)
    store.close(engine)
    assert file.writes == 1


def test_a_flickering_fault_is_rationed_but_a_weld_is_written_at_once(tmp_path):
    def flicker(faults, second):
        faults.set("can_transmit", second % 3 == 0)
        return True

    store, engine, file = run_store(tmp_path, 1000, flicker)
    assert 100 <= file.writes <= 1 + 50 + 1000 / 10
    engine.faults.report("welded", "main_p")
    store.tick(999, engine, changed=True)
    wait_until(lambda: store.stored)
    assert "welded" in str(file.memory)
    store.close(engine)


@pytest.mark.parametrize("kills", [12, pytest.param(200, marks=pytest.mark.exhaustive)])
def test_kills_at_random_moments_lose_nothing_that_was_reported_as_stored(tmp_path, kills):
    command = [sys.executable, "-m", "tests.service.kills", tmp_path, str(kills)]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert int(done.stdout) > 0, "no fault was ever stored"


@pytest.mark.parametrize("damage", ["cut short", "malformed memory"])
@on_loop
async def test_damaged_state_is_kept_aside_and_blocks_ready_until_cleared(tmp_path, damage):
    (tmp_path / "state").mkdir()
    file = StateFile(tmp_path / "state", "precharge", simulated=True)
    file.write({"faults": "many"})
    if damage == "cut short":
        os.truncate(file.path, 40)
    damaged = file.path.read_bytes()
    async with live(tmp_path) as bench:
        await bench.fault("state_damaged")
    # A restart is no way round it.
    async with live(tmp_path) as bench:
        bench.inputs = Inputs(ready=True)
        await bench.ticks(10)
        assert "state_damaged" in bench.outcome.faults
        assert not bench.pins_on() & {"main_n", "main_p", "precharge"}
        bench.inputs = Inputs(clear_faults=True)
        await bench.fault("state_damaged", present=False)
        bench.inputs = Inputs(ready=True)
        await bench.state("precharge")
    assert [path.read_bytes() for path in file.path.parent.glob("*damaged*")] == [damaged]


@on_loop
async def test_state_from_a_newer_version_is_left_as_it_is(tmp_path):
    (tmp_path / "state").mkdir()
    (tmp_path / "state/state.json").write_text('{"version": 99}')
    with pytest.raises(InputError, match="newer"):
        async with live(tmp_path):
            pass
    assert {path.name: path.read_text() for path in tmp_path.glob("state/*")} == {
        "state.json": '{"version": 99}'
    }


@on_loop
async def test_a_full_disk_is_a_fault_until_there_is_room(tmp_path, caplog, monkeypatch):
    async with live(tmp_path) as bench:
        await bench.until(lambda: bench.daemon.health().stored)
        monkeypatch.setattr(os, "fsync", lambda _: Path("/dev/full").write_text("no room"))
        bench.daemon.faults.report("welded", "main_p")
        await bench.until(lambda: "state_unwritable" in bench.daemon.faults.memory)
        assert "No space left" in caplog.text
        monkeypatch.undo()
        await bench.until(
            lambda: bench.daemon.health().stored and "state_unwritable" not in bench.outcome.faults
        )
        assert "welded" in (tmp_path / "state/state.json").read_text()


@on_loop
async def test_a_stalled_disk_is_a_fault_and_the_tick_goes_on(tmp_path):
    with hanging(StateFile, "write") as writes:
        async with live(tmp_path, {"daemon.disk_timeout_s": 0.1}) as bench:
            await bench.fault("state_unwritable")
            await bench.keeps_ticking()
            assert (bench.daemon.health().stored, writes) == (False, ["store"])
