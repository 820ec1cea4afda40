"""How a rig connects: its parallel strings, and what precharges its bus."""

from dataclasses import dataclass

from hil.control.sequencer.planning.witnesses import same_points
from hil.errors import InputError
from hil.rig.electrical.graph import Circuit, Switches
from hil.rig.schema import Rig
from hil.rig.tables.parts import Converter
from hil.rig.tables.sequencer import SequencerTable

_NONE: Switches = frozenset()


@dataclass(frozen=True)
class String:
    """One of several batteries that the main contactors put in parallel."""

    name: str
    sensor: str
    volts: float
    # The contactors on its way to the bus, some of which other strings may share.
    contactors: Switches
    # The precharge contactors beside those. A string with none can only join a charged bus.
    precharge: Switches


def find_strings(rig: Rig, table: SequencerTable) -> tuple[String, ...]:
    """That of `battery_sensor` first. Empty for a single battery."""
    circuit, mains = Circuit(rig), frozenset(table.contactors)
    added = _loops(circuit, mains) - _loops(circuit, _NONE)
    if rig.staging or not added or circuit.shorts(mains):
        return ()
    nodes = circuit.sensor_nodes

    def buses(sensor: str, closed: Switches) -> int:
        return sum(same_points(circuit, closed, nodes(sensor), nodes(bus)) for bus in table.bus_sensors)

    strings: list[String] = []
    resistors = circuit.precharge_resistors()
    for sensor in sorted(rig.sensor, key=lambda name: name != table.battery_sensor):
        volts = rig.sensor[sensor].between and circuit.source_v(_NONE, sensor)
        if not volts or not buses(sensor, mains):
            continue
        if any(same_points(circuit, _NONE, nodes(sensor), nodes(each.sensor)) for each in strings):
            continue
        way = frozenset(name for name in mains if buses(sensor, mains - {name}) < buses(sensor, mains))
        branches = (name for name in table.precharge if name in rig.switches)
        precharge = frozenset(name for name in branches if circuit.bridged(way, frozenset([name]), resistors))
        strings.append(String(_battery_at(circuit, sensor), sensor, volts, way, precharge))
    _check_strings(table, strings, added + 1)
    return tuple(strings)


def _loops(circuit: Circuit, closed: Switches) -> int:
    """How many batteries are in parallel with others."""
    joined, loops = circuit.wires(closed), 0
    for battery in circuit.batteries.values():
        loops += joined.across(*battery.between) is not None
        joined.join(*battery.between)
    return loops


def _battery_at(circuit: Circuit, sensor: str) -> str:
    """The battery that has the string's positive pole, or its negative one if all strings share that."""
    wires, poles = circuit.wires(_NONE), circuit.sensor_nodes(sensor)

    def touched(name: str) -> list[bool]:
        ends = zip(circuit.batteries[name].between, poles, strict=True)
        return [wires.across(*each) is not None for each in ends]

    return max(circuit.batteries, key=touched)


def _check_strings(table: SequencerTable, strings: list[String], count: int) -> None:
    if len(strings) < count or table.module_sensors:
        raise InputError(
            "sequencer.contactors",
            f"they put {count} batteries in parallel, and not each of them has a voltage sensor of its own",
            "Put one across each string, positive node first, on the battery's side of its contactors.",
        )
    if not any(each.precharge for each in strings):
        raise InputError(
            "sequencer.precharge",
            "no string has a precharge switch and a resistor beside one of its contactors",
            "Parallel strings need at least one such branch.",
        )


def find_converter(rig: Rig, table: SequencerTable) -> Converter | None:
    """The converter whose `enable` is the precharge, where that is so."""
    if all(name in rig.switches for name in table.precharge):
        return None
    circuit = Circuit(rig)
    found = [
        part
        for part in rig.part.values()
        if isinstance(part, Converter)
        and (part.enable,) == table.precharge
        and all(same_points(circuit, _NONE, part.between, circuit.sensor_nodes(b)) for b in table.bus_sensors)
    ]
    if len(found) != 1:
        raise InputError(
            "sequencer.precharge",
            "is not the enable of one converter whose output is across every bus sensor",
            "List either precharge switches, or that one output alone.",
        )
    return found[0]


def live_poles(rig: Rig, contactors: Switches, sensor: str) -> Switches:
    """Those of `contactors` that are next to the battery's positive pole; all, if none is."""
    circuit = Circuit(rig)
    wires, pole = circuit.wires(_NONE), circuit.sensor_nodes(sensor)[0]
    near = (
        name for name in contactors for end in rig.part[name].between if wires.across(end, pole) is not None
    )
    return frozenset(near) or contactors
