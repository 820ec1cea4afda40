"""The CAN client that the command line, the tests and the dashboard use. It needs no rig file."""

import contextlib
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, Self

from hil.bus.client.session import Session
from hil.bus.protocol.codec import Values
from hil.bus.protocol.numbering import Places
from hil.bus.protocol.requests import Spoil
from hil.bus.transport.endpoint import Endpoint
from hil.control.faults import Trouble
from hil.errors import HardwareError, HilError
from hil.rig.injection import FaultKind, Injection, check_injection
from hil.rig.inputs import NOTHING, Inputs, check_inputs
from hil.validation import validate

_REFUSALS = {
    "read_only": (
        "the daemon's port is read-only",
        "Connect on the daemon's own machine with a loopback --listen, or set can.allow_remote_commands.",
    ),
    "invalid": ("the daemon does not understand it", "Install the same version of hil at both ends."),
    "not_allowed": (
        "this rig is real hardware and does not allow it",
        "Set can.allow_injection in its file.",
    ),
    "not_possible": ("this bench has no means of making it", "Add a fault relay to the rig, or use --sim."),
    "contactor_closed": (
        "a high-voltage contactor is closed",
        "Drop the request and let the rig open first.",
    ),
    "not_simulated": ("only a simulation can do that", "Use `hil run --sim`."),
}


class Refused(HilError):
    """The daemon is there, and will not do it."""

    def __init__(self, place: str, reason: str) -> None:
        super().__init__(f"{place} was refused", *_REFUSALS[reason])
        self.reason = reason


class Client(Session):
    """Connects when it is made, and may be used from any thread. Leaving its `with` block closes it.

    `rig` is the daemon's rig, and `row` its latest trace row. `on_row` is called with each new row from the
    client's own thread, and must not wait for the daemon. Once the daemon has gone, been restarted, or been
    silent for `timeout_s`, `lost` says so, and methods raise that `HardwareError`. Nothing more is sent then
    but a stop that was held, which goes to whichever daemon comes next, until it is released.
    """

    def __init__(self, endpoint: Endpoint | None = None, timeout_s: float = 3) -> None:
        super().__init__(endpoint or Endpoint(), timeout_s)
        self._places = Places(self.rig)
        self._own: dict[str, FaultKind] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def simulated(self) -> bool:
        return bool(self.mirror.info["simulated"])

    @property
    def injection_allowed(self) -> bool:
        return bool(self.mirror.info["injection_allowed"]) and not self.read_only

    @property
    def inputs(self) -> Inputs:
        """What the controllers see, from every client and pin."""
        return self.mirror.inputs

    @property
    def injected(self) -> Mapping[str, str]:
        """The fault that each part has been given, by any client."""
        return self.mirror.injected

    @property
    def stored(self) -> bool:
        """The fault memory is on disk as it stands."""
        return self.mirror.stored

    @property
    def health(self) -> Values:
        """The signals of the DBC's health messages, in snake case, and `uptime_s`."""
        return {"uptime_s": self.mirror.info["uptime_s"], **self.mirror.health}

    def set(self, **inputs: Any) -> None:
        """Change some inputs. They are sent at once, and held until they are changed or released."""
        check_inputs(inputs)
        self._require_writable("the request")
        with self._changed:
            self._requester.inputs = replace(self._requester.inputs, **inputs)
            self._requesting = True
            self._send_request()

    def spoil(self, how: Spoil | None) -> None:
        """Make a CAN fault on this client's requests, or end it."""
        self._requester.spoil = how

    def inject(self, part: str, fault: FaultKind, value: float | None = None) -> None:
        """Make a fault, and keep it alive until it is replaced, ended by `none`, or released."""
        injection = validate(Injection, {"part": part, "fault": fault, "value": value})
        check_injection(self.rig, injection)
        values = {"place": self._places.number(part), "fault": fault, "value": value}
        self._obtain(f"{fault} on {part}", "Inject", values)
        with self._changed:
            self._own[part] = fault
            self._own = {name: kind for name, kind in self._own.items() if kind != "none"}
            self._injecting = bool(self._own)

    def clear_faults(self) -> None:
        self._obtain("clearing", "Command", {"action": "clear_faults"})

    def restart(self) -> None:
        """The controllers start again from their stored state; the circuit goes on."""
        self._obtain("the restart", "Command", {"action": "restart"})

    def reset(self) -> None:
        """A simulation starts afresh, with no injections and no stored faults."""
        if not self.simulated:
            raise Refused("the reset", "not_simulated")
        self._obtain("the reset", "Command", {"action": "reset"})
        self._own, self._injecting = {}, False

    def troubles(self) -> list[Trouble]:
        """The fault memory, oldest first."""
        return [Trouble(**entry) for entry in self._fetch("fault_memory")]

    def wait_until_stored(self, timeout_s: float = 1) -> bool:
        """Whether the fault memory, as it stood when this was called, reaches the disk in time."""
        # What was heard before may be about an earlier state of the memory.
        cycles = self.mirror.cycles + 2
        return bool(self._wait(lambda: self.mirror.cycles >= cycles and self.stored, timeout_s))

    def wait_for(self, holds: Callable[[Values], object], timeout_s: float = 10) -> Values:
        """The first row, from the present one on, for which `holds`. Raises `TimeoutError` if none comes."""
        with self._changed:
            rows = [self.row]
            self._watchers.append(rows)
        end_s = time.monotonic() + timeout_s
        try:
            while self._wait(lambda: rows, end_s - time.monotonic()):
                if self.lost:
                    raise self.lost
                if holds(row := rows.pop(0)):
                    return row
                if time.monotonic() > end_s and not rows:
                    break
        finally:
            with self._changed:
                self._watchers = [each for each in self._watchers if each is not rows]
        raise TimeoutError(f"not within {timeout_s:g} s; the last row was {self.row}")

    def release(self) -> None:
        """Ask for nothing, end this client's injections, and fall silent."""
        with self._changed:
            self._requester.inputs, self._requester.spoil = NOTHING, None
            requesting, self._requesting = self._requesting, False
            if requesting:
                self._send_request()
        for part, fault in tuple(self._own.items()):
            # Another client may have given the part a fault of its own since.
            if self.injected.get(part, fault) == fault:
                self.inject(part, "none")
        self._own, self._injecting = {}, False

    def close(self) -> None:
        """If the daemon cannot be told, what this client held lapses by itself."""
        with contextlib.suppress(HardwareError):
            self.release()
        self._disconnect()

    def _require_writable(self, what: str) -> None:
        if self.read_only:
            raise Refused(what, "read_only")

    def _obtain(self, what: str, message: str, values: Values) -> None:
        self._require_writable(what)
        if (result := self._ask(message, values)) != "done":
            raise Refused(what, result)
