"""All of a file's mistakes at once, in plain words; and its limits."""

import pickle

import pytest

from hil.errors import InputError
from hil.mistakes import each_of
from hil.rig.load import CONFIG_DIR, load_rig, parse_assignments
from tests.rig.test_load import refusal

TEXT = (CONFIG_DIR / "precharge.toml").read_text(encoding="utf-8")


def mistakes(tmp_path, text):
    (tmp_path / "rig.toml").write_text(text)
    with pytest.raises(InputError) as caught:
        load_rig(tmp_path / "rig.toml")
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)
    return {each.place.rpartition(": ")[2]: f"{each.cause}. {each.mend}" for each in each_of(caught.value)}


SLIPS = {
    "rate": ("rate_hz = 100", "rate = 100"),
    "part.r_precharge.ohm": ("ohms = 100 }", "ohm = 100 }"),
    "part.c_rear.farads": ("0.8e-3", '"800uF"'),
    "part.main_n.kind": ('main_n = { kind = "switch"', 'main_n = { kind = "swich"'),
    "sensor.v_battery.address": ("0x48", "48"),
    "sensor.v_bus.between": ('\nbetween = ["bus+", "bus-"]', '\nbetween = ["Bus+", "bus-"]'),
    "output.precharge.pin": ("pin = 22", "pin = 17"),
    "sequencer.contactors": ('["main_p", "main_n"]', '["main_pos", "main_n"]'),
    "sequencer.bus_sensors": ('"v_rear"]', '"v_back"]'),
    "weld.indicator": ('indicator = "weld_lamp"', 'indicator = "lamp"'),
}


@pytest.mark.parametrize("places", [list(SLIPS), list(SLIPS)[5:], *([each] for each in SLIPS)], ids=" ".join)
def test_each_slip_is_reported_once_and_nothing_that_follows_from_it(tmp_path, places):
    text = TEXT
    for place in places:
        text = text.replace(*SLIPS[place], 1)
    assert sorted(mistakes(tmp_path, text)) == sorted(places)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        (
            {"part.r_bleed.ohms": "10k"},
            "'10k' is not allowed. It should be a number, with no quotes and no unit.",
        ),
        ({"part.r_bleed.ohms": -1}, "-1 is not allowed. It should be above 0."),
        ({"sensor.v_bus.address": 48}, "It should be at least 0x48."),
        ({"sequencer.contactors": "main_p"}, "It should be a list in square brackets."),
        ({"sequencer.contactors": []}, "sequencer.contactors: is empty."),
        ({"sequencer.cooling": 1}, "It should be true or false"),
        ({"sequencer.countdown_s": "long"}, "a number, with no quotes and no unit or a list"),
        ({"part.r_bleed.between": ["a", "b", "c"]}, "has 3 entries, and the limit is 2."),
        ({f"output.o{n}.kind": "relay" for n in range(44)}, "output: has 49 entries, and the limit is 48."),
        ({f"sensor.s{n}.through": "battery" for n in range(14)}, "has 17 entries, and the limit is 16."),
        ({f"part.p{n}.kind": "diode" for n in range(120)}, "part: has 129 entries, and the limit is 128."),
    ],
    ids=range(11),
)
def test_plain_words(keys, expected):
    assert expected in refusal(keys=keys)


@pytest.mark.parametrize(
    "text",
    [
        "a." * 100_000 + "a = 1",
        "[" + '"a" . ' * 30_000 + "a]",
        "a = " + "[" * 50_000,
        "a = " + "{ a = " * 40 + "1" + "}" * 40,
    ],
    ids=range(4),
)
def test_absurd_depth_is_refused(tmp_path, text):
    (message,) = mistakes(tmp_path, text).values()
    assert "nested more than 32 deep" in message


def test_absurd_depth_is_refused_in_an_override():
    assert "nested more than 32" in refusal(keys={"a." * 5000 + "a": 1})
    with pytest.raises(InputError, match="nested more than 32"):
        parse_assignments(["a=" + "[" * 5000])
