"""A rig's circuit as an ngspice netlist, to check the twin against or to study in another tool."""

from collections.abc import Iterator, Mapping
from typing import assert_never

from hil.plant.clock import microseconds
from hil.plant.segments import LEAK_OHMS, Controls
from hil.rig.electrical.conductors import starting_volts
from hil.rig.electrical.graph import Potentials
from hil.rig.inputs import Inputs
from hil.rig.schema import Rig
from hil.rig.tables.parts import (
    Coil,
    Converter,
    Part,
)
from hil.rig.tables.pins import Output
from hil.twin.relay import Relay

# From each time, in seconds, the outputs that are on.
Schedule = Mapping[float, frozenset[str]]


def _grounds(rig: Rig) -> list[str]:
    """One return of each isolated part of the circuit. SPICE cannot solve a stiff part that floats."""
    joined, grounds = Potentials(), list[str]()
    for part in rig.part.values():
        joined.join(*part.between)
    for sensor in rig.sensor.values():
        if sensor.between:
            joined.join(*sensor.between)
    for node in rig.returns:
        if all(joined.across(node, other) is None for other in grounds):
            grounds.append(node)
    return grounds


class Netlist:
    """Batteries keep their first charge, and the inputs are held. Names are numbered: SPICE ignores case."""

    def __init__(self, rig: Rig, schedule: Schedule, inputs: Inputs | None = None) -> None:
        self._rig = rig
        self._schedule = schedule
        self._controls = Controls(frozenset(), inputs or Inputs())
        self._nodes = {node: f"n{index}" for index, node in enumerate(rig.nodes)}
        self._nodes |= dict.fromkeys(_grounds(rig), "0")
        self._contacts = {name: f"k{index}" for index, name in enumerate(rig.output)}
        self._starting_v = starting_volts(rig)

    def volts(self, plus: str, minus: str) -> str:
        """SPICE's expression for the voltage between two of the rig's nodes."""
        first, second = (
            "0" if self._nodes[each] == "0" else f"v({self._nodes[each]})" for each in (plus, minus)
        )
        return f"({first}-{second})"

    def text(self, *commands: str) -> str:
        """The netlist, ending with `commands` such as `.tran 0.1m 2 uic`."""
        return "\n".join([f"* {self._rig.name!a}", *self._lines(), *commands, ".end", ""])

    def _lines(self) -> Iterator[str]:
        # SPICE needs a path to ground from every node.
        yield f".options rshunt={LEAK_OHMS:g} method=gear"
        with_coil = {part.output for part in self._rig.part.values() if isinstance(part, Coil)}
        for name, node in self._contacts.items():
            if name not in with_coil:
                relay = Relay(self._rig.output[name], normally_closed=name in self._rig.normally_closed)
                yield f"* contact {name}\nV{node} {node} 0 PWL({' '.join(self._points(name, relay))})"
        for index, (name, part) in enumerate(self._rig.part.items()):
            yield f"* {part.kind} {name}"
            yield from self._part(f"p{index}", name, part)
        for index, (name, sensor) in enumerate(self._rig.sensor.items()):
            if sensor.between and sensor.load_ohms:
                yield f"* divider {name}\nRs{index} {self._ends(sensor.between)} {sensor.load_ohms}"

    def _ends(self, between: tuple[str, str]) -> str:
        return " ".join(self._nodes[node] for node in between)

    def _points(self, output: str, relay: Relay) -> Iterator[str]:
        level, was_on, moves = relay.closed, False, []
        for at_s, on in sorted(self._schedule.items()):
            if (output in on) != was_on:
                was_on, now_us = not was_on, microseconds(at_s)
                moves += [move for move in relay.moves if move[0] <= now_us]
                relay.move(now_us)
                relay.drive(was_on, now_us)
        yield f"0 {level:d}"
        for at_us, touching in dict(moves + relay.moves).items():
            yield f"{at_us}.1u {level:d} {at_us}.9u {touching:d}"
            level = touching

    def _part(self, label: str, name: str, part: Part) -> Iterator[str]:
        ends, volts = self._ends(part.between), self.volts(*part.between)
        match part.kind:
            case "resistor" | "insulation_monitor":
                yield f"R{label} {ends} {part.ohms}"
            case "capacitor":
                plus, minus = ends.split()
                yield f"R{label} {plus} {label} {part.ohms}"
                yield f"C{label} {label} {minus} {part.farads} ic={self._starting_v[name]}"
            case "switch":
                yield f"S{label} {ends} {self._contacts[name]} 0 m{label}"
                yield f".model m{label} sw vt=0.5 ron={part.ohms} roff={LEAK_OHMS:g}"
            case "battery":
                over = f"({volts}-{part.open_circuit_v(part.soc)})"
                charge_ohms = part.charge_ohms or part.ohms
                yield f"B{label} {ends} i=min({over}/{part.ohms},0)+max({over}/{charge_ohms},0)"
            case "diode":
                yield f"B{label} {ends} i=max(({volts}-{part.volts})/{part.ohms},0)"
            case "alternator" if self._controls.allow(part):
                yield f"R{label} {self._contacts[part.field]} {label} 1"
                yield f"C{label} {label} 0 {part.field_s} ic=0"
                yield f"B{label} {ends} i=min(({volts}-{part.volts}*v({label}))/{part.ohms},0)"
            case "converter" if self._controls.allow(part):
                yield from self._converter(label, part)
            case "load" if self._controls.allow(part):
                share = f"min(max(({volts}-{part.min_v})/{part.full_power_v - part.min_v},0),1)"
                enabled = f"*v({self._contacts[part.enable]})" if part.enable else ""
                yield f"B{label} {ends} i={part.watts}/max({volts},{part.full_power_v})*{share}{enabled}"
            case "fuse":
                # The node is the share of its I²t that it has taken. The switch opens at 1 and never closes.
                excess = f"({volts}*{volts}/{part.ohms**2}-{part.amps**2})/{part.i2t}"
                yield f"B{label} 0 {label} i=max({excess},-1e4*v({label}))\nC{label} {label} 0 1 ic=0"
                yield f"S{label} {ends} 0 {label} m{label} on"
                yield f".model m{label} sw vt=0 vh=1 ron={part.ohms} roff={LEAK_OHMS:g}"
            case "coil":
                yield from self._coil(label, part)
            case "alternator" | "converter" | "load" | "comparator":
                yield "* carries no current"
            case _:
                assert_never(part)

    def _coil(self, label: str, part: Coil) -> Iterator[str]:
        """Its driver `d`, whether it pulls `e`, and the armature's travel `x`, which works the contact."""
        output, contact = self._rig.output[part.output], self._contacts[part.output]
        cut = any(getattr(self._controls.inputs, each) for each in part.cut_by)
        points = ["0 0"] if cut else self._points(part.output, Relay(Output(kind="solid_state")))
        d, e, x, one, u = (f"{label}{each}" for each in "dex1u")
        yield f"V{d} {d} 0 PWL({' '.join(points)})\nV{one} {one} 0 1"
        yield f"B{u} {u} 0 v={self.volts(*part.between)}*v({d})"
        yield f"B{label} {self._ends(part.between)} i=v({u})/{part.ohms}"
        middle_v, half_v = (part.pull_in_v + part.drop_out_v) / 2, (part.pull_in_v - part.drop_out_v) / 2
        yield f"S{e} {one} {e} {u} 0 m{e} off\nR{e} {e} 0 1k\n.model m{e} sw vt={middle_v} vh={half_v} ron=1m"
        rising, falling = (
            f"min({1 / output.close_s},1e5*(1.002-v({x})))",
            f"max({-1 / output.open_s},-1e5*v({x}))",
        )
        yield f"B{x} 0 {x} i=v({e})>0.5?{rising}:{falling}\nC{x} {x} 0 1 ic=0"
        closed = part.output in self._rig.normally_closed
        control, threshold = (f"0 {x} m{x} on", -0.501) if closed else (f"{x} 0 m{x} off", 0.501)
        yield f"S{x} {one} {contact} {control}\nR{x} {contact} 0 1k"
        yield f".model m{x} sw vt={threshold} vh=0.499 ron=1m"

    def _converter(self, label: str, part: Converter) -> Iterator[str]:
        volts = self.volts(*part.between)
        amps = f"min(max(({part.volts}-{volts})/{part.ohms},0),{part.amps})"
        if part.enable:
            amps += f"*v({self._contacts[part.enable]})"
        if part.supply:
            supply = self.volts(*part.supply)
            amps += f"*min(max({supply}-{part.min_supply_v},0),1)"
            watts = f"{amps}*{volts}/{part.efficiency}"
            yield f"Bd{label} {self._ends(part.supply)} i={watts}/max({supply},{part.min_supply_v})"
        yield f"B{label} {self._ends(part.between)} i=-{amps}"
        # With nothing to hold its output, SPICE jumps to and fro between no current and the limit.
        yield f"C{label} {self._ends(part.between)} 1u"
