"""The daemon's cyclic messages: which are due in a tick, and what is in them. No I/O and no clock."""

import secrets
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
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

_NEVER_SENT = object()
# A battery monitor's charge moves all the time, and can wait for the cycle.
_STEADY_INPUTS = attrgetter(*FLAGS, "mode")


@dataclass(slots=True)
class _Cyclic:
    layout: Layout
    # The fields' bits, for each frame to send.
    words: Callable[[], Words]
    # Differs whenever the message must go out at once.
    state: Callable[[], Hashable] = lambda: None
    # In every tick, whatever its cycle time.
    always: bool = False
    due_s: float = 0.0
    sent_state: Hashable = _NEVER_SENT
    counter: int = 0

    def frames(self, now_s: float) -> list[Frame]:
        state, due = self.state(), self.due_s <= now_s
        if not (self.always or due or state != self.sent_state):
            return []
        if due:
            self.due_s += self.layout.cycle_s * (1 + (now_s - self.due_s) // self.layout.cycle_s)
        frames = [self.layout.frame(word, count) for count, word in enumerate(self.words(), self.counter)]
        self.sent_state, self.counter = state, self.counter + len(frames)
        return frames


class Publisher:
    _inputs: Inputs
    _outcome: "Outcome"

    def __init__(self, rig: Rig, host: Host, commands: Commands, counters: Counters) -> None:
        self._rig = rig
        self._host = host
        self._commands = commands
        self._counters = counters
        self._places = Places(rig)
        self._run = secrets.randbelow(layouts(self._rig.can)["DaemonInfo"].fields["run"].mask + 1)
        self._cyclic: list[_Cyclic] = []
        self._started_s = self._now_s = 0.0

    def frames(self, now_s: float, inputs: Inputs, outcome: "Outcome") -> list[Frame]:
        """The frames that are due or have changed."""
        self._now_s, self._inputs, self._outcome = now_s, inputs, outcome
        if not self._cyclic:
            self._start()
        # Ticks jitter, so what is due within half of one goes now.
        soon_s = now_s + self._rig.period_s / 2
        return [frame for each in self._cyclic for frame in each.frames(soon_s)]

    def _start(self) -> None:
        named, status = layouts(self._rig.can), self._outcome.status
        sensed = [self._switches(), self._applied(), *map(self._readings, reading_layouts(self._rig))]
        for each in sensed:
            # A device under test steps on these.
            each.always = self._rig.external is not None or each.layout.cycle_s <= self._rig.period_s
        # A state comes after its cause, so a client that sees `fault` already knows which.
        self._cyclic = [
            self._faults(named["Faults"]),
            self._injected(named["Injected"]),
            *sensed,
            *(
                self._status(layout)
                for layout in status_layouts(self._rig.can)
                if status.keys() & layout.fields
            ),
            *map(self._health, health_layouts(self._rig.can)),
            *([self._truth(named["Truth"])] if self._host.truth() else []),
            _Cyclic(named["DaemonInfo"], self._info),
        ]
        self._started_s = self._now_s
        # Spread over the cycle, since a CAN adapter's queue holds only about ten frames.
        for position, each in enumerate(self._cyclic):
            each.due_s = self._now_s + (position * self._rig.period_s) % each.layout.cycle_s

    def _switches(self) -> _Cyclic:
        layout = switch_layout(self._rig)
        return _Cyclic(
            layout,
            lambda: [layout.word(dict.fromkeys(self._outcome.commands, 1))],
            lambda: self._outcome.commands,
        )

    def _applied(self) -> _Cyclic:
        layout = layouts(self._rig.can)["AppliedInputs"]
        return _Cyclic(
            layout, lambda: [layout.word(input_values(self._inputs))], lambda: _STEADY_INPUTS(self._inputs)
        )

    def _readings(self, layout: Layout) -> _Cyclic:
        def words() -> Words:
            return [layout.word({name: each.value for name, each in self._outcome.readings.items()})]

        return _Cyclic(layout, words)

    def _status(self, layout: Layout) -> _Cyclic:
        states = itemgetter(*(key for key, field in layout.fields.items() if field.is_state))
        return _Cyclic(
            layout, lambda: [layout.word(self._outcome.status)], lambda: states(self._outcome.status)
        )

    def _faults(self, layout: Layout) -> _Cyclic:
        def words() -> Words:
            entries = list(self._places.fault_entries(self._outcome.faults))
            return _listed(layout, entries, stored=self._host.health().stored)

        return _Cyclic(layout, words, lambda: self._outcome.faults)

    def _injected(self, layout: Layout) -> _Cyclic:
        def words() -> Words:
            number, injections = self._places.number, self._commands.injections
            return _listed(layout, [{"place": number(each.part), "fault": each.fault} for each in injections])

        return _Cyclic(layout, words, lambda: self._commands.revision)

    def _health(self, layout: Layout) -> _Cyclic:
        def words() -> Words:
            health = self._host.health()
            values = vars(self._counters) | {
                "late_ms": health.late_s * 1000,
                "late_max_ms": health.late_max_s * 1000,
                "work_ms": health.work_s * 1000,
                "overruns": health.overruns,
                "drops": health.drops,
            }
            return [layout.word(values)]

        return _Cyclic(layout, words)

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
        return (layouts(self._rig.can)["DaemonInfo"].word(info),)


def _listed(layout: Layout, entries: list[Values], **shared: Any) -> Words:
    """A list as numbered frames. An empty one is a frame too."""
    entries = entries[: layout.fields["total"].mask]
    numbered = enumerate(entries or [{"place": 0}])
    return [layout.word({**entry, **shared, "total": len(entries), "index": at}) for at, entry in numbered]
