"""Keeps the engine's memory on disk. The tick hands over the latest; a thread writes it."""

import logging
import math
import threading
import time
from typing import NamedTuple

from hil.control.engine import Engine
from hil.control.snapshot import Record
from hil.rig.schema import Rig
from hil.service.allowance import Allowance
from hil.service.bench_memory import Notes, is_latched, with_the_benchs_faults
from hil.service.state_file import StateFile

log = logging.getLogger(__name__)

# For what drifts with no event, such as a resistor cooling.
_CHECKPOINT_S = 60.0
_RETRY_S = 1.0


class _Draft(NamedTuple):
    memory: Record
    # The faults that a restart must keep.
    latched: tuple[str, ...]


class Store:
    """Writes only what has changed: a latched fault at once, all else within an allowance."""

    def __init__(self, rig: Rig, file: StateFile) -> None:
        self._rig = rig
        self._file = file
        self._damaged = False
        self._notes = Notes()
        self._allowance = Allowance(burst=50, refill_s=10)
        self._checkpoint_at_s = 0.0
        # A draft is first the latest, then handed to the writer, then on the disk.
        self._latest: _Draft | None = None
        self._wanted: _Draft | None = None
        self._written: _Draft | None = None
        self._failed = False
        self._writing_since_s: float | None = None
        self._closing = False
        self._wake = threading.Event()
        self._writer = threading.Thread(target=self._write_all, name="store", daemon=True)

    def open(self) -> Engine:
        """An engine with the stored memory and, on real relays, with the bench's latched faults."""
        try:
            memory = self._file.read()
            engine, self._notes = Engine(self._rig, memory), Notes.of(memory)
        except ValueError as error:
            log.error("%s is damaged: %s", self._file.path, error)
            self._damaged = True
            engine = Engine(self._rig)
            engine.faults.report("state_damaged")
        if not self._file.simulated:
            memory = with_the_benchs_faults(engine.remember(), self._file.path)
            engine, self._notes = Engine(self._rig, memory), Notes.of(memory)
        self._writer.start()
        return engine

    @property
    def stops(self) -> tuple[str, ...]:
        """Those that clients hold, or held when the last daemon ended."""
        return self._notes.stops

    def note_stops(self, stops: tuple[str, ...]) -> None:
        if stops != self._notes.stops:
            self._notes = self._notes.model_copy(update={"stops": stops})
            self._checkpoint_at_s = -math.inf

    def tick(self, now_s: float, engine: Engine, changed: bool) -> None:
        """`changed` says that something happened which may have altered the engine's memory."""
        if changed or now_s >= self._checkpoint_at_s:
            self._checkpoint_at_s = now_s + _CHECKPOINT_S
            self._note(engine)
        if (latest := self._latest) and latest is not self._wanted:
            urgent = self._wanted is None or latest.latched != self._wanted.latched
            if urgent or self._allowance.take(now_s):
                self._wanted = latest
                self._wake.set()

    @property
    def stored(self) -> bool:
        """Whether all that has happened up to the last tick is on the disk."""
        return self._latest is not None and self._latest is self._written

    def unwritable(self, now_s: float) -> bool:
        since_s = self._writing_since_s
        return self._failed or (since_s is not None and now_s - since_s > self._rig.daemon.disk_timeout_s)

    def close(self, engine: Engine) -> None:
        self._note(engine)
        self._wanted, self._closing = self._latest, True
        self._wake.set()
        self._writer.join(self._rig.daemon.disk_timeout_s)
        if not self.stored:
            log.error("the last state could not be stored in %s", self._file.path)

    def _note(self, engine: Engine) -> None:
        latched = tuple(key for key, trouble in engine.faults.memory.items() if is_latched(trouble))
        if not self._file.simulated:
            self._notes = self._notes.following(latched)
        if (draft := _Draft(self._notes.into(engine.remember()), latched)) != self._latest:
            self._latest = draft

    def _write_all(self) -> None:
        closing = False
        while not closing:
            self._wake.wait(_RETRY_S if self._failed else None)
            self._wake.clear()
            closing = self._closing
            if (draft := self._wanted) and draft is not self._written:
                self._write(draft)

    def _write(self, draft: _Draft) -> None:
        self._writing_since_s = time.monotonic()
        try:
            if self._damaged:
                log.warning("the damaged state is kept as %s", self._file.keep_aside())
                self._damaged = False
            self._file.write(draft.memory)
        except OSError as error:
            if not self._failed:
                log.error("%s cannot be written: %s", self._file.path, error.strerror)
            self._failed = True
        else:
            for fault in draft.latched:
                if self._written is None or fault not in self._written.latched:
                    log.info("stored %s", fault)
            self._written, self._failed = draft, False
        self._writing_since_s = None
