"""`offered.json` lists the release's Python names, options and CAN signals. Never edit it."""

import importlib
import inspect
import json
from functools import reduce
from pathlib import Path

import cantools
import pytest
import typer.main

from hil.cli import build_app
from tests.support import ROOT

OFFERED = json.loads(Path(__file__).with_name("offered.json").read_text())
STARS = {inspect.Parameter.VAR_POSITIONAL: "*", inspect.Parameter.VAR_KEYWORD: "**"}


def parameters(thing):
    """For each: its name, whether it can be positional, and whether it is required."""
    return [
        [
            STARS.get(each.kind, each.name),
            each.kind <= each.POSITIONAL_OR_KEYWORD,
            each.default is each.empty and each.kind not in STARS,
        ]
        for each in inspect.signature(thing).parameters.values()
    ]


def takes(old, new):
    """Whether every call that suited the `old` parameters suits the `new`."""
    before, now = ({name: required for name, _, required in each} for each in (old, new))
    order, new_order = ([name for name, positional, _ in each if positional] for each in (old, new))
    return (
        (before.keys() <= now.keys() or "**" in now)
        and new_order[: len(order)] == order
        and all(before.get(name) for name, required in now.items() if required)
    )


def why_broken(path, old):
    module, _, dotted = path.partition(":")
    try:
        thing = reduce(getattr, dotted.split("."), importlib.import_module(module))
    except (ImportError, AttributeError):
        return f"{path} is gone"
    return None if old is None or takes(old, parameters(thing)) else f"{path} takes other arguments"


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_every_released_name_takes_what_it_took():
    assert not list(filter(None, (why_broken(*each) for each in OFFERED["python"].items())))


@pytest.mark.parametrize(
    ("new", "suits"),
    [
        (lambda a, b=1, c=2: None, True),
        (lambda a=0, b=1: None, True),
        (lambda a: None, False),
        (lambda b, a=1: None, False),
        (lambda a, b: None, False),
        (lambda a, b=1, *, c: None, False),
    ],
)
def test_only_optional_arguments_may_be_added(new, suits):
    assert takes(parameters(lambda a, b=1: None), parameters(new)) == suits


def test_every_released_command_and_option_is_there():
    commands = typer.main.get_command(build_app()).commands
    flags = {f"{name} {flag}" for name, each in commands.items() for p in each.params for flag in p.opts}
    assert not set(OFFERED["options"]) - flags - {f"{name} " for name in commands}


def test_every_released_signal_is_where_it_was():
    layouts = {
        f"{m.name} {m.frame_id} {m.length} {s.name} {s.start}|{s.length} {s.scale} {s.offset}"
        for m in cantools.database.load_file(ROOT / "dbc/hil.dbc").messages
        for s in m.signals
    }
    assert not set(OFFERED["layouts"]) - layouts
