"""Mistakes in `[sequencer]`, `[staging]` and `[weld]`."""

import math
from itertools import pairwise

from hil.control.sequencer.loaded import window_s
from hil.control.sequencer.planning.plan import Plan, plan_for
from hil.control.sequencer.planning.roles import find_strings
from hil.errors import InputError
from hil.rig.electrical.graph import Circuit
from hil.rig.schema import Rig
from hil.rig.tables.sequencer import SequencerTable, StagingTable
from hil.rig.validate.references import require, require_sensor

# The windows in which a bus under load shows that it falls freely.
_WINDOWS = 3


def check_high_voltage(rig: Rig) -> None:
    if rig.sequencer is None:
        return
    _check_sensors(rig, rig.sequencer)
    _check_roles(rig, rig.sequencer)
    if rig.staging:
        _check_modes(rig, rig.staging)
    _check_combination(rig, rig.sequencer)
    plan = plan_for(rig)
    for each in {plan, *plan.by_string.values()}:
        _check_routes(each)
    _check_strings(plan)
    if rig.weld:
        (_check_discharge if plan.precharge else _check_fixed_resistor)(plan)
    _check_waits(rig.sequencer)


def _check_sensors(rig: Rig, table: SequencerTable) -> None:
    for name in table.module_sensors:
        require_sensor(rig, "sequencer.module_sensors", name, "voltage")
    if not table.module_sensors:
        require_sensor(rig, "sequencer.battery_sensor", table.battery_sensor, "voltage")
    elif table.battery_sensor in rig.sensor:
        raise InputError(
            "sequencer.module_sensors",
            f"their sum would be called {table.battery_sensor}, and a sensor has that name",
            "Leave them out to use that sensor, or give the sum another name in battery_sensor.",
        )
    for name in table.bus_sensors:
        require_sensor(rig, "sequencer.bus_sensors", name, "voltage")
    if table.current_sensor:
        require_sensor(rig, "sequencer.current_sensor", table.current_sensor, "current")
    if rig.staging and rig.staging.inlet_sensor:
        require_sensor(rig, "staging.inlet_sensor", rig.staging.inlet_sensor, "voltage")


def _check_roles(rig: Rig, table: SequencerTable) -> None:
    """Each name is a switch or a plain output, as its role needs, and has only that role."""
    switches = {"sequencer.contactors": table.contactors}
    outputs: dict[str, tuple[str | None, ...]] = {"sequencer.lamp": (table.lamp,)}
    if {part.enable for part in rig.part.values() if part.kind == "converter"}.isdisjoint(table.precharge):
        switches["sequencer.precharge"] = table.precharge
    else:
        outputs["sequencer.precharge"] = table.precharge
    if staging := rig.staging:
        switches["staging.bus_links"] = staging.bus_links
        switches["staging.stage"] = tuple(name for each in staging.stage.values() for name in each.links)
        switches["staging.mode"] = tuple(name for each in staging.mode.values() for name in each.close)
        outputs["staging.mode.enable"] = tuple(name for each in staging.mode.values() for name in each.enable)
    if weld := rig.weld:
        switches["weld.discharge"] = (weld.discharge,) if weld.discharge else ()
        outputs |= {"weld.indicator": (weld.indicator,), "weld.keep_awake": (weld.keep_awake,)}
    roles: dict[str, str] = {}
    for key, names in (switches | outputs).items():
        for name in filter(None, names):
            require(key, name, *((rig.switches, "switch") if key in switches else (rig.output, "output")))
            if name in rig.normally_closed and key != "weld.discharge":
                raise InputError(
                    key, f"{name} is normally closed, so a stop could not open it", "Use a normally open one."
                )
            if roles.setdefault(name, key) != key:
                raise InputError(key, f"{name} is already in {roles[name]}", "Give it one role.")


def _check_modes(rig: Rig, staging: StagingTable) -> None:
    for mode, each in staging.mode.items():
        for name in each.stages:
            require(f"staging.mode.{mode}.stages", name, staging.stage, "stage")
        for name in each.open:
            require(f"staging.mode.{mode}.open", name, staging.bus_links, "bus link")
        if each.close and not staging.inlet_sensor:
            raise InputError(
                f"staging.mode.{mode}.close", "nothing reads the inlet first", "Set staging.inlet_sensor."
            )


def _check_combination(rig: Rig, table: SequencerTable) -> None:
    switched = bool(table.precharge) and set(table.precharge) <= set(rig.switches)
    if rig.staging and not switched:
        raise InputError("staging", "needs a precharge switch and a resistor", "Add them, or leave it out.")
    if table.second_wait.startswith("precharge") and (
        (table.precharge and not switched) or find_strings(rig, table)
    ):
        raise InputError(
            "sequencer.second_wait",
            "only a single battery's resistor can hold the bus in standby",
            'Use "main" or "none".',
        )


def _check_strings(plan: Plan) -> None:
    if not plan.strings:
        return
    if plan.string_gap_v > plan.max_gap_v:
        raise InputError(
            "sequencer.string_gap_v",
            f"is more than the {plan.max_gap_v:.3g} V that any contactor may close across",
            "Lower it, or raise interlock.max_gap_v.",
        )
    for string in plan.strings:
        shared = (each.contactors for each in plan.strings if each != string)
        if not string.contactors.difference(*shared):
            raise InputError(
                "sequencer.contactors",
                f"{string.name} has no contactor of its own, so it could not be left out",
                "Give each string one.",
            )


def _check_fixed_resistor(plan: Plan) -> None:
    if plan.discharge and plan.always_fed:
        raise InputError(
            "weld.discharge", "the fixed resistor would go on feeding it", "Leave it out, or add a contactor."
        )
    stage = plan.routes["drive"].final
    for bus in stage.buses.values():
        if math.isinf(stage.opening_s(bus, plan.table.rc_tolerance)):
            raise InputError(
                "weld",
                f"the fixed resistor holds the bus within {bus.plateau_v:.3g} V of the battery, "
                "which is too close to tell an open contactor from a welded one",
                "Leave [weld] out, and give the contactor an auxiliary contact.",
            )


def _check_discharge(plan: Plan) -> None:
    for route in plan.routes.values():
        stage = route.final
        for name, bus in stage.buses.items() if stage.needs_discharge else ():
            fall_s = bus.test_decay_s * math.log(stage.highest_v / max(plan.low_v, bus.clear_v))
            tests_s = route.slopes[name].verdict_s + _WINDOWS * window_s(bus, plan.table.rc_tolerance)
            if plan.weld.discharge_s < (needed_s := max(fall_s, tests_s)):
                raise InputError(
                    "weld.discharge_s",
                    f"with no bleed resistor, the discharge and the weld tests need it for {needed_s:.3g} s",
                    "Raise it, or add a bleed resistor.",
                )


def _check_routes(plan: Plan) -> None:
    for mode, route in plan.routes.items():
        if any(higher.volts <= lower.volts for lower, higher in pairwise(route.stages)):
            raise InputError(
                f"staging.mode.{mode}.stages", "the voltages do not rise", "List the lowest first."
            )
        if Circuit(plan.rig).shorts(route.parting_proof.closed | route.closes):
            raise InputError(
                f"staging.mode.{mode}.close", "these switches short a battery", "Check their nodes."
            )
        if route.final.done_gap_v > plan.max_gap_v:
            raise InputError(
                "interlock.max_gap_v",
                f"it would refuse the {route.final.done_gap_v:.3g} V at which precharge is complete",
                "Raise it, or lower sequencer.done_gap_v.",
            )
        if (rise_k := route.heat_k(0, plan.table.resistor)) > plan.table.resistor.headroom_k:
            raise InputError(
                "sequencer.resistor",
                f"one precharge can heat {' or '.join(plan.resistors)} by {rise_k:.0f} K, "
                "which is past its limit",
                "Fit a larger resistor and raise joules_per_k.",
            )


def _check_waits(table: SequencerTable) -> None:
    if table.second_wait == "precharge_then_main" and table.precharge_wait_s >= table.wait_s:
        raise InputError("sequencer.precharge_wait_s", "leaves no time for main", "Make it less than wait_s.")
