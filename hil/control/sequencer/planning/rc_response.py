"""How a bus answers the precharge branch, worked out from the circuit."""

from dataclasses import dataclass

import numpy as np

from hil.rig.electrical.graph import Circuit, Switches
from hil.rig.electrical.nodal import Array, Branch, Network
from hil.rig.schema import Rig
from hil.rig.tables.parts import Capacitor, Resistor, Switch

# After this many time constants nothing moves any more.
_SETTLED = 30


@dataclass(frozen=True)
class Response:
    rise_s: float
    # The gap that the bus's own load keeps open however long precharge goes on.
    plateau_v: float
    # The time constant of the bus left alone.
    decay_s: float


class Precharging:
    """The circuit with `charging` closed, beside the same circuit once `precharge` has opened again."""

    def __init__(self, rig: Rig, charging: Switches, precharge: Switches) -> None:
        self._rig = rig
        self._circuit = Circuit(rig)
        self._capacitors = [part for part in rig.part.values() if isinstance(part, Capacitor)]
        self._charging = self._network(charging)
        self._resting = self._network(charging - precharge)
        emfs_v = [battery.volts for battery in self._circuit.batteries.values()]
        self._empty: Array = np.array([0.0] * len(self._capacitors) + emfs_v)

    def _network(self, closed: Switches) -> Network:
        resistors = [
            Branch(*part.between, part.ohms)
            for name, part in self._rig.part.items()
            if isinstance(part, Resistor) or (isinstance(part, Switch) and name in closed)
        ]
        resistors += [
            Branch(*sensor.between, sensor.load_ohms)
            for sensor in self._rig.sensor.values()
            if sensor.between and sensor.load_ohms
        ]
        return Network(
            resistors,
            [Branch(*part.between, part.ohms) for part in self._capacitors],
            [part.farads for part in self._capacitors],
            [Branch(*part.between, part.ohms) for part in self._circuit.batteries.values()],
        )

    def response(self, battery_sensor: str, bus_sensor: str) -> Response:
        nodes = self._circuit.sensor_nodes(bus_sensor)
        bus = self._charging.across(*nodes)
        battery = self._charging.across(*self._circuit.sensor_nodes(battery_sensor))
        rise_s = self._charging.time_constant_s(bus, self._empty)
        charged = self._charging.step(_SETTLED * rise_s) @ self._empty
        return Response(
            rise_s=rise_s,
            plateau_v=max(0.0, float((battery - bus) @ charged)),
            decay_s=self._resting.time_constant_s(self._resting.across(*nodes), charged),
        )

    def first_amps(self, resistor: str) -> float:
        """The current in a resistor as the branch closes on an empty bus."""
        part = self._rig.part[resistor]
        assert isinstance(part, Resistor)
        return abs(float(self._charging.across(*part.between) @ self._empty)) / part.ohms
