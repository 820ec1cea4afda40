"""The simulated bench: relays, circuit, temperatures and sensors on one clock. Not thread-safe."""

import sys
from collections.abc import Callable
from typing import Any, Self

from hil.control.snapshot import Reading
from hil.rig.electrical.graph import Circuit
from hil.rig.injection import Injection, check_injection
from hil.rig.inputs import Inputs
from hil.rig.roughness import Roughness, roughness_of
from hil.rig.schema import Rig
from hil.rig.tables.parts import Battery, Comparator
from hil.twin.channel import channel_for
from hil.twin.copying import copy_sharing
from hil.twin.netlist import wired
from hil.twin.plant import Plant
from hil.twin.relay import Relay, microseconds
from hil.twin.rough import disturbances
from hil.twin.solver import Probe
from hil.twin.sources import BatterySource, Controls
from hil.twin.thermal import Temperature

_NEVER_US = sys.maxsize


class Twin:
    def __init__(
        self, rig: Rig, seed: int = 0, *, believed: Rig | None = None, rough: bool | Roughness | None = False
    ) -> None:
        """`believed` is the rig by which the software converts readings, where it differs from `rig`."""
        self.rig = rig
        self._believed = believed or rig
        self._rough = roughness_of(rough)
        self.now_s = 0.0
        # Told of each switch that makes contact: its name, the volts that it closed across, and the amperes.
        self.on_contact: Callable[[str, float, float], None] | None = None
        self._seed = seed
        self._now_us = 0
        self._driven: frozenset[str] = frozenset()
        self._inputs = Inputs()
        self._switches = frozenset(rig.switches)
        self._with_aux = [name for name, output in rig.output.items() if output.aux]
        self._comparators = {name: part for name, part in rig.part.items() if isinstance(part, Comparator)}
        self._probes: dict[str, Probe] = {name: part.between for name, part in self._comparators.items()}
        for name, sensor in rig.sensor.items():
            if probe := {"voltage": sensor.between, "current": sensor.through}.get(sensor.kind):
                self._probes[name] = probe
        self._columns = {name: column for column, name in enumerate(self._probes)}
        self._bodies = {name: sensor.body for name, sensor in rig.sensor.items() if sensor.body}
        self.reset()

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return copy_sharing(self, memo, self.rig, self._believed)

    def reset(self) -> None:
        """Start afresh, with no injected fault. The clock, the coils and the inputs carry on."""
        rig = self.rig
        # The switches whose contacts touch.
        self.closed: frozenset[str] = frozenset()
        self._faults: dict[str, Injection] = {}
        self._fired: set[str] = set()
        seed, scatter_s = self._seed, self._rough.late_s if self._rough else 0.0
        self._relays = {name: Relay(each, scatter_s, f"{seed} {name}") for name, each in rig.output.items()}
        self._disturbances = disturbances(rig, self._rough, seed) if self._rough else {}
        self._channels = {
            name: channel_for(rig, name, seed, self._believed.sensor[name], self._disturbances.get(name))
            for name in rig.sensor
        }
        heated = Circuit(self._believed).precharge_resistors()
        self._plant = Plant(rig, list(self._probes.values()), self._faults, heated)
        self._batteries = {
            name: each for name, each in self._plant.sources.items() if isinstance(each, BatterySource)
        }
        self._heat = [
            (f"{name}.joules", f"{name}.peak_amps", each) for name, each in self._plant.heat.items()
        ]
        self._draining = [
            name for name, part in rig.part.items() if isinstance(part, Battery) and part.amp_hours
        ]
        self._temperatures = {
            name: Temperature(body, rig.thermal.ambient_c, self.now_s)
            for name, body in rig.thermal.body.items()
        }
        # The outputs whose contacts touch, and those whose contacts may be about to move.
        self._on: frozenset[str] = frozenset()
        self._moving: set[str] = set()
        self._next_move_us = _NEVER_US
        driven, self._driven = self._driven, frozenset()
        self._apply_inputs()
        self.drive(driven)

    def drive(self, on: frozenset[str]) -> None:
        """The outputs that are on from now."""
        if on != self._driven:
            for name in on ^ self._driven:
                self._relays[name].drive(name in on, self._now_us)
                self._moving.add(name)
            self._driven = on
            self._move_contacts()

    def set_inputs(self, inputs: Inputs) -> None:
        """For those that act on the physics: the ignition's heat, and parts' `runs_on` and `fails_on`."""
        if inputs is not self._inputs and inputs != self._inputs:
            self._inputs = inputs
            self._apply_inputs()

    def inject(self, injection: Injection) -> None:
        check_injection(self.rig, injection)
        name = injection.part
        if name in self._channels:
            self._channels[name].inject(injection)
            return
        self._faults[name] = injection
        if name in self._relays:
            self._relays[name].inject(injection)
            self._moving.add(name)
        # A charge is not a fault that ends: it stays where it was put.
        if injection.fault == "soc" and injection.value is not None:
            self._batteries[name].set_soc(injection.value)
        self._move_contacts(rewire=True)

    def advance(self, to_s: float) -> None:
        """Run on to `to_s`. An earlier time changes nothing."""
        if to_s < self.now_s:
            return
        to_us = microseconds(to_s)
        while self._next_move_us <= to_us:
            self._plant.run(self._next_move_us - self._now_us)
            self._now_us = self._next_move_us
            self.now_s = self._now_us * 1e-6
            self._move_contacts()
        self._plant.run(to_us - self._now_us)
        self._now_us, self.now_s = to_us, to_s

    def readings(self) -> dict[str, Reading]:
        """What a scan gives now."""
        readings = {}
        for name, channel in self._channels.items():
            readings[name] = channel.read(self.value(name), self.now_s)
        return readings

    def adc_v(self, sensor: str) -> float | None:
        """What the ADC's input sees now, with noise; None if the sensor is lost."""
        return self._channels[sensor].adc_v(self.value(sensor), self.now_s)

    def aux_contacts(self) -> dict[str, bool]:
        return {name: name in self._on for name in self._with_aux} if self._with_aux else {}

    @property
    def comparator(self) -> bool:
        """Whether any under-voltage comparator has fired."""
        for name, part in self._comparators.items():
            limit_v = part.volts + part.hysteresis_v if name in self._fired else part.volts
            low = self._plant.values[self._columns[name]] <= limit_v
            if low and wired(name, part.between, self._faults) == part.between:
                self._fired.add(name)
            else:
                self._fired.discard(name)
        return bool(self._fired)

    def tripped_inputs(self) -> tuple[str, ...]:
        """The inputs that parts of the circuit turn on now."""
        return ("comparator",) if self._comparators and self.comparator else ()

    def value(self, sensor: str) -> float:
        """The truth that a sensor measures."""
        column = self._columns.get(sensor)
        if column is None:
            return self._temperatures[self._bodies[sensor]].celsius(self.now_s)
        return self._plant.values[column]

    def across(self, plus: str, minus: str) -> float:
        """The true voltage between two nodes; zero if nothing joins them."""
        return self._plant.measure((plus, minus))

    def through(self, part: str) -> float:
        """The true current, from a part's first node to its second."""
        return self._plant.measure(part)

    def truth(self) -> dict[str, float]:
        """The trace's columns that no sensor reads. The keys never change."""
        truth = {}
        for joules, peak_amps, heat in self._heat:
            truth[joules], truth[peak_amps] = heat.joules, heat.peak_amps
        for name in self._draining:
            truth[name + ".soc"] = self._batteries[name].soc
        for name, temperature in self._temperatures.items():
            truth[name + ".celsius"] = temperature.celsius(self.now_s)
        return truth

    def _apply_inputs(self) -> None:
        for temperature in self._temperatures.values():
            temperature.set_ignition(self._inputs.ignition, self.now_s)
        self._plant.control(Controls(self._on, self._inputs))

    def _move_contacts(self, rewire: bool = False) -> None:
        on, self._next_move_us = self._on, _NEVER_US
        for name in tuple(self._moving):
            relay = self._relays[name]
            relay.move(self._now_us)
            on = on | {name} if relay.closed else on - {name}
            if relay.moves:
                self._next_move_us = min(self._next_move_us, relay.moves[0][0])
            else:
                self._moving.remove(name)
        if self._disturbances and any(self.rig.output[name].kind == "relay" for name in on ^ self._on):
            for each in self._disturbances.values():
                each.click()
        if rewire or on & self._switches != self.closed:
            self._rewire(on & self._switches)
        if rewire or on != self._on:
            self._on = on
            self._plant.control(Controls(on, self._inputs))

    def _rewire(self, closed: frozenset[str]) -> None:
        made = sorted(closed - self.closed) if self.on_contact else []
        gaps_v = [self.across(*self.rig.part[name].between) for name in made]
        self.closed = closed
        self._plant.rewire(closed)
        if self.on_contact:
            for name, gap_v in zip(made, gaps_v, strict=True):
                self.on_contact(name, gap_v, self.through(name))
