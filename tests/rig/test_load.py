"""Rig files as people write and save them."""

import codecs
import copy
import random
import tomllib

import pytest

from hil.bringup.summary import summarise
from hil.errors import InputError
from hil.rig.load import CONFIG_DIR, load_rig, parse_assignments, rig_from_data, shipped_rigs
from hil.validation import LIMIT_BYTES, flatten
from tests.files import damaged

TEXT = (CONFIG_DIR / "precharge.toml").read_text(encoding="utf-8") + "# Résistance, 25 °C\n"


def refusal(rig="precharge", keys=None):
    with pytest.raises(InputError) as caught:
        load_rig(rig, keys)
    return str(caught.value)


@pytest.mark.parametrize(
    "data",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.encode("utf-16-le"),
        TEXT.encode("utf-16-be"),
        codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
        TEXT.encode("utf-32"),
        TEXT.replace("\n", "\r\n").encode(),
        TEXT.replace("\n", "\r").encode(),
        TEXT.encode("cp1252"),
        f"# 抵抗\n{TEXT}".encode("shift_jis", errors="replace"),
    ],
    ids=range(10),
)
def test_however_it_was_saved_it_reads_the_same(tmp_path, data):
    (tmp_path / "rig.toml").write_bytes(data)
    assert load_rig(tmp_path / "rig.toml") == load_rig("precharge")


def test_a_file_past_the_limit_is_refused(tmp_path):
    (tmp_path / "big.toml").write_text(TEXT + "#" * LIMIT_BYTES)
    assert "larger than the limit of 256 KiB" in refusal(tmp_path / "big.toml")


def test_a_syntax_error_shows_its_line(tmp_path):
    (tmp_path / "rig.toml").write_text(TEXT.replace("rate_hz = 100", "rate_hz = 100 Hz"))
    assert "line 4" in (message := refusal(tmp_path / "rig.toml"))
    assert "rate_hz = 100 Hz" in message


def test_what_is_no_rig_file(tmp_path):
    assert "Did you mean 'precharge'" in refusal("precharg")
    assert "cannot be read" in refusal(tmp_path)
    (tmp_path / "empty.toml").touch()
    assert "name: is missing" in refusal(tmp_path / "empty.toml")


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"rate": 100}, "rate: unknown key. Did you mean 'rate_hz'?"),
        ({"rate_hz": 5}, "rate_hz: 5 is not allowed. It should be at least 10"),
        ({"rate_hz": True}, "rate_hz: true is not allowed"),
        ({"rate_hz.x": 1}, "'rate_hz' is not a table"),
        ({"sequencer": 3}, "sequencer: 3 is not allowed. It should be a table"),
        (
            {"sequencer.second_wait": "mian"},
            "sequencer.second_wait: 'mian' is not allowed. It should be 'none'",
        ),
        ({"sequencer.wait_s": float("nan")}, "sequencer.wait_s: nan is not allowed"),
        ({"sequencer.contactors": ["main_p", 3]}, "sequencer.contactors[2]: 3 is not allowed"),
        ({"part.r_bled.ohms": 1}, "there is no part 'r_bled'. Did you mean 'r_bleed'"),
        ({"part.r_bleed.ohm": 1}, "part.r_bleed.ohm: unknown key. Did you mean 'ohms'?"),
        ({"part.r_bleed.ohms": 0}, "part.r_bleed.ohms: 0 is not allowed"),
        ({"part.r_bleed.kind": "resister"}, "part.r_bleed.kind: unknown kind. Did you mean 'resistor'?"),
        ({"part.r_bleed.between": ["bus+"]}, "part.r_bleed.between: ['bus+'] is too short"),
        ({"part.r_bleed.between": ["bus+", "bus+"]}, "names one node twice"),
        ({"part.r_new.kind": "resistor"}, "part.r_new.between: is missing"),
        ({"output.a b.pin": 20}, "'a b' cannot be a name"),
        ({"output.main_p": False, "output.mian_p.pin": 17}, "output.mian_p: there is no switch of this name"),
        ({"returns": ["gnd"]}, "returns: there is no node 'gnd'"),
        ({"input.estop.pin": 20}, "there is no input 'estop'"),
        ({"sensor.v_bus.between": ["bus+", "bus"]}, "sensor.v_bus.between: there is no node 'bus'"),
        ({"output.v_bus.pin": 20}, "sensor.v_bus: a part, output or node has this name too"),
        ({"output.faults.pin": 20}, "output.faults: the trace has a column of this name"),
        (
            {
                "part.rear_lead.kind": "battery",
                "part.rear_lead.volts": 12,
                "part.rear_lead.between": ["pack+", "pack-"],
            },
            "shorted",
        ),
        ({"sequencer": False}, "weld: runs inside the sequencer"),
    ],
    ids=lambda each: next(iter(each)) if isinstance(each, dict) else "",
)
def test_a_mistake_gets_its_file_its_key_and_its_mend(keys, expected):
    message = refusal(keys=keys)
    assert message.splitlines()[-1].strip().startswith(f"{CONFIG_DIR / 'precharge.toml'}: ")
    assert expected in message


def test_one_output_cannot_serve_two_controllers():
    lamp = load_rig("vehicle").failover.lamp
    assert f"{lamp} is driven by both" in refusal("vehicle", {"sequencer.lamp": lamp})


def test_assignments():
    values = parse_assignments(["a.b=1.5", "c = main", "d=[1, 2]", 'e="x=y"', "f=false"])
    assert values == {"a.b": 1.5, "c": "main", "d": [1, 2], "e": "x=y", "f": False}
    with pytest.raises(InputError, match="KEY=VALUE"):
        parse_assignments(["rate_hz"])


def test_limits_are_derived_after_the_overrides():
    stage = summarise(load_rig("precharge", {"part.r_precharge.ohms": 50, "part.battery.volts": 800}))
    (stage,) = stage["modes"]["drive"]["stages"]
    assert (stage["done_gap_v"], stage["tau_s"]) == (20, pytest.approx(50 * 2e-3, rel=0.01))


ODD_VALUES = [
    0,
    -1,
    1e-9,
    1e9,
    1e300,
    2**70,
    "",
    "main_p",
    "bus+",
    "v_bus",
    [],
    ["a"],
    ["bus+", "pack-"],
    {},
    True,
]


@pytest.mark.parametrize("name", shipped_rigs())
def test_a_malformed_rig_is_refused_clearly_or_is_sound(name):
    chance = random.Random(name)
    clean = tomllib.loads((CONFIG_DIR / f"{name}.toml").read_text(encoding="utf-8"))
    keys = [key.split(".") for key, _ in flatten(clean)]
    refused = 0
    for _ in range(80):
        data = table = copy.deepcopy(clean)
        *tables, last = (key := chance.choice(keys))[: chance.randint(max(1, len(key) - 1), len(key))]
        for each in tables:
            table = table[each]
        if chance.random() < 0.25:
            del table[last]
        else:
            table[last] = chance.choice(ODD_VALUES)
        try:
            rig_from_data(data)
        except InputError as error:
            refused += all((error.place, error.cause, error.mend))
    assert refused > 40


def test_a_damaged_rig_file_is_refused_clearly_or_is_sound(tmp_path):
    clean, path, refused = (CONFIG_DIR / "precharge.toml").read_bytes(), tmp_path / "rig.toml", 0
    for seed in range(200):
        path.write_bytes(damaged(clean, seed))
        try:
            load_rig(path)
        except InputError as error:
            refused += str(path) in error.place and all((error.cause, error.mend))
    assert refused > 100
