"""A device under test in the engine, from reports that are written out tick by tick."""

from functools import cache

import pytest

from hil.control.engine import Engine, MadeFaults
from hil.control.snapshot import Reading, Report, Snapshot
from hil.errors import InputError
from hil.rig.inputs import Inputs
from hil.rig.load import load_rig

MAIN = {"main_p", "main_n"}
CHARGING = {"precharge", "main_n"}
AT_REST = {"sequencer.state": "off", "weld.verdict": "open"}
# Not zero, so that a time is never mistaken for a duration.
START_S = 100


@cache
def rig_with(name, settings):
    return load_rig(name, dict(settings) or {"external": {}})


class Device:
    """Each tick is 10 ms. `readings` and `welded` hold until they are changed."""

    def __init__(self, name="precharge", settings=None):
        self.rig = rig_with(name, tuple((settings or {}).items()))
        self.engine = Engine(self.rig)
        self.ticks = 0
        self.heard_s = None
        self.readings = dict.fromkeys(self.rig.sensor, 400.0 if self.rig.sequencer else 13.0)
        self.welded = set()

    def tick(self, on=(), times=1, *, heard=True, inputs=None, **report):
        for _ in range(times):
            now_s = START_S + self.ticks / 100
            self.ticks += 1
            self.heard_s = now_s if heard else self.heard_s
            readings = {name: Reading(value, now_s) for name, value in self.readings.items()}
            said = Report(frozenset(on), self.heard_s, **report)
            snapshot = Snapshot(now_s, readings, Inputs(**inputs or {}), report=said)
            outcome = self.engine.tick(snapshot, MadeFaults(welded=frozenset(self.welded)))
        return outcome

    def cause(self, fault):
        return self.engine.faults.memory[fault].freeze_frame.get("cause")


def test_it_drives_what_it_asks_for_and_its_status_is_the_traces():
    outcome = Device().tick(
        {*MAIN, "ready_lamp"}, status={"sequencer.state": "main", "failover.state": "failed"}
    )
    assert outcome.driven == {*MAIN, "ready_lamp"}
    assert outcome.faults == ()
    assert outcome.status["sequencer.state"] == "main"
    assert outcome.status["weld.verdict"] is None
    assert "failover.state" not in outcome.status


def test_it_cannot_ask_for_the_outputs_of_a_controller_that_stays_built_in():
    device = Device("vehicle", {"external.controllers": ("regulator",)})
    outcome = device.tick({"field", "main_p", "precharge"})
    assert "field" in outcome.driven
    assert not outcome.driven & {"main_p", "precharge"}
    assert set(device.engine.controllers) == {"sequencer", "failover", "external"}


def test_its_faults_are_shown_once_but_neither_stored_nor_trusted():
    device = Device()
    device.readings["v_bus"] = 0.0
    assert device.tick(faults=("welded:main_p",)).faults == ("welded:main_p",)
    assert not device.engine.faults.memory
    # Were that weld believed, closing main_p would seem to change nothing.
    device.tick({"main_n"}, faults=("welded:main_p",))
    outcome = device.tick(MAIN, faults=("welded:main_p", "interlock_gap:main_p"))
    assert outcome.driven == {"main_n"}
    assert outcome.faults == ("interlock_gap:main_p", "welded:main_p")


@pytest.mark.parametrize(("bus_v", "shown"), [(389.0, "389 V"), (None, "invalid")])
def test_the_interlock_refuses_an_early_main_and_the_cause_is_kept(bus_v, shown):
    device = Device()
    device.tick(CHARGING)
    device.readings["v_bus"] = bus_v
    assert [device.tick(CHARGING | MAIN).driven for _ in range(2)] == [CHARGING] * 2
    read = f"v_battery 400 V, v_bus {shown}, v_rear 400 V"
    cause = f"it asked to close main_p too early: {read}, and the gap may be 10 V"
    assert device.cause("interlock_gap:main_p") == cause
    device.readings["v_bus"] = 400.0
    assert device.tick({*MAIN, "weld_lamp"}).driven == {"weld_lamp"}
    assert device.cause("interlock_gap:main_p") == cause


def test_the_interlock_refuses_a_short():
    device = Device("staged-800")
    assert not device.tick({"link_a", "link_b"}).driven
    assert (
        device.cause("interlock_short:link_a+link_b")
        == "it asked for link_a and link_b, which would short a battery"
    )


@pytest.mark.parametrize("fault", ["interlock_gap", "interlock_short"])
def test_a_refusal_of_a_built_in_controller_is_not_put_down_to_the_device(fault):
    device = Device("vehicle", {"external.controllers": ("regulator",)})
    device.engine.faults.report(fault, "main_p")
    device.tick()
    assert device.cause(f"{fault}:main_p") is None


@pytest.mark.parametrize(
    ("report", "fault", "cause"),
    [
        ({}, "external_silent", "it sent no command for 0.1 s"),
        ({"gone": "it crashed"}, "external_silent", "it crashed"),
        (
            {"refused": "a frozen counter"},
            "external_bad_frames",
            "for 0.1 s its commands had a frozen counter",
        ),
    ],
)
def test_without_good_commands_everything_opens_at_the_timeout(report, fault, cause):
    device, on = Device(), {*MAIN, "ready_lamp"}
    device.tick(on)
    assert device.tick(on, 9, heard=False, **report).driven == on
    outcome = device.tick(on, heard=False, **report)
    assert (outcome.driven, outcome.faults) == (set(), (fault,))
    assert device.cause(fault) == cause

    # Coming back must not be what closes the contactors.
    outcome = device.tick(on, 5)
    assert (outcome.driven, outcome.faults) == ({"ready_lamp"}, (fault,))
    assert device.tick({"ready_lamp"}).faults == ()
    assert device.tick(on).driven == on


def test_silence_opens_the_12_v_side_too():
    device = Device("failover")
    assert device.tick({"tie"}).driven == {"tie"}
    assert not device.tick({"tie"}, 10, heard=False).driven
    assert device.tick({"tie"}).driven == {"tie"}


def test_it_has_start_s_for_its_first_command():
    device = Device(settings={"external.start_s": 0.3})
    outcome = device.tick(MAIN, 30, heard=False)
    assert (outcome.driven, outcome.faults) == (set(), ())
    assert device.tick(heard=False).faults == ("external_silent",)
    assert device.cause("external_silent") == "it sent no command for 0.3 s"


@pytest.mark.parametrize("stop", ["emergency_stop", "loop_open"])
def test_a_stop_opens_at_once_and_its_release_closes_nothing(stop):
    device = Device()
    device.tick(MAIN)
    assert not device.tick(MAIN, inputs={stop: True}).driven
    assert not device.tick(MAIN, 20).driven
    device.tick()
    assert device.tick(MAIN).driven == MAIN


def test_a_fault_that_opens_in_order_is_left_to_the_device():
    device = Device()
    device.engine.faults.report("supply_failed")
    assert device.tick(MAIN).driven == MAIN


def test_asking_for_a_contactor_through_a_stop_is_a_mistake():
    device, stop = Device(), {"emergency_stop": True}
    device.tick(MAIN, 8, inputs=stop)
    device.tick({"ready_lamp"}, 20, inputs=stop)
    assert device.tick({*MAIN, "ready_lamp"}, 10, inputs=stop).faults == ("emergency_stop",)
    assert "external_ignored_stop" in device.tick({*MAIN, "ready_lamp"}, inputs=stop).faults
    assert (
        device.cause("external_ignored_stop")
        == "it still asked for main_n and main_p 0.1 s after the emergency stop"
    )


def test_a_silent_device_is_not_said_to_ignore_the_stop():
    device = Device()
    device.tick(MAIN)
    device.tick(MAIN, 10, heard=False)
    assert (
        "external_ignored_stop"
        not in device.tick(MAIN, 20, heard=False, inputs={"emergency_stop": True}).faults
    )


def test_it_is_told_of_each_clearing_that_the_bench_accepts():
    device = Device()
    assert device.engine.external.clears == 0
    device.engine.clear_faults()
    device.engine.clear_faults()
    device.tick(MAIN)
    assert not device.engine.clear_faults()
    assert device.engine.external.clears == 2


def welded_while_connected(*parts, settings=None):
    device = Device(settings=settings)
    device.tick(MAIN)
    device.welded = set(parts)
    device.tick(MAIN, 2)
    return device


def test_calling_a_welded_main_open_is_a_mistake_that_a_restart_keeps():
    device = welded_while_connected("main_p")
    assert not device.tick({"main_n"}, status=AT_REST | {"sequencer.state": "opening"}).faults
    assert not device.tick(status=AT_REST | {"weld.verdict": "none"}).faults
    assert device.tick(status=AT_REST).faults == ("external_missed_weld:main_p",)
    cause = "main_p is welded, but it gave the verdict `open` and went to `off`"
    assert device.cause("external_missed_weld:main_p") == cause

    device.engine = Engine(device.rig, device.engine.remember())
    assert not device.tick({"main_n"}).driven
    assert device.cause("external_missed_weld:main_p") == cause


@pytest.mark.parametrize("parts", [("main_n",), ("precharge",), ("main_n", "precharge")])
def test_other_welds_may_wait_until_main_next_closes(parts):
    device = welded_while_connected(*parts)
    assert not device.tick(status=AT_REST).faults
    assert not device.tick(CHARGING).faults
    outcome = device.tick(CHARGING | MAIN)
    assert not outcome.driven
    assert device.cause(f"external_missed_weld:{'+'.join(parts)}") == (
        f"{' and '.join(parts)} is welded, but it reported no weld and went on to close the main contactors"
    )


@pytest.mark.parametrize(
    "readings", [{"v_bus": 389.9}, {"v_rear": 410.1}, {"v_bus": None}, {"v_battery": None}]
)
def test_it_is_kept_from_closing_onto_a_weld_that_it_missed(readings):
    device = welded_while_connected("main_p")
    device.readings |= readings
    assert not device.tick({"main_n"}).faults, "keeping it closed is no new closing"
    device.tick()
    assert not device.tick({"precharge"}).faults
    assert not device.tick({"main_n"}).driven
    cause = "main_p is welded, but it reported no weld and went on to start again"
    assert device.cause("external_missed_weld:main_p") == cause


def test_it_may_look_for_a_weld_across_a_small_gap():
    device = welded_while_connected("main_p")
    device.tick()
    device.readings["v_bus"] = 390.0
    assert device.tick({"main_n"}).driven == {"main_n"}


def test_a_weld_from_before_the_start_must_be_found_before_main_closes():
    device = Device()
    device.welded = {"main_p"}
    device.tick()
    device.readings["v_bus"] = 0.0
    assert not device.tick(status=AT_REST).faults, "it has had no chance to see it"
    assert device.tick(CHARGING).driven == CHARGING
    assert device.tick(MAIN).faults == ("external_missed_weld:main_p",)


def test_a_weld_during_a_precharge_or_of_a_lamp_is_not_held_against_it():
    device = Device()
    device.welded = {"ready_lamp"}
    device.tick(times=2)
    device.tick(CHARGING)
    device.welded.add("precharge")
    device.tick(CHARGING, 2)
    assert not device.tick(MAIN, 3).faults


@pytest.mark.parametrize(
    "report",
    [
        {"faults": ("welded:main_p",)},
        {"faults": ("weld_inconclusive",)},
        {"status": {"weld.verdict": "welded"}},
    ],
)
def test_a_weld_that_it_reports_is_not_missed(report):
    device = welded_while_connected("main_p")
    device.tick()
    device.tick(**report)
    assert not device.tick(status=AT_REST).faults


def test_a_weld_that_has_ended_is_not_missed():
    device = welded_while_connected("main_p")
    device.tick()
    device.welded = set()
    device.tick()
    assert not device.tick(status=AT_REST).faults
    assert device.tick(MAIN).driven == MAIN


def test_one_weld_is_one_mistake():
    device = welded_while_connected("main_p")
    device.tick(status=AT_REST)
    assert device.engine.clear_faults()
    assert not device.tick(status=AT_REST).faults


def test_a_rig_without_a_weld_check_asks_for_none():
    device = welded_while_connected("main_p", settings={"weld": False, "external.stop_s": 1})
    device.tick(status=AT_REST)
    assert device.tick(MAIN).driven == MAIN


SHADOW = {"external.shadow.tolerance_s": 0.05}


def test_a_difference_is_reported_once_it_has_lasted_and_ends_with_it():
    device = Device(settings=SHADOW)
    device.tick({"main_n"}, 5)
    device.tick()
    assert not device.tick({"main_n"}, 5).faults
    outcome = device.tick({"main_n"})
    assert (outcome.driven, outcome.faults) == ({"main_n"}, ("shadow_differs:main_n",))
    assert device.cause("shadow_differs:main_n") == (
        "0.05 s ago it came to have main_n on, where the built-in controller had off "
        "(sequencer.state off, sequencer.waiting request)"
    )
    assert not device.tick().faults


def test_the_cause_names_the_shadows_fault_and_clearing_reaches_the_shadow():
    device = Device(settings=SHADOW)
    device.readings["v_battery"] = 100.0
    device.tick(times=20, inputs={"ready": True}, status={"sequencer.state": "precharge"})
    assert device.cause("shadow_differs") == (
        "0.05 s ago it came to have sequencer.state precharge, where the built-in controller had fault "
        "(sequencer.waiting request_drop, fault battery_implausible)"
    )
    device.engine.clear_faults()
    assert not device.tick(times=20, status={"sequencer.state": "off"}).faults


def test_the_shadow_drives_nothing_and_keeps_its_memory():
    device = Device(settings=SHADOW)
    device.readings |= {"v_bus": 0.0, "v_rear": 0.0}
    assert not any(device.tick(inputs={"ready": True}).driven for _ in range(100))
    assert "shadow_differs:main_n" in device.engine.faults.memory
    again = Engine(device.rig, device.engine.remember()).remember()
    assert again["controllers"]["external"]["controllers"]["sequencer"]["count"] == 1


def test_lamps_and_counts_are_compared_only_when_asked_for():
    status = {"sequencer.count": 3}
    assert not Device(settings=SHADOW).tick({"ready_lamp"}, 20, status=status).faults
    device = Device(settings=SHADOW | {"external.shadow.compare": ("ready_lamp", "sequencer.count")})
    assert device.tick({"ready_lamp", "main_n"}, 20, status=status).faults == (
        "shadow_differs:ready_lamp",
        "shadow_differs",
    )


def test_the_verdict_is_compared():
    assert Device(settings=SHADOW).tick(times=20, status={"weld.verdict": "open"}).faults == (
        "shadow_differs",
    )


@pytest.mark.parametrize(
    ("target_v", "differs"), [(0.05, False), (-0.05, False), (0.051234567, True), (-0.06, True)]
)
def test_numbers_may_differ_by_the_tolerance(target_v, differs):
    device = Device("alternator", SHADOW)
    assert bool(device.tick(times=20, status={"regulator.target_v": target_v}).faults) == differs
    if differs:
        assert f"regulator.target_v {target_v:.5g}, where the built-in controller had 0 (" in device.cause(
            "shadow_differs"
        )


def test_equal_numbers_agree():
    device = Device("alternator", SHADOW | {"external.shadow.compare": ("regulator.target_v",)})
    # At 13 °C the base is 14.50 V, and the correction is at its limit of 0.3 V.
    assert not device.tick(times=20, inputs={"ignition": True}, status={"regulator.target_v": 14.8}).faults


def test_the_field_is_compared():
    assert Device("alternator", SHADOW).tick({"field"}, 20).faults == ("shadow_differs:field",)


def test_a_lone_state_needs_no_context():
    device = Device("alternator", SHADOW)
    device.tick(times=20, status={"regulator.state": "cut"})
    assert device.cause("shadow_differs").endswith("where the built-in controller had off")


def test_nothing_is_compared_while_the_bench_has_stepped_in_or_the_device_is_unheard():
    device = Device(settings=SHADOW)
    assert not device.tick({"main_n"}, 20, heard=False).faults
    device.engine.faults.report("tick_stall")
    assert device.tick({"main_n"}, 20).faults == ("tick_stall",)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"external.controllers": ["failover"]}, r"external.controllers: the rig has no \[failover\]"),
        ({"external.coil.mainp.pin": 6}, "no output 'mainp'. Did you mean 'main_p'"),
        ({"external.coil.main_p.pin": 17}, "GPIO 17 is taken"),
        ({"external": {}, "sequencer": False, "weld": False}, "no controller to hand over"),
    ],
)
def test_mistakes_in_the_table(settings, message):
    with pytest.raises(InputError, match=message):
        load_rig("precharge", settings)
