"""How a bus answers the precharge branch and a load, worked out from the circuit."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from hil.rig.electrical.conductors import conductors, settled_volts
from hil.rig.electrical.graph import Circuit, Switches
from hil.rig.electrical.nodal import Array, Branch, Network
from hil.rig.schema import Rig
from hil.rig.tables.parts import Capacitor, Resistor

# After this many time constants nothing moves any more.
_SETTLED = 30
# The circuit is linear, so any load will do to measure its leads.
_PROBE_OHMS = 100.0


@dataclass(frozen=True)
class Response:
    rise_s: float
    # The gap that the bus's own load keeps open however long precharge goes on.
    plateau_v: float
    # The time constant of the bus left alone.
    decay_s: float


@dataclass(frozen=True)
class Lead:
    """The gap that a load makes between the battery and a sensor."""

    # For each ampere, and for each volt that the battery sags.
    ohms: float
    per_sag: float


class Precharging:
    """The circuit with `charging` closed, beside the same circuit once `precharge` has opened again.

    It has the rig's resistors, capacitors and batteries. `precharge` may also name a resistor to leave out.
    """

    def __init__(self, rig: Rig, charging: Switches, precharge: Switches) -> None:
        self._rig = rig
        self._circuit = Circuit(rig)
        self._capacitors = [part for part in rig.part.values() if isinstance(part, Capacitor)]
        self._charging = self._network(charging)
        self._resting = self._network(charging, precharge)
        emfs_v = [battery.volts for battery in self._circuit.batteries.values()]
        # A capacitor on the pack's side of the branch is full before a precharge begins.
        links = charging.difference(precharge, rig.sequencer.contactors if rig.sequencer else ())
        self._empty: Array = np.array([*settled_volts(rig, self._capacitors, links, emfs_v), *emfs_v])

    def _network(self, closed: Switches, without: Switches = frozenset()) -> Network:
        rig = self._rig
        resting = rig.normally_closed - {rig.weld and rig.weld.discharge}
        return Network(
            [branch for name, branch in conductors(rig, closed | resting).items() if name not in without],
            [Branch(*part.between, part.ohms) for part in self._capacitors],
            [part.farads for part in self._capacitors],
            [Branch(*part.between, part.ohms) for part in self._circuit.batteries.values()],
        )

    def _charged(self, bus_sensor: str) -> tuple[float, Array]:
        """The time constant of a bus's rise, and the state in which that ends."""
        bus = self._charging.across(*self._circuit.sensor_nodes(bus_sensor))
        rise_s = self._charging.time_constant_s(bus, self._empty)
        return rise_s, self._charging.step(_SETTLED * rise_s) @ self._empty

    def response(self, battery_sensor: str, bus_sensor: str) -> Response:
        nodes = self._circuit.sensor_nodes(bus_sensor)
        battery = self._charging.across(*self._circuit.sensor_nodes(battery_sensor))
        rise_s, charged = self._charged(bus_sensor)
        return Response(
            rise_s=rise_s,
            plateau_v=max(0.0, float((battery - self._charging.across(*nodes)) @ charged)),
            decay_s=self._resting.time_constant_s(self._resting.across(*nodes), charged),
        )

    def decay_s(self, bus_sensor: str, closed: Switches) -> float:
        """The time constant of a charged bus once only `closed` are closed."""
        network = self._network(closed)
        bus = network.across(*self._circuit.sensor_nodes(bus_sensor))
        return network.time_constant_s(bus, self._charged(bus_sensor)[1])

    def readings_v(self, sensor: str, bus_sensor: str, closed: Switches) -> tuple[float, float]:
        """What a sensor reads with only `closed` closed: beside an empty bus, and beside a charged one."""
        row = self._network(closed).across(*self._circuit.sensor_nodes(sensor))
        return float(row @ self._empty), float(row @ self._charged(bus_sensor)[1])

    def first_amps(self, resistor: str) -> float:
        """The current in a resistor as the branch closes on an empty bus."""
        part = self._rig.part[resistor]
        assert isinstance(part, Resistor)
        return abs(float(self._charging.across(*part.between) @ self._empty)) / part.ohms

    def by_gap(self, resistors: Iterable[str], battery_sensor: str, bus_sensor: str) -> tuple[float, float]:
        """The hardest-worked resistor's power per V² of measured gap, and the battery's sag per V."""
        network, nodes = self._charging, self._circuit.sensor_nodes
        # By now any Y-capacitors have filled.
        state = network.step(self._charged(bus_sensor)[0] / 1000) @ self._empty
        battery_v = float(network.across(*nodes(battery_sensor)) @ state)
        gap_v = battery_v - float(network.across(*nodes(bus_sensor)) @ state)
        rest_v = float(self._resting.across(*nodes(battery_sensor)) @ self._empty)
        branches = conductors(self._rig, ())
        watts = (float(network.across(*branches[n][:2]) @ state) ** 2 / branches[n].ohms for n in resistors)
        return max(watts) / gap_v**2, (rest_v - battery_v) / gap_v


def lead_to(rig: Rig, closed: Switches, battery_sensor: str, sensor: str) -> Lead:
    """For a load right at `sensor`, which is the worst place for it."""
    circuit = Circuit(rig)
    resistors, batteries = list(conductors(rig, closed).values()), circuit.batteries.values()
    sources = [Branch(*part.between, part.ohms) for part in batteries]
    emfs_v = np.array([part.volts for part in batteries])

    def volts(*load: Branch) -> list[float]:
        network = Network([*resistors, *load], [], [], sources)
        nodes = map(circuit.sensor_nodes, (battery_sensor, sensor))
        return [abs(float(network.across(*each) @ emfs_v)) for each in nodes]

    rest_v, idle_v = volts()
    battery_v, loaded_v = volts(Branch(*circuit.sensor_nodes(sensor), _PROBE_OHMS))
    drop_v = max(0.0, (battery_v - loaded_v) - (rest_v - idle_v))
    if not loaded_v or battery_v >= rest_v:
        return Lead(0.0, 0.0)
    return Lead(ohms=drop_v * _PROBE_OHMS / loaded_v, per_sag=drop_v / (rest_v - battery_v))
