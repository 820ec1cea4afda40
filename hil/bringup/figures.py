"""The times, currents and energies that `hil check` shows, from trials on the twin's solver."""

from dataclasses import asdict
from typing import Any

from hil.control.sequencer.planning.plan import Plan
from hil.control.sequencer.planning.reach import battery_ends, pace_s
from hil.control.sequencer.planning.route import Route, Stage
from hil.control.sequencer.planning.trial import Trial

# Long enough for the main contactors to have closed the last of the gap.
_CONNECTED_S = 0.1


def mode_figures(plan: Plan, route: Route) -> dict[str, Any]:
    """With the battery as the file has it; and under `empty` and `full`, at the ends of its range."""
    final, pace = route.final, pace_s(plan, route.stages[0])
    trial = Trial(plan, pace)
    ends = {end: _charge(plan, route, Trial(plan, pace, volts)) for end, volts in battery_ends(final).items()}
    stages: list[dict[str, Any]] = [
        _limits(plan, stage) | figures | {end: each[index] for end, each in ends.items()}
        for index, (stage, figures) in enumerate(zip(route.stages, _charge(plan, route, trial), strict=True))
    ]
    mode: dict[str, Any] = {"stages": stages, "by": "converter" if plan.converter else "resistor"}
    if not plan.converter:
        mode["heat_k"] = sum(each["full"]["joules"] for each in stages) / plan.table.resistor.joules_per_k
    if final.blocked_by:
        mode["blocked_by"] = list(final.blocked_by)
    if plan.rig.weld:
        mode["weld_check"] = _weld_check(plan, route, trial)
    return mode


def _charge(plan: Plan, route: Route, trial: Trial) -> list[dict[str, float]]:
    on = plan.first | plan.precharge
    return [asdict(trial.charge(stage.links, on, stage.done_gap_v)) for stage in route.stages]


def _limits(plan: Plan, stage: Stage) -> dict[str, Any]:
    plateau_v = max(bus.widest_v for bus in stage.buses.values())
    return {
        "name": stage.name,
        "links": sorted(stage.links),
        "volts": stage.volts,
        "tau_s": None if plan.converter else stage.rise_s,
        "done_gap_v": stage.done_gap_v,
        "least_gap_v": plateau_v,
        "battery_range_v": [stage.lowest_v, stage.highest_v],
        # By how much the sensors may disagree before the gap can no longer be met.
        "allowed_mismatch_v": stage.reach_v - plateau_v,
        "timeout_s": stage.timeout_s,
    }


def _weld_check(plan: Plan, route: Route, trial: Trial) -> dict[str, Any]:
    stage = route.final
    bus = max(stage.buses.values(), key=lambda each: each.discharge_s or each.decay_s)
    slope = route.slopes.get(bus.sensor)
    trial.switch(stage.links | plan.first | plan.last)
    trial.run(_CONNECTED_S)
    return {
        "decay_s": bus.discharge_s or bus.decay_s,
        "low_v": plan.low_v,
        "to_low_v_s": trial.fall_s(plan.discharge, max(plan.low_v, 1)),
        "discharge_s": plan.weld.discharge_s if plan.discharge and not plan.discharges_at_rest else None,
        **{key: getattr(slope, key) for key in ("n_sample", "n_open", "n_closed", "band_v_per_s") if slope},
        "verdict_s": slope.verdict_s if slope else stage.opening_s(bus, plan.table.rc_tolerance),
        "least_load_ohms": _least_load_ohms(plan, stage) if plan.bus_proofs else 0.0,
    }


def _least_load_ohms(plan: Plan, stage: Stage) -> float:
    """A heavier load empties the bus even through the precharge resistor, and hides a weld that feeds it."""
    can_open = all(proof.closed for proof in plan.bus_proofs)
    seen_v = max(stage.empty_v(bus, can_open) + bus.clear_v for bus in stage.buses.values())
    return plan.table.rc_tolerance * seen_v / (stage.amps_per_v * stage.lowest_v)
