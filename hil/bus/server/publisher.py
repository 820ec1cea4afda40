"""The daemon's cyclic messages: which are due in a tick, and what is in them. No I/O and no clock."""

import math
import secrets
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from functools import lru_cache
from operator import attrgetter, itemgetter
from typing import TYPE_CHECKING, Any

from hil.bus.protocol.codec import Layout, Values, layouts, protocol_version
from hil.bus.protocol.frame import Frame
from hil.bus.protocol.host import Counters, Host
from hil.bus.protocol.numbering import (
    Places,
    health_layouts,
    reading_layouts,
    status_layouts,
    switch_layout,
)
from hil.bus.server.commands import Commands
from hil.rig.inputs import FLAGS, Inputs, input_values
from hil.rig.schema import Rig

if TYPE_CHECKING:
    from hil.control.engine import Outcome

Words = Iterable[int]

_AT_ONCE = -math.inf
# A battery monitor's charge moves all the time, and can wait for the cycle.
_STEADY_INPUTS = attrgetter(*FLAGS, "mode")


@dataclass(slots=True)
class _Cyclic:
    layout: Layout
    # The fields' bits, for each frame to send.
    words: Callable[[], Words]
    # Differs whenever the message must go out at once.
    state: Callable[[], Hashable] | None = None
    sent_state: Hashable = None
    # In every tick, whatever its cycle time.
    always: bool = False
    # Its turn in the cycle, and when it next goes out: then, or at once.
    due_s: float = 0.0
    send_s: float = _AT_ONCE
    counter: int = 0


class Publisher:
    _inputs: Inputs
    _outcome: "Outcome"

    def __init__(self, rig: Rig, host: Host, commands: Commands, counters: Counters) -> None:
        self._rig = rig
        self._host = host
        self._commands = commands
        self._counters = counters
        self._places = Places(rig)
        self._run = secrets.randbelow(layouts()["DaemonInfo"].fields["run"].mask + 1)
        self._cyclic: list[_Cyclic] = []
        self._started_s = self._now_s = 0.0
        self._half_tick_s = rig.period_s / 2
        self._health_values: Values = {}
        self._reading_values: Values = {}
        self._state_keys: list[str] = []
        self._situation: tuple[object, ...] = ()
        self._switched: frozenset[str] = frozenset()
        self._switch_message = self._switches()

    def frames(self, now_s: float, inputs: Inputs, outcome: "Outcome") -> list[Frame]:
        """The frames that are due or have changed."""
        self._now_s, self._inputs, self._outcome = now_s, inputs, outcome
        if not self._cyclic:
            self._start()
        self._mark_changes()
        for name, reading in outcome.readings.items():
            self._reading_values[name] = reading.value
        # Ticks jitter, so what is due within half of one goes now.
        soon_s = now_s + self._half_tick_s
        frames = []
        for each in self._cyclic:
            if each.send_s > soon_s:
                continue
            if not each.always:
                if each.due_s <= soon_s:
                    cycle_s = each.layout.cycle_s
                    each.due_s += cycle_s * (1 + (soon_s - each.due_s) // cycle_s)
                each.send_s = each.due_s
            for word in each.words():
                frames.append(each.layout.frame(word, each.counter))
                each.counter += 1
        return frames

    def _mark_changes(self) -> None:
        commands, _, _, status, faults = self._outcome
        # A regulator's field chops, so the switches are followed apart from the rest.
        if commands != self._switched:
            self._switched, self._switch_message.send_s = commands, _AT_ONCE
        # All that any message's `state` reads, so that most ticks need ask none of them.
        situation = (faults, self._inputs, self._commands.revision, *map(status.get, self._state_keys))
        if situation != self._situation:
            self._situation = situation
            for each in self._cyclic:
                if each.state and (state := each.state()) != each.sent_state:
                    each.sent_state, each.send_s = state, _AT_ONCE

    def _start(self) -> None:
        named, status = layouts(), self._outcome.status
        sensed = [self._switch_message, self._applied(), *map(self._readings, reading_layouts(self._rig))]
        for each in sensed:
            # A device under test steps on these.
            each.always = self._rig.external is not None or each.layout.cycle_s <= self._rig.period_s
        # A state comes after its cause, so a client that sees `fault` already knows which.
        self._cyclic = [
            self._faults(named["Faults"]),
            self._injected(named["Injected"]),
            *sensed,
            *(self._status(layout) for layout in status_layouts() if status.keys() & layout.fields),
            *map(self._health, health_layouts()),
            *([self._truth(named["Truth"])] if self._host.truth() else []),
            _Cyclic(named["DaemonInfo"], self._info),
        ]
        self._started_s = self._now_s
        # Spread over the cycle, since a CAN adapter's queue holds only about ten frames.
        for position, each in enumerate(self._cyclic):
            each.due_s = self._now_s + (position * self._rig.period_s) % each.layout.cycle_s

    def _switches(self) -> _Cyclic:
        layout = switch_layout(self._rig)
        # The field goes to and fro between the same two words.
        words = lru_cache(maxsize=8)(lambda on: (layout.word(dict.fromkeys(on, 1)),))
        return _Cyclic(layout, lambda: words(self._outcome.commands))

    def _applied(self) -> _Cyclic:
        layout = layouts()["AppliedInputs"]
        words = lru_cache(maxsize=1)(lambda inputs: (layout.word(input_values(inputs)),))
        return _Cyclic(layout, lambda: words(self._inputs), lambda: _STEADY_INPUTS(self._inputs))

    def _readings(self, layout: Layout) -> _Cyclic:
        return _Cyclic(layout, lambda: (layout.word(self._reading_values),))

    def _status(self, layout: Layout) -> _Cyclic:
        keys = [key for key, field in layout.fields.items() if field.is_state]
        self._state_keys += keys
        states = itemgetter(*keys)
        return _Cyclic(
            layout, lambda: (layout.word(self._outcome.status),), lambda: states(self._outcome.status)
        )

    def _faults(self, layout: Layout) -> _Cyclic:
        @lru_cache(maxsize=1)
        def words(faults: tuple[str, ...], stored: bool) -> Words:
            return _listed(layout, list(self._places.fault_entries(faults)), stored=stored)

        return _Cyclic(
            layout, lambda: words(self._outcome.faults, self._measure()), lambda: self._outcome.faults
        )

    def _injected(self, layout: Layout) -> _Cyclic:
        commands, number = self._commands, self._places.number

        @lru_cache(maxsize=1)
        def words(revision: int) -> Words:
            return _listed(layout, [{"place": number(i.part), "fault": i.fault} for i in commands.injections])

        return _Cyclic(layout, lambda: words(commands.revision), lambda: commands.revision)

    def _health(self, layout: Layout) -> _Cyclic:
        return _Cyclic(layout, lambda: (layout.word(self._health_values),))

    def _measure(self) -> bool:
        """Take the health for this cycle's messages, and give whether the fault memory is stored."""
        health = self._host.health()
        self._health_values = vars(self._counters) | {
            "late_ms": health.late_s * 1000,
            "late_max_ms": health.late_max_s * 1000,
            "work_ms": health.work_s * 1000,
            "overruns": health.overruns,
            "drops": health.drops,
        }
        return health.stored

    def _truth(self, layout: Layout) -> _Cyclic:
        entries = {}
        for column in self._host.truth():
            place, _, quantity = column.partition(".")
            entries[column] = {"place": self._places.number(place), "quantity": quantity}
        return _Cyclic(
            layout,
            lambda: [
                layout.word(entries[key] | {"value": value}) for key, value in self._host.truth().items()
            ],
        )

    def _info(self) -> Words:
        info = {
            "protocol": protocol_version(),
            "simulated": self._commands.simulated,
            "injection_allowed": self._commands.injection_allowed,
            "run": self._run,
            "uptime_s": self._now_s - self._started_s,
        }
        return (layouts()["DaemonInfo"].word(info),)


def _listed(layout: Layout, entries: list[Values], **shared: Any) -> Words:
    """A list as numbered frames. An empty one is a frame too."""
    entries = entries[: layout.fields["total"].mask]
    numbered = enumerate(entries or [{"place": 0}])
    return [layout.word({**entry, **shared, "total": len(entries), "index": at}) for at, entry in numbered]
