"""A rig's circuit as an ngspice netlist, to check the twin against or to study in another tool."""

from collections.abc import Iterator, Mapping

from hil.rig.inputs import Inputs
from hil.rig.schema import Rig
from hil.rig.tables.parts import Alternator, Battery, Capacitor, Converter, Diode, Part, Resistor, Switch
from hil.twin.relay import Relay, microseconds
from hil.twin.sources import LEAK_OHMS, Controls

# From each time, in seconds, the outputs that are on.
Schedule = Mapping[float, frozenset[str]]


class Netlist:
    """Batteries keep their first charge, and the inputs are held. Names are numbered: SPICE ignores case."""

    def __init__(self, rig: Rig, schedule: Schedule, inputs: Inputs | None = None) -> None:
        self._rig = rig
        self._schedule = schedule
        self._controls = Controls(frozenset(), inputs or Inputs())
        self._nodes = {node: f"n{index}" for index, node in enumerate(rig.nodes)} | {rig.returns[0]: "0"}
        self._contacts = {name: f"k{index}" for index, name in enumerate(rig.output)}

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
        for name, node in self._contacts.items():
            yield f"* contact {name}\nV{node} {node} 0 PWL({' '.join(self._contact_points(name))})"
        for index, (name, part) in enumerate(self._rig.part.items()):
            yield f"* {part.kind} {name}"
            yield from self._part(f"p{index}", name, part)
        for index, (name, sensor) in enumerate(self._rig.sensor.items()):
            if sensor.between and sensor.load_ohms:
                yield f"* divider {name}\nRs{index} {self._ends(sensor.between)} {sensor.load_ohms}"

    def _ends(self, between: tuple[str, str]) -> str:
        return " ".join(self._nodes[node] for node in between)

    def _contact_points(self, output: str) -> Iterator[str]:
        relay, was_on, moves = Relay(self._rig.output[output]), False, []
        for at_s, on in sorted(self._schedule.items()):
            if (output in on) != was_on:
                was_on, now_us = not was_on, microseconds(at_s)
                moves += [move for move in relay.moves if move[0] <= now_us]
                relay.move(now_us)
                relay.drive(was_on, now_us)
        level = False
        yield "0 0"
        for at_us, touching in dict(moves + relay.moves).items():
            yield f"{at_us}.1u {level:d} {at_us}.9u {touching:d}"
            level = touching

    def _part(self, label: str, name: str, part: Part) -> Iterator[str]:
        ends, volts = self._ends(part.between), self.volts(*part.between)
        match part:
            case Resistor():
                yield f"R{label} {ends} {part.ohms}"
            case Capacitor():
                plus, minus = ends.split()
                yield f"R{label} {plus} {label} {part.ohms}"
                yield f"C{label} {label} {minus} {part.farads} ic={part.volts}"
            case Switch():
                yield f"S{label} {ends} {self._contacts[name]} 0 m{label}"
                yield f".model m{label} sw vt=0.5 ron={part.ohms} roff={LEAK_OHMS:g}"
            case Battery():
                over = f"({volts}-{part.open_circuit_v(part.soc)})"
                charge_ohms = part.charge_ohms or part.ohms
                yield f"B{label} {ends} i=min({over}/{part.ohms},0)+max({over}/{charge_ohms},0)"
            case Diode():
                yield f"B{label} {ends} i=max(({volts}-{part.volts})/{part.ohms},0)"
            case Alternator() if self._controls.allow(part):
                yield f"R{label} {self._contacts[part.field]} {label} 1"
                yield f"C{label} {label} 0 {part.field_s} ic=0"
                yield f"B{label} {ends} i=min(({volts}-{part.volts}*v({label}))/{part.ohms},0)"
            case Converter() if self._controls.allow(part):
                yield from self._converter(label, part)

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
