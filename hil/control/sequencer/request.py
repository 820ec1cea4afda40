"""Whether anyone wants the bus connected, and whether that wish is fresh enough to start it."""

import math
from collections.abc import Iterable

from hil.control.fault_table import Clears, Reaction
from hil.control.faults import Faults
from hil.control.snapshot import Snapshot
from hil.rig.inputs import STARTS, Inputs
from hil.rig.schema import Rig

# Stands for all that has no sender's number: pins, MQTT, the user's DBC and a latched power switch.
_LOCAL = -1
# The sender of frames that give no number. It may be a tool that sends one frame and ends.
_ANONYMOUS = 0
# After a restart, those sources get this long to be heard before their silence counts as a drop.
_HEARD_WITHIN_S = 0.5


def _asks(inputs: Inputs) -> bool:
    return inputs.ready or inputs.charge_gun or inputs.aircon


class Request:
    def __init__(self, latching: bool) -> None:
        self._latching = latching
        self._latched = False
        # A button that is already down at start-up is not a press.
        self._pressed = True

    def update(self, inputs: Inputs) -> bool:
        if inputs.power_switch and not self._pressed:
            self._latched = not self._latched and inputs.brake
        self._pressed = inputs.power_switch
        switched = self._latched if self._latching else inputs.power_switch and inputs.brake
        return switched or _asks(inputs)

    def unlatch(self) -> None:
        self._latched = False


class Freshness:
    """A request that was held at a stop, a trip or an inhibit is old until its own sender takes it back.

    Silence takes nothing back. Any other sender's request is fresh.
    """

    def __init__(self, old: Iterable[int] = ()) -> None:
        self.old = frozenset(old)
        self._requested = False
        # The senders whose last word was a request, and those of them that are heard now.
        self._holding: frozenset[int] = frozenset()
        self._asking: frozenset[int] = frozenset()
        self._heard_s = None if _LOCAL in self.old else -math.inf

    @property
    def fresh(self) -> bool:
        return self._requested and not (self._asking or {_LOCAL}) <= self.old

    def update(self, snapshot: Snapshot, requested: bool, *, deaf: bool) -> None:
        """`deaf` says that a source with no number may be asking unheard."""
        senders = snapshot.senders
        self._requested = requested
        self._asking = frozenset(
            number for number, each in senders.items() if _asks(each) or (each.power_switch and each.brake)
        )
        self._holding = self._holding.difference(senders) | self._asking
        if self._heard_s is None:
            self._heard_s = snapshot.now_s + _HEARD_WITHIN_S
        if self.old:
            self.old -= senders.keys() - self._asking
            if not requested and not deaf and snapshot.now_s >= self._heard_s:
                self.old -= {_LOCAL}

    def spoil(self) -> None:
        self.old |= self._holding | ({_LOCAL} if self._requested else set())

    def started(self) -> None:
        """A fresh request has been served, so senders that have fallen silent are history."""
        self._holding = self._asking
        self.old &= self._asking | {_LOCAL}

    def ended(self) -> None:
        """The rig has opened in order. If single frames had started it, the next one is a new request."""
        self._holding -= {_ANONYMOUS} - self._asking


class Wish:
    """The request and its freshness together, as the faults leave them."""

    def __init__(self, rig: Rig, faults: Faults, latching: bool, old: Iterable[int]) -> None:
        self._faults = faults
        self._request = Request(latching)
        self.freshness = Freshness(old)
        self.requested = False
        self._stopped = False
        messages = rig.dbc.receive.values() if rig.dbc else ()
        self._by_signal = any(each.name in STARTS for message in messages for each in message.bind.values())

    @property
    def fresh(self) -> bool:
        return self.freshness.fresh

    @property
    def blocked(self) -> bool:
        """By a fault that a request may not wait out, as it may a retry's pause or a hot resistor."""
        rows = (self._faults.memory[key].row for key in self._faults.active)
        return any(
            row.reaction >= Reaction.INHIBIT and row.clears != Clears.RETRY and row.name != "resistor_hot"
            for row in rows
        )

    def hear(self, snapshot: Snapshot, *, served: bool, tripped: bool) -> None:
        """A request that is being `served` goes on, however old. While `tripped`, no press latches."""
        inputs = snapshot.inputs
        self.requested = self._request.update(inputs)
        deaf = self._by_signal and self._faults.has("signal_lost")
        self.freshness.update(snapshot, self.requested, deaf=deaf)
        # A request that comes with the stop's release must not be what starts the rig either.
        if self._stopped or (self._faults.reaction >= Reaction.INHIBIT and self.blocked):
            self.freshness.spoil()
        self._stopped = inputs.emergency_stop or inputs.loop_open
        # A latched request would never drop by itself.
        if tripped or not (served or self.fresh):
            self._request.unlatch()

    def trip(self) -> None:
        self.freshness.spoil()
        self._request.unlatch()
