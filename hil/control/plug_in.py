"""Holds a plug-in's controller to its spec, so that it behaves alike in virtual time and over CAN."""

from hil.control.snapshot import Controller, Record, Snapshot, Status
from hil.control.status_message import StatusMessage
from hil.errors import HilError


class PlugIn:
    """Raises `HilError` when the controller does what it has not declared."""

    def __init__(
        self, name: str, controller: Controller, outputs: frozenset[str], message: StatusMessage
    ) -> None:
        self.outputs = outputs
        self._name = name
        self._controller = controller
        self._state, *self._numbers = columns = message.columns(name)
        self._columns = frozenset(columns)
        self._states = frozenset(message.states)

    def step(self, snapshot: Snapshot) -> frozenset[str]:
        on = frozenset(self._controller.step(snapshot))
        if others := on - self.outputs:
            raise self._error(f"asked for {min(others)!r}, which is not among its outputs")
        return on

    def status(self) -> Status:
        status = self._controller.status()
        if status.keys() != self._columns:
            raise self._error(f"reported {sorted(status)}, and its columns are {sorted(self._columns)}")
        if status[self._state] not in self._states:
            raise self._error(f"reported the state {status[self._state]!r}, which is not among its states")
        for column in self._numbers:
            if not isinstance(status[column], int | float | None):
                raise self._error(f"reported {column} as {status[column]!r}, which is no number")
        return status

    def remember(self) -> Record:
        return self._controller.remember()

    def _error(self, deed: str) -> HilError:
        return HilError(f"plug-in {self._name}", f"its controller {deed}", "Make it agree with its spec.")
