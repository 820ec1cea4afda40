"""Between the outputs and the circuit: coils, contacts, and the monitors that can cut the coils off."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from hil.plant.clock import NEVER_US
from hil.plant.netlist import insulation_ohms, is_open
from hil.plant.plant import Plant
from hil.plant.protection import MonitorState
from hil.plant.segments import Controls
from hil.rig.injection import Injection
from hil.rig.inputs import Inputs
from hil.rig.schema import Rig
from hil.rig.tables.parts import InsulationMonitor
from hil.twin.relay import Relay

# Told of a switch that has made contact: its name, the volts that it closed across, and the amperes.
OnContact = Callable[[str, float, float], None]


class Switchgear:
    """Change `driven`, `inputs` or a fault, and then call `update`. Call it at `next_us` too."""

    def __init__(
        self, rig: Rig, plant: Plant, faults: Mapping[str, Injection], scatter_s: float, seed: int
    ) -> None:
        self._rig, self._plant, self._faults = rig, plant, faults
        self._switches = frozenset(rig.switches)
        self.driven: frozenset[str] = frozenset()
        self.inputs = Inputs()
        # The outputs whose contacts touch, and the switches among them.
        self.on = self.closed = rig.normally_closed
        self.next_us = NEVER_US
        self.monitors = {
            name: MonitorState(part) for name, part in rig.part.items() if isinstance(part, InsulationMonitor)
        }
        self.tripped = False
        self._relays = {
            name: Relay(output, scatter_s, f"{seed} {name}", name in self.closed)
            for name, output in rig.output.items()
        }
        # The coil parts that draw current, and the outputs whose coil parts do not pull.
        self._fed: frozenset[str] = frozenset()
        self._unsupplied = frozenset(each.part.output for each in plant.coils.values())
        # The relays that pull, and those whose contacts may be about to move.
        self._energised: frozenset[str] = frozenset()
        self._moving: set[str] = set()
        self._told: Inputs | None = None

    def inject(self, injection: Injection) -> None:
        if injection.part in self._relays:
            self._relays[injection.part].inject(injection)
            self._moving.add(injection.part)

    def update(self, now_us: int, on_contact: OnContact | None, rewire: bool = False) -> None:
        if self.monitors:
            self._watch_insulation(now_us)
        inputs = replace(self.inputs, loop_open=True) if self.tripped else self.inputs
        fed = self._fed_coils(inputs) if self._plant.coils else self._fed
        on_before = self.on
        self._move(now_us)
        closed = self.on & self._switches
        if rewire or closed != self.closed or fed != self._fed:
            self._rewire(closed, fed, on_contact)
        if rewire or self.on != on_before or inputs is not self._told:
            self._told = inputs
            self._plant.control(Controls(self.on, inputs))
        if self._plant.coils or self.monitors:
            self._react(now_us)

    def _fed_coils(self, inputs: Inputs) -> frozenset[str]:
        return frozenset(
            name
            for name, coil in self._plant.coils.items()
            if coil.part.output in self.driven
            and not is_open(name, self._faults)
            and not any(getattr(inputs, each) for each in coil.part.cut_by)
        )

    def _react(self, now_us: int) -> None:
        """To the circuit as it now is. No contact follows before some time has passed."""
        plant = self._plant
        for name, coil in plant.coils.items():
            coil.update(name in self._fed, plant.supply_v(name))
        self._unsupplied = frozenset(each.part.output for each in plant.coils.values() if not each.pulled_in)
        self._move(now_us)
        for name, monitor in self.monitors.items():
            monitor.ohms = insulation_ohms(self._rig, name, plant.conductors)
        self._watch_insulation(now_us)
        self.next_us = min([self.next_us, *(monitor.due_us for monitor in self.monitors.values())])

    def _watch_insulation(self, now_us: int) -> None:
        for name, monitor in self.monitors.items():
            monitor.update(not is_open(name, self._faults), now_us)
        self.tripped = any(monitor.tripped for monitor in self.monitors.values())

    def _move(self, now_us: int) -> None:
        energised = self.driven - self._unsupplied
        for name in energised ^ self._energised:
            self._relays[name].drive(name in energised, now_us)
            self._moving.add(name)
        self._energised, self.next_us = energised, NEVER_US
        for name in tuple(self._moving):
            relay = self._relays[name]
            relay.move(now_us)
            self.on = self.on | {name} if relay.closed else self.on - {name}
            if relay.moves:
                self.next_us = min(self.next_us, relay.moves[0][0])
            else:
                self._moving.remove(name)

    def _rewire(self, closed: frozenset[str], fed: frozenset[str], on_contact: OnContact | None) -> None:
        plant = self._plant
        made = sorted(closed - self.closed)
        self.closed, self._fed = closed, fed
        if not (on_contact and made):
            plant.rewire(closed, fed)
            return
        # One by one. Two that close a floating bus together would each seem to have had no gap.
        for position, name in enumerate(made, start=1):
            gap_v = plant.measure(self._rig.part[name].between)
            plant.rewire(closed.difference(made[position:]), fed)
            on_contact(name, gap_v, plant.measure(name))
