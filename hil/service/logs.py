"""The daemon's log. Lines wait in a bounded queue, so a stalled journal costs lines, not ticks."""

import logging
import os
import queue
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_QUEUE_LINES = 1000
_FLUSH_S = 1.0
_STDERR = 2
_SYSLOG_PRIORITY = {logging.CRITICAL: 2, logging.ERROR: 3, logging.WARNING: 4, logging.INFO: 6}


class _JournalFormatter(logging.Formatter):
    """The journal takes each line's priority from its `<N>` prefix, and adds the time itself."""

    def format(self, record: logging.LogRecord) -> str:
        priority = _SYSLOG_PRIORITY.get(record.levelno, 7)
        return "\n".join(f"<{priority}>{line}" for line in super().format(record).splitlines())


class _QueuedHandler(logging.Handler):
    def __init__(self, descriptor: int) -> None:
        super().__init__()
        self._descriptor = descriptor
        self._records: queue.Queue[logging.LogRecord | None] = queue.Queue(_QUEUE_LINES)
        self.dropped = 0
        self._writer = threading.Thread(target=self._write_all, name="log", daemon=True)
        self._writer.start()

    def emit(self, record: logging.LogRecord) -> None:
        try:
            self._records.put_nowait(record)
        except queue.Full:
            self.dropped += 1

    def finish(self) -> None:
        with suppress(queue.Full):
            self._records.put(None, timeout=_FLUSH_S)
        self._writer.join(_FLUSH_S)

    def _write_all(self) -> None:
        reported = 0
        while record := self._records.get():
            self._write(record)
            if (dropped := self.dropped - reported) and self._records.empty():
                reported += dropped
                text = f"{dropped} lines of this log were dropped"
                self._write(logging.LogRecord(__name__, logging.WARNING, "", 0, text, None, None))

    def _write(self, record: logging.LogRecord) -> None:
        # Not through sys.stderr: a thread stuck inside it would hold its lock at exit.
        with suppress(OSError):
            os.write(self._descriptor, f"{self.format(record)}\n".encode(errors="replace"))


def dropped_lines() -> int:
    return sum(each.dropped for each in logging.root.handlers if isinstance(each, _QueuedHandler))


def _is_journal(descriptor: int) -> bool:
    with suppress(OSError):
        status = os.fstat(descriptor)
        return os.environ.get("JOURNAL_STREAM") == f"{status.st_dev}:{status.st_ino}"
    return False


@contextmanager
def queued_logging(descriptor: int = _STDERR) -> Iterator[None]:
    """Our messages, and libraries' warnings."""
    handler = _QueuedHandler(descriptor)
    plain = logging.Formatter("%(asctime)s.%(msecs)03d %(levelname)-7s %(message)s", "%H:%M:%S")
    handler.setFormatter(_JournalFormatter() if _is_journal(descriptor) else plain)
    logging.getLogger("hil").setLevel(logging.INFO)
    logging.root.addHandler(handler)
    try:
        yield
    finally:
        logging.root.removeHandler(handler)
        handler.finish()
