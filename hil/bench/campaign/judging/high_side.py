"""The high-voltage side of a circuit: its contactors, and what a set of closed contacts joins.

It is read from the circuit and from the roles that the rig gives its parts, never from a controller's plan.
"""

from typing import Self

from hil.rig.electrical.graph import Circuit, Switches
from hil.rig.inputs import Mode
from hil.rig.schema import Rig
from hil.twin.twin import Twin

# A DC link below this share of its battery's voltage is shorted, or its battery is gone.
_CONNECTED_SHARE = 0.5


class HighSide:
    """Empty for a rig with no `[sequencer]`, which is then always connected and never fed."""

    def __init__(self, rig: Rig, mode: Mode) -> None:
        self._circuit = circuit = Circuit(rig)
        table, staging = rig.sequencer, rig.staging
        route = staging.mode.get(mode) if staging else None
        self.mains = frozenset(table.contactors if table else ())
        self.precharge = frozenset(table.precharge if table else ())
        self.resistors = circuit.precharge_resistors()
        # The main contactors that end the precharge. Without a resistor to tell by, any may.
        self.last = circuit.bridged(self.mains, self.precharge, self.resistors) or self.mains
        # The sensors across the DC links.
        self.links = table.bus_sensors if table else ()
        self._converters = self.precharge.difference(rig.switches)
        inlets: tuple[str, ...] = ()
        to_inlet = pack = frozenset[str]()
        # What joins the battery to the DC links, in the mode's last stage.
        self.path = self.mains
        if staging and route:
            inlets = (staging.inlet_sensor,) if staging.inlet_sensor else ()
            to_inlet = frozenset(name for each in staging.mode.values() for name in each.close)
            pack = frozenset(staging.bus_links).union(*(each.links for each in staging.stage.values()))
            self.path = self.mains.union(staging.bus_links, staging.stage[route.stages[-1]].links)
        self.contactors = self.mains | self.precharge | pack | to_inlet
        opens = route.open if route else ()
        pins = {node for name in inlets for node in circuit.sensor_nodes(name)}
        at_pins = (name for name in to_inlet if pins.intersection(rig.part[name].between))
        # The switches that keep the battery from the DC links, or from the inlet's pins.
        self.isolating = (self.mains | self.precharge).union(opens, at_pins) - set(
            rig.requirements.may_stay_closed
        )
        self._outlets = (*self.links, *inlets)
        self._served = (*(() if opens else self.links), *(inlets if route and route.close else ()))
        # A fixed resistor feeds its link with everything open, which no controller can help.
        self._through = () if self._fed(frozenset(), self.resistors) else self.resistors
        self.rated_v = max((circuit.source_v(self.path, name) or 0.0 for name in self.links), default=0.0)
        self._feeding: dict[Switches, bool] = {}
        self._rated: dict[Switches, list[float | None]] = {}

    def __deepcopy__(self, _: object) -> Self:
        return self

    def _fed(self, closed: Switches, through: tuple[str, ...]) -> bool:
        return any(self._circuit.source_v(closed, name, through) for name in self._outlets)

    def feeding(self, closed: Switches, driven: Switches) -> bool:
        """Whether the battery reaches a DC link or the inlet, be it only through the precharge."""
        if closed not in self._feeding:
            self._feeding[closed] = self._fed(closed, self._through)
        return self._feeding[closed] or not self._converters.isdisjoint(driven)

    def unserved(self, twin: Twin) -> str | None:
        """The sensor of a DC link or an inlet that the mode should join to the battery, but has not."""
        if twin.closed not in self._rated:
            self._rated[twin.closed] = [self._circuit.source_v(twin.closed, name) for name in self._served]
        for name, rated_v in zip(self._served, self._rated[twin.closed], strict=True):
            if not rated_v or twin.value(name) < _CONNECTED_SHARE * rated_v:
                return name
        return None
