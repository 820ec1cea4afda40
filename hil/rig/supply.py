"""The low-voltage system that a sensor reads, from which controllers take their defaults and margins."""

import math
from collections.abc import Mapping
from typing import NamedTuple, TypeVar

from hil.rig.chemistry import CHEMISTRIES, Chemistry, blocks, chemistry_of
from hil.rig.electrical.graph import LEAD_OHMS, Circuit
from hil.rig.schema import Rig
from hil.rig.tables.parts import Battery, Capacitor, Comparator, Diode, Generator
from hil.validation import Table

_BLOCK_V = 12
# Two sensors on one node may differ by this share of its voltage without stating an accuracy.
_LEAST_TOLERANCE = 0.03
_NOISE_SIGMAS = 6


class Supply(NamedTuple):
    chemistry: Chemistry = CHEMISTRIES["lead"]
    blocks: float = 1
    # The battery's resistance to discharge and to charge, and its voltage at rest when empty and when full.
    ohms: float = 0.01
    charge_ohms: float = 0.01
    empty_v: float = 11.6
    full_v: float = 12.7

    @property
    def nominal_v(self) -> float:
        return _BLOCK_V * self.blocks

    @property
    def flat_v(self) -> float:
        return self.chemistry.flat_v * self.blocks

    @property
    def charging_v(self) -> float:
        return self.chemistry.charging_v * self.blocks


def supply_at(rig: Rig, sensor: str, *through: str) -> Supply:
    """By the battery that leads and `through` join to the sensor; else any switches do, or on its return."""
    if sensor not in rig.sensor or (between := rig.sensor[sensor].between) is None:
        return Supply()
    circuit = Circuit(rig)
    for closed in (frozenset(through), frozenset(rig.switches)):
        wires, volts = circuit.wires(closed), circuit.source_v(closed, sensor)
        for battery in circuit.batteries.values():
            if volts and wires.across(battery.between[0], between[0]) is not None:
                return _supply_of(battery, abs(volts) / battery.volts)
    beside = (each for each in circuit.batteries.values() if each.between[1] == between[1])
    return next((_supply_of(battery, 1) for battery in beside), Supply())


def _supply_of(battery: Battery, in_series: float) -> Supply:
    rated_v = battery.volts * in_series
    half_full_v = battery.open_circuit_v(0.5) * in_series if battery.ocv else None
    name = battery.chemistry or chemistry_of(rated_v, half_full_v)
    return Supply(
        CHEMISTRIES[name],
        blocks(name, rated_v, half_full_v),
        ohms=battery.ohms * in_series,
        charge_ohms=(battery.charge_ohms or battery.ohms) * in_series,
        empty_v=battery.open_circuit_v(0) * in_series,
        full_v=battery.open_circuit_v(1) * in_series,
    )


def tolerance_v(rig: Rig, first: str, second: str, volts: float) -> float:
    """How far two sound sensors may differ, when both see `volts`."""
    sensors = (rig.sensor[first], rig.sensor[second])
    stated = sum(each.accuracy for each in sensors)
    scatter_v = sum(_NOISE_SIGMAS * each.noise_v + each.resolution for each in sensors)
    return max(_LEAST_TOLERANCE, stated) * volts + scatter_v


def lead_drops_v(rig: Rig, start: str, amps: float) -> dict[str, float]:
    """Each node that `amps` can reach from `start` by leads, switches and diodes, and the drop on the way."""
    ways: list[tuple[str, str, float]] = []
    for part in rig.part.values():
        ohms = getattr(part, "ohms", math.inf)
        no_lead = isinstance(part, Battery | Capacitor | Comparator | Generator) or ohms >= LEAD_OHMS
        if no_lead or not set(part.between).isdisjoint(rig.returns):
            continue
        first, last = part.between
        if isinstance(part, Diode):
            ways.append((first, last, amps * ohms + part.volts))
        else:
            ways += [(first, last, amps * ohms), (last, first, amps * ohms)]
    drops_v = {start: 0.0}
    while onward := [(drops_v[a] + volts, b) for a, b, volts in ways if a in drops_v and b not in drops_v]:
        volts, node = min(onward)
        drops_v[node] = volts
    return drops_v


def generator_v(one: Supply, two: Supply) -> float:
    """What only a generator holds system 1 above. In cross-feed the backup must not pass for one."""
    return max(one.charging_v, two.charging_v) if round(one.blocks) == round(two.blocks) else one.charging_v


T = TypeVar("T", bound=Table)


def filled(table: T, defaults: Mapping[str, float]) -> T:
    """With these values for the keys that the file leaves out."""
    left_out = {key: round(value, 9) for key, value in defaults.items() if key not in table.model_fields_set}
    changed = {key: value for key, value in left_out.items() if value != getattr(table, key)}
    return table.model_copy(update=changed)
