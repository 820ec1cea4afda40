"""The example plug-in in virtual time, and what becomes of wrong versions of it."""

import copy
import json
import pickle
from dataclasses import replace

import pytest

import hil
from hil.control.engine import Engine
from hil.control.fault_table import FAULTS
from tests.plug_ins.support import GUARD, RIG, installed

SPEC = GUARD.SPEC
LOW, WORN_OUT = SPEC.faults


class OtherTable(hil.Table):
    lamp: hil.Name | None = None


def with_status(**changes):
    return {"status": replace(SPEC.status, **changes)}


def with_signals(*signals):
    return with_status(
        signals=tuple(hil.StatusSignal(**{"name": "sheds", "most": 1} | each) for each in signals)
    )


def states(count):
    return [f"s{number}" for number in range(count)]


@pytest.fixture
def guard():
    with installed(battery_guard=SPEC):
        yield


def worn_out():
    rig = hil.VirtualRig(hil.load_rig(RIG, {"battery_guard.shed_limit": 1}))
    rig.set(ignition=True)
    rig.wait_for({"relay": 1, "battery_guard.state": "on"}, 0.1)
    rig.inject("v_supply", "force", 11)
    rig.wait_for({"relay": 0, "faults": "battery_guard.worn_out"}, 0.55, not_before_s=0.48)
    rig.run(0.1)
    return rig


def test_it_runs_and_its_latched_fault_outlives_a_restart(guard):
    rig = copy.deepcopy(worn_out())
    rig.inject("v_supply", "none")
    rig.restart()
    rig.hold({"relay": 0, "faults": "battery_guard.worn_out"}, 0.2)
    rig.set(clear_faults=True)
    rig.wait_for({"relay": 1, "faults": ""}, 0.1)
    rig.set(emergency_stop=True)
    assert rig.step()["relay"] == 0


def test_its_table_is_part_of_the_rig(guard):
    rig = hil.load_rig(RIG)
    assert rig.controllers == ("battery_guard",)
    assert rig.battery_guard is rig.table(GUARD.GuardTable)
    assert hil.Rig.model_validate(rig.model_dump(by_alias=True, exclude_unset=True)) == rig
    other = hil.load_rig("alternator")
    assert other.battery_guard is other.failover is other.find_table(GUARD.GuardTable) is None
    assert pickle.loads(pickle.dumps(other)) == other
    with pytest.raises(LookupError, match="alternator has no GuardTable"):
        other.table(GUARD.GuardTable)
    assert not hasattr(other, "regulater")


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"battery_guard.shed_volts": 1}, r"battery_guard.shed_volts: unknown key. Did you mean 'shed_v'"),
        ({"battery_guard.delay_s": -1, "rate_hz": 0}, "(?s)2 things to fix.*rate_hz.*battery_guard.delay_s"),
        ({"battery_guard.switch": "rely"}, "battery_guard.switch: there is no switch 'rely'"),
        ({"battery_guard.resume_v": 11}, "battery_guard.resume_v: is not above shed_v"),
        ({"battery_guard": 3}, "battery_guard: 3 is not allowed. It should be a table"),
        ({"battery_gard.switch": "relay"}, r"Did you mean 'battery_guard'\?$"),
        ({"external.controllers": ["battery_guard"]}, "external.controllers.*'sequencer'"),
        ({"can.diag_request_id": 0xC8}, "DiagRequest and BatteryGuardStatus the same id"),
    ],
)
def test_a_mistake_in_its_rig_is_named(guard, overrides, message):
    with pytest.raises(hil.InputError, match=message):
        hil.load_rig(RIG, overrides)


def test_it_may_not_share_an_output_with_a_built_in_controller(guard):
    with pytest.raises(hil.InputError, match="battery_guard: tie is driven by both this and the failover"):
        hil.load_rig("failover", {"battery_guard": {"switch": "tie", "sensor": "v_system_1"}})


def test_a_second_table_needs_the_first_and_may_imply_an_output():
    tables = {**SPEC.tables, "guard_lamp": OtherTable}
    with installed(battery_guard=replace(SPEC, tables=tables, implied_outputs=("guard_lamp.lamp",))):
        assert hil.load_rig(RIG, {"guard_lamp.lamp": "amber"}).output["amber"].kind == "solid_state"
        with pytest.raises(hil.InputError, match=r"guard_lamp: runs inside .* Add \[battery_guard\]"):
            hil.load_rig("alternator", {"guard_lamp": {}})


def test_an_output_that_the_rig_lacks_is_a_mistake():
    with (
        installed(battery_guard=replace(SPEC, outputs=lambda rig: ["horn"])),
        pytest.raises(hil.InputError, match="battery_guard: there is no output 'horn'"),
    ):
        hil.load_rig(RIG)


def test_without_it_its_rig_says_what_is_missing():
    with pytest.raises(hil.InputError, match=r"battery_guard: unknown key.*plug-in, install that package"):
        hil.load_rig(RIG)


def test_its_stored_fault_is_kept_while_it_is_away():
    with installed(battery_guard=SPEC):
        stored = json.loads(json.dumps(worn_out().engine.remember()))
    assert WORN_OUT.name not in FAULTS

    rig = hil.VirtualRig("precharge")
    rig.engine = Engine(rig.rig, stored)
    assert rig.engine.faults.memory[WORN_OUT.name].row.name == "plug_in_missing"
    rig.set(ready=True)
    rig.hold(lambda row: row["faults"] == WORN_OUT.name and not row["main_n"], 0.5)
    kept = rig.engine.remember()
    assert kept["faults"] == stored["faults"]
    assert kept["controllers"]["battery_guard"] == stored["controllers"]["battery_guard"]

    with installed(battery_guard=SPEC):
        faults = Engine(hil.load_rig(RIG), kept).faults
        assert (faults.active, faults.memory[WORN_OUT.name].row) == ((WORN_OUT.name,), WORN_OUT)
    assert rig.engine.clear_faults()
    assert rig.engine.remember()["faults"] == []


def test_a_fault_with_no_row_cannot_be_reported():
    with pytest.raises(ValueError, match=r"there is no fault 'battery_guard\.lwo'"):
        hil.Faults().report("battery_guard.lwo")


def assert_refused(spec, message, **others):
    with installed(battery_guard=spec, **others):
        with pytest.raises(hil.InputError, match=message):
            hil.load_rig(RIG)
        assert hil.VirtualRig("failover").step()["faults"] == ""
        assert LOW.name not in FAULTS


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ("no_such_module:SPEC", r"\(package pkg-battery_guard\) cannot be used: .*No module named"),
        ("math:SPEC", "loading math:SPEC raised AttributeError"),
        ("math:pi", "math:pi is no hil.ControllerSpec"),
    ],
)
def test_one_that_does_not_load_stops_only_its_own_rigs(value, message):
    assert_refused(value, message)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"name": "guard"}, "entry point is called 'battery_guard', and its spec 'guard'"),
        ({"tables": {"guard": OtherTable}}, "no table called 'battery_guard'"),
        ({"tables": {"battery_guard": dict}}, "is no subclass of hil.Table"),
        ({"tables": {**SPEC.tables, "Lamp": OtherTable}}, "'Lamp' is not lower-case"),
        ({"tables": {**SPEC.tables, "can": OtherTable}}, "'can' is the rig's own"),
        ({"tables": {**SPEC.tables, "nodes": OtherTable}}, "'nodes' is the rig's own"),
        ({"tables": {**SPEC.tables, "twin": GUARD.GuardTable}}, "two of its tables have the same schema"),
        (
            {"tables": {**SPEC.tables, "regulator": OtherTable}},
            r"built-in regulator and .* table \[regulator\]",
        ),
        ({"inputs": ("key",)}, "there is no input 'key'"),
        ({"faults": (replace(LOW, name="welded"),)}, "'welded' is not named like"),
        ({"faults": (replace(LOW, code=0x2FFF),)}, "0x3000 to 0x33FF"),
        ({"faults": (replace(LOW, code=0x3400),)}, "0x3000 to 0x33FF"),
        ({"faults": (LOW, replace(WORN_OUT, code=LOW.code))}, "two of its faults have the same code"),
        ({"faults": (LOW, replace(WORN_OUT, name=LOW.name))}, "two of its faults have the same name"),
        ({"status": None}, "it has no status message"),
        (with_status(id=0xC7), "0x0C8 to 0x0CF"),
        (with_status(id=0xD0), "0x0C8 to 0x0CF"),
        (with_status(states=states(1)), "2 to 15 states, and has 1"),
        (with_status(states=states(16)), "2 to 15 states, and has 16"),
        (with_status(states=("on", "on")), "the state 'on' is taken"),
        (with_status(states=("on", "not_available")), "the state 'not_available' is taken"),
        (with_signals({"name": "crc"}), "the signal 'crc' is taken"),
        (with_signals({"name": "cell_1"}), "'cell_1' is not lower-case"),
        (with_signals({"step": 0}), "sheds needs a step above 0"),
        (with_signals({"least": 1}), "sheds needs a step above 0"),
        (with_signals({"most": 2**48 - 1}), "take 49 bits, and there is room for 48"),
    ],
)
def test_a_wrong_spec_stops_only_its_own_rigs(changes, message):
    assert_refused(replace(SPEC, **changes), message)


@pytest.mark.parametrize(
    "changes",
    [
        with_status(states=states(2)),
        with_status(states=states(15), id=0xCF),
        with_signals({"most": 2**48 - 2}),
        with_signals({"least": -2, "most": -1.5, "step": 0.5}),
        {"faults": (replace(LOW, code=0x3000), replace(WORN_OUT, code=0x33FF))},
    ],
)
def test_a_spec_may_go_to_the_limits(changes):
    assert not list(replace(SPEC, **changes).flaws())


@pytest.mark.parametrize(
    ("changes", "claim"),
    [
        ({"status": SPEC.status}, "the CAN id 0x0C8"),
        ({"faults": (replace(LOW, name="fan.slow"),)}, "the fault code 0x3001"),
        ({"tables": {"fan": GUARD.GuardTable}}, "the schema .*GuardTable"),
    ],
)
def test_of_two_that_clash_neither_is_used(changes, claim):
    fan = replace(SPEC, name="fan", tables={"fan": OtherTable}, faults=(), **with_status(id=0xC9))
    with installed(battery_guard=SPEC, fan=fan):
        assert hil.load_rig(RIG).controllers == ("battery_guard",)
    message = rf"pkg-battery_guard\) and the plug-in fan \(package pkg-fan\) both have {claim}"
    assert_refused(SPEC, message, fan=replace(fan, **changes))


@pytest.mark.parametrize(
    ("method", "gives", "message"),
    [
        ("step", {"relay", "main_p", "tie"}, "asked for 'main_p', which is not among its outputs"),
        ("status", {"battery_guard.state": "on"}, r"its columns are \['battery_guard.sheds', "),
        ("status", {"battery_guard.state": "up", "battery_guard.sheds": 0}, "the state 'up'"),
        ("status", {"battery_guard.state": "on", "battery_guard.sheds": "3"}, "'3', which is no number"),
    ],
)
def test_its_controller_is_held_to_its_spec(method, gives, message):
    wrong = type("Wrong", (GUARD.Guard,), {method: lambda *_: gives})
    with installed(battery_guard=replace(SPEC, build=wrong)), pytest.raises(hil.HilError, match=message):
        hil.VirtualRig(RIG).step()
