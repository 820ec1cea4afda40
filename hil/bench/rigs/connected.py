"""A running daemon, simulated or on real relays, behind the same methods as a virtual rig."""

import queue
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress

from hil.bench.expect.schema import CanFault
from hil.bench.rigs.base import Bench, UnsupportedError
from hil.bench.rigs.setup import prepare, turn_off
from hil.bench.rigs.virtual import sample_row
from hil.bus.client import Client, Refused
from hil.bus.transport.endpoint import Endpoint
from hil.control.faults import Trouble
from hil.devices.injection import why_not_on_hardware
from hil.rig.injection import Injection
from hil.rig.inputs import input_values
from hil.trace.rows import Row, time_of

# A request's way there, the status's way back, and the 100 ms cycle of the slowest columns.
LATENCY_S = 0.1
_SKEW_TICKS = 2
_LEAST_SKEW_S = 0.02
_SILENCE_S = 2
_WAKE_S = 0.1
# Rows wait here while the test does something else; beyond this the newest are dropped.
_MOST_WAITING_ROWS = 30_000


class ConnectedRig(Bench):
    """Connects when it is made. `with` brings the rig to a known state, and leaves it off whatever happens.

    `endpoint` may be `HOST:PORT`. Times are those of the daemon's frames. Methods raise `HardwareError` once
    the daemon has gone, and `UnsupportedError` for what this rig cannot make.
    """

    def __init__(self, endpoint: Endpoint | str, latency_s: float | None = None) -> None:
        self.latency_s = LATENCY_S if latency_s is None else latency_s
        endpoint = Endpoint(endpoint) if isinstance(endpoint, str) else endpoint
        self.client = client = Client(endpoint, _SILENCE_S + 10 * self.latency_s)
        try:
            if client.read_only:
                raise Refused(f"{client.endpoint}: testing", "read_only")
            self._columns = sample_row(client.rig)
        except BaseException:
            client.close()
            raise
        super().__init__(client.rig)
        self.skew_s = min(self.latency_s, max(_LEAST_SKEW_S, _SKEW_TICKS * self.rig.period_s))
        # How the rig was found and how it was left, for the report.
        self.notes: list[str] = []
        # None until it has been used and closed.
        self.left_off: bool | None = None
        self._waiting: queue.Queue[Row] = queue.Queue(_MOST_WAITING_ROWS)
        self._used = False
        self._origin_s: float | None = None
        self._now_s = 0.0
        self._acted_s = 0.0
        self._first_count = 0

    def __str__(self) -> str:
        kind = "a simulation" if self.client.simulated else "hardware"
        return f"real time, on {kind} at {self.client.endpoint}, allowing {self.latency_s:g} s of latency"

    def __enter__(self) -> "ConnectedRig":
        try:
            self._used = True
            prepare(self.client, self.notes)
            self._first_count = self.client.row.get("sequencer.count", 0)
            self.client.on_row = self._queue
            self._send_inputs()
        except BaseException:
            self.close()
            raise
        return self

    def close(self) -> None:
        self.client.on_row = None
        try:
            if self._used:
                self._used = False
                self.left_off = turn_off(self.client, self.notes)
        finally:
            self.client.close()

    @property
    def now_s(self) -> float:
        return self._now_s

    @property
    def behind(self) -> bool:
        return not self._waiting.empty()

    def cannot_make(self, injection: Injection | None) -> str | None:
        """Why this rig cannot make a fault, or with None a restart, if it cannot."""
        if not self.client.injection_allowed:
            return "the rig does not have can.allow_injection = true"
        if injection and not self.client.simulated:
            return why_not_on_hardware(self.rig, injection)
        return None

    def _trouble(self, fault: str) -> Trouble | None:
        return next((each for each in self.client.troubles() if each.key == fault), None)

    def cannot_see(self, columns: Iterable[str]) -> str | None:
        for column in columns:
            if column not in self.client.row:
                return f"this rig does not report {column}"
            if column == "sequencer.count" and self._first_count:
                return f"the count began at {self._first_count}, from earlier precharges"
        return None

    def restart(self) -> None:
        with self._acting(self.cannot_make(None)):
            self.client.restart()

    def _send_inputs(self) -> None:
        with self._acting():
            self.client.set(**input_values(self.inputs))

    def _inject(self, injection: Injection) -> None:
        with self._acting(self.cannot_make(injection)):
            self.client.inject(injection.part, injection.fault, injection.value)

    def _set_can_fault(self, fault: CanFault) -> None:
        # A good frame first, so that the timeout runs from now, as it does in virtual time.
        self._send_inputs()
        self.client.spoil(None if fault == "none" else fault)

    @contextmanager
    def _acting(self, cannot: str | None = None) -> Iterator[None]:
        if cannot:
            raise UnsupportedError(cannot)
        if self._origin_s is not None:
            self._acted_s = time_of(self.client.row) - self._origin_s
        try:
            yield
        except Refused as refusal:
            raise UnsupportedError(f"{refusal.place}: {refusal.cause}") from refusal

    def _pass_old_rows(self) -> None:
        while self.behind and self._now_s <= self._acted_s:
            self.step()

    def _queue(self, row: Row) -> None:
        with suppress(queue.Full):
            self._waiting.put_nowait(row)

    def _next_row(self) -> Row:
        if not self._used:
            raise RuntimeError("a ConnectedRig runs only inside its `with` block")
        received = self._receive()
        if self._origin_s is None:
            self._origin_s = time_of(received)
        time_s = round(time_of(received) - self._origin_s, 6)
        self._now_s = time_s + self.rig.period_s
        return {column: received.get(column) for column in self._columns} | {"time_s": time_s}

    def _receive(self) -> Row:
        # The client gives up on a silent daemon, so this wait ends.
        while True:
            try:
                return self._waiting.get(timeout=_WAKE_S)
            except queue.Empty:
                if self.client.lost:
                    raise self.client.lost from None

    def _sample(self) -> Row:
        return self._columns
