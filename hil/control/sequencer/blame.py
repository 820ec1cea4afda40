"""A bus has not left the battery. Before that is stored as a weld, every other witness is heard."""

from hil.control.sequencer.planning.route import Stage
from hil.control.sequencer.planning.weld_tests import Suspects
from hil.control.sequencer.planning.witnesses import rated_v
from hil.control.sequencer.sense import Failure, Sense
from hil.rig.electrical.graph import Switches

# Two sensors that differ by this many margins have not done so by chance.
_APART = 1.5


def own_gap_v(sense: Sense, sensor: str, gap_v: float) -> float:
    """A measured gap, less the error that the sensors showed while the main contactors were closed."""
    return gap_v - zero.volts if (zero := sense.zeros.get(sensor)) else gap_v


def held_by_source(sense: Sense, stage: Stage, sensor: str) -> bool:
    """Whether a bus stands where a source would hold it, or where the battery cannot."""
    bus, bus_v = stage.buses[sensor], sense.steady_v(sensor)
    above = -sense.steady_gap_v(sensor) > stage.offset_v(bus) + bus.margin_v
    return above or any(abs(bus_v - volts) <= bus.mismatch_v + bus.margin_v for volts in bus.sources_v)


def blame(
    sense: Sense, stage: Stage, on: Switches, suspects: Suspects, named: Switches, *, moving: bool = False
) -> Failure:
    """`named` are the suspects that fit the bus's own sensor; `moving` says that the bus is still rising."""
    if touching := [name for name in suspects.outright | suspects.resisted if sense.contacts.get(name)]:
        return Failure("welded", touching)
    if witness := _dissenter(sense, stage, on, suspects.sensor, named, moving):
        return Failure("sensors_disagree", (suspects.sensor, witness))
    # An auxiliary contact that shows open clears its switch.
    left = named.difference(sense.contacts)
    if not left or held_by_source(sense, stage, suspects.sensor):
        return Failure("bus_live", suspects.sensor)
    return Failure("welded", left)


def _dissenter(sense: Sense, stage: Stage, on: Switches, sensor: str, named: Switches, moving: bool) -> str:
    """Another sensor that shows a wider gap than a weld in `named` would leave it."""
    plan, bus = sense.plan, stage.buses[sensor]
    gap_v = abs(own_gap_v(sense, sensor, sense.steady_gap_v(sensor)))
    for other in (*stage.buses, *stage.witnesses):
        lags = moving and plan.rig.ticks_per_reading(other) > plan.rig.ticks_per_reading(sensor)
        if other == sensor or lags or not sense.valid(other):
            continue
        if rated_v(plan.circuit, on, other, plan.resistors) is not None:
            continue
        if any(rated_v(plan.circuit, on | {name}, other, plan.resistors) is None for name in named):
            continue
        allowed_v = _APART * bus.margin_v + max(sense.lead_drop_v(stage, other, sign) for sign in (1, -1))
        allowed_v += gap_v * 2 if moving else gap_v
        # An error that was learnt at the battery's voltage holds the less, the further the bus is from it.
        allowed_v += 2 * bus.mismatch_v * (gap_v / stage.volts if other in sense.zeros else 1)
        if abs(own_gap_v(sense, other, sense.residual_v(stage, other))) > allowed_v:
            return other
    return ""
