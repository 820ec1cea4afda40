import json
import tomllib

import pytest
from typer.testing import CliRunner

from hil.cli import build_app
from hil.errors import InputError
from hil.rig.load import CONFIG_DIR, load_rig
from hil.rig.rewrite import write_settings
from tests.diagnosis.support import ASKEW, START_AND_STOP, run, save

PLAIN = ["time_s", "v_battery", "v_bus", "v_rear", "main_p", "main_n", "precharge"]


def invoke(*words, code=0):
    result = CliRunner().invoke(build_app(), list(map(str, words)), catch_exceptions=False)
    assert result.exit_code == code
    return result.stdout


def diagnosis(path, *words):
    return json.loads(invoke("diagnose", path, "--rig", "precharge", "--json", *words))


@pytest.fixture(scope="module")
def welded():
    return run("precharge", START_AND_STOP | {2.2: ("main_p", "welded")}, twin=ASKEW)[1]


@pytest.fixture(scope="module")
def healthy():
    return run("precharge", twin=ASKEW)[1]


def test_only_readings_and_commands_count(tmp_path, welded):
    whole = diagnosis(save(tmp_path / "welded-main_p.csv", welded))
    assert (whole["suspects"][0]["part"], whole["suspects"][0]["fault"]) == ("main_p", "welded")
    lies = {"faults": "welded:main_n", "r_precharge.joules": 1e6, "weld.verdict": "open", "main_n.contact": 1}
    assert diagnosis(save(tmp_path / "welded-main_n.csv", [row | lies for row in welded])) == whole
    assert diagnosis(save(tmp_path / "plain.csv", welded, PLAIN[::-1])) == whole


def test_a_spreadsheets_table_gives_the_same(tmp_path, welded):
    rows = [row | {name: "TRUE" if row[name] else "FALSE" for name in PLAIN[4:]} for row in welded]
    text = save(tmp_path / "sheet.csv", rows, PLAIN).read_text().replace(",", ";").replace(".", ",")
    (tmp_path / "sheet.csv").write_text(text, "utf-16")
    assert diagnosis(tmp_path / "sheet.csv") == diagnosis(save(tmp_path / "plain.csv", welded, PLAIN))


def test_the_text_the_plot_and_the_exit_code(tmp_path, welded, healthy):
    path, plot = save(tmp_path / "welded.csv", welded), tmp_path / "plot.svg"
    assert "1  main_p is welded" in invoke(
        "diagnose", path, "--rig", "precharge", "--plot", plot, "--check", code=1
    )
    assert all(label in plot.read_text() for label in ("recorded", "healthy twin", "first suspect"))
    assert diagnosis(path, "--to", 2.5)["suspects"] == []
    assert "No suspects" in invoke("diagnose", save(path, healthy), "--rig", "precharge", "--check")


@pytest.mark.parametrize("command", ["diagnose", "identify"])
@pytest.mark.parametrize(
    ("spoil", "columns", "rig", "message"),
    [
        (list, None, "staged-800", "not a trace of rig staged-800: it has no column v_inlet"),
        (list, None, "failover", "not a trace of rig failover"),
        (list, PLAIN[:4], "precharge", "has no commands for the switches"),
        (lambda rows: [row | dict.fromkeys(PLAIN[4:], 0) for row in rows], PLAIN, "precharge", "no commands"),
        (lambda rows: [row | {"main_p": None} for row in rows], PLAIN, "precharge", "no commands in main_p"),
        (
            lambda rows: [row | {"main_p": 12} for row in rows],
            PLAIN,
            "precharge",
            "line 2.* is not a command",
        ),
        (lambda rows: rows + rows, PLAIN, "precharge", "time goes back from 4.99 s to 0 s"),
        (lambda rows: rows[:5], PLAIN, "precharge", "has only 5 rows"),
    ],
)
def test_a_wrong_trace_gets_a_clear_error(tmp_path, healthy, command, spoil, columns, rig, message):
    with pytest.raises(InputError, match=message):
        invoke(command, save(tmp_path / "trace.csv", spoil(healthy), columns), "--rig", rig)


def test_a_trace_of_a_larger_rig_is_not_taken_for_this_ones(tmp_path):
    path = save(tmp_path / "trace.csv", run("failover-multi", seconds=3)[1])
    with pytest.raises(InputError, match="rig failover, which has no feed_2"):
        invoke("diagnose", path, "--rig", "failover")


def test_write_keeps_the_comments_and_makes_the_twin_match(tmp_path, healthy):
    trace, rig = save(tmp_path / "trace.csv", healthy), tmp_path / "rig.toml"
    rig.write_text(before := (CONFIG_DIR / "precharge.toml").read_text())
    assert "R × C" in invoke("identify", trace, "--rig", rig)
    assert rig.read_text() == before
    keys = json.loads(invoke("identify", trace, "--rig", rig, "--write", "--json"))["set"]
    assert load_rig(rig) == load_rig("precharge", keys)
    comments = [
        [line.partition("#")[2] for line in text.splitlines() if "#" in line]
        for text in (before, rig.read_text())
    ]
    assert comments[0] == comments[1]
    assert load_rig(rig).part["r_bleed"].ohms * 2e-3 == pytest.approx(9000 * 1.97e-3, rel=0.01)
    with pytest.raises(InputError, match="is a shipped rig"):
        invoke("identify", trace, "--rig", "precharge", "--write")


def test_an_output_that_is_only_implied_is_added(tmp_path):
    path = tmp_path / "rig.toml"
    path.write_text(
        'name = "small"\nreturns = ["0"]\n[part]\n'
        'cell = { kind = "battery", between = ["a", "0"], volts = 12 }\n'
        'relay = { kind = "switch", between = ["a", "b"] }\n'
        'lamp = { kind = "resistor", between = ["b", "0"], ohms = 10 }\n'
    )
    write_settings(path, {"output.relay.close_s": 0.02, "output.relay.open_s": 0.03}, "identified")
    assert tomllib.loads(path.read_text())["output"] == {"relay": {"close_s": 0.02, "open_s": 0.03}}
