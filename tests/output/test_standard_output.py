import os
import subprocess
from pathlib import Path

import pytest

from tests.bench.support import ALWAYS, write_scenario
from tests.bus.station import Station
from tests.daemon import DEADLINE_S
from tests.support import HIL

pytestmark = pytest.mark.skipif(not Path("/dev/full").exists(), reason="there is no /dev/full")

NO_SPACE = "cannot be written (No space left on device). Free some space, or write to another disk.\n"


def run(stdout, *arguments):
    command = [HIL, *map(str, arguments)]
    done = subprocess.run(command, stdout=stdout, stderr=subprocess.PIPE, text=True, timeout=DEADLINE_S)
    return done.returncode, done.stderr


@pytest.fixture
def full():
    with Path("/dev/full").open("w") as file:
        yield file


def test_a_full_disk_gives_one_line(full):
    assert run(full, "--help") == (2, f"hil: standard output: {NO_SPACE}")


def test_a_command_without_an_end_does_not_go_on_unseen(full):
    with Station() as station, station.running():
        assert run(full, "watch", "--connect", station.endpoint) == (2, f"hil: standard output: {NO_SPACE}")


def test_the_other_outputs_are_still_written(full, tmp_path):
    scenario = write_scenario(tmp_path, ALWAYS, duration_s=0.1)
    outcome = run(full, "test", scenario, "--junit", "/dev/full", "--trace", tmp_path)
    assert outcome == (2, f"hil: standard output, /dev/full: {NO_SPACE}")
    assert len((tmp_path / "case.csv").read_text().splitlines()) == 12


def test_a_reader_that_has_gone_changes_no_verdict(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer, "w") as pipe:
        assert run(pipe, "test", write_scenario(tmp_path, ALWAYS), "--junit", tmp_path / "junit.xml") == (
            0,
            "",
        )
    assert 'errors="0"' in (tmp_path / "junit.xml").read_text()
