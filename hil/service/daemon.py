"""The tick: sense → decide → inject → interlock → drive → publish.

Everything here runs on the event loop's thread and waits for nothing. The I2C bus, the disk, the log and the
network each sit behind a bounded queue or a latest-value slot.
"""

import logging
import time
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Protocol

from hil.bus.protocol.host import Health
from hil.bus.server.hub import DaemonBus
from hil.control.dut.proxy import CAUSE
from hil.control.engine import Engine, Outcome
from hil.control.snapshot import Snapshot
from hil.devices.devices import Devices
from hil.devices.simulated import SimulatedDevices
from hil.firmware.bridge import Bridge
from hil.rig.injection import Injection
from hil.rig.inputs import NOTHING, Inputs, merge
from hil.rig.schema import Rig
from hil.service import clocks, logs
from hil.service.carried_stops import CarriedStops
from hil.service.store import Store
from hil.service.ticker import Ticker

log = logging.getLogger(__name__)


class Observer(Protocol):
    def __call__(self, now_s: float, outcome: Outcome, new_faults: list[str]) -> None:
        """Told of each outcome once it has been driven. It must not block."""


class Daemon:
    """Also the bus's `Host`."""

    def __init__(self, rig: Rig, devices: Devices, store: Store, listen: str | None) -> None:
        self.rig = rig
        self.devices = devices
        self._run(store.open())
        self.bus = DaemonBus(rig, self, simulated=devices.simulated, listen=listen)
        self.ticker = Ticker(rig.rate_hz)
        self.observers: list[Observer] = []
        # Told only of an outcome in which a fault or a state has changed.
        self.listeners: list[Callable[[Outcome], None]] = []
        # The last outcome, with its time.
        self.latest: tuple[float, Outcome] | None = None
        # Where requests come from, apart from the pins.
        self.requesters: list[Callable[[float], Inputs]] = [self.bus.poll]
        self._bridge = bridge = Bridge(rig) if rig.external or rig.dbc else None
        if bridge:
            self.requesters.append(bridge.inputs)
            for frame_id in bridge.ids:
                self.bus.handle(frame_id, partial(bridge.receive, frame_id))
            if rig.dbc:
                self.bus.handle_others(bridge.takes, bridge.receive)
            for warning in bridge.warnings:
                log.warning("%s", warning)
        self._store = store
        self._stops = CarriedStops(store.stops, rig.daemon.stop_grace_s)
        self._requests = [NOTHING]
        self._pins: dict[str, bool] = {}
        self._inputs = NOTHING
        self._known_faults = self.faults.active
        self.stall_s = rig.daemon.stall_s
        self._problems: list[tuple[str, str]] = []
        self._late_s = deque([0.0], maxlen=round(rig.rate_hz))
        self._work_s = deque([0.0], maxlen=round(rig.rate_hz))

    def _run(self, engine: Engine) -> None:
        self.engine, self.faults = engine, engine.faults
        self._situation: list[object] = []

    def tick(self, now_s: float, late_s: float) -> None:
        self._set_own_faults(now_s, late_s)
        requests = []
        for requester in self.requesters:
            requests.append(requester(now_s))
        requests.append(self._stops.inputs(requests, now_s))
        self._store.note_stops(self._stops.held)
        snapshot = self._sense(requests)
        outcome = self.engine.tick(snapshot, self.devices.made)
        self.devices.drive(outcome.driven)
        self.devices.beat(self.ticker.next_s)
        self._publish(snapshot, outcome)
        for frame in self._bridge.frames(snapshot, outcome, self.engine) if self._bridge else ():
            self.bus.send(frame)
        self.bus.flush()
        self._late_s.append(late_s)
        self._work_s.append(time.monotonic() - now_s)

    def react(self) -> None:
        """The comparator has fired, and the failover cannot wait for the next tick."""
        snapshot = self._sense(self._requests)
        outcome = self.engine.react(snapshot, self.devices.made)
        self.devices.drive(outcome.driven)
        self._publish(snapshot, outcome)
        self.bus.flush()

    def _set_own_faults(self, now_s: float, late_s: float) -> None:
        faults, problems = self.faults, self.devices.problems()
        faults.set("tick_stall", late_s > self.stall_s)
        faults.set("state_unwritable", self._store.unwritable(now_s))
        for fault, place in self._problems + problems:
            faults.set(fault, (fault, place) in problems, place)
        self._problems = problems

    def _sense(self, requests: list[Inputs]) -> Snapshot:
        pins = self.devices.pins()
        if pins != self._pins or requests != self._requests:
            self._inputs = merge(*requests, replace(NOTHING, **pins))  # type: ignore[arg-type]
        self._pins, self._requests = pins, requests
        self.devices.set_inputs(self._inputs)
        readings, contacts = self.devices.readings(), self.devices.contacts()
        # The clock is read last, so that no reading is from the future.
        now_s = time.monotonic()
        uptime, wall_s = clocks.sampled(int(now_s))
        snapshot = Snapshot(now_s, readings, self._inputs, contacts, uptime, wall_s, senders=self.bus.senders)
        return (
            self._bridge.complete(snapshot, self.faults, self.devices.coils()) if self._bridge else snapshot
        )

    def _publish(self, snapshot: Snapshot, outcome: Outcome) -> None:
        now_s = snapshot.now_s
        # All but the measurements.
        situation: list[object] = [self.faults.revision, outcome.faults]
        for value in outcome.status.values():
            if type(value) is not float:
                situation.append(value)
        changed, self._situation = situation != self._situation, situation
        # The store comes first, so that a new fault is never published as already stored.
        self._store.tick(now_s, self.engine, changed)
        self.bus.publish(now_s, snapshot.inputs, outcome)
        self.latest, new_faults = (now_s, outcome), []
        if changed:
            new_faults = self._note_faults(outcome.faults)
            for listener in self.listeners:
                listener(outcome)
        for observer in self.observers:
            observer(now_s, outcome, new_faults)

    def _note_faults(self, faults: tuple[str, ...]) -> list[str]:
        """Those that are new."""
        new_faults = [fault for fault in faults if fault not in self._known_faults]
        self._known_faults = faults
        for trouble in filter(None, map(self.faults.memory.get, new_faults)):
            if cause := trouble.freeze_frame.get(CAUSE):
                log.error("the device under test made a mistake: %s: %s", trouble.key, cause)
        return new_faults

    def inject(self, injection: Injection) -> None:
        self.devices.inject(injection)

    def clear_faults(self) -> bool:
        return self.engine.clear_faults()

    def restart(self) -> None:
        """As if the process had been stopped and started, while the circuit goes on."""
        self.devices.drive(frozenset())
        self._run(Engine(self.rig, self.engine.remember()))
        if self._bridge:
            self._bridge.restart()

    def reset(self) -> None:
        """A simulation as it was when it first started."""
        if isinstance(self.devices, SimulatedDevices):
            self.devices.drive(frozenset())
            self.devices.reset()
            self._stops = CarriedStops((), 0)
            self._run(Engine(self.rig))
            if self._bridge:
                self._bridge.reset()

    def health(self) -> Health:
        return Health(
            late_s=sum(self._late_s) / len(self._late_s),
            late_max_s=max(self._late_s),
            work_s=sum(self._work_s) / len(self._work_s),
            overruns=self.ticker.skipped,
            drops=logs.dropped_lines(),
            stored=self._store.stored,
        )

    def truth(self) -> Mapping[str, float]:
        return self.devices.truth()
