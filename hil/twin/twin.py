"""The simulated bench: relays, circuit, temperatures and sensors on one clock. Not thread-safe."""

from typing import Any, Self

from hil.control.snapshot import Reading
from hil.plant.clock import microseconds
from hil.plant.copying import copy_sharing
from hil.plant.load import LoadSource
from hil.plant.netlist import is_open
from hil.plant.plant import Plant
from hil.plant.solver import Probe
from hil.plant.sources import BatterySource
from hil.rig.electrical.graph import Circuit
from hil.rig.injection import Injection, check_injection
from hil.rig.inputs import Inputs
from hil.rig.roughness import Roughness, roughness_of
from hil.rig.schema import Rig
from hil.rig.tables.parts import Battery, Comparator
from hil.twin.channel import channel_for
from hil.twin.rough import disturbances
from hil.twin.switchgear import OnContact, Switchgear
from hil.twin.thermal import Temperature


class Twin:
    def __init__(
        self, rig: Rig, seed: int = 0, *, believed: Rig | None = None, rough: bool | Roughness | None = False
    ) -> None:
        """`believed` is the rig by which the software converts readings, where it differs from `rig`."""
        self.rig = rig
        self._believed = believed or rig
        self._rough = roughness_of(rough)
        self.now_s = 0.0
        self.on_contact: OnContact | None = None
        self._seed = seed
        self._now_us = 0
        self._driven: frozenset[str] = frozenset()
        self._inputs = Inputs()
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
        self._faults: dict[str, Injection] = {}
        self._fired: set[str] = set()
        seed, scatter_s = self._seed, self._rough.late_s if self._rough else 0.0
        self._disturbances = disturbances(rig, self._rough, seed) if self._rough else {}
        self._channels = {
            name: channel_for(rig, name, seed, self._believed.sensor[name], self._disturbances.get(name))
            for name in rig.sensor
        }
        self._scan = [(name, each.read, self._columns.get(name)) for name, each in self._channels.items()]
        heated = Circuit(self._believed).precharge_resistors()
        self._plant = Plant(rig, list(self._probes.values()), self._faults, heated)
        self._gear = Switchgear(rig, self._plant, self._faults, scatter_s, seed)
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
        self._protected = bool(self._plant.fuses or self._plant.coils or self._gear.monitors)
        self._apply_inputs()

    @property
    def closed(self) -> frozenset[str]:
        """The switches whose contacts touch."""
        return self._gear.closed

    def drive(self, on: frozenset[str]) -> None:
        """The outputs that are on from now."""
        if on != self._driven:
            self._driven = on
            self._update()

    def set_inputs(self, inputs: Inputs) -> None:
        """For those that act on the physics: the ignition's heat, and `runs_on`, `fails_on` and `cut_by`."""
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
        self._gear.inject(injection)
        if isinstance(load := self._plant.sources.get(name), LoadSource):
            load.inject(injection)
        # A charge is not a fault that ends: it stays where it was put.
        if injection.fault == "soc" and injection.value is not None:
            self._batteries[name].set_soc(injection.value)
        self._update(rewire=True)

    def advance(self, to_s: float) -> None:
        """Run on to `to_s`. An earlier time changes nothing."""
        if to_s < self.now_s:
            return
        to_us = microseconds(to_s)
        plant, gear = self._plant, self._gear
        while True:
            stop_us = gear.next_us if gear.next_us < to_us else to_us
            self._now_us = stop_us - plant.run(stop_us - self._now_us)
            if not plant.tripped and gear.next_us > self._now_us:
                break
            self.now_s = self._now_us * 1e-6
            self._update(rewire=plant.tripped)
        self.now_s = to_s

    def readings(self) -> dict[str, Reading]:
        """What a scan gives now."""
        readings, values, now_s = {}, self._plant.values, self.now_s
        for name, read, column in self._scan:
            readings[name] = read(self.value(name) if column is None else values[column], now_s)
        return readings

    def adc_v(self, sensor: str) -> float | None:
        """What the ADC's input sees now, with noise; None if the sensor is lost."""
        return self._channels[sensor].adc_v(self.value(sensor), self.now_s)

    def aux_contacts(self) -> dict[str, bool]:
        return {name: name in self._gear.on for name in self._with_aux} if self._with_aux else {}

    @property
    def comparator(self) -> bool:
        """Whether any under-voltage comparator has fired."""
        for name, part in self._comparators.items():
            limit_v = part.volts + part.hysteresis_v if name in self._fired else part.volts
            low = self._plant.values[self._columns[name]] <= limit_v
            if low and not is_open(name, self._faults):
                self._fired.add(name)
            else:
                self._fired.discard(name)
        return bool(self._fired)

    def tripped_inputs(self) -> tuple[str, ...]:
        """The inputs that parts of the circuit turn on now."""
        inputs = ("loop_open",) if self._gear.tripped else ()
        return (*inputs, "comparator") if self._comparators and self.comparator else inputs

    @property
    def insulation_tripped(self) -> bool:
        return self._gear.tripped

    def insulation_ohms(self) -> float | None:
        """The lowest insulation resistance at any monitor, working or not. None if the rig has none."""
        return min((each.ohms for each in self._gear.monitors.values()), default=None)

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
        if self._protected:
            for name, fuse in self._plant.fuses.items():
                truth[name + ".melted"] = fuse.melted
            for name, coil in self._plant.coils.items():
                truth[name + ".pulled_in"] = int(coil.pulled_in)
            for name, monitor in self._gear.monitors.items():
                truth[name + ".ohms"], truth[name + ".tripped"] = monitor.ohms, int(monitor.tripped)
        return truth

    def _apply_inputs(self) -> None:
        for temperature in self._temperatures.values():
            temperature.set_ignition(self._inputs.ignition, self.now_s)
        self._update()

    def _update(self, rewire: bool = False) -> None:
        gear, before = self._gear, self._gear.on
        gear.driven, gear.inputs = self._driven, self._inputs
        gear.update(self._now_us, self.on_contact, rewire)
        if self._disturbances and any(self.rig.output[name].kind == "relay" for name in gear.on ^ before):
            for each in self._disturbances.values():
                each.click()
