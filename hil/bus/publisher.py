"""The daemon's cyclic messages: which are due in a tick, and what is in them. No I/O and no clock."""

import secrets
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from hil.bus.codec import Layout, Values, layouts, protocol_version
from hil.bus.commands import Commands
from hil.bus.frame import Frame
from hil.bus.host import Counters, Host
from hil.bus.naming import (
    Places,
    health_layouts,
    reading_layouts,
    state_columns,
    status_layouts,
    switch_layout,
)
from hil.rig.inputs import Inputs, input_values
from hil.rig.schema import Rig

if TYPE_CHECKING:
    from hil.control.engine import Outcome

Entries = Iterable[Mapping[str, Any]]


@dataclass(slots=True)
class _Cyclic:
    layout: Layout
    # The values of each frame to send.
    entries: Callable[[], Entries]
    # Cheap to ask for, and differs whenever the message must go out at once.
    state: Callable[[], Hashable] | None = None
    sent_state: Hashable = None
    # In every tick, whatever its cycle time.
    always: bool = False
    due_s: float = 0.0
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
        self._state_columns = state_columns()
        self._situation: tuple[object, ...] = ()
        self._health_values: Values = {}

    def frames(self, now_s: float, inputs: Inputs, outcome: "Outcome") -> list[Frame]:
        """The frames that are due or have changed."""
        self._now_s, self._inputs, self._outcome = now_s, inputs, outcome
        if not self._cyclic:
            self._start()
        # Ticks jitter, so what is due within half of one goes now.
        soon_s = now_s + self._rig.period_s / 2
        # In most ticks nothing has changed, and one comparison shows that.
        states = tuple(map(outcome.status.get, self._state_columns))
        situation = (outcome.faults, outcome.commands, inputs, self._commands.revision, states)
        changed, self._situation = situation != self._situation, situation
        frames = []
        for each in self._cyclic:
            due = each.always or not each.counter
            if changed and each.state and (state := each.state()) != each.sent_state:
                due, each.sent_state = True, state
            if not each.always and each.due_s <= soon_s:
                cycle_s = each.layout.cycle_s
                each.due_s += cycle_s * (1 + (soon_s - each.due_s) // cycle_s)
            elif not due:
                continue
            for values in each.entries():
                frames.append(each.layout.pack(values, each.counter))
                each.counter += 1
        return frames

    def _start(self) -> None:
        named, status = layouts(), self._outcome.status
        sensed = [
            _Cyclic(switch_layout(self._rig), self._switches, lambda: self._outcome.commands),
            _Cyclic(named["AppliedInputs"], lambda: [input_values(self._inputs)], self._input_state),
            *map(self._readings, reading_layouts(self._rig)),
        ]
        for each in sensed:
            # A device under test steps on these.
            each.always = self._rig.external is not None or each.layout.cycle_s <= self._rig.period_s
        # A state comes after its cause, so a client that sees `fault` already knows which.
        self._cyclic = [
            _Cyclic(named["Faults"], self._faults, lambda: self._outcome.faults),
            _Cyclic(named["Injected"], self._injected, lambda: self._commands.revision),
            *sensed,
            *(self._status(layout) for layout in status_layouts() if status.keys() & layout.fields),
            *(_Cyclic(layout, self._health) for layout in health_layouts()),
            *([_Cyclic(named["Truth"], self._truth)] if self._truth() else []),
            _Cyclic(named["DaemonInfo"], self._info),
        ]
        self._started_s = self._now_s
        # Spread over the cycle, since a CAN adapter's queue holds only about ten frames.
        for position, each in enumerate(self._cyclic):
            each.due_s = self._now_s + (position * self._rig.period_s) % each.layout.cycle_s

    def _input_state(self) -> Hashable:
        # A battery monitor's charge moves all the time, and can wait for the cycle.
        return replace(self._inputs, backup_soc=None)

    def _status(self, layout: Layout) -> _Cyclic:
        keys = [key for key in self._state_columns if key in layout.fields]
        return _Cyclic(
            layout, lambda: [self._outcome.status], lambda: tuple(map(self._outcome.status.get, keys))
        )

    def _readings(self, layout: Layout) -> _Cyclic:
        return _Cyclic(layout, lambda: [{name: self._outcome.readings[name].value for name in layout.fields}])

    def _switches(self) -> Entries:
        return [dict.fromkeys(self._outcome.commands, 1)]

    def _faults(self) -> Entries:
        entries = list(self._places.fault_entries(self._outcome.faults))
        return _listed("Faults", entries, stored=self._measure())

    def _injected(self) -> Entries:
        injections = self._commands.injections
        return _listed(
            "Injected", [{"place": self._places.number(i.part), "fault": i.fault} for i in injections]
        )

    def _health(self) -> Entries:
        return [self._health_values]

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

    def _truth(self) -> Entries:
        quantities = layouts()["Truth"].fields["quantity"].choices
        columns = ((column.partition("."), value) for column, value in self._host.truth().items())
        return [
            {"place": self._places.number(place), "quantity": quantity, "value": value}
            for (place, _, quantity), value in columns
            if quantity in quantities
        ]

    def _info(self) -> Entries:
        info = {
            "protocol": protocol_version(),
            "simulated": self._commands.simulated,
            "injection_allowed": self._commands.injection_allowed,
            "run": self._run,
            "uptime_s": self._now_s - self._started_s,
        }
        return [info]


def _listed(message: str, entries: list[Values], **shared: Any) -> Entries:
    """A list as numbered frames. An empty one is a frame too."""
    entries = entries[: layouts()[message].fields["total"].mask]
    numbered = enumerate(entries or [{"place": 0}])
    return [{**entry, **shared, "total": len(entries), "index": index} for index, entry in numbered]
