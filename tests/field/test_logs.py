"""The cases of logs/commands.cases: logs, tables and DBC files as people have them."""

import json
import shlex
import tomllib
from pathlib import Path

import pytest
from typer.testing import CliRunner

from hil.cli import build_app

FOLDER = Path(__file__).with_name("logs")
CASES = tomllib.loads((FOLDER / "commands.cases").read_text())
CASES["mdf"] = {"run": "analyze signals.mf4 --json", "holds": "reference_event(data)"}


def reference_event(data):
    """A precharge at 1 s with a time constant of 0.1 s, and an opening at 3 s."""
    [up], [down] = data["precharges"], data["openings"]
    figures = (up["start_s"], up["tau_s"], down["at_s"]) == pytest.approx((1, 0.1, 3), abs=0.02)
    return figures and (up["result"], down["verdict"]) == ("complete", "open")


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_it_holds(case, monkeypatch):
    monkeypatch.chdir(FOLDER)
    done = CliRunner().invoke(build_app(), shlex.split(case["run"]), catch_exceptions=False)
    names = {"code": done.exit_code, "data": json.loads(done.stdout), "reference_event": reference_event}
    assert eval(case["holds"], names), done.stdout
