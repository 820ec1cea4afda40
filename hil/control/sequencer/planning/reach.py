"""Whether a precharge reaches its gap at both ends of the battery's range, and the most that it takes."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from hil.control.sequencer.planning.route import Ramp, Stage
from hil.control.sequencer.planning.trial import REQUEST, Figures, Trial, power_loads
from hil.control.timing import RELAY_LATE_S
from hil.errors import InputError
from hil.rig.inputs import Inputs
from hil.rig.tables.parts import Battery, Capacitor, Converter

if TYPE_CHECKING:
    from hil.control.sequencer.planning.plan import Plan

# A gap counts as within reach if the bus settles this factor short of it.
REACH = 1.05
# A converter's smallest burst may be this many gaps, since it aims half a gap short.
_LONGEST_BURST = 1.25
# From a converter's stop to the command for the main contactors.
_HANDOVER_SAMPLES = 3


@dataclass(frozen=True)
class Reach:
    """The worst of the trials."""

    time_s: float
    joules: float
    plateau_v: float
    # The inputs that start more load than the precharge can carry.
    blocked_by: tuple[str, ...] = ()


def battery_ends(stage: Stage) -> dict[str, Callable[[Battery], float]]:
    """A battery's voltage when empty and when full, as far as the sequencer would start on it."""

    def at(soc: float) -> Callable[[Battery], float]:
        least, most = stage.lowest_v / stage.volts, stage.highest_v / stage.volts
        return lambda part: min(max(part.open_circuit_v(soc), least * part.volts), most * part.volts)

    return {"empty": at(0), "full": at(1)}


def pace_s(plan: "Plan", stage: Stage) -> float:
    """The time by which a trial sizes its steps."""
    return _farads(plan) * stage.volts / plan.converter.amps / 4 if plan.converter else stage.rise_s


def reach(plan: "Plan", stage: Stage, key: str) -> Reach:
    """Raises `InputError`, for the table `key`, if the loads that are always on keep the gap open."""
    results = _try_ends(plan, stage, key, REQUEST)
    blocked_by: tuple[str, ...] = ()
    if inputs := sorted({each.runs_on for each in power_loads(plan) if each.runs_on} - {"ready"}):
        try:
            results += _try_ends(plan, stage, key, replace(REQUEST, **dict.fromkeys(inputs, True)))  # type: ignore[arg-type]
        except InputError:
            blocked_by = tuple(inputs)
    return Reach(
        time_s=max(figures.time_s for figures, _ in results),
        joules=max(figures.joules for figures, _ in results),
        plateau_v=max(plateau_v for _, plateau_v in results),
        blocked_by=blocked_by,
    )


def _try_ends(plan: "Plan", stage: Stage, key: str, inputs: Inputs) -> list[tuple[Figures, float]]:
    results, ends = [], battery_ends(stage)
    # Only a load that draws more current at less voltage can make an empty battery the harder case.
    for end in ("full", "empty") if power_loads(plan) else ("full",):
        trial = Trial(plan, pace_s(plan, stage), ends[end], inputs)
        figures = trial.charge(stage.links, plan.first | plan.precharge, stage.done_gap_v)
        if trial.blown:
            raise InputError(
                f"part.{trial.blown[0]}",
                "one precharge blows it",
                "Fit a larger fuse, or precharge more gently.",
            )
        plateau_v = trial.plateau_v()
        if math.isinf(figures.time_s) or stage.done_gap_v <= REACH * plateau_v:
            raise _out_of_reach(plan, stage, key, f"{plateau_v:.3g} V with the battery {end}", trial)
        results.append((figures, plateau_v))
    return results


def _out_of_reach(plan: "Plan", stage: Stage, key: str, left: str, trial: Trial) -> InputError:
    place, cause = f"{key}.done_gap_v", f"a gap of {stage.done_gap_v:.3g} V is out of reach"
    if plan.converter:
        fix = "Raise the converter's volts or amps, check its supply, or lower the load."
        return InputError(place, f"{cause}: the converter leaves {left}", fix)
    return InputError(
        place,
        f"{cause}: the bus's load holds it at {left} ({', '.join(trial.loads())})",
        "Allow a wider gap, lower the precharge resistor or the load, or enable the load only later.",
    )


def ramp_of(plan: "Plan", stage: Stage, converter: Converter) -> Ramp:
    """Raises `InputError` if the bus cannot be stopped beside the battery, or will not stay there."""
    rig, (enable,) = plan.rig, plan.precharge
    sample_s = rig.period_s * max(map(rig.ticks_per_reading, (plan.table.battery_sensor, *stage.buses)))
    output, fastest_v_per_s = rig.output[enable], converter.amps / _farads(plan)
    burst_s = sample_s + (
        output.closed_after_s + output.open_s + RELAY_LATE_S if output.kind == "relay" else 0
    )
    if (burst_v := fastest_v_per_s * burst_s) > _LONGEST_BURST * stage.done_gap_v:
        raise InputError(
            "sequencer.precharge",
            f"the converter raises the bus by {burst_v:.3g} V before it can be stopped, "
            f"which overshoots a gap of {stage.done_gap_v:.3g} V",
            "Lower its amps, raise rate_hz, give it a solid-state output, or allow a wider gap.",
        )
    handover_s = _HANDOVER_SAMPLES * sample_s + plan.settle_s(frozenset(), plan.last) + RELAY_LATE_S
    trial = Trial(plan, pace_s(plan, stage), battery_ends(stage)["full"])
    trial.charge(frozenset(), plan.precharge, stage.done_gap_v)
    trial.switch(frozenset())
    from_v = trial.bus_v
    trial.run(handover_s)
    if (droop_v := from_v - trial.bus_v) > stage.done_gap_v / 2:
        raise InputError(
            "sequencer.done_gap_v",
            f"the bus loses {droop_v:.3g} V to its load ({', '.join(trial.loads())}) between the converter's "
            f"stop and the contactors' closing, which is over half of a gap of {stage.done_gap_v:.3g} V",
            "Allow a wider gap, or lower the load.",
        )
    return Ramp(fastest_v_per_s, fastest_v_per_s - droop_v / handover_s, burst_v, converter.volts)


def _farads(plan: "Plan") -> float:
    """Of the capacitors that a precharge converter is across."""
    assert plan.converter
    wires, ends = plan.circuit.wires(frozenset()), plan.converter.between
    return sum(
        part.farads
        for part in plan.rig.part.values()
        if isinstance(part, Capacitor)
        and all(any(wires.across(node, end) is not None for node in part.between) for end in ends)
    )
