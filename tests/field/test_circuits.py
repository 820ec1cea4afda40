"""The cases of circuits/commands.cases: what `hil check` says of other people's designs."""

import shlex
import tomllib
from pathlib import Path

import pytest
from typer.testing import CliRunner

from hil.cli import build_app
from hil.errors import InputError

FOLDER = Path(__file__).with_name("circuits")
CASES = tomllib.loads((FOLDER / "commands.cases").read_text())


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_it_holds(case, monkeypatch):
    monkeypatch.chdir(FOLDER)
    done = CliRunner().invoke(build_app(), shlex.split(case["run"]))
    refused = isinstance(done.exception, InputError)
    names = {"code": 2 if refused else done.exit_code, "text": f"{done.output}{done.exception}"}
    assert eval(case.get("holds", "code == 0"), names), names["text"]
