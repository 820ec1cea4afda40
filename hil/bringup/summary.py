"""What follows from a rig file, as `hil check` reports it."""

import math
from itertools import pairwise
from typing import Any

from hil.control.sequencer.planning.plan import Plan, plan_for
from hil.control.sequencer.planning.route import Route, Stage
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
    if plan:
        routes = plan.routes if rig.staging else {"drive": plan.routes["drive"]}
        summary["max_gap_v"] = plan.max_gap_v
        summary["modes"] = {mode: _mode(plan, route) for mode, route in routes.items()}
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


def _mode(plan: Plan, route: Route) -> dict[str, Any]:
    stages = [
        {
            "name": stage.name,
            "links": sorted(stage.links),
            "volts": stage.volts,
            "tau_s": stage.rise_s,
            "done_gap_v": stage.done_gap_v,
            "battery_range_v": [stage.lowest_v, stage.highest_v],
            # By how much the sensors may disagree before the gap can no longer be met.
            "allowed_mismatch_v": stage.reach_v - stage.plateau_v,
            "time_s": stage.duration_s(gap_v),
            "timeout_s": stage.timeout_s,
            "peak_amps": stage.amps_per_v * gap_v,
            "joules": stage.joules(gap_v),
        }
        for stage, gap_v in route.starting_gaps(0)
    ]
    mode: dict[str, Any] = {"stages": stages}
    if route.slopes:
        bus = max(route.final.buses.values(), key=lambda each: each.decay_s)
        slope = route.slopes[bus.sensor]
        mode["weld_check"] = {
            "decay_s": bus.decay_s,
            "to_low_v_s": bus.decay_s * math.log(max(1, route.final.volts / max(slope.low_v, 1))),
            **{key: getattr(slope, key) for key in ("n_sample", "n_open", "n_closed", "band_v_per_s")},
            "verdict_s": slope.verdict_s,
            "least_load_ohms": _least_load_ohms(plan, route.final),
        }
    return mode


def _least_load_ohms(plan: Plan, stage: Stage) -> float:
    """A heavier load empties the bus even through the precharge resistor, and hides a weld that feeds it."""
    can_open = all(proof.closed for proof in plan.bus_proofs)
    seen_v = max(stage.empty_v(bus, can_open) + bus.clear_v for bus in stage.buses.values())
    return plan.table.rc_tolerance * seen_v / (stage.amps_per_v * stage.lowest_v)


def _unseen_welds(plan: Plan) -> dict[str, str]:
    """By switch: when a weld in it would go unnoticed."""
    routes = plan.routes.items()
    proved = plan.links.union(*(proof.proves for _, route in routes for proof in route.inlet_proofs))
    if plan.rig.weld:
        proved = proved.union(*(proof.proves for proof in plan.bus_proofs))
    unseen = {name: ["at any time"] for name in plan.contactors - proved}
    for name in (plan.last & proved).difference(*(test.suspects for test in plan.pole_tests)):
        unseen[name] = ["before a start closes onto it, unless the last opening was checked"]
    at_parting = (route.inlet.parting.proves for _, route in routes if route.inlet)
    for name in plan.inlet_switches.difference(*at_parting):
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
