import json
import os

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from hil.errors import InputError
from hil.service.state_file import StateFile

MEMORY = {"faults": [{"name": "welded", "place": "main_p", "active": True}], "celsius": 31.7, "note": "é"}


@pytest.fixture
def file(tmp_path):
    file = StateFile(tmp_path, "precharge", simulated=False)
    file.write(MEMORY)
    return file


def test_what_is_written_is_read(file):
    assert file.read() == MEMORY


def test_a_first_start_has_no_memory(tmp_path):
    assert StateFile(tmp_path, "precharge", simulated=False).read() is None


def test_a_file_cut_short_anywhere_is_damaged(file):
    for length in reversed(range(len(file.path.read_bytes().rstrip()))):
        os.truncate(file.path, length)
        with pytest.raises(ValueError, match=r"."):
            file.read()


def test_no_flipped_bit_gives_another_memory(file):
    whole = file.path.read_bytes()
    for index in range(len(whole) * 8):
        with file.path.open("r+b") as stored:
            flipped = bytearray(whole)
            flipped[index // 8] ^= 1 << index % 8
            stored.write(flipped)
        try:
            memory = file.read()
        except (ValueError, InputError):
            continue
        assert memory == MEMORY


@settings(derandomize=True, deadline=None, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.binary() | st.sampled_from([b"[" * 100_000, b"null", b'{"version": 1}', b'{"version": "1"}']))
def test_rubbish_is_damage(file, rubbish):
    file.path.write_bytes(rubbish)
    with pytest.raises(ValueError, match=r"."):
        file.read()


def test_a_newer_format_is_refused(file):
    file.path.write_text(json.dumps({"version": 2, "anything": []}))
    with pytest.raises(InputError, match="newer hil"):
        file.read()


@pytest.mark.parametrize(("name", "simulated"), [("precharge", True), ("vehicle", False)])
def test_a_real_rigs_state_is_not_used_by_its_twin_or_by_another_rig(file, tmp_path, name, simulated):
    with pytest.raises(InputError, match="belongs to the real rig 'precharge'"):
        StateFile(tmp_path, name, simulated).read()


def test_each_damaged_file_is_kept(file):
    for content in (b"first", b"second"):
        file.path.write_bytes(content)
        file.keep_aside()
    assert [path.read_bytes() for path in sorted(file.path.parent.glob("*damaged*"))] == [b"first", b"second"]
