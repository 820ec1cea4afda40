import tomllib

import pytest

from hil.bench import VirtualRig
from hil.bench.expect.conditions import parse_condition
from hil.errors import InputError


@pytest.fixture(scope="module")
def bench():
    bench = VirtualRig("precharge")
    bench.step()
    return bench


def parse(bench, text):
    return parse_condition(tomllib.loads(text), bench.rig, bench.row)


@pytest.mark.parametrize(
    ("text", "column", "holding", "failing"),
    [
        ("main_p = 1", "main_p", [1], [0]),
        ("main_p = false", "main_p", [0], [1]),
        ("v_bus = { min = 390 }", "v_bus", [390, 1e6], [389.999, None]),
        ("v_bus = { max = 60 }", "v_bus", [60, -1], [60.001, None]),
        ("v_bus = { min = 1, max = 2 }", "v_bus", [1, 2], [0.9, 2.1, None]),
        ("v_bus = 0", "v_bus", [0.0], [0.001, None]),
        ("v_bus = { not = 5 }", "v_bus", [4], [5, None]),
        ('v_bus = ""', "v_bus", [None], [0.0]),
        ('v_bus = { not = "" }', "v_bus", [0.0], [None]),
        ('"sequencer.state" = "main"', "sequencer.state", ["main"], ["off"]),
        ('sequencer.state = "main"', "sequencer.state", ["main"], ["off"]),
        ("sequencer.count.min = 2", "sequencer.count", [2], [1]),
        ('sequencer.state = { one_of = ["off", "fault"] }', "sequencer.state", ["off", "fault"], ["main"]),
        ('sequencer.state = { not = ["off", "fault"] }', "sequencer.state", ["main"], ["off", "fault"]),
        ('faults = ""', "faults", [""], ["tick_stall"]),
        ('faults = { not = "" }', "faults", ["tick_stall"], [""]),
        ('faults = "welded"', "faults", ["welded:main_p", "tick_stall|welded"], ["", "weld_inconclusive"]),
        (
            'faults = "welded:main_p"',
            "faults",
            ["welded:main_p", "welded:precharge+main_p"],
            ["welded", "welded:main_n|aux_mismatch:main_p"],
        ),
        ('faults = "welded|tick_stall"', "faults", ["tick_stall|welded:main_n"], ["welded:main_n"]),
        ('faults = { not = "welded" }', "faults", ["", "tick_stall"], ["tick_stall|welded:main_n"]),
    ],
)
def test_matching(bench, text, column, holding, failing):
    holds = parse(bench, text).holds
    assert [cell for cell in holding + failing if holds({column: cell})] == holding


def test_every_column_must_match(bench):
    holds = parse(bench, "main_p = 1\nmain_n = 1").holds
    assert holds({"main_p": 1, "main_n": 1})
    assert not holds({"main_p": 1, "main_n": 0})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("v_buss = 1", "v_buss: there is no such column. Did you mean 'v_bus'"),
        ('sequencer.stat = "main"', "Did you mean 'sequencer.state'"),
        ('sequencer.state = "mian"', "Did you mean 'main'"),
        ('sequencer.state = { not = "mian" }', "Did you mean 'main'"),
        ('weld.verdict = "weld"', "Did you mean 'welded'"),
        ('faults = { not = "weldd" }', "Did you mean 'welded'"),
        ('faults = { not = "welded:mainp" }', "Did you mean 'main_p'"),
        ("v_bus = { mn = 1 }", "Did you mean 'min'"),
        ("v_bus = { min = 2, max = 1 }", "min is above max"),
        ("v_bus = { min = nan }", "not a number"),
        ('v_bus = { min = "390" }', "not a number"),
        ("v_bus = {}", "asks nothing"),
        ("v_bus = [390, 400]", "ambiguous"),
        ("v_bus = { not = [] }", "empty"),
        ("main_p = 2", "never 2"),
        ("faults = { min = 1 }", "no bounds"),
        ("faults = false", "not text"),
    ],
)
def test_mistakes(bench, text, message):
    with pytest.raises(InputError, match=message):
        parse(bench, text)
