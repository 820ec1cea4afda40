import codecs
import tomllib

import pytest
import tomlkit
from hypothesis import given, settings
from hypothesis import strategies as st

from hil.bench.scenarios.discovery import find_scenarios, shipped_scenarios
from hil.bench.scenarios.load import load_scenario
from hil.bench.scenarios.runner import run_virtual
from hil.errors import InputError
from hil.rig.load import find_rig
from tests.bench.support import ALWAYS, write_scenario
from tests.files import slots

EVERY_KEY = """\
rig = "precharge"  # at 25 °C
title = "Every key"
duration_s = 0.3
seed = 1
trace_every_s = 0.1
announce_faults = false

[set]
"sequencer.second_wait" = "main"

[twin_set]
"part.r_precharge.ohms" = 110

[[step]]
at_s = 0.1
note = "Start"
input = { ready = true, mode = "drive", backup_soc = 0.5 }
expect = { "sequencer.state" = "precharge", v_bus = { max = 9 }, faults = { not = ["welded:main_p"] } }
within_s = 0.1
not_before_s = 0
for_s = 0.01

[[step]]
when = { precharge = 1 }
after_s = 0.01
inject = { part = "v_rear", fault = "offset", value = 0, to = 1, over_s = 0.05, for_s = 0.1 }
restart = true
"""


@pytest.mark.parametrize("path", shipped_scenarios(), ids=lambda path: path.stem)
def test_shipped_scenario_passes(path):
    result = run_virtual(load_scenario(path))
    assert result.verdict == "passed", result.explanation


@pytest.mark.parametrize(
    ("step", "message"),
    [
        ("{ at_s = 0, input = { redy = true } }", r"step\[2\].input.redy: unknown key. Did you mean 'ready'"),
        ('{ at_s = 0, input = { mode = "fly" } }', r"step\[2\].input.mode: .*charge_400"),
        (
            '{ at_s = 0, inject = { part = "mainp", fault = "welded" } }',
            r"inject.part: .*Did you mean 'main_p'",
        ),
        ('{ at_s = 0, inject = { part = "v_bus", fault = "welded" } }', "inject.fault: .*force"),
        ('{ at_s = 0, inject = { part = "v_bus", fault = "force" } }', "inject.value: .*needs a value"),
        (
            '{ at_s = 0, inject = { part = "v_bus", fault = "force", value = 0, to = 1 } }',
            "over_s: is missing",
        ),
        (
            '{ at_s = 0, inject = { part = "battery", fault = "soc", value = 0, to = 2, over_s = 1 } }',
            "0 to 1",
        ),
        ("{ when = { mainp = 1 }, restart = true }", r"step\[2\].when.mainp: there is no such column"),
        ("{ at_s = 0, expect = {} }", r"step\[2\].expect"),
        ("{ restart = true }", "at_s: is missing"),
        ("{ at_s = 0 }", r"step\[2\]: does nothing"),
        ("{ at_s = -1, restart = true }", "at_s: -1 is not allowed"),
        ("{ at_s = 3, restart = true }", "at_s: reaches 3 s, past the end"),
        ("{ at_s = 1, expect = { main_p = 0 }, for_s = 1.5 }", "for_s: reaches 2.5 s"),
        ("{ at_s = 0, after_s = 1, restart = true }", "after_s: counts from a trigger"),
        ("{ at_s = 0, input = { ready = true }, for_s = 1 }", "for_s: times an expectation"),
        ("{ at_s = 0, expect = { main_p = 0 }, not_before_s = 1 }", "not_before_s: is later"),
    ],
)
def test_a_mistake_names_its_file_and_key(tmp_path, step, message):
    with pytest.raises(InputError, match=f"case.toml: .*{message}"):
        load_scenario(write_scenario(tmp_path, ALWAYS, step))


def test_a_scenario_that_cannot_fail_is_refused(tmp_path):
    with pytest.raises(InputError, match="none has an `expect`"):
        load_scenario(write_scenario(tmp_path, "{ at_s = 0, restart = true }"))


def test_the_rig_is_found_beside_the_scenario_and_set_in_order(tmp_path):
    (tmp_path / "mine.toml").write_text(find_rig("precharge").read_text())
    head = 'set = { name = "file", rate_hz = 50, weld = false }'
    rig = load_scenario(write_scenario(tmp_path, ALWAYS, rig="mine.toml", head=head), {"name": "option"}).rig
    assert (rig.name, rig.rate_hz, rig.weld) == ("option", 50, None)


@pytest.mark.parametrize(
    "saved",
    [
        codecs.BOM_UTF8 + EVERY_KEY.encode(),
        EVERY_KEY.encode("utf-16"),
        EVERY_KEY.replace("\n", "\r\n").encode("cp1252"),
    ],
    ids=["bom", "utf-16", "crlf-cp1252"],
)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, saved):
    (tmp_path / "saved.toml").write_bytes(saved)
    (tmp_path / "clean.toml").write_text(EVERY_KEY, encoding="utf-8")
    clean, saved = map(load_scenario, find_scenarios([tmp_path]))
    assert saved.file == clean.file


def test_a_folder_gives_its_scenarios_even_broken_ones_and_nothing_else(tmp_path):
    for folder in ("deep", ".venv"):
        (tmp_path / folder).mkdir()
        write_scenario(tmp_path / folder, ALWAYS)
    (tmp_path / "broken.toml").write_text("[[step]]\nat_s = ")
    (tmp_path / "rig.toml").write_text(find_rig("precharge").read_text())
    deep = tmp_path / "deep" / "case.toml"
    assert find_scenarios([tmp_path, deep]) == [tmp_path / "broken.toml", deep]


WORDS = st.sampled_from(["", "min", "not", "one_of", "main_p", "faults", "welded:", "|", "none", "\0", "."])
VALUES = st.recursive(
    st.booleans() | st.integers() | st.floats() | st.dates() | st.text(max_size=5) | WORDS,
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(WORDS, inner, max_size=2),
    max_leaves=3,
)


@settings(max_examples=150, derandomize=True, deadline=None)
@given(data=st.data())
def test_a_file_with_any_value_changed_runs_or_is_refused(tmp_path_factory, data):
    table = tomllib.loads(EVERY_KEY)
    holder, key = data.draw(st.sampled_from(list(slots(table))))
    if data.draw(st.integers(0, 4)):
        holder[key] = data.draw(VALUES)
    else:
        del holder[key]
    check_runs_or_is_refused(tmp_path_factory, tomlkit.dumps(table).encode())


@settings(max_examples=100, derandomize=True, deadline=None)
@given(start=st.integers(0, len(EVERY_KEY)), length=st.integers(0, 40), rubbish=st.binary(max_size=4))
def test_a_damaged_file_runs_or_is_refused(tmp_path_factory, start, length, rubbish):
    clean = EVERY_KEY.encode()
    check_runs_or_is_refused(tmp_path_factory, clean[:start] + rubbish + clean[start + length :])


def check_runs_or_is_refused(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "changed.toml"
    path.write_bytes(content)
    try:
        scenario = load_scenario(path)
    except InputError as error:
        place, mend = error.place, error.mend
    else:
        assert scenario.file.duration_s > 1 or run_virtual(scenario).checks
        return
    assert place.startswith(str(path))
    assert mend
