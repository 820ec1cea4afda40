import json

import pytest

from hil.bench.rigs.virtual import VirtualRig
from hil.control.engine import NOTHING_MADE, Engine, MadeFaults
from hil.control.faults import Faults
from hil.control.per_rig import per_rig
from hil.control.snapshot import Reading, Snapshot
from hil.control.supervision import ContactWatch
from hil.rig.inputs import Inputs
from hil.rig.load import load_rig
from tests.control.sequencer.rigs import STATE, bench, start, stop

RIG = load_rig("precharge")
WELD = {"faults": [{"name": "welded", "place": "main_p", "active": True, "occurrences": 1}]}


def tick(engine, now_s=0.0, made=NOTHING_MADE, bus_v=0.0, at_s=None, contacts=None, **inputs):
    volts = {"v_battery": 400.0, "v_bus": bus_v, "v_rear": bus_v}
    readings = {name: Reading(value, now_s if at_s is None else at_s) for name, value in volts.items()}
    return engine.tick(Snapshot(now_s, readings, Inputs(**inputs), contacts or {}), made)


def by_relay(welded="", stuck_open=""):
    return MadeFaults(frozenset(welded.split()), frozenset(stuck_open.split()), by_relay=True)


@pytest.mark.parametrize(("age_s", "value"), [(0.05, 400), (0.0501, None)])
def test_a_stale_reading_is_invalid(age_s, value):
    assert tick(Engine(RIG), now_s=age_s, at_s=0).readings["v_battery"] == (value, 0)


def test_a_sensor_is_reported_once_it_has_been_invalid_for_100_ms():
    engine = Engine(RIG)
    faults = [tick(engine, now_s, at_s=-1).faults for now_s in (0, 0.099, 0.1)]
    assert [len(each) for each in faults] == [0, 0, 3]
    assert tick(engine, 0.11).faults == ()
    assert tick(engine, 0.2, at_s=-1).faults == ()


def test_a_slow_sensor_is_given_time_for_its_first_reading():
    engine = Engine(load_rig("precharge", {"sensor.v_rear.rate_hz": 10}))
    late = ["sensor_invalid:v_rear" in tick(engine, now_s, at_s=-1).faults for now_s in (0, 0.29, 0.31)]
    assert late == [False, False, True]


def test_an_auxiliary_contact_has_its_relays_time_and_some_slack():
    engine = Engine(RIG)
    times_s = {0: True, 0.124: True, 0.13: False, 0.14: True, 0.264: True}
    assert not any(tick(engine, now_s, contacts={"main_p": on}).faults for now_s, on in times_s.items())
    assert tick(engine, 0.266, contacts={"main_p": True}).faults == ("welded:main_p",)


def test_a_new_command_restarts_that_time():
    faults = Faults()
    watch, on = ContactWatch(RIG, faults), frozenset(["main_p"])
    watch.check(0, frozenset(), {"main_p": True})
    for now_s in (0.07, 0.161):
        watch.check(now_s, on, {"main_p": False})
    assert not faults.active
    watch.check(0.163, on, {"main_p": False})
    assert faults.active == ("aux_mismatch:main_p",)


def test_on_hardware_a_fault_overrides_the_relay_but_not_the_command():
    engine = Engine(RIG)
    made = by_relay(welded="precharge", stuck_open="main_n")
    *_, outcome = (tick(engine, now_s, made, ready=True) for now_s in (0, 0.01, 0.02))
    assert outcome.commands == {"main_n", "ready_lamp"}
    assert outcome.driven == {"precharge", "ready_lamp"}


def test_on_the_twin_it_overrides_nothing():
    assert tick(Engine(RIG), made=MadeFaults(welded=frozenset(["main_p"]))).driven == set()


def test_the_interlock_sees_what_an_override_would_drive():
    engine = Engine(RIG)
    made = by_relay(welded="main_p")
    *_, outcome = (tick(engine, now_s, made, ready=True) for now_s in (0, 0.01, 0.02))
    assert (outcome.commands, outcome.driven) == ({"ready_lamp"}, {"main_p", "ready_lamp"})
    assert outcome.faults == ("interlock_gap:main_n",)
    assert tick(engine, 0.03, made, ready=True).status[STATE] == "fault"


def test_the_interlock_counts_a_weld_made_on_the_twin():
    rig = VirtualRig(load_rig("staged-1200", {"output.link_c1.aux": False}))
    rig.inject("link_c1", "welded")
    rig.set(ready=True)
    rig.hold({"link_a1": 0}, 1)
    assert rig.row["faults"] == "interlock_short:link_a1+link_c1"


def test_the_stop_beats_every_override_and_leaves_the_lamps():
    outcome = tick(Engine(RIG, WELD), made=by_relay(welded="main_p ready_lamp"), emergency_stop=True)
    assert outcome.driven == outcome.commands == {"weld_lamp"}


def test_the_stop_opens_the_switches_of_every_controller():
    rig = bench("failover")
    rig.wait_for({"tie": 1}, 1)
    rig.set(emergency_stop=True)
    rig.wait_for(dict.fromkeys(rig.rig.switches, 0), 0)


def test_a_fault_keeps_the_readings_and_the_state_that_led_to_it():
    rig = start(bench())
    rig.inject("main_p", "welded")
    stop(rig)
    rig.restart()
    frame = rig.engine.faults.memory["welded:main_p"].freeze_frame
    assert (frame[STATE], frame["sequencer.count"]) == ("opening", 1)
    assert frame["v_bus"] == pytest.approx(400, abs=0.5)


def test_clearing_is_refused_while_a_contactor_is_closed():
    rig = start(bench())
    rig.engine.faults.report("discharge_failed")
    assert not rig.engine.clear_faults()
    rig.set(clear_faults=True)
    # Nor does a clear that is held take effect later.
    assert stop(rig)["faults"] == "discharge_failed"
    assert rig.engine.clear_faults()
    assert rig.step()["faults"] == ""


def test_a_clear_that_is_held_over_a_restart_clears_nothing():
    engine = Engine(RIG, WELD)
    faults = [tick(engine, clear_faults=asked).faults for asked in (True, True, False, True)]
    assert faults == [("welded:main_p",)] * 3 + [()]


def test_damaged_state_blocks_ready_until_faults_are_cleared():
    rig = bench()
    rig.engine.faults.report("state_damaged")
    rig.restart()
    rig.set(ready=True)
    rig.hold({STATE: "off", "sequencer.waiting": "faults"}, 0.2)
    rig.set(clear_faults=True)
    rig.hold({STATE: "off", "sequencer.waiting": "request_drop", "faults": ""}, 0.2)
    stop(rig)
    start(rig)


@pytest.mark.parametrize(("state", "then"), [("off", "fault"), ("precharge", "fault"), ("main", "opening")])
def test_another_controllers_fault_opens_the_high_voltage_side(state, then):
    rig = bench()
    rig.set(ready=state != "off")
    rig.wait_for({STATE: state}, 2)
    rig.engine.faults.report("supply_failed")
    assert rig.step()[STATE] == then
    rig.wait_for({STATE: "fault", "main_n": 0}, 1)


def test_the_record_of_a_controller_that_is_turned_off_is_kept():
    memory = Engine(RIG, {"controllers": {"regulator": {"t_off_c": 80}}}).remember()
    assert json.loads(json.dumps(memory))["controllers"]["regulator"] == {"t_off_c": 80}


@pytest.mark.parametrize(
    "memory",
    [
        {"fault": []},
        {"faults": [{"name": "no_such_fault"}]},
        {"faults": [{"place": "main_p"}]},
        {"faults": 3},
        {"controllers": {"sequencer": {"count": -1}}},
        {"controllers": {"sequencer": {"resistor_c": float("nan")}}},
        {"controllers": {"sequencer": []}},
    ],
    ids=str,
)
def test_malformed_memory_is_refused(memory):
    with pytest.raises(ValueError, match="validation error"):
        Engine(RIG, memory)


def test_between_ticks_only_the_failover_reacts():
    rig = bench("vehicle")
    rig.run(0.5)
    snapshot = Snapshot(rig.now_s, rig.twin.readings(), Inputs(ready=True, comparator=True))
    outcome = rig.engine.react(snapshot)
    assert (outcome.status["failover.state"], outcome.status[STATE]) == ("isolating", "off")
    assert "backup" in outcome.driven
    assert "tie" not in outcome.driven
    assert not Engine(RIG).react(Snapshot(0, bench().twin.readings(), snapshot.inputs)).driven


def test_a_closed_auxiliary_contact_counts_for_the_interlock():
    rig = bench("staged-800", {"output.link_a.aux.pin": 4})
    readings = rig.outcome.readings
    made = by_relay(welded="link_b")
    outcome = rig.engine.tick(Snapshot(0.01, readings, contacts={"link_a": True}), made)
    assert (outcome.driven, outcome.faults) == (set(), ("interlock_short:link_a+link_b",))


@pytest.mark.parametrize(("memory", "verdict"), [(WELD, "welded"), (None, "none")])
def test_a_stored_weld_is_the_verdict_before_the_first_tick(memory, verdict):
    assert Engine(RIG, memory).controllers["sequencer"].status()["weld.verdict"] == verdict


def test_what_is_derived_from_a_rig_is_kept_for_that_rig_alone():
    derive = per_rig(lambda rig: [rig.name])
    assert (derive(RIG) is derive(RIG), derive(RIG.model_copy()) is derive(RIG)) == (True, False)


def test_a_slow_relay_may_take_five_times_its_release_time():
    engine = Engine(load_rig("precharge", {"output.main_p.open_s": 0.125}))
    welded = [bool(tick(engine, now_s, contacts={"main_p": True}).faults) for now_s in (0, 0.625, 0.626)]
    assert welded == [False, False, True]


def test_closings_that_were_asked_for_are_no_drop_outs():
    faults = Faults()
    watch, on = ContactWatch(RIG, faults), frozenset(["main_p"])
    for cycle in range(5):
        for step, (commands, closed) in enumerate([(on, False), (on, True), (frozenset(), False)]):
            watch.check(0.1 * cycle + 0.01 * step, commands, {"main_p": closed})
    assert not faults.active
