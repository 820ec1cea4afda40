"""What the regulator derives from the rig: how its reading must answer the field, and who else can tell."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from hil.control.regulator.table import RegulatorTable
from hil.rig.electrical.graph import Circuit
from hil.rig.schema import Rig
from hil.rig.supply import Supply, lead_drops_v, supply_at, tolerance_v
from hil.rig.tables.parts import Alternator, Battery, Converter

# Shares of full field: how far it may rise past its last answer, and the most that a first try may take.
_LEAST_STEP = 0.15
_MOST_PROBE = 0.6
# Shares of the nominal voltage: the room that is left below `over_v`, and a battery's sag under usual loads.
_RIPPLE = 0.04
_USUAL_SAG = 0.02
# What a reading must move by, to have answered: clear of its noise, its steps and the supply's own wander.
_ANSWER_SIGMAS = 6
_ANSWER_CODES = 3
_LEAST_ANSWER = 0.001
# A step of the field is made large enough to move the reading by this many answers.
_ANSWER_MARGIN = 3
# For a filter before the ADC.
_SENSOR_LAG_S = 0.1
_TEST_EVERY_S = 1.0


class Witness(NamedTuple):
    """Another sensor that the alternator reaches."""

    sensor: str
    # What it may read above the battery's sensor, with both sound.
    tolerance_v: float
    # Up to this, another source may be what it reads.
    own_source_v: float
    same_node: bool


@dataclass(frozen=True)
class RegulatorPlan:
    supply: Supply
    # The alternator's open-circuit voltage (EMF) at full field, and the winding's time constant.
    full_emf_v: float
    field_s: float
    # The EMF that is allowed with no answer at all, and how far it may rise past the last one.
    probe_emf_v: float
    step_emf_v: float
    answer_v: float
    # How long an answer may take, and how long the field may stay on before it is tested.
    answer_s: float
    test_every_s: float
    # The most that the batteries and converters can hold the system at.
    held_v: float
    over_v: float
    # A reading at rest below the first is doubted, and the system is lifted to the second times it at most.
    least_rest_v: float
    lift: float
    witnesses: tuple[Witness, ...]
    # The nodes that a short would put across the alternator, whatever the switches do.
    nodes: frozenset[str]


def plan_regulator(rig: Rig, table: RegulatorTable) -> RegulatorPlan:
    circuit, sensor = Circuit(rig), rig.sensor[table.battery_sensor]
    supply = supply_at(rig, table.battery_sensor)
    plus, minus = circuit.sensor_nodes(table.battery_sensor)
    alternator = _alternator(rig, table, supply, (plus, minus))
    full_v, stator_ohms = alternator.volts, alternator.ohms
    reading_s = rig.ticks_per_reading(table.battery_sensor) * rig.period_s
    scatter_v = _ANSWER_SIGMAS * sensor.noise_v + _ANSWER_CODES * sensor.resolution
    answer_v = max(scatter_v, _LEAST_ANSWER * supply.nominal_v)
    step_v = max(
        _LEAST_STEP * full_v,
        # An answer is two readings on its way.
        -full_v * math.expm1(-2 * reading_s / alternator.field_s),
        _ANSWER_MARGIN * answer_v * (stator_ohms + supply.ohms) / supply.ohms,
    )
    # The EMF that would lift a full battery, with no load, to just under the limit.
    most_v = table.over_v - _RIPPLE * supply.nominal_v
    harmless_v = most_v + (most_v - supply.full_v) * stator_ohms / supply.charge_ohms
    probe_v = max(min(harmless_v, _MOST_PROBE * full_v), supply.full_v + step_v)
    drops_v = lead_drops_v(rig, alternator.between[0], amps=max(full_v - supply.flat_v, 0) / stator_ohms)
    held_v = max([supply.full_v, *_source_volts(rig, drops_v, table.field)]) * (1 + sensor.accuracy)
    wires = circuit.wires(frozenset())
    nodes = frozenset(node for node in rig.nodes if wires.across(node, alternator.between[0]) is not None)
    return RegulatorPlan(
        supply=supply,
        full_emf_v=full_v,
        field_s=alternator.field_s,
        probe_emf_v=table.probe_field * full_v if table.probe_field else probe_v,
        step_emf_v=step_v,
        answer_v=answer_v,
        answer_s=2 * alternator.field_s + 3 * reading_s + _SENSOR_LAG_S,
        test_every_s=min(_TEST_EVERY_S, table.charge_timeout_s / 3),
        held_v=held_v,
        over_v=table.over_v,
        least_rest_v=max(supply.flat_v, supply.empty_v - _USUAL_SAG * supply.nominal_v),
        lift=most_v / supply.full_v,
        witnesses=tuple(
            Witness(
                name,
                tolerance_v(rig, name, table.battery_sensor, table.safe_v)
                + (0 if each.between[0] == plus else drops_v.get(plus, 0)),
                own_source_v=-math.inf if each.between[0] in nodes else held_v,
                same_node=each.between[0] == plus,
            )
            for name, each in rig.sensor.items()
            if name != table.battery_sensor and each.kind == "voltage" and each.between
            if each.between[0] in drops_v and wires.across(each.between[1], minus) is not None
        ),
        nodes=nodes | {plus},
    )


def _alternator(rig: Rig, table: RegulatorTable, supply: Supply, between: tuple[str, str]) -> Alternator:
    """The part that the field drives. Where the circuit leaves it out, a usual one for the system."""
    for part in rig.part.values():
        if isinstance(part, Alternator) and part.field == table.field:
            return part
    usual = Alternator(kind="alternator", between=between, field=table.field)
    return usual.model_copy(update={"volts": usual.volts * supply.blocks})


def _source_volts(rig: Rig, nodes: dict[str, float], field: str) -> list[float]:
    """The most that each battery and converter on `nodes` gives, unless it is the field that runs it."""
    parts = [part for part in rig.part.values() if part.between[0] in nodes]
    return [
        *(part.open_circuit_v(1) for part in parts if isinstance(part, Battery)),
        *(part.volts for part in parts if isinstance(part, Converter) and part.enable != field),
    ]
