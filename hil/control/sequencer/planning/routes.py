"""Each mode's route: its stages, its weld tests and its inlet."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

from hil.control.sequencer.planning.rc_response import Precharging
from hil.control.sequencer.planning.route import Bus, Inlet, Route, Stage
from hil.control.sequencer.planning.stages import LEAST_NOISE, Stages
from hil.control.sequencer.planning.weld_settings import SlopeSettings, derive_slope_settings
from hil.control.sequencer.planning.weld_tests import DeadProof, bus_proof, dead_proof, link_proofs, rechecks
from hil.control.sequencer.planning.witnesses import sources_v
from hil.errors import InputError
from hil.rig.electrical.graph import Switches
from hil.rig.inputs import MODES, Mode
from hil.rig.tables.sequencer import ModeTable, WeldTable

if TYPE_CHECKING:
    from hil.control.sequencer.planning.plan import Plan

_NEVER_S = 1e6


class Routes:
    """Builds the routes of a plan whose switches have their roles."""

    def __init__(self, plan: "Plan") -> None:
        self._plan, staging = plan, plan.rig.staging
        self._link_sets = [frozenset(each.links) for each in staging.stage.values()] if staging else []
        self.links: Switches = frozenset().union(*self._link_sets)

    def by_mode(self) -> dict[Mode, Route]:
        staging, build = self._plan.rig.staging, Stages(self._plan).build
        if staging is None:
            return dict.fromkeys(MODES, self._route([build("", None)], None))
        stages = {name: build(name, each) for name, each in staging.stage.items()}
        return {
            mode: self._route([stages[name] for name in each.stages][-1 if staging.direct else 0 :], each)
            for mode, each in staging.mode.items()
        }

    def _route(self, stages: list[Stage], mode: ModeTable | None) -> Route:
        plan = self._plan
        opens, closes, enables = map(
            frozenset, (mode.open, mode.close, mode.enable) if mode else ((), (), ())
        )
        final, circuit = stages[-1], plan.circuit
        parted = (final.links | plan.first | plan.last) - opens
        inlet = plan.inlet_sensor
        inlet_proofs = [
            dead_proof(circuit, parted | (closes - {name}), closes, inlet)
            for name in sorted(closes)
            if inlet and not circuit.source_v(parted | (closes - {name}), inlet)
        ]
        # Behind a fixed resistor the bus has no slope to test.
        weld = plan.rig.weld if plan.precharge else None
        proofs = self._link_proofs(self._link_sets, stages)
        route = Route(
            stages=tuple(stages),
            opens=opens,
            closes=closes,
            enables=enables,
            link_proofs=proofs,
            parting_link_proofs=self._link_proofs([final.links], stages),
            rechecks=tuple(
                rechecks(circuit, proofs, each.links, plan.table.battery_sensor) for each in stages
            ),
            parting_proof=bus_proof(circuit, parted, opens, plan.table.bus_sensors, plan.resistors),
            inlet_proofs=tuple(inlet_proofs),
            slopes={name: self._slope(weld, final, bus) for name, bus in final.buses.items()} if weld else {},
        )
        return replace(route, inlet=self._inlet(route, inlet)) if inlet and closes else route

    def _inlet(self, route: Route, sensor: str) -> Inlet:
        plan = self._plan
        circuit, pack = plan.circuit, plan.table.battery_sensor
        # With the bus link open, the bus's capacitor cannot empty into a shorted inlet either.
        gentle = route.final.links | plan.precharge | plan.first - (route.opens or plan.bus_links)
        joined = gentle | route.closes
        limited = circuit.source_v(joined, sensor, plan.resistors) and not circuit.source_v(joined, sensor)
        charging = Precharging(plan.rig, joined if limited else joined | plan.last, route.closes)
        response = charging.response(pack, sensor)
        if not circuit.has_capacitor(sensor):
            response = replace(response, rise_s=0.0, decay_s=0.0)
        # Only one pole can be tested with no contactor closing anew; the one that is off the return matters.
        ground, wires = circuit.sensor_nodes(pack)[1], circuit.wires(gentle | plan.last)

        def on_return(proof: DeadProof) -> bool:
            nodes = (node for name in proof.proves for node in plan.rig.part[name].between)
            return any(wires.across(node, ground) is not None for node in nodes)

        parting = min(route.inlet_proofs, key=on_return, default=DeadProof(frozenset(), ()))
        has_charger = bool(sources_v(plan.rig, sensor))
        return Inlet(sensor, gentle if limited else frozenset(), response, parting, has_charger)

    def _link_proofs(self, link_sets: list[Switches], due: list[Stage]) -> tuple[DeadProof, ...]:
        plan = self._plan
        # A sum of the modules' voltages shows nothing of the links between them.
        if not self.links or plan.module_sum or not plan.pack_is_open(frozenset()):
            return ()
        return link_proofs(plan.circuit, link_sets, [each.links for each in due], plan.table.battery_sensor)

    def _slope(self, weld: WeldTable, stage: Stage, bus: Bus) -> SlopeSettings:
        rig, names = self._plan.rig, (self._plan.table.battery_sensor, bus.sensor)
        if bus.test_decay_s > _NEVER_S:
            fix = "Add a bleed resistor across the bus, or set weld.discharge."
            raise InputError("weld", f"nothing discharges {bus.sensor}", fix)
        # Settings that the user chose are judged by the noise that the user declared.
        chosen = weld.n_sample or weld.n_open or weld.n_closed or weld.band or weld.band_shrinking
        return derive_slope_settings(
            weld,
            volts=stage.volts,
            decay_s=bus.test_decay_s,
            noise_v=bus.noise_v if chosen else max(bus.noise_v, math.sqrt(2) * LEAST_NOISE * stage.volts),
            resolution_v=max(rig.sensor[name].resolution for name in names),
            period_s=rig.period_s * rig.ticks_per_reading(bus.sensor),
        )
