"""A client's connection to one run of a daemon: a thread that listens, and repeats what must be held."""

import contextlib
import threading
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, TypeVar

from hil.bus.client.finder import OffsetFinder
from hil.bus.client.mirror import Mirror
from hil.bus.client.stop_keeper import StopKeeper, new_sender
from hil.bus.protocol.codec import Values, layouts, protocol_version
from hil.bus.protocol.frame import Frame, Stamped
from hil.bus.protocol.requests import Requester
from hil.bus.protocol.transfer import Download
from hil.bus.transport.endpoint import Endpoint
from hil.bus.transport.ports import TICK_GAP_S, open_port
from hil.errors import HardwareError, InputError
from hil.rig.inputs import NOTHING
from hil.rig.schema import Rig
from hil.rig.tables.can import CanTable, offset_range
from hil.validation import validate

_POLL_S = 0.02
_ASK_AGAIN_S = 0.5
_LONGEST_DOWNLOAD_S = 60
_SAME_VERSION = "Install the same version of hil at both ends."

T = TypeVar("T")


class Session:
    """Every method raises `HardwareError` once the daemon has gone."""

    def __init__(self, endpoint: Endpoint, timeout_s: float) -> None:
        self.endpoint = endpoint
        self.row: Values = {}
        self.on_row: Callable[[Values], object] | None = None
        self.lost: HardwareError | None = None
        # The daemon's, if it is on this machine and records.
        self.state_dir: Path | None = None
        self._timeout_s = timeout_s
        self._sender = new_sender()
        self._stop_keeper = StopKeeper(endpoint)
        self._finder: OffsetFinder | None = OffsetFinder()
        self._use(endpoint.id_offset or 0)
        self._requesting = self._injecting = self._closing = False
        self._token = 0
        # Each gains every new row.
        self._watchers: list[list[Values]] = []
        self._results: dict[int, str] = {}
        self._download: Download | None = None
        self._mirror: Mirror | None = None
        self._run: int | None = None
        self._first_s: float | None = None
        self._heard_s = time.monotonic()
        # Guards sending, and wakes those who wait.
        self._changed = threading.Condition()
        # One question at a time.
        self._asking = threading.Lock()
        self._port = open_port(endpoint, timeout_s)
        self._thread = threading.Thread(target=self._serve, name="hil-client", daemon=True)
        self._thread.start()
        try:
            self._find_ids()
            self.rig = self._describe()
            self._heard_s = time.monotonic()
            self.mirror = self._mirror = Mirror(self.rig)
            self._await_answer(lambda: self.row)
        except BaseException:
            self._disconnect()
            raise

    @property
    def read_only(self) -> bool:
        """The gateway ignores this client's frames."""
        return self._port.read_only

    @property
    def age_s(self) -> float:
        """The time since the daemon was last heard."""
        return time.monotonic() - self._heard_s

    def _use(self, id_offset: int) -> None:
        if id_offset not in (offsets := offset_range()):
            raise InputError("--id-offset", "is no daemon's", f"Give {offsets[0]} to {offsets[-1]}.")
        # Unchecked, since the daemon's diagnostic ids are not known yet, and no client uses them.
        self._table = CanTable.model_construct(id_offset=id_offset)
        self._layouts = layouts(self._table)
        self._requester = Requester(self._sender, self._table)

    def _find_ids(self) -> None:
        """Nothing is sent until a daemon has been heard on the ids, since they may be a car's."""
        assert self._finder
        finder, told = self._finder, self.endpoint.id_offset
        found = self._await_answer(lambda: [each for each in finder.offsets() if told in (None, each)])
        if len(found) > 1:
            cause = (
                f"has {len(found)} daemons, with the id offsets {', '.join(f'{each:#x}' for each in found)}"
            )
            raise HardwareError(str(self.endpoint), cause, "Choose one with --id-offset.")
        self._use(found[0])
        self._finder = None

    def _describe(self) -> Rig:
        description = self._fetch("rig")
        try:
            if description["protocol"] == protocol_version():
                self._require_plug_ins(description["rig"])
                self.state_dir = Path(description["state_dir"]) if "state_dir" in description else None
                return validate(Rig, description["rig"])
            cause = f"speaks protocol {description['protocol']}, not {protocol_version()}"
        except (InputError, LookupError, TypeError):
            cause = "describes its rig in a way that this version cannot read"
        raise HardwareError(str(self.endpoint), f"the daemon {cause}", _SAME_VERSION)

    def _require_plug_ins(self, tables: Iterable[str]) -> None:
        for key in tables:
            if key not in Rig.known_keys():
                cause = f"the daemon's rig has [{key}], and no controller here can read that table"
                fix = "Install the same plug-ins, and the same version of hil, at both ends."
                raise HardwareError(str(self.endpoint), cause, fix)

    def _fetch(self, document: str) -> Any:
        with self._asking:
            self._download = download = Download(document, self._table)
            end_s = time.monotonic() + _LONGEST_DOWNLOAD_S
            heard, heard_s = 0, time.monotonic()
            while time.monotonic() < min(end_s, heard_s + self._timeout_s):
                if download.heard == heard:
                    self._send(download.query)
                heard = download.heard
                if self._wait(lambda: download.content is not None, _ASK_AGAIN_S):
                    return download.content
                if download.heard != heard:
                    heard_s = time.monotonic()
        raise self._silence()

    def _ask(self, message: str, values: Values) -> str:
        """Send a Command or an Inject, and give the Reply's result."""
        layout = self._layouts[message]
        with self._asking:
            self._token = token = (self._token + 1) & layout.fields["token"].mask
            self._results.pop(token, None)
            self._send(layout.pack(values | {"sender": self._sender, "token": token}))
            return self._await_answer(lambda: self._results.get(token))

    def _await_answer(self, answer: Callable[[], T | None]) -> T:
        if found := self._wait(answer, self._timeout_s):
            return found
        raise self._silence()

    def _wait(self, find: Callable[[], T | None], timeout_s: float) -> T | None:
        with self._changed:
            found = self._changed.wait_for(lambda: find() or self.lost, timeout_s)
        if isinstance(found, HardwareError):
            raise found
        return found

    def _silence(self) -> HardwareError:
        told = "" if self.endpoint.id_offset is None else " and id offset"
        fix = f"Check that `hil run` is running, and is on this bus at this bit rate{told}."
        return HardwareError(str(self.endpoint), f"no daemon answers within {self._timeout_s:g} s", fix)

    def _send(self, frame: Frame) -> None:
        with self._changed:
            if self.lost:
                raise self.lost
            self._port.send(frame)

    def _send_request(self) -> None:
        with self._changed:
            if self.lost:
                self._keep_stops()
            for frame in self._requester.next_frames():
                self._send(frame)

    def _disconnect(self) -> None:
        self._closing = True
        if threading.current_thread() is not self._thread:
            self._thread.join()
        self._stop_keeper.close()

    def _keep_stops(self) -> None:
        """All else that was asked ends with the daemon. A stop is held for the next one."""
        self._stop_keeper.hold(NOTHING if self._closing else self._requester.inputs, self._table)

    def _serve(self) -> None:
        lost = HardwareError(str(self.endpoint), "the connection is closed", "Connect again.")
        due_s = 0.0
        try:
            while not self._closing:
                self._take(self._port.receive(_POLL_S))
                if time.monotonic() >= due_s:
                    due_s = time.monotonic() + self._requester.cycle_s - _POLL_S / 2
                    self._repeat()
        except HardwareError as error:
            lost = error
        finally:
            with self._changed:
                self.lost = lost
                self._keep_stops()
                self._port.close()
                self._changed.notify_all()

    def _repeat(self) -> None:
        if self._mirror and self.age_s > self._timeout_s:
            raise self._silence()
        if self._requesting:
            self._send_request()
        if self._injecting:
            self._send(self._layouts["Command"].pack({"sender": self._sender, "action": "keep_alive"}))

    def _take(self, batch: list[Stamped]) -> None:
        """Rows are made between ticks, and replies are passed on after the rows."""
        tick_s, others = None, []
        for at_s, frame in batch:
            if tick_s is not None and at_s - tick_s > TICK_GAP_S:
                self._make_row(tick_s)
                tick_s = None
            if self._mirror and self._mirror.receive(frame):
                tick_s = at_s
            else:
                others.append(frame)
        if tick_s is not None:
            self._make_row(tick_s)
        for frame in others:
            with contextlib.suppress(ValueError):
                self._take_answer(frame)
        with self._changed:
            if finder := self._finder:
                for frame in others:
                    finder.hear(frame)
            self._changed.notify_all()

    def _take_answer(self, frame: Frame) -> None:
        if frame.id == self._layouts["Answer"].id and self._download:
            self._download.receive(frame.data)
        elif frame.id == self._layouts["Reply"].id:
            reply = self._layouts["Reply"].unpack(frame.data)
            if reply["sender"] == self._sender:
                self._results[reply["token"]] = reply["result"]

    def _make_row(self, at_s: float) -> None:
        self._heard_s = time.monotonic()
        if self.mirror.cycles < 2:
            return
        if self._first_s is None:
            self._first_s, self._run = at_s, self.mirror.info["run"]
        # A new daemon may have another rig, and must not inherit a request that nobody made of it.
        if self.mirror.info["run"] != self._run:
            raise HardwareError(str(self.endpoint), "the daemon was restarted", "Connect again.")
        with self._changed:
            self.row = row = {"time_s": round(at_s - self._first_s, 6), **self.mirror.columns}
            for rows in self._watchers:
                rows.append(row)
        if self.on_row:
            self.on_row(row)
