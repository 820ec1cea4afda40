"""What the built-in controllers declare."""

import pytest

from hil import VirtualRig, load_rig
from hil.control.failover.checks import check_failover
from hil.control.regulator.checks import check_regulator
from hil.control.sequencer import Waiting
from hil.control.sequencer.checks import check_high_voltage
from hil.control.sequencer.words import waiting_words
from hil.control.spec import installed_specs, specs_of
from hil.rig.registry import BUILT_IN

ROW = {
    "sequencer.state": "off",
    "sequencer.waiting": "request",
    "sequencer.wait_s": None,
    "sequencer.count": 2,
    "sequencer.stage": 0,
    "weld.verdict": "open",
    "regulator.state": "off",
    "regulator.target_v": 0,
    "failover.state": "normal",
    "failover.backup_soc": 0.9,
    "failover.autonomy": 1,
    "faults": "",
}


def words(rig, changes, overrides=None):
    rig = load_rig(rig, overrides)
    return [each.words for spec in specs_of(rig) for each in spec.sentences(rig, ROW | changes)]


@pytest.mark.parametrize(
    ("rig", "changes", "expected"),
    [
        ("precharge", {"sequencer.stage": 1}, "waiting for a request, count 2 of 10"),
        ("precharge", {"sequencer.waiting": "count", "sequencer.wait_s": 42.6}, "count 2 of 10, 43 s left"),
        ("precharge", dict.fromkeys(ROW), "waiting for the device to report, count unknown of 10"),
        ("staged-800", {}, "waiting for a request, count 2 of 10"),
        ("staged-800", {"sequencer.stage": 2}, "waiting for a request, count 2 of 10, stage 2"),
        ("alternator", {}, "waiting for the ignition"),
        ("alternator", {"regulator.target_v": 14.4}, "aiming at 14.40 V"),
        (
            "alternator",
            {"regulator.state": "cut", "regulator.target_v": 14},
            "the field is cut; aiming at 14.00 V",
        ),
        ("failover", {"faults": "welded:main_p|0x7001"}, "both systems are tied; backup 90%, autonomy"),
        (
            "failover",
            {"faults": "can_link|tick_stall", "failover.backup_soc": None, "failover.autonomy": 0},
            "a stop holds its switches open; backup unknown, no autonomy",
        ),
    ],
)
def test_a_state_in_words(rig, changes, expected):
    assert words(rig, changes)[0] == expected


def test_the_weld_check_has_words_only_where_there_is_one():
    assert words("precharge", {})[1:] == ["the contactors were seen to open"]
    assert words("precharge", {}, {"weld": False})[1:] == []


def test_every_wait_has_words_of_its_own():
    assert len({waiting_words(each) for each in Waiting}) == len(Waiting)


def test_each_spec_agrees_with_its_controller():
    bench = VirtualRig("vehicle")
    specs = specs_of(bench.rig)
    assert [each.name for each in specs] == list(BUILT_IN) == [each.name for each in installed_specs()]
    for spec in specs:
        controller = bench.engine.controllers[spec.name]
        assert set(spec.chopped(bench.rig)) <= set(spec.outputs(bench.rig)) == controller.outputs
        assert set(spec.narrated) <= controller.status().keys()
        assert not spec.message_ids


@pytest.mark.parametrize(
    ("check", "rig"),
    [(check_high_voltage, "failover"), (check_regulator, "failover"), (check_failover, "alternator")],
)
def test_a_check_passes_over_a_rig_without_its_table(check, rig):
    assert check(load_rig(rig)) is None
