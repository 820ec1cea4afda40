"""What the sequencer knows of the pack: its range, its modules, and its voltage where that is their sum."""

import math
from collections.abc import Mapping
from itertools import product

from hil.control.sequencer.planning.route import Module
from hil.control.snapshot import Reading
from hil.errors import InputError
from hil.rig.chemistry import blocks
from hil.rig.electrical.graph import Circuit, Switches
from hil.rig.schema import Rig
from hil.rig.tables.parts import Battery
from hil.rig.tables.sequencer import SequencerTable

# Beyond empty and full: room for the sensor, and for a pack that is being charged.
_UNDER_EMPTY = 0.98
_OVER_FULL = 1.05
# An `ocv` curve may run down to nothing, where no pack can be told from a missing module.
_LEAST_SHARE = 0.6
# A charger holds a 12 V block of lead or LiFePO4 far above what it rests at.
_BLOCK_ON_CHARGE_V = 14.4


def pack_batteries(circuit: Circuit, sensor: str) -> dict[str, Battery]:
    """Those on the same side of the isolation as `sensor`."""
    pack_return = circuit.return_of(circuit.sensor_nodes(sensor)[0])
    batteries = circuit.batteries.items()
    return {name: part for name, part in batteries if circuit.return_of(part.between[0]) == pack_return}


def beyond_tolerance(rig: Rig, table: SequencerTable) -> tuple[float, float]:
    """The shares of its rating by which charge takes the pack below and above `battery_tolerance`."""
    if "battery_tolerance" in table.model_fields_set:
        return 0.0, 0.0
    accuracy = rig.sensor[table.battery_sensor].accuracy
    batteries = pack_batteries(Circuit(rig), table.battery_sensor).values()
    empty = min((part.open_circuit_v(0) / part.volts for part in batteries), default=1)
    full = max((_charged_v(part) / part.volts for part in batteries), default=1)
    lowest, highest = max(_LEAST_SHARE, empty * (_UNDER_EMPTY - accuracy)), full * (_OVER_FULL + accuracy)
    return max(0.0, 1 - lowest - table.battery_tolerance), max(0.0, highest - 1 - table.battery_tolerance)


def _charged_v(battery: Battery) -> float:
    on_charge_v = _BLOCK_ON_CHARGE_V * blocks(battery.chemistry, battery.volts) if battery.chemistry else 0
    return max(battery.open_circuit_v(1), on_charge_v)


def sensed_modules(rig: Rig, pack_sensor: str) -> dict[str, Module]:
    """The pack's modules that have a sensor of their own, by that sensor."""
    sensors = {each.between: name for name, each in rig.sensor.items() if name != pack_sensor}
    return {
        sensors[part.between]: Module(name, part.volts)
        for name, part in pack_batteries(Circuit(rig), pack_sensor).items()
        if part.between in sensors
    }


class ModuleSum:
    """The pack's voltage from its modules' sensors, along the links that are commanded closed."""

    def __init__(self, rig: Rig, table: SequencerTable) -> None:
        self._circuit, self._sensors = Circuit(rig), table.module_sensors
        link_sets = [frozenset(each.links) for each in rig.staging.stage.values()] if rig.staging else []
        self._links = frozenset().union(*link_sets)
        self._terminals = self._find_terminals(link_sets or [frozenset()])
        self._terms: dict[Switches, dict[str, float]] = {}
        modules = [rig.sensor[name] for name in self._sensors]
        total = max(modules, key=lambda each: each.resolution).model_copy(
            update={
                "between": self._terminals,
                "load_ohms": None,
                "noise_v": math.hypot(*(each.noise_v for each in modules)),
                "accuracy": max(each.accuracy for each in modules),
                "rate_hz": min(each.rate_hz or rig.rate_hz for each in modules),
            }
        )
        # The rig as if a sensor read the sum.
        self.rig = rig.model_copy(update={"sensor": {**rig.sensor, table.battery_sensor: total}})
        for links in link_sets or [frozenset()]:
            if not self._terms_of(links):
                raise InputError(
                    "sequencer.module_sensors",
                    f"they do not reach from {self._terminals[0]} to {self._terminals[1]}",
                    "List a sensor for every module in series, each with its positive node first.",
                )

    def _find_terminals(self, link_sets: list[Switches]) -> tuple[str, str]:
        """The modules' two ends that are ever furthest apart."""
        batteries = pack_batteries(self._circuit, self._sensors[0]).values()
        spans = [(0.0, self._circuit.sensor_nodes(self._sensors[0]))]
        for links in link_sets:
            joined = self._circuit.wires(links)
            for part in batteries:
                joined.join(*part.between, part.volts)
            ends = ((top.between[0], bottom.between[1]) for top, bottom in product(batteries, repeat=2))
            spans += [(joined.across(*each) or 0.0, each) for each in ends]
        return max(spans)[1]

    def _terms_of(self, links: Switches) -> dict[str, float]:
        """Each sensor's sign in the sum. Of modules in parallel, the first speaks for all."""
        if links not in self._terms:
            signs = {}
            for name in self._sensors:
                joined = self._circuit.wires(links)
                for other in self._sensors:
                    joined.join(*self._circuit.sensor_nodes(other), float(other == name))
                signs[name] = joined.across(*self._terminals)
            self._terms[links] = {name: sign for name, sign in signs.items() if sign}
        return self._terms[links]

    def read(self, now_s: float, commands: Switches, readings: Mapping[str, Reading]) -> Reading:
        """As old as its oldest term, and invalid if any is. An open pack reads nothing."""
        total_v, oldest_s = 0.0, now_s
        for name, sign in self._terms_of(commands & self._links).items():
            volts, at_s = readings[name]
            if volts is None:
                return Reading(None, at_s)
            total_v, oldest_s = total_v + sign * volts, min(oldest_s, at_s)
        return Reading(total_v, oldest_s)
