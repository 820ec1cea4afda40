"""The flight recorder: the seconds round each fault, as a trace and a candump log on one time base."""

import io
import logging
import math
import queue
import struct
import threading
import time
from bisect import bisect_left
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import pairwise
from operator import attrgetter, itemgetter
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from hil.atomic import write_atomically
from hil.bus.protocol.frame import Frame, Stamped, candump_line
from hil.control.engine import Outcome
from hil.control.snapshot import Reading
from hil.rig.schema import Rig
from hil.service.allowance import Allowance
from hil.service.recordings import FILE_NAME, file_stem
from hil.trace.rows import Row, Rows, steady_switches
from hil.trace.writer import TraceWriter

log = logging.getLogger(__name__)
T = TypeVar("T")

# A full 500 kbit/s bus. Beyond it, the log starts later than the trace.
_FRAMES_PER_S = 4500
# Packed, a frame takes a tenth of the memory: its time, its id, and its data with their length.
_FRAME = struct.Struct("dI9p")
_WAITING_LIMIT = 16
_FLUSH_S = 3.0
# Unless the rig says how much it wants, a trace goes back to just before any switching within this long.
_SWITCHING_S, _LEAD_S = 30.0, 1.0

# Its time, its commands, its faults, and then the values of its readings and its status.
_Tick = tuple[Any, ...]
_VALUE = attrgetter("value")


class _Recording(NamedTuple):
    fault: str
    from_s: float
    ticks: list[_Tick]
    frames: bytes


class Recorder:
    """An observer of the daemon. The tick only appends to rings; a thread formats and writes."""

    _latest: Outcome

    def __init__(self, rig: Rig, directory: Path, started_s: float) -> None:
        self._rows = Rows(rig)
        self._started_s = started_s
        self._table = rig.recorder
        self._directory = directory
        span_s = self._table.before_s + self._table.after_s
        self._switches = frozenset(() if "before_s" in self._table.model_fields_set else steady_switches(rig))
        kept_s = _LEAD_S + _SWITCHING_S + self._table.after_s if self._switches else span_s
        self._ticks: deque[_Tick] = deque(maxlen=round(kept_s * rig.rate_hz) + 2)
        self._frames = bytearray()
        self._frames_limit_bytes = (round(span_s * _FRAMES_PER_S) + 1) * _FRAME.size
        self._pending: deque[tuple[float, str]] = deque()
        # For each fault its own, so that one that flickers does not crowd out another.
        self._allowances: dict[str, Allowance] = defaultdict(lambda: Allowance(burst=10, refill_s=300))
        self._waiting: queue.Queue[_Recording | None] = queue.Queue(_WAITING_LIMIT)
        self._writer = threading.Thread(target=self._save_all, name="recorder", daemon=True)
        self._writer.start()

    def frames(self, at_s: float, frames: list[Frame]) -> None:
        # From the time of day to the trace's time.
        time_s = at_s - time.time() + time.monotonic() - self._started_s
        for frame in frames:
            self._frames += _FRAME.pack(time_s, frame.id, frame.data)
        del self._frames[: -self._frames_limit_bytes]

    def ticked(self, now_s: float, outcome: Outcome, new_faults: list[str]) -> None:
        time_s = now_s - self._started_s
        commands, _, readings, status, faults = self._latest = outcome
        self._ticks.append((time_s, commands, faults, *map(_VALUE, readings.values()), *status.values()))
        if new_faults and (allowed := [each for each in new_faults if self._allowances[each].take(time_s)]):
            self._pending.append((time_s, allowed[0]))
        while self._pending and time_s >= self._pending[0][0] + self._table.after_s:
            self._hand_over()

    def close(self) -> None:
        """Saves what there is of the recordings that are not complete."""
        while self._pending:
            self._hand_over()
        with suppress(queue.Full):
            self._waiting.put(None, timeout=_FLUSH_S)
            self._writer.join(_FLUSH_S)

    def _hand_over(self) -> None:
        at_s, fault = self._pending.popleft()
        if self._waiting.full():
            log.warning("%s is not recorded: the disk is not keeping up", fault)
            return
        from_s = at_s - self._table.before_s
        self._waiting.put(_Recording(fault, from_s, list(self._ticks), bytes(self._frames)))

    def _save_all(self) -> None:
        while recording := self._waiting.get():
            try:
                self._save(recording)
            except OSError as error:
                log.warning("%s is not recorded: %s", recording.fault, error)

    def _save(self, recording: _Recording) -> None:
        contents: dict[str, bytes | bytearray] = {"log": _candump(recording), "csv": self._trace(recording)}
        room_bytes = self._table.quota_mb * 1e6 - sum(map(len, contents.values()))
        if room_bytes < 0:
            log.warning("%s is not recorded: it would not fit in recorder.quota_mb", recording.fault)
            return
        self._directory.mkdir(exist_ok=True)
        # Numbered, not dated: the time of day may be wrong, or step.
        stem = file_stem(self._make_room(room_bytes) + 1, recording.fault)
        for suffix, content in contents.items():
            write_atomically(self._directory / f"{stem}.{suffix}", bytes(content))
        log.info("recorded %s in %s.csv and .log", recording.fault, self._directory / stem)

    def _make_room(self, room_bytes: float) -> int:
        """Deletes the oldest recordings until the rest fit, and gives the highest number that was in use."""
        recordings: dict[int, list[Path]] = defaultdict(list)
        for path in self._directory.iterdir():
            if match := FILE_NAME.fullmatch(path.name):
                recordings[int(match[1])].append(path)
        for number in sorted(recordings, reverse=True):
            room_bytes -= sum(path.stat().st_size for path in recordings[number])
            if room_bytes < 0:
                for path in recordings[number]:
                    path.unlink()
        return max(recordings, default=0)

    def _trace(self, recording: _Recording) -> bytes:
        text = io.StringIO()
        writer = TraceWriter(text, self._row(recording.ticks[0]))
        from_s = min(recording.from_s, self._first_switching_s(recording.ticks) - _LEAD_S)
        for tick in _gently(recording.ticks[bisect_left(recording.ticks, from_s, key=itemgetter(0)) :], 5):
            writer.write(self._row(tick))
        return text.getvalue().encode()

    def _first_switching_s(self, ticks: list[_Tick]) -> float:
        """A diagnosis needs the commands that led to the fault, and a slow circuit's come long before it."""
        for before, tick in _gently(pairwise(ticks), 200):
            if not self._switches.isdisjoint(before[1] ^ tick[1]):
                return float(tick[0])
        return math.inf

    def _row(self, tick: _Tick) -> Row:
        time_s, commands, faults, *values = tick
        # Every outcome has the same keys, in the same order.
        sensors, status_keys = self._latest.readings, self._latest.status
        readings = {name: Reading(value, time_s) for name, value in zip(sensors, values, strict=False)}
        status = dict(zip(status_keys, values[len(sensors) :], strict=True))
        return self._rows.row(time_s, Outcome(commands, commands, readings, status, faults))


def _candump(recording: _Recording) -> bytearray:
    text = bytearray()
    for time_s, can_id, data in _gently(_FRAME.iter_unpack(recording.frames), 100):
        if time_s >= max(0, recording.from_s):
            text += candump_line(Stamped(time_s, Frame(can_id, data))).encode()
    return text


def _gently(items: Iterable[T], at_a_time: int) -> Iterator[T]:
    """Pauses often, or this thread would keep the interpreter lock from the tick and the ADC scan."""
    for count, item in enumerate(items, 1):
        yield item
        if count % at_a_time == 0:
            time.sleep(0.0005)
