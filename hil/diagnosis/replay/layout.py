"""A rig's circuit as fixed branches and one row of values. A tolerance or a fault changes only the values."""

import math
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple, assert_never

import numpy as np

from hil.plant.solver import Probe
from hil.rig.electrical.conductors import starting_volts
from hil.rig.electrical.graph import Circuit
from hil.rig.electrical.signals import circuit_inputs, circuit_outputs
from hil.rig.schema import Rig
from hil.rig.tables import parts

# `volts` is an EMF, a threshold or a first charge. `rating` is a converter's amperes, a load's watts, or a
# battery's ohms while it is charged.
Value = Literal["ohms", "farads", "volts", "rating"]
VALUES: tuple[Value, ...] = ("ohms", "farads", "volts", "rating")
Kind = Literal[
    "capacitor", "battery", "diode", "alternator", "converter", "sink", "fuse", "resistor", "short"
]

# A load fades in over this resistance, above its least voltage.
_FADING_OHMS = 0.01
_SOC_SPAN = 0.1
_FLATTEST_SHARE = 1e-3


class Branch(NamedTuple):
    name: str
    kind: Kind
    between: tuple[str, str]
    ohms: float
    farads: float = 0.0
    volts: float = 0.0
    rating: float = 0.0
    # It works only while all of these signals are on, and none of those.
    needs: tuple[str | None, ...] = ()
    stopped_by: tuple[str | None, ...] = ()

    @property
    def has_emf(self) -> bool:
        return self.kind not in ("fuse", "resistor", "short")

    @property
    def bends(self) -> bool:
        """Whether its current is more than one straight line of its voltage."""
        return self.has_emf and self.kind != "capacitor" and (self.kind != "battery" or self.rating > 0)


class Layout:
    """The branches that store charge come first, and then the others that have an EMF."""

    def __init__(self, rig: Rig, probes: Sequence[Probe]) -> None:
        self.rig = rig
        self.branches = branches = sorted(
            _branches(rig), key=lambda each: (not each.farads, not each.has_emf)
        )
        self.index = {branch.name: at for at, branch in enumerate(branches)}
        self.stores = sum(bool(branch.farads) for branch in branches)
        self.emfs = sum(branch.has_emf for branch in branches)
        self.bending = [at for at, branch in enumerate(branches) if branch.bends]
        self.fuses = [at for at, branch in enumerate(branches) if branch.kind == "fuse"]
        self.probes = list(probes)
        self.nominal = np.array([getattr(branch, value) for value in VALUES for branch in branches], float)
        # An island is grounded at its first node, which is best a return.
        nodes = (*rig.returns, *(node for branch in branches for node in branch.between))
        self.nodes = {node: at for at, node in enumerate(dict.fromkeys(nodes))}
        self.incidence = np.array([self.across(*branch.between) for branch in branches])

        self.alternators = {
            name: part for name, part in rig.part.items() if isinstance(part, parts.Alternator)
        }
        fields = {part.field for part in self.alternators.values()}
        coils = [name for name, part in rig.part.items() if isinstance(part, parts.Coil)]
        # Contacts, coils that draw current, and inputs.
        self.signals = [name for name in circuit_outputs(rig) if name not in fields]
        self.signals += coils + circuit_inputs(rig)
        # A branch works while the product of the signals with its column reaches its count.
        self.gates = np.array(
            [
                [(name in each.needs) - (name in each.stopped_by) for each in branches]
                for name in self.signals
            ],
            dtype=float,
        ).reshape(-1, len(branches))
        self.gate_counts = (self.gates > 0).sum(axis=0)

    def column(self, branch: str, value: Value) -> int:
        """Where a row of values has this one."""
        return VALUES.index(value) * len(self.branches) + self.index[branch]

    def across(self, plus: str, minus: str) -> list[float]:
        return [float(node == plus) - float(node == minus) for node in self.nodes]


def sensor_layout(rig: Rig) -> Layout:
    """Its probes are the voltage and current sensors."""
    probes = (
        {"voltage": each.between, "current": each.through}.get(each.kind) for each in rig.sensor.values()
    )
    return Layout(rig, [probe for probe in probes if probe])


def _branches(rig: Rig) -> Iterator[Branch]:
    charges_v, circuit = starting_volts(rig), Circuit(rig)
    for name, part in rig.part.items():
        yield from _part_branches(name, part, charges_v)
    for name, sensor in rig.sensor.items():
        if sensor.between and sensor.load_ohms:
            yield Branch(name, "resistor", sensor.between, sensor.load_ohms)
    for node in rig.nodes:
        if node not in rig.returns:
            yield Branch(f"{node} short", "short", (node, circuit.return_of(node)), math.inf)


def _part_branches(name: str, part: parts.Part, charges_v: dict[str, float]) -> list[Branch]:
    between = part.between
    match part:
        case parts.Resistor() | parts.InsulationMonitor():
            return [Branch(name, "resistor", between, part.ohms)]
        case parts.Switch() | parts.Coil():
            return [Branch(name, "resistor", between, part.ohms, needs=(name,))]
        case parts.Fuse():
            return [Branch(name, "fuse", between, part.ohms)]
        case parts.Capacitor():
            return [Branch(name, "capacitor", between, part.ohms, part.farads, charges_v[name])]
        case parts.Battery():
            emf_v = part.open_circuit_v(part.soc)
            return [
                Branch(name, "battery", between, part.ohms, _farads(part), emf_v, part.charge_ohms or 0.0)
            ]
        case parts.Diode():
            return [Branch(name, "diode", between, part.ohms, volts=part.volts)]
        case parts.Alternator():
            gates = (part.runs_on,), (part.fails_on,)
            return [Branch(name, "alternator", between, part.ohms, 0, part.volts, 0, *gates)]
        case parts.Converter():
            enabled = (part.runs_on, part.enable), (part.fails_on,)
            output = Branch(name, "converter", between, part.ohms, 0, part.volts, part.amps, *enabled)
            if part.supply is None:
                return [output]
            return [output, Branch(f"{name} supply", "sink", part.supply, _FADING_OHMS, 0, part.min_supply_v)]
        case parts.Load():
            enabled = (part.runs_on, part.enable), (part.fails_on,)
            return [Branch(name, "sink", between, _FADING_OHMS, 0, part.min_v, part.watts, *enabled)]
        case parts.Comparator():
            return []
        case _:
            assert_never(part)


def _farads(battery: parts.Battery) -> float:
    """Near its rated charge, a battery whose charge moves is a very large capacitor."""
    low, high = max(battery.soc - _SOC_SPAN, 0), min(battery.soc + _SOC_SPAN, 1)
    slope_v = (battery.open_circuit_v(high) - battery.open_circuit_v(low)) / (high - low)
    return 3600 * (battery.amp_hours or 0.0) / max(slope_v, _FLATTEST_SHARE * battery.volts)
