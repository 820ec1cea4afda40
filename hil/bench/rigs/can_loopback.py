"""Requests as CAN frames in virtual time: the client's own sender, wired to the daemon's own receiver."""

from hil.bench.expect.schema import CanFault
from hil.bus.protocol.requests import Requester, Requests
from hil.control.faults import Faults
from hil.rig.inputs import Inputs
from hil.rig.tables.can import CanTable
from hil.trace.rows import TICK_ROUNDING_S


class RequestPath:
    def __init__(self, table: CanTable, inputs: Inputs, now_s: float) -> None:
        self._sender = Requester(table=table)
        self._receiver = Requests(table)
        self._send(inputs, now_s)

    def spoil(self, fault: CanFault) -> None:
        self._sender.spoil = None if fault == "none" else fault

    def carry(self, inputs: Inputs, now_s: float, faults: Faults) -> Inputs:
        """What arrives of `inputs`. Call it once a tick."""
        if inputs != self._sender.inputs or now_s >= self._due_s:
            self._send(inputs, now_s)
        faults.set("can_e2e", self._receiver.failing(now_s))
        return self._receiver.inputs(now_s)

    @property
    def senders(self) -> dict[int, Inputs]:
        """The sender's latest word, unless it has lapsed."""
        return self._receiver.senders

    def _send(self, inputs: Inputs, now_s: float) -> None:
        self._sender.inputs = inputs
        self._due_s: float = now_s + self._sender.cycle_s - TICK_ROUNDING_S
        for frame in self._sender.next_frames():
            self._receiver.receive(frame.data, now_s, frame.id)
