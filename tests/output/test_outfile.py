import errno
import os
from pathlib import Path

import pytest

from hil.errors import InputError
from hil.outfile import OutputError, Outputs, check_outputs, discard, write_output
from hil.textfile import note_input, noting_inputs, read_text
from tests.output.support import room_for


@pytest.fixture
def dbc(tmp_path):
    (tmp_path / "car.dbc").write_text("BO_")
    (tmp_path / "soft").symlink_to("car.dbc")
    (tmp_path / "hard").hardlink_to(tmp_path / "car.dbc")
    (tmp_path / "folder").symlink_to(".")
    return tmp_path / "car.dbc"


@pytest.mark.parametrize("name", ["car.dbc", "soft", "hard", "folder/car.dbc", "new/../car.dbc"])
def test_no_name_of_an_input_can_be_written(dbc, name):
    path = dbc.parent / name
    with pytest.raises(InputError, match="is an input of this run"):
        check_outputs([path], [dbc])
    with noting_inputs():
        read_text(dbc, 100)
        with pytest.raises(InputError, match="is an input of this run"):
            write_output(path, "report")
    assert dbc.read_text() == "BO_"


def test_an_input_of_one_command_may_be_the_output_of_the_next(dbc):
    with noting_inputs():
        note_input(dbc)
    with noting_inputs():
        write_output(dbc.with_name("soft"), "new")
    assert dbc.read_text() == "new"


def test_two_names_of_one_output(dbc):
    with pytest.raises(InputError, match="written twice"):
        check_outputs([dbc, dbc.with_name("hard")])


def test_checking_leaves_nothing_and_does_not_wait_for_a_pipes_reader(tmp_path):
    (tmp_path / "link").symlink_to("absent")
    os.mkfifo(tmp_path / "pipe")
    check_outputs([tmp_path / "link", tmp_path / "plain", tmp_path / "pipe"])
    discard(tmp_path / "pipe")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["link", "pipe"]


def test_a_full_disk_leaves_no_stub_and_costs_no_other_output(tmp_path):
    (tmp_path / "old").write_text("earlier")
    outputs = Outputs()
    with room_for(1000):
        for name, size in (("big", 5000), ("old", 5000), ("small", 10)):
            outputs.write(tmp_path / name, "x" * size)
    with pytest.raises(OutputError, match=r"big, .*old: cannot be written .* Free some space"):
        outputs.raise_failures()
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {
        "old": "earlier",
        "small": "x" * 10,
    }


def test_a_file_that_cannot_be_replaced_is_written_in_place(dbc, monkeypatch):
    def mounted(*_):
        raise OSError(errno.EBUSY, "busy")

    monkeypatch.setattr(Path, "replace", mounted)
    write_output(dbc, "new")
    assert dbc.with_name("hard").read_text() == "new"
