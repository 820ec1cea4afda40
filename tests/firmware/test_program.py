"""`--firmware "PROGRAM ARGS"`."""

import shutil
import subprocess
import sys

import pytest

from hil.errors import InputError
from hil.firmware.program import anchored, command_of
from tests.support import hil

# Says what it was given, and then nothing more.
TELLS = """import os, sys
print("given", sys.argv[1:-1], file=sys.stderr)
os.write(int(sys.argv[-1]), b"< done >")
"""


@pytest.fixture
def folder(tmp_path):
    for name in ("my firmware", "it's", "sh", "tells.py", "fast"):
        (tmp_path / name).write_text(TELLS)
    return tmp_path


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("my firmware", ["{}/my firmware"]),
        ("it's", ["{}/it's"]),
        ("'my firmware' --rate 5 'a b'", ["{}/my firmware", "--rate", "5", "a b"]),
        ("sh fast", ["{}/sh", "fast"]),
        (
            "env A=1 tells.py tcp://here/ 0.9",
            [shutil.which("env"), "A=1", "{}/tells.py", "tcp://here/", "0.9"],
        ),
        ("build/missing x", ["{}/build/missing", "x"]),
    ],
)
def test_words_are_split_as_by_a_shell_unless_the_whole_is_a_path(folder, text, words):
    expected = [word.format(folder) for word in words]
    assert command_of(text, folder) == expected
    assert command_of(anchored(text, folder)) == expected


@pytest.mark.parametrize(("text", "cause"), [("", "is empty"), (" ", "is empty"), ("a 'b", "not closed")])
def test_what_names_no_program_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        command_of(text)


def test_the_command_passes_the_arguments_on(folder):
    firmware = f"{sys.executable} tells.py 'a b'"
    done = hil("test", "--shipped", "precharge-start", "--firmware", firmware, cwd=folder)
    assert "given ['a b', '--lock-step']" in done.stderr


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (["--firmware", ""], "is empty"),
        (["--firmware", "env tells.py", "--junit", "tells.py"], "is an input"),
    ],
)
def test_an_unset_variable_tests_no_built_in_controller_and_no_report_replaces_a_firmware(
    folder, options, said
):
    done = hil("test", "--shipped", "precharge-start", *options, cwd=folder)
    assert (done.returncode, said in done.stderr) == (2, True), done.stderr
    assert (folder / "tells.py").read_text() == TELLS


@pytest.mark.slow
def test_pytest_passes_the_arguments_on_wherever_a_test_has_gone(folder):
    test = "import os\nos.chdir('/')\ndef test_it(rig): pass\n"
    (folder / "test_it.py").write_text(test)
    command = [sys.executable, "-m", "pytest", "-s", f"--hil-firmware={sys.executable} tells.py 7"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    assert "given ['7', '--lock-step']" in done.stderr
