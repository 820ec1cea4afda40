"""Command lines from the field, each in a copy of this folder."""

import shutil
from pathlib import Path

import pytest

from tests.support import hil


@pytest.fixture
def here(tmp_path):
    return Path(shutil.copytree(Path(__file__).parent, tmp_path / "case"))


def test_a_report_never_replaces_the_rigs_dbc(here):
    before = (here / "car.dbc").read_bytes()
    done = hil("test", "ok.toml", "--rig", "rig-with-dbc.toml", "--junit", "car.dbc", cwd=here)
    assert done.returncode == 2
    assert done.stderr == "hil: car.dbc: is an input of this run. Name another file for the output.\n"
    assert (here / "car.dbc").read_bytes() == before


@pytest.mark.parametrize(
    ("file", "word"), [("duration-1e9.toml", "duration_s"), ("deep-keys.toml", "deep-keys")]
)
def test_what_is_beyond_a_limit_is_refused_in_a_line(here, file, word):
    done = hil("test", file, cwd=here)
    assert done.returncode == 2
    assert word in done.stderr
    assert done.stderr.count("\n") == 1
    assert len(done.stderr) < 400
