"""Standard output, which may be a narrow terminal, a closed pipe or a file on a full disk."""

import io
import os
import shutil
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_NARROWEST = 40


class _Forgiving(io.FileIO):
    """Keeps its first error and drops what follows, so that a command still writes its other outputs."""

    failure: OSError | None = None

    def write(self, data: Any, /) -> int:
        if self.failure is None:
            try:
                return super().write(data)
            except OSError as error:
                self.failure = error
        return len(data)


def guard_streams() -> None:
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        if not isinstance(stream, io.TextIOWrapper):
            continue
        # A name that the terminal's encoding lacks is no reason to fail.
        stream.reconfigure(errors="replace")
        if stream is getattr(sys, f"__{name}__") and not stream.isatty():
            raw = io.BufferedWriter(_Forgiving(stream.fileno(), "w", closefd=False))
            by_line = stream.line_buffering or stream.write_through
            setattr(sys, name, io.TextIOWrapper(raw, stream.encoding, "replace", line_buffering=by_line))


def stdout_failure() -> OSError | None:
    """A command that would run until Ctrl-C ends once there is one."""
    if sys.stdout is None:
        return None
    sys.stdout.flush()
    raw = getattr(getattr(sys.stdout, "buffer", None), "raw", None)
    return raw.failure if isinstance(raw, _Forgiving) else None


def width() -> int:
    return max(_NARROWEST, shutil.get_terminal_size((100, 24)).columns)


def has_true_colour() -> bool:
    return os.environ.get("COLORTERM") in ("truecolor", "24bit") and not os.environ.get("NO_COLOR")


@contextmanager
def ended_like_ctrl_c() -> Iterator[None]:
    """SIGTERM and a closed terminal raise `KeyboardInterrupt`, so that the command tidies up."""
    numbers = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    # Under nohup a hang-up stays ignored.
    heeded = [each for each in numbers if signal.getsignal(each) != signal.SIG_IGN]
    earlier = {each: signal.signal(each, signal.default_int_handler) for each in heeded}
    try:
        yield
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)
