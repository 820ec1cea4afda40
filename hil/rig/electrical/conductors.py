"""The parts of a rig that are plain resistances, and the charge that its capacitors start with."""

from collections.abc import Collection, Sequence
from typing import assert_never

import numpy as np

from hil.rig.electrical.graph import Circuit, Switches
from hil.rig.electrical.nodal import Branch, Network
from hil.rig.schema import Rig
from hil.rig.tables.parts import Capacitor

# Far longer than any capacitor takes to charge through leads.
_SETTLED_S = 1e6


def conductors(rig: Rig, closed: Collection[str], fed: Collection[str] = ()) -> dict[str, Branch]:
    """By name, with the sensors' dividers. `closed` contacts touch, and `fed` coils draw current."""
    branches = {}
    for name, part in rig.part.items():
        match part.kind:
            case "resistor" | "fuse" | "insulation_monitor":
                conducts = True
            case "switch":
                conducts = name in closed
            case "coil":
                conducts = name in fed
            case "battery" | "capacitor" | "diode" | "alternator" | "converter" | "load" | "comparator":
                continue
            case _:
                assert_never(part)
        if conducts:
            branches[name] = Branch(*part.between, part.ohms)
    for name, sensor in rig.sensor.items():
        if sensor.between and sensor.load_ohms:
            branches[name] = Branch(*sensor.between, sensor.load_ohms)
    return branches


def starting_volts(rig: Rig) -> dict[str, float]:
    """By capacitor. One with no `volts` that is wired straight across a battery has long been charged."""
    capacitors = {name: part for name, part in rig.part.items() if isinstance(part, Capacitor)}
    free = {name: part for name, part in capacitors.items() if "volts" not in part.model_fields_set}
    emfs_v = [part.open_circuit_v(part.soc) for part in Circuit(rig).batteries.values()]
    settled = settled_volts(rig, list(free.values()), rig.normally_closed, emfs_v)
    return {name: part.volts for name, part in capacitors.items()} | dict(zip(free, settled, strict=True))


def settled_volts(
    rig: Rig, capacitors: Sequence[Capacitor], closed: Switches, emfs_v: Sequence[float]
) -> list[float]:
    """What batteries at `emfs_v` charge empty capacitors to, through leads and `closed` contacts alone."""
    circuit, empty = Circuit(rig), [0.0] * len(capacitors)
    joined = circuit.wires(closed)
    for battery in circuit.batteries.values():
        joined.join(*battery.between, battery.volts)
    if not any(joined.join(*part.between) for part in capacitors):
        return empty
    branches = conductors(rig, closed)
    network = Network(
        [branches[name] for name in circuit.leads(closed)],
        [Branch(*part.between, part.ohms) for part in capacitors],
        [part.farads for part in capacitors],
        [Branch(*part.between, part.ohms) for part in circuit.batteries.values()],
    )
    settled: list[float] = (network.step(_SETTLED_S) @ np.array([*empty, *emfs_v])).tolist()
    return settled[: len(capacitors)]
