"""The voltages that each ADC pin can reach, whichever switches are closed.

On the bench every return is the Pi's ground. A node reaches whatever the batteries on some path from a
return add up to. A part of the circuit that switches can cut off from every return floats: the dividers
then hold it near ground, and the negative side of what stores charge there goes below ground.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import islice

from hil.rig.electrical.graph import Circuit, Potentials, is_insulation
from hil.rig.schema import Rig
from hil.rig.tables.parts import Battery, Capacitor, Converter, Diode, Fuse, Resistor, Switch

# A densely meshed circuit has more paths than can be tried; its short ones come first.
_MOST_PATHS = 20_000


class NodeRanges:
    """The lowest and highest rated voltage of each node against its return, in vehicle volts."""

    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self._circuit = Circuit(rig)
        self.low_v: dict[str, float] = defaultdict(float)
        self.high_v: dict[str, float] = defaultdict(float)
        for node, volts, closed in islice(self._paths(), _MOST_PATHS):
            if not self.low_v[node] <= volts <= self.high_v[node] and not self._circuit.shorts(closed):
                self.low_v[node] = min(self.low_v[node], volts)
                self.high_v[node] = max(self.high_v[node], volts)
        for part in rig.part.values():
            if isinstance(part, Converter):
                self.high_v[part.between[0]] = max(self.high_v[part.between[0]], part.volts)
        self.floating = self._float()

    def _paths(self) -> Iterator[tuple[str, float, frozenset[str]]]:
        """Each path from a return: its last node, that node's voltage, and the switches on the way."""
        steps = defaultdict(list)
        for name, part in self._rig.part.items():
            if isinstance(part, Battery | Resistor | Switch | Fuse):
                plus, minus = part.between
                rise_v = part.volts if isinstance(part, Battery) else 0.0
                switch = {name} if isinstance(part, Switch) else set()
                steps[minus].append((plus, rise_v, switch))
                steps[plus].append((minus, -rise_v, switch))
            elif isinstance(part, Diode):
                steps[part.between[0]].append((part.between[1], 0.0, set()))
        returns = frozenset(self._rig.returns)
        paths = [(node, 0.0, frozenset[str](), returns) for node in self._rig.returns]
        for node, volts, closed, seen in paths:
            yield node, volts, closed
            paths += [
                (to, volts + rise_v, closed | switch, seen | {to})
                for to, rise_v, switch in steps[node]
                if to not in seen
            ]

    def _float(self) -> set[str]:
        """Lower the nodes that go below ground while they float, and return them."""
        rig, islands = self._rig, Potentials()
        for part in rig.part.values():
            if not isinstance(part, Switch) and not is_insulation(part):
                islands.join(*part.between)
        leads = self._circuit.wires(frozenset())
        sinking = set()
        for part in rig.part.values():
            plus, minus = part.between
            grounded = any(islands.across(minus, each) is not None for each in rig.returns)
            if isinstance(part, Battery | Capacitor) and not grounded and not is_insulation(part):
                span_v = part.volts if isinstance(part, Battery) else self.high_v[plus]
                for node in rig.nodes:
                    if leads.across(node, minus) is not None:
                        self.low_v[node] = min(self.low_v[node], -span_v)
                        sinking.add(node)
        return sinking

    def sensor_v(self, name: str) -> tuple[float, float]:
        """The lowest and highest voltage on a voltage sensor's ADC pins."""
        sensor = self._rig.sensor[name]
        nodes = self._circuit.sensor_nodes(name)[: 1 + sensor.differential]
        ratio = sensor.divider * sensor.scale
        return (
            sensor.bias_v + min(self.low_v[node] for node in nodes) / ratio,
            sensor.bias_v + max(self.high_v[node] for node in nodes) / ratio,
        )
