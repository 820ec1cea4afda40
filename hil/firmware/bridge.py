"""Between the tick and a device under test or the user's DBC: frames into a snapshot, an outcome into frames.

It does no I/O and has no clock, so the daemon and lock step share it.
"""

import logging
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from itertools import cycle
from typing import Any

from hil.bus.protocol import j1939
from hil.bus.protocol.codec import layouts
from hil.bus.protocol.frame import Frame
from hil.bus.user_dbc.bindings import AUX_SUFFIX, FAULT_PREFIX, Foreign
from hil.control.engine import Engine, Outcome
from hil.control.faults import Faults
from hil.control.snapshot import Reading, Report, Snapshot
from hil.errors import InputError, suggest
from hil.firmware.link import Link, to_mask
from hil.firmware.settings import settings
from hil.rig.inputs import NOTHING, STOPS, Inputs
from hil.rig.schema import Rig

log = logging.getLogger(__name__)


class Bridge:
    """Raises `InputError` where `[external]` or `[dbc]` ask for what cannot be."""

    def __init__(self, rig: Rig) -> None:
        self._rig, self._layouts = rig, layouts(rig.can)
        engine = Engine(rig)
        external = engine.external
        self._outputs = external.outputs if external else frozenset()
        self._columns = tuple(external.status()) if external else ()
        columns = [column for each in engine.controllers.values() for column in each.status()]
        self._link = Link(rig) if external else None
        self._foreign = Foreign(rig, columns, {*self._outputs, *self._columns}) if rig.dbc else None
        self._check_commands()
        self._check_shadow()
        bound = (each.id for each in self._foreign.received) if self._foreign else ()
        # As the DBC files give them. A J1939 message comes with other ids too.
        self.ids = frozenset({*filter(self.takes, bound), *(self._link.ids if self._link else ())})
        self._rivals: set[tuple[str, int]] = set()
        self.warnings = self._foreign.warnings if self._foreign else []
        self.settings = settings(rig) if external else {}
        self._setting = self._layouts["ExternalSetting"]
        self._next_settings = cycle(
            [self._setting.word({"setting": name, "value": value}) for name, value in self.settings.items()]
        )
        self._ticks = self._settings_sent = self._restarts = self._resets = 0
        self._started_s: float | None = None
        self._lost: frozenset[str] = frozenset()

    def _check_commands(self) -> None:
        """They come one way only, and that way has every switch that is the device's."""
        coils = self._rig.external.coil if self._rig.external else {}
        bound = [name for name in self._foreign.taken if name in self._rig.output] if self._foreign else []
        if coils and bound:
            raise InputError(
                "external.coil", f"{bound[0]} is bound in [dbc] too", "Use pins or CAN, not both."
            )
        for name in coils.keys() - self._outputs:
            raise InputError(
                f"external.coil.{name}", "is not the device's output", suggest(name, self._outputs)
            )
        missing = sorted(self._outputs.intersection(self._rig.switches).difference(coils, bound))
        if missing and (coils or bound):
            key = "external.coil" if coils else "dbc.receive"
            raise InputError(key, f"nothing carries the command for {' and '.join(missing)}", "Add it.")

    def _check_shadow(self) -> None:
        shadow = self._rig.external.shadow if self._rig.external else None
        known = (*sorted(self._outputs), *self._columns)
        for column in (shadow.compare if shadow else None) or ():
            if column not in known:
                cause = f"{column!r} is no output or status of the device"
                raise InputError("external.shadow.compare", cause, suggest(column, known))

    def takes(self, frame_id: int) -> bool:
        """It changes nothing, so any thread may ask."""
        if self._link and frame_id in self._link.ids:
            return True
        return self._foreign is not None and self._foreign.message_for(frame_id) is not None

    def receive(self, frame_id: int, data: bytes, now_s: float) -> None:
        """Take a frame that it `takes`. Raises `ValueError` if it is malformed."""
        message = self._foreign.message_for(frame_id) if self._foreign else None
        if message and message.is_rival(frame_id, now_s):
            self._warn_of_rival(message.key, j1939.sender(frame_id))
        elif message:
            message.receive(data, now_s, frame_id)
        elif self._link:
            self._link.receive(frame_id, data, now_s)

    def _warn_of_rival(self, key: str, address: int) -> None:
        if (key, address) not in self._rivals:
            self._rivals.add((key, address))
            log.warning(
                "A second sender, 0x%02X, is ignored. Choose one with %s.source_address.", address, key
            )

    def inputs(self, now_s: float) -> Inputs:
        """What the user's messages ask for."""
        if self._foreign is None:
            return NOTHING
        # A stop counts as pressed while its signal is missing, as a broken wire would.
        asked: dict[str, Any] = {name: True for name in STOPS if name in self._foreign.taken}
        for name, (value, _) in self._foreign.values(now_s).items():
            if name in Inputs.__slots__ and value is not None:
                asked[name] = value
        if not 0 <= asked.get("backup_soc", 0) <= 1:
            del asked["backup_soc"]
        return Inputs(**asked) if asked else NOTHING

    def complete(self, snapshot: Snapshot, faults: Faults, coils: Mapping[str, bool]) -> Snapshot:
        """`snapshot` with the device's report, and with the readings that come over CAN."""
        now_s = snapshot.now_s
        report = self._link.report(now_s) if self._link else Report()
        readings = snapshot.readings
        if foreign := self._foreign:
            values = foreign.values(now_s)
            sensors = (name for name in foreign.taken if name in readings)
            readings = {**readings, **{name: Reading(*values.get(name, (None, now_s))) for name in sensors}}
            report = self._with_signals(report, foreign, values)
            self._watch_messages(foreign, now_s, faults)
        if coils:
            report = report._replace(on=frozenset(filter(coils.get, coils)), at_s=now_s, refused="")
        return replace(snapshot, readings=readings, report=report)

    def _with_signals(
        self, report: Report, foreign: Foreign, values: Mapping[str, tuple[Any, float]]
    ) -> Report:
        status = {name: value for name, (value, _) in values.items() if name in self._columns}
        on = [name for name, (value, _) in values.items() if value is True]
        faults = (name.removeprefix(FAULT_PREFIX) for name in on if name.startswith(FAULT_PREFIX))
        report = report._replace(status={**report.status, **status}, faults=(*report.faults, *faults))
        if not foreign.commanding:
            return report
        # Its commands are as old as the oldest of them.
        times_s = [
            values[name][1] if name in values else None for name in foreign.taken if name in self._outputs
        ]
        return report._replace(
            on=self._outputs.intersection(on),
            at_s=None if None in times_s else min(each for each in times_s if each is not None),
            refused=max(each.guard.refused for each in foreign.commanding),
        )

    def _watch_messages(self, foreign: Foreign, now_s: float, faults: Faults) -> None:
        if self._started_s is None:
            self._started_s = now_s
        lost = {
            each.name: each.guard.refused
            for each in foreign.received
            if now_s - (self._started_s if each.heard_s is None else each.heard_s) >= each.timeout_s
            and each not in foreign.commanding
        }
        for name in lost.keys() - self._lost:
            log.warning("%s %s", name, f"comes with {lost[name]}" if lost[name] else "does not come")
        self._lost = frozenset(lost)
        faults.set("signal_lost", bool(lost))

    def frames(self, snapshot: Snapshot, outcome: Outcome, engine: Engine) -> list[Frame]:
        """What goes out after this tick's readings, inputs and switches."""
        rig, frames = self._rig, []
        for message in self._foreign.sent if self._foreign else ():
            if frame := message.frame(snapshot.now_s, rig.period_s, partial(_value_of, snapshot, outcome)):
                frames.append(frame)
        if (external := engine.external) is None:
            return frames
        if snapshot.contacts:
            closed = to_mask(rig, frozenset(filter(snapshot.contacts.get, snapshot.contacts)))
            frames.append(self._layouts["ExternalContacts"].pack({"closed": closed}, self._ticks))
        tick = {
            "time_ms": snapshot.now_s * 1000,
            "reaction": engine.faults.reaction.name.lower(),
            "clears": external.clears,
            "restarts": self._restarts,
            "resets": self._resets,
        }
        frames += (self.next_setting(), self._layouts["ExternalTick"].pack(tick, self._ticks))
        self._ticks += 1
        return frames

    def next_setting(self) -> Frame:
        self._settings_sent += 1
        return self._setting.frame(next(self._next_settings), self._settings_sent)

    def restart(self) -> None:
        """The controllers have been rebuilt. What the device said before no longer holds."""
        self._restarts += 1
        if self._link:
            self._link.forget()
        for message in self._foreign.commanding if self._foreign else ():
            message.forget()

    def reset(self) -> None:
        self._resets += 1
        self.restart()


def _value_of(snapshot: Snapshot, outcome: Outcome, name: str) -> Any:
    if name.startswith(FAULT_PREFIX):
        fault, _, place = name.removeprefix(FAULT_PREFIX).partition(":")
        active = (key.partition(":") for key in outcome.faults)
        return any(
            fault == other and place in ("", places, *places.split("+")) for other, _, places in active
        )
    if name.endswith(AUX_SUFFIX):
        return snapshot.contacts.get(name.removesuffix(AUX_SUFFIX))
    if name in outcome.readings:
        return outcome.readings[name].value
    if name in Inputs.__slots__:
        return getattr(snapshot.inputs, name)
    return outcome.status.get(name, name in outcome.commands)
