"""What a rig's other sensors can say about its contactors, and which sources could hold a node up."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass

from hil.control.sequencer.planning.rc_response import Precharging
from hil.control.sequencer.planning.weld_settings import CLOSED_SHARE
from hil.rig.electrical.graph import Circuit, Switches
from hil.rig.schema import Rig
from hil.rig.tables.parts import Battery, Converter


@dataclass(frozen=True)
class PoleTest:
    """With every contactor open, `sensor` reads `sign` times the battery only through one of `suspects`."""

    sensor: str
    sign: int
    suspects: Switches


def rated_v(circuit: Circuit, closed: Switches, sensor: str, through: Iterable[str] = ()) -> float | None:
    """What a sensor must read: zero across a closed contact, and None where nothing fixes it."""
    joined = circuit.wires(closed, through)
    for battery in circuit.batteries.values():
        joined.join(*battery.between, battery.volts)
    return joined.across(*circuit.sensor_nodes(sensor))


def same_points(circuit: Circuit, closed: Switches, one: Iterable[str], other: Iterable[str]) -> bool:
    """Whether two pairs of nodes are the same two points."""
    joined = circuit.wires(closed)
    return all(joined.across(*ends) is not None for ends in zip(one, other, strict=True))


def witnesses(rig: Rig, connected: Switches, pack_sensor: str, taken: Collection[str]) -> dict[str, int]:
    """By sensor, the multiple of the battery that it reads once `connected` are closed: 1, -1 or 0."""
    circuit, found = Circuit(rig), {}
    volts = rated_v(circuit, connected, pack_sensor)
    pack_return = circuit.return_of(circuit.sensor_nodes(pack_sensor)[0])
    for name, sensor in rig.sensor.items():
        if name in taken or not sensor.between or circuit.return_of(sensor.between[0]) != pack_return:
            continue
        read_v = rated_v(circuit, connected, name)
        # One across a lead reads nothing whatever the contactors do.
        if volts and read_v in (volts, -volts, 0) and rated_v(circuit, frozenset(), name) != 0:
            found[name] = round((read_v or 0) / volts)
    return found


def pole_tests(
    rig: Rig, precharging: Precharging, links: Switches, switches: Switches, signs: Mapping[str, int]
) -> tuple[PoleTest, ...]:
    """For sensors from the bus to the pack's other pole, which show a weld before anything closes."""
    assert rig.sequencer is not None
    circuit, table, tests = Circuit(rig), rig.sequencer, []
    volts, resistors = circuit.source_v(links, table.battery_sensor) or 0, circuit.precharge_resistors()
    for name, sign in signs.items():
        if not sign or circuit.has_capacitor(name) or circuit.source_v(links, name):
            continue
        suspects = frozenset(each for each in switches if circuit.source_v(links | {each}, name, resistors))
        # Dividers and leaks hold a floating bus somewhere, and that must not look like a weld.
        empty_v, full_v = (sign * each for each in precharging.readings_v(name, table.bus_sensors[0], links))
        highest_v = max(empty_v, full_v + CLOSED_SHARE * (empty_v - full_v))
        if suspects and highest_v < (1 - CLOSED_SHARE / 2.5) * volts:
            tests.append(PoleTest(name, sign, suspects))
    return tuple(tests)


def sources_v(rig: Rig, sensor: str) -> tuple[float, ...]:
    """The voltages of the sources across a sensor that the sequencer cannot turn off."""
    circuit = Circuit(rig)
    ours = {name for mode in rig.staging.mode.values() for name in mode.enable} if rig.staging else set()
    ours.update(rig.sequencer.precharge if rig.sequencer else ())
    return tuple(
        part.volts
        for part in rig.part.values()
        if isinstance(part, Battery | Converter)
        and not (isinstance(part, Converter) and part.enable in ours)
        and same_points(circuit, frozenset(), part.between, circuit.sensor_nodes(sensor))
    )
