"""The circuit as a graph: what a set of closed switches joins, and at which rated voltages."""

from collections.abc import Iterable
from functools import cached_property
from typing import assert_never

from hil.rig.schema import Rig
from hil.rig.tables.parts import Battery, Capacitor, InsulationMonitor, Part, Resistor

Switches = frozenset[str]

LEAD_OHMS = 1.0
# Batteries of one class differ a little; a loop that is out by this share of one is a short.
_MISMATCH = 0.5
_INSULATION_OHMS, _Y_FARADS = 1e5, 1e-5


def is_insulation(part: Part) -> bool:
    """Whether it is of the kind and size that lies between a circuit and its chassis."""
    if isinstance(part, Resistor):
        return part.ohms >= _INSULATION_OHMS
    return isinstance(part, InsulationMonitor) or (isinstance(part, Capacitor) and part.farads < _Y_FARADS)


class Potentials:
    """Rated voltages between nodes that are joined by batteries and by parts that drop nothing."""

    def __init__(self) -> None:
        self._above: dict[str, tuple[str, float]] = {}

    def _root(self, node: str) -> tuple[str, float]:
        volts = 0.0
        while node in self._above:
            node, step_v = self._above[node]
            volts += step_v
        return node, volts

    def join(self, plus: str, minus: str, volts: float = 0.0) -> float:
        """Hold `plus` at `volts` above `minus`. Returns by how much that contradicts what is joined."""
        (plus_root, plus_v), (minus_root, minus_v) = self._root(plus), self._root(minus)
        if plus_root == minus_root:
            return abs(plus_v - minus_v - volts)
        self._above[plus_root] = (minus_root, minus_v + volts - plus_v)
        return 0.0

    def across(self, plus: str, minus: str) -> float | None:
        """None if nothing joins the two."""
        (plus_root, plus_v), (minus_root, minus_v) = self._root(plus), self._root(minus)
        return plus_v - minus_v if plus_root == minus_root else None


class Circuit:
    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self.batteries = {name: part for name, part in rig.part.items() if isinstance(part, Battery)}

    def leads(self, closed: Switches, through: Iterable[str] = ()) -> list[str]:
        """Closed switches, fuses, resistors that are only leads, and the resistors in `through`."""
        conducting = closed.union(through)
        return [name for name, part in self._rig.part.items() if self._joins(name, part, name in conducting)]

    def _joins(self, name: str, part: Part, named: bool) -> bool:
        match part.kind:
            case "switch":
                return named
            case "resistor":
                return named or (
                    part.ohms < LEAD_OHMS and not self._is_load(part) and name not in self._limiting
                )
            case "fuse":
                return True
            case (
                "battery"
                | "capacitor"
                | "diode"
                | "alternator"
                | "converter"
                | "comparator"
                | "load"
                | "coil"
                | "insulation_monitor"
            ):
                return False
            case _:
                assert_never(part)

    def wires(self, closed: Switches, through: Iterable[str] = ()) -> Potentials:
        """The nodes that `leads` join."""
        joined, parts = Potentials(), self._rig.part
        for name in self.leads(closed, through):
            joined.join(*parts[name].between)
        return joined

    def _is_load(self, resistor: Resistor) -> bool:
        # A 12 V load can be well under an ohm; unlike a lead, it ends on the return.
        return any(node in self._rig.returns for node in resistor.between)

    @cached_property
    def _branches(self) -> list[dict[str, float]]:
        """For each precharge switch, the ohms of the resistors that are in series with it."""
        rig, branches = self._rig, []
        at_node: dict[str, list[str]] = {}
        for name, part in rig.part.items():
            for node in part.between:
                at_node.setdefault(node, []).append(name)
        pairs = [names for names in at_node.values() if len(names) == 2]
        for switch in set(rig.sequencer.precharge if rig.sequencer else ()).intersection(rig.switches):
            chain = [switch]
            for name in chain:
                following = {other for pair in pairs if name in pair for other in pair}.difference(chain)
                chain += [other for other in following if rig.part[other].kind in ("resistor", "fuse")]
            branches.append(
                {name: each.ohms for name in chain if isinstance(each := rig.part[name], Resistor)}
            )
        return branches

    @cached_property
    def _limiting(self) -> set[str]:
        """The largest resistor of a precharge branch is no lead, however small it is."""
        return {max(branch, key=branch.__getitem__) for branch in self._branches if branch}

    def shorts(self, closed: Switches) -> bool:
        joined = self.wires(closed)
        return any(
            joined.join(*battery.between, battery.volts) > _MISMATCH * battery.volts
            for battery in self.batteries.values()
        )

    def source_v(self, closed: Switches, sensor: str, through: Iterable[str] = ()) -> float | None:
        """The rated voltage that batteries hold a sensor at, or None if they do not reach it."""
        joined = self.wires(closed, through)
        for battery in self.batteries.values():
            joined.join(*battery.between, battery.volts)
        return joined.across(*self.sensor_nodes(sensor)) or None

    def bridged(self, switches: Iterable[str], closed: Switches, through: Iterable[str]) -> Switches:
        """Those of `switches` whose two ends are joined by another way."""
        joined = self.wires(closed, through)
        return frozenset(
            name for name in switches if joined.across(*self._rig.part[name].between) is not None
        )

    def precharge_resistors(self) -> tuple[str, ...]:
        """The resistors that, with the precharge contactors, bridge a main contactor."""
        if (table := self._rig.sequencer) is None:
            return ()
        branch = frozenset(table.precharge)
        without, leads = self.bridged(table.contactors, branch, ()), self.leads(frozenset())
        series = {name: chain for chain in self._branches for name in chain}
        return tuple(
            name
            for name, part in self._rig.part.items()
            if isinstance(part, Resistor)
            and name not in leads
            and self.bridged(table.contactors, branch, series.get(name, [name])) - without
        )

    def has_capacitor(self, sensor: str) -> bool:
        """Whether a capacitor holds a sensor's voltage with every switch open."""
        joined = self.wires(frozenset())
        for part in self._rig.part.values():
            if isinstance(part, Capacitor):
                joined.join(*part.between)
        return joined.across(*self.sensor_nodes(sensor)) is not None

    def sensor_nodes(self, sensor: str) -> tuple[str, str]:
        between = self._rig.sensor[sensor].between
        assert between is not None, f"{sensor} measures no voltage"
        return between

    def return_of(self, node: str) -> str:
        """The return of the isolated part of the circuit that `node` is in."""
        joined, returns = Potentials(), self._rig.returns

        def found(end: str) -> str | None:
            return next((each for each in returns if joined.across(end, each) is not None), None)

        # Insulation leads to a return only where nothing else does.
        for part in sorted(self._rig.part.values(), key=is_insulation):
            if not (is_insulation(part) and all(map(found, part.between))):
                joined.join(*part.between)
        return found(node) or returns[0]
