"""Coarse circuits for the state search. The bus takes a few voltages round each stage's."""

import math
from functools import cache

from hil.rig.electrical.graph import Circuit
from hil.rig.inputs import Inputs
from hil.rig.load import load_rig
from tests.control.sequencer.abstraction import Machine

COARSE = {
    "rate_hz": 10,
    "part.r_bleed.ohms": 2000,
    "sequencer.count_limit": 1,
    "sequencer.countdown_s": 0.2,
    "sequencer.wait_s": 0.3,
    "sequencer.precharge_wait_s": 0.1,
    "sequencer.retry_pause_s": 0.1,
    "sequencer.retry_limit": 1,
    "sequencer.timeout_s": 0.3,
    "sequencer.resistor.joules_per_k": 1e9,
    "weld.timeout_s": 0.5,
}


def machine_for(name, keys=None):
    dropped = {"sensor.v_rear": False, "sequencer.bus_sensors": ["v_bus"]} if name == "precharge" else {}
    quick = {f"part.{each}.ohms": 20 for each in Circuit(load_rig(name)).precharge_resistors()}
    return Machine(load_rig(name, COARSE | quick | dropped | (keys or {})))


class World:
    """A rig, and the one fault that may come and go at any tick. Nothing announces it to the engine."""

    def __init__(self, machine, fault):
        self.machine = machine
        self.rig = rig = machine.rig
        self.circuit = Circuit(rig)
        self.switches = frozenset(rig.switches)
        self._with_aux = [name for name, output in rig.output.items() if output.aux]
        self.part, self.kind = fault
        self.source_v = cache(self.circuit.source_v)
        self.shorts = cache(self.circuit.shorts)
        self._reaches_bus = cache(self._reaches_bus)
        self.actions, self.sensed, self.fed_v = map(cache, (self.actions, self.sensed, self.fed_v))

    def may_change(self, node):
        # Only a closed contact can weld.
        return self.part and (node.broken or self.kind != "welded" or self.part in node.driven)

    def check_closing(self, node, closed, driven, broken):
        after = self.contacts(driven, broken)
        if "main_p" in driven - node.driven and (volts := self.source_v(after | {"main_p"}, "v_bus")):
            assert abs(volts - node.bus_v) <= 0.025 * volts, f"main closed across {volts - node.bus_v} V"

    def contacts(self, driven, broken):
        closed = driven & self.switches
        if broken and self.kind == "welded":
            return closed | {self.part}
        return closed - {self.part} if broken and self.kind == "stuck_open" else closed

    def bus_v(self, before_v, closed, driven, broken):
        """One tick on."""
        if broken and self.kind == "short":
            return 0
        if volts := self.source_v(closed, "v_bus"):
            return volts
        if volts := self.source_v(closed, "v_bus", ("r_precharge",)):
            return volts * (0.9 if before_v < 0.85 * volts else 0.99)
        if "boost" in driven and {"main_p", "boost_feed"} <= closed:
            return 800
        # Free: down by a fortieth of its stage's voltage a tick, and from 15 % below that, empty.
        stage_v = 400 * math.ceil(before_v / 400)
        after_v = stage_v / 40 * (math.ceil(before_v / (stage_v / 40) - 0.5) - 1) if before_v else 0
        return after_v if after_v >= 0.85 * stage_v else 0

    def _reaches_bus(self, closed, sensor):
        joined, nodes = self.circuit.wires(closed, ["r_precharge"]), self.circuit.sensor_nodes
        return all(
            joined.across(*ends) is not None for ends in zip(nodes(sensor), nodes("v_bus"), strict=True)
        )

    def fed_v(self, closed, sensor):
        return self.source_v(closed, sensor, ("r_precharge",)) or 0

    def values(self, closed, bus_v, broken):
        values = {"v_bus": bus_v}
        for name in self.rig.sensor.keys() - values:
            held_v = bus_v if self._reaches_bus(closed, name) else self.fed_v(closed, name)
            values[name] = self.source_v(closed, name) or held_v
        return values

    def sensed(self, closed, bus_v, broken):
        """The sensors' values and the auxiliary contacts, as the machine takes them."""
        values = self.values(closed, bus_v, broken)
        if broken and self.part in values:
            values[self.part] = None if self.kind == "lost" else self.kind
        return (
            frozenset((name, None if each is None else float(each)) for name, each in values.items()),
            tuple((name, name in closed) for name in self._with_aux),
        )

    def actions(self, old):
        """While the request is `old`, the sender may also fall silent, or clear without dropping it."""
        modes = self.rig.staging.mode if self.rig.staging else ["drive"]
        charging = [mode for mode in modes if mode != "drive"]
        return {
            "nothing": Inputs(),
            "stop": Inputs(ready=True, emergency_stop=True),
            "clear": Inputs(),
            **{mode: Inputs(ready=True, charge_gun=mode in charging, mode=mode) for mode in modes},
            **{f"{mode} with no gun": Inputs(ready=True, mode=mode) for mode in charging[:1]},
            **({"silence": None, "clear and ask": Inputs(ready=True)} if old else {}),
        }


class StringsWorld(World):
    """`strings`, whose three rest at `volts`. The fault may be that one changes while it is off."""

    LIMIT_V = 10

    def __init__(self, volts, fault):
        super().__init__(machine_for("strings"), fault)
        self._volts = dict(zip("123", volts, strict=True))

    def _rest_v(self, number, broken):
        return self.kind if broken and self.part == f"string_{number}" else self._volts[number]

    def _joined_v(self, closed, broken, by="plus"):
        return {n: self._rest_v(n, broken) for n in "123" if {f"{by}_{n}", f"minus_{n}"} <= closed}

    def may_change(self, node):
        charge = self.part and self.part.startswith("string")
        return super().may_change(node) and not (charge and f"minus_{self.part[-1]}" in node.driven)

    def check_closing(self, node, closed, driven, broken):
        before, after = (self._joined_v(each, broken) for each in (closed, self.contacts(driven, broken)))
        if new := after.keys() - before.keys():
            both = (before | after).values()
            assert max(both) - min(both) <= self.LIMIT_V, f"strings at {sorted(both)} V were joined"
            assert len(new) == 1 or self.kind == "welded", "two strings were joined at once"
        for number in new:
            if f"plus_{number}" in driven:
                assert abs(after[number] - node.bus_v) <= self.LIMIT_V, "a string closed across a gap"

    def bus_v(self, before_v, closed, driven, broken):
        if joined := self._joined_v(closed, broken):
            return sum(joined.values()) / len(joined)
        if fed := self._joined_v(closed, broken, by="precharge"):
            return max(fed.values()) * (0.9 if before_v < 0.85 * max(fed.values()) else 0.99)
        after_v = 10 * (math.ceil(before_v / 10 - 0.5) - 1)
        return after_v if after_v >= 340 else 0

    def values(self, closed, bus_v, broken):
        joined = self._joined_v(closed, broken)
        values = {f"v_string_{n}": bus_v if n in joined else self._rest_v(n, broken) for n in "123"}
        return values | {"v_bus": bus_v}
