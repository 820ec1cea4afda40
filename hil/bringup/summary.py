"""What follows from a rig file, as `hil check` reports it."""

from itertools import pairwise
from typing import Any

from hil.bringup.figures import mode_figures
from hil.control.contact_gaps import gaps_for
from hil.control.sequencer.planning.plan import Plan, plan_for
from hil.control.sequencer.planning.weld_tests import subsets
from hil.rig.electrical.graph import Circuit, Switches
from hil.rig.hardware.adc_range import NodeRanges
from hil.rig.hardware.scan_budget import ScanPlan
from hil.rig.schema import Rig
from hil.rig.validate.pins import on_at_boot

# The interlock judges each set as it comes; only this listing has to bound its search.
_MOST_SWITCHES_LISTED = 4
_MOST_LINKS_COUNTED = 12


def summarise(rig: Rig) -> dict[str, Any]:
    plan = plan_for(rig) if rig.sequencer else None
    summary = {
        "name": rig.name,
        "rate_hz": rig.rate_hz,
        "controllers": list(rig.controllers),
        "hardware": _hardware(rig),
        **_forbidden(rig, plan.links if plan else frozenset()),
    }
    if (gaps := gaps_for(rig)).guarded:
        summary["max_gap_v"] = gaps.max_gap_v
    if plan and plan.strings:
        summary["string_gap_v"] = plan.string_gap_v
        summary["strings"] = {
            each.name: {
                "sensor": each.sensor,
                "contactors": sorted(each.contactors),
                "precharge": sorted(each.precharge),
            }
            for each in plan.strings
        }
    if plan:
        routes = plan.routes if rig.staging else {"drive": plan.routes["drive"]}
        summary["modes"] = {mode: mode_figures(plan, route) for mode, route in routes.items()}
        summary["unseen_welds"] = _unseen_welds(plan)
    return summary


def _hardware(rig: Rig) -> dict[str, Any]:
    plan, ranges = ScanPlan(rig), NodeRanges(rig)
    return {
        "scan_s": plan.scan_s,
        "i2c_load": plan.bus_load,
        "adc_loads": {f"{address:#x}": load for address, load in plan.chip_loads.items()},
        "sensors": {
            name: {
                "rate_hz": rig.rate_hz / plan.every[name],
                "resolution": sensor.resolution,
                "adc_input_v": list(ranges.sensor_v(name)) if sensor.kind == "voltage" else None,
            }
            for name, sensor in rig.sensor.items()
        },
        "on_at_boot": on_at_boot(rig),
    }


def _forbidden(rig: Rig, links: Switches) -> dict[str, Any]:
    circuit = Circuit(rig)
    counted = list(subsets(links, len(links))) if len(links) <= _MOST_LINKS_COUNTED else []
    smallest: list[Switches] = []
    for each in (*subsets(rig.switches, _MOST_SWITCHES_LISTED), *counted):
        if not any(found <= each for found in smallest) and circuit.shorts(each):
            smallest.append(each)
    forbidden: dict[str, Any] = {"forbidden": [sorted(each) for each in smallest]}
    if links and counted:
        forbidden["link_sets"] = len(counted)
        forbidden["forbidden_link_sets"] = [sorted(each) for each in counted if circuit.shorts(each)]
    return forbidden


def _seen_late(plan: Plan) -> dict[str, str]:
    """The main and precharge contactors that are tested only at a start, or only at an opening."""
    if plan.converter:
        return dict.fromkeys(plan.last - plan.slope_proofs[0].proves, "until the next start")
    unchecked = "unless the last opening was checked"
    late = dict.fromkeys(
        plan.contactors if plan.strings else (), f"while its string joins another, {unchecked}"
    )
    for each in [each for each in plan.by_string.values() if each.bus_proofs] or [plan]:
        for name in each.last.difference(*(test.suspects for test in each.pole_tests)):
            late[name] = (
                f"{'at a start' if plan.always_fed else 'before a start closes onto it'}, {unchecked}"
            )
    return late


def _unseen_welds(plan: Plan) -> dict[str, str]:
    """By switch: when a weld in it would go unnoticed."""
    routes = plan.routes.items()
    proved = plan.links.union(*(proof.proves for _, route in routes for proof in route.inlet_proofs))
    if plan.rig.weld:
        plans = plan.by_string.values() or [plan]
        proved = proved.union(
            *(proof.proves for each in plans for proof in (*each.bus_proofs, *each.slope_proofs))
        )
    unseen = {name: ["at any time"] for name in plan.contactors.intersection(plan.rig.switches) - proved}
    unseen |= {name: [when] for name, when in _seen_late(plan).items() if name in proved}
    # When the gun goes all poles open together, which shows the weld only of one that is alone.
    poles = (route.closes & plan.inlet_switches for _, route in routes)
    for name in plan.inlet_switches.difference(*(each for each in poles if len(each) == 1)):
        unseen[name] = ["until the next charge starts"]
    for name in plan.links:
        starts = [
            mode for mode, route in routes if not any(name in each.proves for each in route.link_proofs)
        ]
        changes = {
            f"between stages {stage.name} and {following.name}"
            for _, route in routes
            for stage, following in pairwise(route.stages)
            if name in stage.links - following.links
            and (plan.module_sum or plan.pack_is_open(stage.links & following.links | {name}))
        }
        if times := [f"at the start of {mode}" for mode in starts] + sorted(changes):
            unseen[name] = times
    return {
        name: ", ".join(times) for name, times in sorted(unseen.items()) if plan.rig.output[name].aux is None
    }
