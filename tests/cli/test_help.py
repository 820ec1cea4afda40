"""The manners that every command has."""

import re
import shlex
import subprocess
import sys

import pytest
from typer.main import get_command
from typer.testing import CliRunner

from hil.cli import build_app
from hil.cli._tasks import EXAMPLES, TASKS

APP = build_app()
COMMANDS = get_command(APP).commands


def run(*arguments, **environment):
    done = CliRunner().invoke(APP, arguments, env=environment, prog_name="hil", catch_exceptions=False)
    assert done.exit_code == 0
    return done.stdout


def test_the_commands_are_listed_by_task():
    assert COMMANDS.keys() == EXAMPLES.keys(), "give each command a line in hil/cli/_tasks.py"
    listed = re.findall(r"^(\S.*):$|^  ([a-z-]+)  ", run("-h").partition("Options:")[0], re.MULTILINE)
    assert ["".join(each) for each in listed] == [
        word for task, names in TASKS.items() for word in (task, *names)
    ]


@pytest.mark.parametrize("name", COMMANDS)
def test_a_commands_help_is_plain_whole_and_fits(name):
    text = run(name, "-h")
    assert text == run(name, "--help")
    assert not re.search(r"<(bool|str|int|float|path|list)|[{}]\w*$", text)
    assert text.count("[") == text.count("]")
    for parameter in COMMANDS[name].params:
        assert parameter.help, f"{parameter.name} has no help"
        assert all(flag in text for flag in parameter.opts if flag.startswith("-"))
    for columns in (50, 80):
        lines = run(name, "-h", COLUMNS=str(columns)).splitlines()
        assert max(len(line) for line in lines if line.strip() not in EXAMPLES[name]) <= columns


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_examples_are_shown_and_understood(name):
    assert EXAMPLES[name]
    for example in EXAMPLES[name]:
        assert f"\n  {example}\n" in run(name, "-h")
        program, verb, *rest = shlex.split(example.partition(" > ")[0])
        assert (program, verb) == ("hil", name)
        COMMANDS[name].make_context(name, rest)


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("hil insta", ["install-service"]),
        ("hil test --ju", ["--junit"]),
        ("hil check staged-s", ["staged-six"]),
        ("hil test --rig vehi", ["vehicle"]),
        ("hil demo we", ["weld"]),
        ("hil send ready charge_g", ["charge_gun"]),
    ],
)
def test_the_shell_completes(typed, offered):
    words = {"COMP_WORDS": typed, "COMP_CWORD": str(len(typed.split()) - 1)}
    assert run(_HIL_COMPLETE="complete_bash", **words).split() == offered


def test_help_imports_nothing_heavy():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "hil", "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "hil.cli._help" in imported
    assert not imported & {"numpy", "can", "cantools", "matplotlib", "aiohttp", "rich", "hil.rig.schema"}
